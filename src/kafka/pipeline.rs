//! A partition at work. One thread scores a round of records while a second commits the round
//! before, and a third stores a checkpoint. Bounded channels between them are the backpressure.

use super::checkpoints::{Checkpoint, Checkpoints, Mark};
use super::commit::Committer;
use super::outbound::{Output, stream_of};
use super::partition::{Halt, Partition};
use super::reader::Offsets;
use super::restore::{Restore, Restored};
use super::rules::Rules;
use super::schedule::{Circumstances, Next, Schedule};
use super::shard::{Applied, read_all};
use super::worker::Worker;
use crate::engine::{Listener, News};
use crate::webhook::{WebhookSender, redact_stored};
use anyhow::{Result, anyhow, bail};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

enum Step {
    Commit(Vec<Applied>, Mark),
    /// It follows the commit of its offset, so no checkpoint is ever ahead of the results.
    Save(Box<Checkpoint>),
}

struct Pipeline<'a> {
    worker: &'a Arc<Worker>,
    partition: &'a Arc<Partition>,
    checkpoints: Checkpoints,
    webhook_sender: Option<WebhookSender>,
    is_saving: AtomicBool,
    has_failed: AtomicBool,
}

pub fn run(worker: &Arc<Worker>, partition: &Arc<Partition>) -> Result<()> {
    let (started, offsets) = (Instant::now(), Offsets::new(worker, partition.number)?);
    let committer = Committer::take_over(worker.clone(), partition.clone(), offsets.clone())?;
    committer.check_topics()?;
    let checkpoints = Checkpoints::new(&worker.objects, &worker.args.input, partition.number);
    let restored = Restore { worker, partition, checkpoints: &checkpoints, offsets }
        .run(committer.committed)?;
    let (offset, took) = (restored.mark.offset, started.elapsed());
    tracing::info!(partition = partition.number, offset, ?took, "restored");

    let start = |webhook| {
        worker.runtime.block_on(WebhookSender::start(
            webhook,
            checkpoints.clone(),
            &restored.shard.engine,
        ))
    };
    let webhook_sender = worker.webhook.clone().map(start).transpose()?;
    if webhook_sender.is_none() {
        worker.runtime.block_on(redact_stored(&checkpoints))?;
    }
    let pipeline = Pipeline {
        webhook_sender,
        worker,
        partition,
        checkpoints,
        is_saving: false.into(),
        has_failed: false.into(),
    };
    let ((steps, to_commit), (saves, to_save)) = (bounded(2), bounded(1));
    std::thread::scope(|scope| {
        let committing = scope.spawn(|| {
            let _in_runtime = worker.runtime.enter();
            let committed = pipeline.commit(committer, to_commit, saves);
            pipeline.has_failed.store(committed.is_err(), SeqCst);
            committed
        });
        scope.spawn(|| {
            let _in_runtime = worker.runtime.enter();
            pipeline.save(to_save);
        });
        let scored = pipeline.score(restored, steps);
        committing.join().unwrap_or_else(|_| Err(anyhow!("an internal error"))).and(scored)
    })
}

impl Pipeline<'_> {
    fn score(&self, state: Restored, steps: Sender<Step>) -> Result<()> {
        let (args, partition) = (&self.worker.args, self.partition);
        let mut schedule = Schedule::new(args.checkpoint_work, args.checkpoint_interval);
        // What was replayed is saved at the first chance, or each failure would replay more.
        if !state.is_saved && state.mark.records > 0 {
            schedule.make_due(Instant::now());
        }
        let mut scoring = Scoring { pipeline: self, state, steps, schedule, stored_history: None };
        while !self.has_failed.load(SeqCst) {
            partition.publish(Some(&scoring.state.shard.engine));
            if let Some(since) = scoring.schedule.unsaved_since() {
                partition.progress.lock().unsaved_since.get_or_insert(since);
            }
            let (is_revoked, is_saving) =
                (partition.revoked.is_cancelled(), self.is_saving.load(SeqCst));
            match scoring.schedule.next(Instant::now(), Circumstances { is_revoked, is_saving }) {
                Next::Score => scoring.round()?,
                Next::Checkpoint => scoring.checkpoint()?,
                Next::Wait => partition.sleep(Duration::from_millis(100)),
                Next::Leave => break,
            }
        }
        Ok(())
    }

    fn commit(
        &self,
        mut committer: Committer,
        steps: Receiver<Step>,
        saves: Sender<Box<Checkpoint>>,
    ) -> Result<()> {
        let mut next = None;
        while let Some(step) = next.take().or_else(|| steps.recv().ok()) {
            let (mut applied, mut mark) = match step {
                Step::Commit(applied, mark) => (applied, mark),
                Step::Save(checkpoint) => {
                    saves.send(checkpoint).map_err(|_| anyhow!("an internal error"))?;
                    continue;
                }
            };
            // Rounds that have queued up share a transaction.
            for step in steps.try_iter().take(2) {
                let Step::Commit(more, later) = step else {
                    next = Some(step);
                    break;
                };
                applied.extend(more);
                mark = later;
            }
            let mut output = Output::new(&self.worker.args, self.partition.number);
            applied.iter().for_each(|each| output.add(each));
            committer.commit(&output.records, mark)?;
            {
                let mut progress = self.partition.progress.lock();
                (progress.done, progress.halted) = (Some(mark.offset), None);
                progress.dead_letters += output.dead_letters;
                progress.records +=
                    applied.iter().map(|each| each.records.len() as u64).sum::<u64>();
            }
            self.tell_webhook(&applied)?;
            for Applied { records, done } in applied {
                records[0]
                    .call
                    .into_iter()
                    .for_each(|call| self.partition.answer(call, done.clone()));
            }
        }
        Ok(())
    }

    /// An erasure is answered only once the stored outbox has it too.
    fn tell_webhook(&self, applied: &[Applied]) -> Result<()> {
        let Some(sender) = &self.webhook_sender else { return Ok(()) };
        let mut has_erased = false;
        for Applied { records, done } in applied {
            let Ok(done) = done else { continue };
            let news = if done.is_gone { News::Deleted } else { News::Command(&done.reply) };
            sender.tell(&stream_of(&records[0]), news);
            has_erased |= done.is_gone || done.reply.has_erased;
        }
        let flush = || Ok(self.worker.runtime.block_on(sender.flush())?);
        if has_erased { self.partition.persist(flush) } else { Ok(()) }
    }

    fn save(&self, checkpoints: Receiver<Box<Checkpoint>>) {
        for checkpoint in checkpoints {
            let write = || match self.has_failed.load(SeqCst) {
                true => Ok(()),
                false => self
                    .checkpoints
                    .write(&checkpoint)
                    .map_err(|error| error.context("cannot store a checkpoint")),
            };
            if self.partition.persist(write).is_ok() {
                self.partition.progress.lock().unsaved_since = None;
            }
            self.is_saving.store(false, SeqCst);
        }
    }
}

/// The state of the thread that scores.
struct Scoring<'a> {
    pipeline: &'a Pipeline<'a>,
    state: Restored,
    steps: Sender<Step>,
    schedule: Schedule,
    /// The fingerprint of the rules that the store is known to have.
    stored_history: Option<u64>,
}

impl Scoring<'_> {
    fn send(&self, step: Step) -> Result<()> {
        self.steps.send(step).map_err(|_| anyhow!("the results can no longer be committed"))
    }

    /// The rules that a mark names are stored before it is.
    fn commit(&mut self, applied: Vec<Applied>) -> Result<()> {
        let Pipeline { worker, partition, checkpoints, .. } = self.pipeline;
        let Restored { history, mark, .. } = &self.state;
        if self.stored_history != Some(mark.history) {
            partition.persist(|| worker.runtime.block_on(checkpoints.write_history(history)))?;
            self.stored_history = Some(mark.history);
        }
        self.send(Step::Commit(applied, *mark))
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.pipeline.is_saving.store(true, SeqCst);
        // After a skipped gap, the brokers' mark is not yet this one.
        self.commit(Vec::new())?;
        let Restored { shard, mark, history, .. } = &self.state;
        let checkpoint = self.pipeline.worker.runtime.block_on(shard.checkpoint(*mark, history))?;
        self.send(Step::Save(checkpoint.into()))
    }

    fn round(&mut self) -> Result<()> {
        let (partition, Worker { runtime, context, baselines, .. }) =
            (self.pipeline.partition, &**self.pipeline.worker);
        let records = self.state.reader.round(i64::MAX)?;
        let Some(last) = records.last().map(|record| record.offset) else {
            self.idle()?;
            return Ok(());
        };
        let (began, count, mut inputs) =
            (Instant::now(), records.len() as u64, read_all(&records, false));
        if self.state.shard.lacks_baseline_for(&mut inputs) {
            partition.persist(|| runtime.block_on(baselines.refresh()))?;
        }
        self.follow_rules()?;
        let memory = context.memory.stored();
        let applied = runtime.block_on(self.state.shard.apply(records, inputs))?;
        if context.memory.stored() > memory && context.memory.check_budget().is_err() {
            // Refusing records would lose them, and a replay elsewhere might not refuse the same.
            bail!(Halt("the memory budget is used up; raise --max-memory or add workers".into()));
        }
        self.state.mark.offset = last + 1;
        self.state.mark.records += count;
        self.schedule.note_work(began.elapsed(), began);
        self.commit(applied)
    }

    fn idle(&mut self) -> Result<()> {
        let mut progress = self.pipeline.partition.progress.lock();
        if progress.done < Some(self.state.mark.offset) || !self.state.reader.is_exhausted() {
            return Ok(());
        }
        progress.halted = None;
        drop(progress);
        // Markers of transactions follow the last record. Left behind them, the offset would seem to
        // have lost records once retention has removed them.
        let Some(position) = self.state.reader.position().filter(|&at| at > self.state.mark.offset)
        else {
            return Ok(());
        };
        self.state.mark.offset = position;
        self.commit(Vec::new())
    }

    /// Takes up this worker's flags and the newest baselines from the next record on.
    fn follow_rules(&mut self) -> Result<()> {
        let (state, Worker { args, runtime, baselines, .. }) =
            (&mut self.state, &**self.pipeline.worker);
        // A baseline that this worker has yet to load, or could not, stays as it was.
        let mut generations = state.shard.rules.baselines.clone();
        generations
            .extend(state.history.latest().into_iter().flat_map(|rules| rules.baselines.clone()));
        for (name, newest) in runtime.block_on(baselines.generations())? {
            let generation = generations.entry(name).or_default();
            *generation = newest.max(*generation);
        }
        let rules = Rules::new(args, generations);
        if state.history.latest() != Some(&rules) {
            state.history.change(|all| drop(all.insert(state.mark.offset, rules.clone())));
            state.mark.history = state.history.fingerprint();
        }
        runtime.block_on(state.shard.adopt(&rules))
    }
}
