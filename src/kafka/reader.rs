//! Reads one input partition, from an offset that the worker chooses.

use super::checkpoints::Mark;
use super::clients::PATIENCE;
use super::clients::{Logged, complain};
use super::gaps::Committed;
use super::partition::Halt;
use super::worker::Worker;
use anyhow::{Context, Result};
use bytes::Bytes;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{BorrowedMessage, Headers};
use rdkafka::{Message, Offset, TopicPartitionList};
use std::sync::Arc;
use std::time::Duration;

/// Marks a record that a worker wrote for a gRPC call, which waits for its answer.
pub const CALL_HEADER: &str = "abider-call";
/// A round is one transaction's worth of input.
const ROUND_BYTES: usize = 4 << 20;
const ROUND_RECORDS: usize = 4096;
const IDLE_WAIT: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Record {
    pub offset: i64,
    pub timestamp_ms: i64,
    pub key: Option<Bytes>,
    pub value: Bytes,
    pub call: Option<u128>,
}

impl From<BorrowedMessage<'_>> for Record {
    fn from(message: BorrowedMessage) -> Self {
        // Other producers' header names need not be UTF-8, on which rdkafka panics.
        let call = |headers: &rdkafka::message::BorrowedHeaders| {
            let header =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| headers.try_get(0)))
                    .ok()??;
            Some(u128::from_le_bytes(
                header.value.filter(|_| header.key == CALL_HEADER)?.try_into().ok()?,
            ))
        };
        Self {
            offset: message.offset(),
            timestamp_ms: message.timestamp().to_millis().unwrap_or(0),
            key: message.key().map(Bytes::copy_from_slice),
            value: Bytes::copy_from_slice(message.payload().unwrap_or_default()),
            call: message.headers().and_then(call),
        }
    }
}

/// The partition's offsets, as the brokers have them.
#[derive(Clone)]
pub struct Offsets {
    pub consumer: Arc<BaseConsumer<Logged>>,
    topic: String,
    partition: i32,
}

impl Offsets {
    pub fn new(worker: &Worker, partition: i32) -> Result<Self> {
        let consumer = worker.clients.reader(&worker.args.group)?.into();
        Ok(Self { consumer, topic: worker.args.input.clone(), partition })
    }

    pub fn list(&self, offset: Offset, metadata: Option<String>) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        let mut entry = list.add_partition(&self.topic, self.partition);
        entry.set_offset(offset)?;
        metadata.into_iter().for_each(|metadata| entry.set_metadata(metadata));
        Ok(list)
    }

    pub fn committed(&self) -> Result<Committed> {
        let found = self.consumer.committed_offsets(self.list(Offset::Invalid, None)?, PATIENCE).context(
            "cannot read the committed offset. If the brokers are up, one may have left a transaction \
             hanging in __consumer_offsets, which `kafka-transactions.sh find-hanging` shows",
        )?;
        let entry =
            found.find_partition(&self.topic, self.partition).context("no offset came back")?;
        entry.error()?;
        let Offset::Offset(offset) = entry.offset() else { return Ok(None) };
        let mark = serde_json::from_str(entry.metadata()).ok();
        Ok(Some((offset, mark.filter(|mark: &Mark| mark.offset == offset))))
    }

    /// The oldest offset that is still there, and the end.
    pub fn retained(&self) -> Result<(i64, i64)> {
        Ok(self.consumer.fetch_watermarks(&self.topic, self.partition, PATIENCE)?)
    }
}

pub struct Reader {
    offsets: Offsets,
    /// A record that was read past a round's limit.
    held: Option<Record>,
    is_at_end: bool,
}

impl Reader {
    pub fn new(offsets: Offsets, from: i64) -> Result<Self> {
        offsets.consumer.assign(&offsets.list(Offset::Offset(from), None)?)?;
        Ok(Self { offsets, held: None, is_at_end: false })
    }

    /// Whether the last round stopped for want of records before its limit.
    pub fn is_exhausted(&self) -> bool {
        self.is_at_end || self.held.is_some()
    }

    /// How far the reader has come, past any transaction markers, unless it holds a record back.
    pub fn position(&self) -> Option<i64> {
        self.held.is_none().then_some(())?;
        self.offsets
            .consumer
            .position()
            .ok()?
            .elements()
            .first()?
            .offset()
            .to_raw()
            .filter(|&at| at >= 0)
    }

    /// The records before `limit` that are at hand, after a short wait for the first.
    pub fn round(&mut self, limit: i64) -> Result<Vec<Record>> {
        let (mut records, mut bytes) = (Vec::new(), 0);
        while bytes < ROUND_BYTES && records.len() < ROUND_RECORDS {
            let wait = if records.is_empty() { IDLE_WAIT } else { Duration::ZERO };
            let next = self.held.take().map(Ok);
            match next.or_else(|| Some(self.offsets.consumer.poll(wait)?.map(Record::from))) {
                None => break,
                Some(Ok(record)) if record.offset >= limit => {
                    self.held = Some(record);
                    break;
                }
                Some(Ok(record)) => {
                    self.is_at_end = false;
                    bytes += record.value.len();
                    records.push(record);
                }
                Some(Err(KafkaError::PartitionEOF(_))) => self.is_at_end = true,
                Some(Err(error))
                    if error.rdkafka_error_code() == Some(RDKafkaErrorCode::AutoOffsetReset) =>
                {
                    // The restore that follows names the gap.
                    anyhow::bail!("the next record is no longer in the topic");
                }
                Some(Err(KafkaError::MessageConsumptionFatal(code))) => {
                    anyhow::bail!(Halt(format!("Kafka cannot read the partition: {code}")))
                }
                Some(Err(error)) => {
                    complain(&error.to_string());
                    break;
                }
            }
        }
        Ok(records)
    }
}
