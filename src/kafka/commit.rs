//! Writes results and the input offset in one transaction.
//!
//! The transactional id belongs to the partition. Taking it ends the former owner's open
//! transaction and fences it out, so the offset that is read next is final.

use super::checkpoints::Mark;
use super::clients::Logged;
use super::clients::PATIENCE;
use super::gaps::Committed;
use super::outbound::Outgoing;
use super::partition::{Halt, Partition};
use super::reader::Offsets;
use super::worker::Worker;
use anyhow::{Context, Result, bail, ensure};
use parking_lot::Mutex;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{ClientContext, Message, Offset};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Longer than the transaction may last, so that librdkafka is the one to give up.
const LONGEST_WAIT: Duration = Duration::from_secs(45);
const POLL: Duration = Duration::from_millis(2);

/// What no retry can mend stops the partition, so that someone is told.
pub fn failure(what: String, error: &KafkaError) -> anyhow::Error {
    use RDKafkaErrorCode::*;
    let way_out = match error.rdkafka_error_code() {
        Some(MessageSizeTooLarge | MessageBatchTooLarge) => {
            "raise the topic's max.message.bytes to 1 MB, or lower -X batch.size"
        }
        Some(UnknownTopic | InvalidTopic) => "create the topic",
        Some(
            TopicAuthorizationFailed
            | GroupAuthorizationFailed
            | ClusterAuthorizationFailed
            | TransactionalIdAuthorizationFailed,
        ) => "grant the worker that right",
        Some(InvalidRecord | PolicyViolation | InvalidTimestamp | InvalidTransactionTimeout) => {
            "see the topic's and the brokers' settings"
        }
        _ => return anyhow::anyhow!("{what}: {error}"),
    };
    Halt(format!("{what}: {error}; {way_out}")).into()
}

fn undelivered(topic: &str, error: &KafkaError) -> anyhow::Error {
    failure(format!("cannot write to {topic}"), error)
}

/// Keeps the first failed delivery, which says more than the failed commit does.
#[derive(Default)]
struct Deliveries(Mutex<Option<anyhow::Error>>);

impl ClientContext for Deliveries {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        Logged.error(error, reason);
    }
}

impl ProducerContext for Deliveries {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult, (): ()) {
        if let Err((error, message)) = result {
            self.0.lock().get_or_insert_with(|| undelivered(message.topic(), error));
        }
    }
}

pub struct Committer {
    worker: Arc<Worker>,
    partition: Arc<Partition>,
    offsets: Offsets,
    producer: BaseProducer<Deliveries>,
    pub committed: Committed,
}

/// Whether a transaction from `before` to `after` has yet to go through, by what the brokers hold.
pub fn must_send(held: Committed, before: Committed, after: Committed) -> Result<bool> {
    ensure!(held == before || held == after, "another worker has moved the partition on");
    Ok(held != after)
}

impl Committer {
    pub fn take_over(
        worker: Arc<Worker>,
        partition: Arc<Partition>,
        offsets: Offsets,
    ) -> Result<Self> {
        let id = format!("abider-{}-{}-{}", worker.args.group, worker.args.input, partition.number);
        let defaults =
            [("transaction.timeout.ms", "30000"), ("linger.ms", "2"), ("retry.backoff.ms", "20")];
        let fixed = [("transactional.id", &id[..]), ("partitioner", "murmur2_random")];
        let producer: BaseProducer<_> =
            worker.clients.create(&defaults, &fixed, Deliveries::default())?;
        let initialised = producer.init_transactions(PATIENCE);
        // Passes on the reasons.
        producer.poll(Duration::ZERO);
        initialised
            .map_err(|error| failure(format!("cannot take the transactional id {id}"), &error))?;
        Ok(Self { committed: offsets.committed()?, worker, partition, offsets, producer })
    }

    /// A producer would wait for a missing topic until its transaction had timed out, again and again.
    pub fn check_topics(&self) -> Result<()> {
        let args = &self.worker.args;
        for topic in [&args.output].into_iter().chain(&args.dead_letter).chain(&args.events) {
            // Asking may create it, and the brokers take a moment to agree on a new one.
            for tries_left in (0..5).rev() {
                let found = self.producer.client().fetch_metadata(Some(topic), PATIENCE)?;
                match found
                    .topics()
                    .first()
                    .and_then(|topic| topic.error())
                    .map(RDKafkaErrorCode::from)
                {
                    Some(RDKafkaErrorCode::UnknownTopicOrPartition) if tries_left > 0 => {
                        self.partition.sleep(Duration::from_secs(1))
                    }
                    Some(RDKafkaErrorCode::UnknownTopicOrPartition) => {
                        bail!(Halt(format!("there is no topic {topic}; create it")))
                    }
                    Some(code) => return Err(undelivered(topic, &KafkaError::MetadataFetch(code))),
                    None => break,
                }
            }
        }
        Ok(())
    }

    /// Tries until the records are committed once. Fails if the partition is given up, or if
    /// another worker has moved it on meanwhile.
    pub fn commit(&mut self, records: &[Outgoing], mark: Mark) -> Result<()> {
        let (before, after) = (self.committed, Some((mark.offset, Some(mark))));
        while must_send(self.committed, before, after)? {
            let Err(error) = self.transact(records, mark) else { break };
            // Whether it went through is unknown until a new producer has ended the transaction.
            self.partition.pause_after(&error)?;
            let (worker, partition, offsets) = (&self.worker, &self.partition, &self.offsets);
            *self = partition
                .persist(|| Self::take_over(worker.clone(), partition.clone(), offsets.clone()))?;
        }
        self.committed = after;
        Ok(())
    }

    fn transact(&self, records: &[Outgoing], mark: Mark) -> Result<()> {
        let (producer, started) = (&self.producer, Instant::now());
        let wait = || {
            producer.poll(POLL);
            producer.context().0.lock().take().map_or(Ok(()), Err)?;
            ensure!(started.elapsed() < LONGEST_WAIT, "the brokers do not take the results");
            Ok(())
        };
        producer.begin_transaction()?;
        for Outgoing { topic, key, value, headers } in records {
            let mut record = BaseRecord::to(topic).payload(&value[..]);
            record.key = key.as_deref();
            let add = |all: OwnedHeaders, (key, value): &(&str, String)| {
                all.insert(Header { key, value: Some(value) })
            };
            record.headers =
                (!headers.is_empty()).then(|| headers.iter().fold(OwnedHeaders::new(), add));
            while let Err((error, unsent)) = producer.send(record) {
                if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                    return Err(undelivered(topic, &error));
                }
                record = unsent;
                wait()?;
            }
        }
        // The reader is no member of the group, so a rebalance does not void these offsets.
        let group = self.offsets.consumer.group_metadata().context("the reader has no group")?;
        let offset =
            self.offsets.list(Offset::Offset(mark.offset), Some(serde_json::to_string(&mark)?))?;
        let sent = producer.send_offsets_to_transaction(&offset, &group, PATIENCE);
        // A failed delivery fails this too, and says more.
        sent.or_else(|error| wait().and(Err(failure("cannot commit the offset".into(), &error))))?;
        // rdkafka's own flush waits in steps of 100 ms.
        while producer.in_flight_count() > 0 {
            wait()?;
        }
        producer.context().0.lock().take().map_or(Ok(()), Err)?;
        Ok(producer.commit_transaction(PATIENCE)?)
    }
}
