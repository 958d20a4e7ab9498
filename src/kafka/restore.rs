//! Rebuilds a partition's state at its committed offset, from a checkpoint and the records since.

use super::checkpoints::{Checkpoint, Checkpoints, Mark};
use super::gaps::{Committed, Gap, Remains};
use super::partition::{Halt, Partition};
use super::reader::{Offsets, Reader};
use super::rules::{History, Rules};
use super::shard::{Shard, read_all};
use super::worker::Worker;
use crate::engine::Author;
use crate::store::StoreError;
use anyhow::{Result, bail};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

/// A partition that is ready for its next record.
pub struct Restored {
    pub shard: Shard,
    pub reader: Reader,
    pub history: History,
    pub mark: Mark,
    /// Whether a checkpoint holds exactly this state.
    pub is_saved: bool,
}

pub struct Restore<'a> {
    pub worker: &'a Arc<Worker>,
    pub partition: &'a Partition,
    pub checkpoints: &'a Checkpoints,
    pub offsets: Offsets,
}

impl Restore<'_> {
    /// A gap stops the partition, unless the operator has accepted it.
    fn check(&self, gap: Option<Gap>) -> Result<()> {
        let Some(gap) = gap else { return Ok(()) };
        let what = format!("{}: {gap}", self.checkpoints.folder);
        if !self.worker.args.skip_gaps {
            bail!(Halt(format!(
                "{what}. Put back what is missing; or pass --skip-gaps once, to go on with the newest \
                 usable state and the records that remain; or start afresh under a new --group"
            )));
        }
        tracing::warn!(partition = self.partition.number, "{what}; going on (--skip-gaps)");
        Ok(())
    }

    pub fn run(self, committed: Committed) -> Result<Restored> {
        let (runtime, (oldest, end)) = (&self.worker.runtime, self.offsets.retained()?);
        let remains = Remains {
            committed,
            oldest,
            end,
            checkpoints: runtime.block_on(self.checkpoints.offsets())?,
        };
        let (mut target, mark) = (remains.target(), remains.mark());
        self.check(remains.gap_at_target())?;
        {
            let mut progress = self.partition.progress.lock();
            (progress.done, progress.end) = (Some(target), Some(end));
        }
        let mut history = match mark {
            Some(mark) => runtime.block_on(self.checkpoints.read_history(mark.history))?,
            None => None,
        };
        let loaded = self.newest_usable(&remains.checkpoints, target, history.as_ref())?;
        history = history.or_else(|| loaded.as_ref().map(|(_, _, history)| history.clone()));
        self.check(remains.gap_in_rules(history.as_ref()))?;
        let own_rules =
            Rules::new(&self.worker.args, runtime.block_on(self.worker.baselines.generations())?);
        let mut history =
            history.unwrap_or_else(|| History::new([(target, own_rules.clone())].into()));
        history.change(|rules| rules.retain(|&from, _| from <= target));

        let has_checkpoint = loaded.is_some();
        let (shard, from) = match loaded {
            Some((shard, from, _)) => (shard, from),
            None => {
                let (&offset, rules) =
                    history.rules().first_key_value().unwrap_or((&target, &own_rules));
                let shard = Shard::new(
                    self.worker.clone(),
                    self.partition.number,
                    rules.clone(),
                    Vec::new(),
                );
                (runtime.block_on(shard)?, Mark { offset, ..Mark::default() })
            }
        };
        self.check(remains.gap_before_replay(from))?;
        target = target.clamp(oldest, end.max(oldest));
        let start = from.offset.clamp(oldest, target);
        let reader = Reader::new(self.offsets.clone(), start)?;
        let is_saved = has_checkpoint && from.offset == target;
        let reached = Mark { offset: start, records: from.records, history: history.fingerprint() };
        let mut restored = Restored { shard, reader, history, mark: reached, is_saved };
        self.replay(&mut restored, target)?;
        self.check(remains.gap_after_replay(from, restored.mark))?;
        restored.mark.records = mark.unwrap_or(restored.mark).records;
        Ok(restored)
    }

    /// Falls back over the checkpoints that are damaged, or that come from another history.
    fn newest_usable(
        &self,
        stored: &[i64],
        target: i64,
        history: Option<&History>,
    ) -> Result<Option<(Shard, Mark, History)>> {
        let (worker, number) = (self.worker, self.partition.number);
        for &offset in stored.iter().filter(|&&offset| offset <= target) {
            let why = match worker.runtime.block_on(self.checkpoints.read(offset))? {
                Err(error @ StoreError::Newer { .. }) => bail!(Halt(error.to_string())),
                Err(error) => error.to_string(),
                Ok(Checkpoint { mark, history: own, streams }) => {
                    let is_ours = history.is_none_or(|history| {
                        history.rules().range(..offset).eq(own.rules().range(..offset))
                    });
                    match own.latest().filter(|_| is_ours && mark.offset == offset) {
                        None => "it belongs to another run over this topic".into(),
                        Some(rules) => match worker.runtime.block_on(Shard::new(
                            worker.clone(),
                            number,
                            rules.clone(),
                            streams,
                        )) {
                            Ok(shard) => return Ok(Some((shard, mark, own))),
                            Err(error) if error.is::<crate::engine::Error>() => error.to_string(),
                            Err(error) => return Err(error),
                        },
                    }
                }
            };
            self.partition.progress.lock().failures += 1;
            tracing::error!(partition = number, offset, "passing over a checkpoint: {why}");
        }
        Ok(None)
    }

    fn replay(
        &self,
        Restored { shard, reader, history, mark, .. }: &mut Restored,
        target: i64,
    ) -> Result<()> {
        let (runtime, start) = (&self.worker.runtime, mark.offset);
        while mark.offset < target {
            self.partition.check_assigned()?;
            self.partition.progress.lock().restored =
                (mark.offset - start) as f64 / (target - start) as f64;
            if let Some((_, rules)) = history.rules().range(..=mark.offset).next_back() {
                runtime.block_on(shard.adopt(rules))?;
            }
            shard.engine.context.is_replaying.store(true, SeqCst);
            let limit = history
                .rules()
                .range(mark.offset + 1..)
                .next()
                .map_or(target, |(&from, _)| from.min(target));
            let records = reader.round(limit)?;
            match records.last() {
                Some(last) => mark.offset = last.offset + 1,
                None if reader.is_exhausted() => mark.offset = limit,
                None => {}
            }
            mark.records += records.len() as u64;
            let inputs = read_all(&records, shard.rules.reads_json_strictly());
            runtime.block_on(shard.apply(records, inputs))?;
        }
        shard.engine.context.is_replaying.store(false, SeqCst);
        *shard.engine.context.author.lock() = Author::THIS_PROGRAM;
        Ok(())
    }
}
