//! From what came of the input to the records for the output, event and dead-letter topics.

use super::args::Args;
use super::args::Encoding;
use super::clients::{LARGEST_VALUE, Throttle};
use super::inbound::{self, Input};
use super::reader::Record;
use super::shard::Applied;
use crate::api::rows::json_record;
use crate::api::{self, Done, pb};
use crate::engine::Event;
use bytes::Bytes;
use prost::Message;
use serde_json::json;

const LONGEST_REASON: usize = 1000;
const LONGEST_KEY: usize = 1000;

pub struct Outgoing<'a> {
    pub topic: &'a str,
    pub key: Option<Bytes>,
    pub value: Bytes,
    pub headers: Vec<(&'static str, String)>,
}

/// Everything that one transaction writes.
pub struct Output<'a> {
    args: &'a Args,
    partition: i32,
    pub records: Vec<Outgoing<'a>>,
    /// Counted with or without a topic for them.
    pub dead_letters: u64,
}

impl<'a> Output<'a> {
    pub fn new(args: &'a Args, partition: i32) -> Self {
        Self { args, partition, records: Vec::new(), dead_letters: 0 }
    }

    pub fn add(&mut self, Applied { records, done }: &Applied) {
        match done {
            Ok(Done { reply, .. }) if !reply.is_duplicate => {
                let results: Vec<_> = reply.results.iter().cloned().map(api::result).collect();
                let own_records = records.len() > 1;
                if own_records {
                    for (record, result) in records.iter().zip(&results) {
                        self.add_results(record, std::slice::from_ref(result));
                    }
                } else {
                    self.add_results(&records[0], &results);
                }
                self.add_events(&records[0], &reply.events);
                if let Some(id) = reply.missing.first().filter(|_| records[0].call.is_none()) {
                    let (count, first) = (reply.missing.len(), crate::excerpt::quoted(id));
                    let reason = format!(
                        "{count} of its points have left the window or never came, such as {first}"
                    );
                    self.add_dead_letter(
                        &records[0],
                        records[0].value.clone(),
                        "missing",
                        &reason,
                        None,
                    );
                }
            }
            Ok(_) => {}
            // A caller is told itself.
            Err(status) => {
                records.iter().filter(|record| record.call.is_none()).for_each(|record| {
                    self.add_dead_letter(
                        record,
                        record.value.clone(),
                        "refused",
                        status.message(),
                        None,
                    );
                })
            }
        }
    }

    fn push(&mut self, topic: &'a str, origin: &Record, value: Vec<u8>) {
        self.records.push(Outgoing {
            topic,
            key: origin.key.clone(),
            value: value.into(),
            headers: Vec::new(),
        });
    }

    fn add_results(&mut self, record: &Record, results: &[pb::PointResult]) {
        let (args, stream) = (self.args, stream_of(record));
        let is_wanted = |result: &&pb::PointResult| {
            result.rejection.is_none() && (result.anomaly() || !args.anomalies_only)
        };
        let wanted = results.iter().filter(is_wanted);
        match args.output_format {
            Encoding::Json => wanted
                .for_each(|result| self.push(&args.output, record, json_record(&stream, result))),
            Encoding::Protobuf => {
                let bounded = |result: &pb::PointResult| {
                    let fits = result.encoded_len() < LARGEST_VALUE;
                    pb::PointResult {
                        explanation: result.explanation.clone().filter(|_| fits),
                        ..result.clone()
                    }
                };
                for results in api::fitting(wanted.map(bounded).collect(), LARGEST_VALUE)
                    .into_iter()
                    .filter(|run| !run.is_empty())
                {
                    self.push(
                        &args.output,
                        record,
                        pb::ResultBatch { stream: stream.clone(), results }.encode_to_vec(),
                    );
                }
            }
        }
        if results.iter().any(|result| result.rejection.is_some()) {
            self.add_rejections(record, results);
        }
    }

    /// A point out of a batch goes alone, so that sending the letter again repeats no other.
    fn add_rejections(&mut self, record: &Record, results: &[pb::PointResult]) {
        let batch = match inbound::read(record, false) {
            Ok(Input::Command(command)) => match *command {
                pb::command::Kind::Ingest(request) => Some(request.points),
                _ => None,
            },
            _ => None,
        };
        for (position, result) in results.iter().enumerate() {
            let Some(pb::Rejection { code, message }) = &result.rejection else { continue };
            let alone = batch.as_ref().and_then(|points| points.get(position)).map(|point| {
                let request =
                    pb::IngestRequest { points: vec![point.clone()], ..Default::default() };
                pb::Command { kind: Some(pb::command::Kind::Ingest(request)) }
                    .encode_to_vec()
                    .into()
            });
            let position = batch.is_some().then_some(position);
            self.add_dead_letter(
                record,
                alone.unwrap_or_else(|| record.value.clone()),
                code,
                message,
                position,
            );
        }
    }

    fn add_dead_letter(
        &mut self,
        record: &Record,
        value: Bytes,
        code: &str,
        reason: &str,
        point: Option<usize>,
    ) {
        self.dead_letters += 1;
        let reason: String = reason.chars().take(LONGEST_REASON).collect();
        static THROTTLE: Throttle = Throttle::new();
        if THROTTLE.admits() {
            tracing::warn!(
                partition = self.partition,
                offset = record.offset,
                ?reason,
                "cannot use a record"
            );
        }
        let Some(topic) = &self.args.dead_letter else { return };
        let mut headers = vec![
            ("abider-reason", reason),
            ("abider-code", code.into()),
            ("abider-topic", self.args.input.clone()),
            ("abider-partition", self.partition.to_string()),
            ("abider-offset", record.offset.to_string()),
        ];
        headers.extend(point.map(|point| ("abider-point", point.to_string())));
        // A letter that the broker refused would stop the partition.
        headers.extend(
            (value.len() > LARGEST_VALUE).then(|| ("abider-cut-from", value.len().to_string())),
        );
        let cut = |bytes: &Bytes, most: usize| bytes.slice(..bytes.len().min(most));
        let (key, value) =
            (record.key.as_ref().map(|key| cut(key, LONGEST_KEY)), cut(&value, LARGEST_VALUE));
        self.records.push(Outgoing { topic, key, value, headers });
    }

    fn add_events(&mut self, record: &Record, events: &[Event]) {
        let Some(topic) = &self.args.events else { return };
        let (stream, partition) = (stream_of(record), self.partition);
        for event in events {
            let value = match event.clone().into() {
                pb::event::Kind::Anomaly(anomaly) => {
                    json!({ "stream": stream, "partition": partition, "anomaly": anomaly })
                }
                pb::event::Kind::Drift(drift) => {
                    json!({ "stream": stream, "partition": partition, "drift": drift })
                }
                pb::event::Kind::Finding(finding) => {
                    json!({ "stream": stream, "partition": partition, "finding": finding })
                }
                pb::event::Kind::Watched(_) | pb::event::Kind::Missed(_) => continue,
            };
            self.push(topic, record, value.to_string().into());
        }
    }
}

pub fn stream_of(record: &Record) -> String {
    String::from_utf8_lossy(record.key.as_deref().unwrap_or_default()).into_owned()
}
