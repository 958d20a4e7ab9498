//! Membership of the consumer group, which says which worker has which partition.

use super::assignment;
use super::clients::{Logged, complain};
use super::worker::Worker;
use anyhow::{Context, Result, ensure};
use bytes::Buf;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::KafkaError;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio_util::sync::CancellationToken;

/// How long a rebalance waits for the last checkpoints.
const HANDOVER: Duration = Duration::from_secs(8);
const QUICK: Duration = Duration::from_secs(2);

struct Assignments(Arc<Worker>);

impl ClientContext for Assignments {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        Logged.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        Logged.error(error, reason);
    }
}

impl Assignments {
    fn give_up(&self, is_revoked: impl Fn(i32) -> bool, patience: Duration) {
        let revoked: Vec<_> =
            self.0.partitions.write().extract_if(.., |&number, _| is_revoked(number)).collect();
        revoked.iter().for_each(|(_, partition)| partition.revoked.cancel());
        let deadline = Instant::now() + patience;
        for (number, partition) in revoked {
            partition.await_end(deadline);
            tracing::info!(partition = number, "given up");
        }
    }
}

impl ConsumerContext for Assignments {
    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance) {
        if let Rebalance::Revoke(list) = rebalance {
            let patience = if consumer.assignment_lost() { Duration::ZERO } else { HANDOVER };
            self.give_up(
                |number| list.find_partition(&self.0.args.input, number).is_some(),
                patience,
            );
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance) {
        let Rebalance::Assign(list) = rebalance else { return };
        // The partitions have readers of their own.
        let _ = consumer.pause(list);
        for number in list.elements().iter().map(|entry| entry.partition()) {
            tracing::info!(partition = number, "assigned");
            match assignment::start(self.0.clone(), number) {
                Ok(started) => self
                    .0
                    .partitions
                    .write()
                    .insert(number, started)
                    .iter()
                    .for_each(|old| old.revoked.cancel()),
                Err(error) => tracing::error!(partition = number, "cannot start: {error}"),
            }
        }
    }
}

#[derive(Clone)]
pub struct Member(Arc<BaseConsumer<Assignments>>);

impl Member {
    /// The worker's address travels in its client id, which any member can look up.
    pub fn join(worker: Arc<Worker>, address: &str) -> Result<Self> {
        let id = format!("{}@{address}", worker.clients.given("client.id").unwrap_or("abider"));
        let defaults = [
            ("session.timeout.ms", "6000"),
            ("heartbeat.interval.ms", "500"),
            ("partition.assignment.strategy", "cooperative-sticky"),
            ("topic.metadata.refresh.interval.ms", "10000"),
        ];
        let mut fixed = vec![
            ("group.id", &worker.args.group[..]),
            ("client.id", &id),
            ("enable.auto.commit", "false"),
        ];
        fixed.extend(worker.clients.given("group.instance.id").map(|id| ("group.instance.id", id)));
        let consumer: BaseConsumer<_> =
            worker.clients.create(&defaults, &fixed, Assignments(worker.clone()))?;
        consumer.subscribe(&[&worker.args.input])?;
        Ok(Self(consumer.into()))
    }

    /// Takes and gives up partitions until `leaving`, and then leaves the group. Blocks.
    pub fn serve(&self, leaving: &CancellationToken) {
        let (member, stop) = (self.clone(), leaving.clone());
        std::thread::spawn(move || member.measure_lag(&stop));
        let poll = || {
            if let Some(Err(error)) = self.0.poll(Duration::from_millis(100)) {
                complain(&format!("cannot follow {}: {error}", self.0.context().0.args.input));
            }
        };
        while !leaving.is_cancelled() {
            poll();
        }
        self.0.context().give_up(|_| true, HANDOVER);
        // Saying so spares the others the wait for the session to end.
        let deadline = Instant::now() + QUICK;
        if self.0.close_queue().is_ok() {
            while !self.0.closed() && Instant::now() < deadline {
                poll();
            }
        }
    }

    fn measure_lag(&self, stop: &CancellationToken) {
        let worker = &self.0.context().0;
        while !stop.is_cancelled() {
            for partition in worker.partitions() {
                if let Ok((_, end)) =
                    self.0.fetch_watermarks(&worker.args.input, partition.number, QUICK)
                {
                    partition.progress.lock().end = Some(end);
                }
            }
            std::thread::sleep(QUICK);
        }
    }

    /// The address of each partition's owner. Blocks, and fails while any has none.
    pub fn owners(&self) -> Result<Vec<String>> {
        let args = &self.0.context().0.args;
        let topics = self.0.fetch_metadata(Some(&args.input), QUICK)?;
        let count = topics.topics().first().map_or(0, |topic| topic.partitions().len());
        ensure!(count > 0, "there is no topic {:?}", args.input);
        let mut owners = vec![None; count];
        let groups = self.0.fetch_group_list(Some(&args.group), QUICK)?;
        for member in groups.groups().iter().flat_map(|group| group.members()) {
            let address =
                member.client_id().rsplit_once('@').map(|(_, address)| address.to_string());
            for number in
                assigned(member.assignment().unwrap_or_default(), &args.input).unwrap_or_default()
            {
                owners
                    .get_mut(number as usize)
                    .into_iter()
                    .for_each(|owner| owner.clone_from(&address));
            }
        }
        owners.into_iter().collect::<Option<_>>().context("the partitions are being assigned")
    }
}

/// Reads one topic's partitions from an assignment in the consumer protocol.
fn assigned(mut bytes: &[u8], topic: &str) -> Option<Vec<i32>> {
    let _version = bytes.try_get_i16().ok()?;
    for _ in 0..bytes.try_get_i32().ok()? {
        let length = bytes.try_get_u16().ok()?;
        let name = bytes.split_off(..usize::from(length))?;
        let partitions = (0..bytes.try_get_i32().ok()?).map(|_| bytes.try_get_i32().ok()).collect();
        if name == topic.as_bytes() {
            return partitions;
        }
    }
    None
}
