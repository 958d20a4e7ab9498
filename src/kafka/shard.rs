//! One partition's streams, and how records change them.

use super::checkpoints::{Checkpoint, Mark};
use super::inbound::{self, Input};
use super::reader::Record;
use super::rules::{History, Rules};
use super::worker::Worker;
use crate::api::{Answer, Done, Later, execute, pb};
use crate::engine::{Engine, Origin, State};
use crate::schema::streams::Saved;
use anyhow::Result;
use pb::command::Kind;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;
use tonic::Status;

/// Single points of one stream are scored together, up to this many.
const GROUP: usize = 512;

/// What came of one record, or of several single points.
pub struct Applied {
    pub records: Vec<Record>,
    pub done: Answer<Done>,
}

pub struct Shard {
    worker: Arc<Worker>,
    partition: i32,
    pub engine: Arc<Engine>,
    pub rules: Rules,
}

impl Shard {
    pub async fn new(
        worker: Arc<Worker>,
        partition: i32,
        rules: Rules,
        streams: Vec<(String, Saved)>,
    ) -> Result<Self> {
        let context = worker.context.isolated(rules.limits(worker.args.limits.clone()));
        *context.author.lock() = rules.author();
        let engine = Engine::new(context.into(), vec![("partition", partition.to_string())]);
        let baselines = &engine.context.baselines;
        for (name, mut saved) in streams {
            if let Some((name, generation)) = &mut saved.baseline {
                let mut baseline = worker.baselines.get(name, *generation).await;
                // The stream had yet to take up the generation of the rules, and its own has been pruned.
                if let (Err(_), Some(&ruled)) = (&baseline, rules.baselines.get(name)) {
                    (baseline, *generation) = (worker.baselines.get(name, ruled).await, ruled);
                }
                baselines.replace(name, *generation, baseline?);
            }
            engine.install(&name, State::restore(saved, baselines)?)?;
        }
        let mut shard = Self { worker, partition, engine, rules };
        shard.load_baselines().await?;
        shard.engine.start_maintenance();
        Ok(shard)
    }

    async fn load_baselines(&mut self) -> Result<()> {
        let baselines = &self.engine.context.baselines;
        for (name, &generation) in &self.rules.baselines {
            if baselines.newest_generation(name) != Some(generation) {
                baselines.replace(
                    name,
                    generation,
                    self.worker.baselines.get(name, generation).await?,
                );
            }
        }
        Ok(())
    }

    /// Follows these rules from the next record on.
    pub async fn adopt(&mut self, rules: &Rules) -> Result<()> {
        if rules.has_limits_of(&self.rules) {
            self.rules.clone_from(rules);
            *self.engine.context.author.lock() = rules.author();
            return self.load_baselines().await;
        }
        let streams = self.save().await?;
        *self = Self::new(self.worker.clone(), self.partition, rules.clone(), streams).await?;
        Ok(())
    }

    async fn save(&self) -> Result<Vec<(String, Saved)>> {
        let mut streams = Vec::new();
        for stream in self.engine.streams() {
            streams.push((stream.shared.name.clone(), stream.save().await?));
        }
        Ok(streams)
    }

    pub async fn checkpoint(&self, mark: Mark, history: &History) -> Result<Checkpoint> {
        debug_assert_eq!(mark.history, history.fingerprint());
        Ok(Checkpoint { mark, history: history.clone(), streams: self.save().await? })
    }

    /// The outcome of a record must not depend on which others share its round.
    pub async fn apply(
        &self,
        records: Vec<Record>,
        inputs: Vec<Result<Input, String>>,
    ) -> Result<Vec<Applied>> {
        let largest = GROUP.min(self.engine.context.limits.max_batch_points);
        let mut queued = Vec::new();
        let mut groups: BTreeMap<String, Vec<(Record, pb::Point)>> = BTreeMap::new();
        for (record, input) in records.into_iter().zip(inputs) {
            let mut command = match input {
                Err(why) => {
                    queued.push((vec![record], Err(Status::invalid_argument(why))));
                    continue;
                }
                // Only a point that creates a stream or a watch can get its whole batch refused.
                Ok(Input::Point { stream, point })
                    if !point.watch && self.engine.stream(&stream).is_ok() =>
                {
                    let group = groups.entry(stream.clone()).or_default();
                    group.push((record, point));
                    if group.len() >= largest {
                        let group = std::mem::take(group);
                        queued.extend(self.queue_group(stream, group).await);
                    }
                    continue;
                }
                Ok(Input::Point { stream, point }) => Kind::Ingest(pb::IngestRequest {
                    stream,
                    points: vec![point],
                    ..Default::default()
                }),
                Ok(Input::Command(command)) => *command,
            };
            if let Some((stream, group)) = groups.remove_entry(command.stream()) {
                queued.extend(self.queue_group(stream, group).await);
            }
            let answer = self.queue(command, record.timestamp_ms).await;
            queued.push((vec![record], answer));
        }
        for (stream, group) in groups {
            queued.extend(self.queue_group(stream, group).await);
        }
        let mut applied = Vec::with_capacity(queued.len());
        for (records, answer) in queued {
            let done = async { answer?.await }.await;
            // The record is not at fault, and a replay might not fail alike.
            if let Err(status) = &done
                && status.code() == tonic::Code::Internal
            {
                return Err(status.clone().into());
            }
            applied.push(Applied { records, done });
        }
        Ok(applied)
    }

    async fn queue_group(
        &self,
        stream: String,
        group: Vec<(Record, pb::Point)>,
    ) -> Option<(Vec<Record>, Answer<Later<Done>>)> {
        let (records, points): (Vec<_>, _) = group.into_iter().unzip();
        let now_ms = records.first()?.timestamp_ms;
        let request = pb::IngestRequest { stream, points, ..Default::default() };
        Some((records, self.queue(Kind::Ingest(request), now_ms).await))
    }

    async fn queue(&self, mut command: Kind, now_ms: i64) -> Answer<Later<Done>> {
        if self.engine.stream(command.stream()).is_err()
            && let Some(options) = command.options()
        {
            *options = Some(self.rules.complete(options.take()));
        }
        execute(&self.engine, command, now_ms, Origin::default()).await
    }

    /// Whether an input would create a stream on a baseline that the rules do not have.
    pub fn lacks_baseline_for(&self, inputs: &mut [Result<Input, String>]) -> bool {
        let mut wanted = vec![self.rules.complete(None).baseline];
        for input in inputs.iter_mut().flatten() {
            if let Input::Command(command) = input {
                wanted.extend(
                    command.options().and_then(|options| Some(options.as_ref()?.baseline.clone())),
                );
            }
        }
        wanted
            .iter()
            .flatten()
            .any(|name| !name.is_empty() && !self.rules.baselines.contains_key(name))
    }
}

pub fn read_all(records: &[Record], is_strict: bool) -> Vec<Result<Input, String>> {
    records.par_iter().with_min_len(32).map(|record| inbound::read(record, is_strict)).collect()
}
