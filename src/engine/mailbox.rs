//! Many queues on few threads. Each queue runs one job at a time, in order, and the queues take turns.

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use parking_lot::Mutex;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

type Task = Box<dyn FnOnce() + Send>;
/// Returns whether it needs another turn.
type Job<S> = Box<dyn FnMut(&mut S) -> bool + Send>;

/// Threads that may block. They end when the last handle is dropped.
#[derive(Clone)]
pub struct Pool(Sender<Task>);

impl Pool {
    pub fn new(name: &str, threads: usize) -> std::io::Result<Self> {
        // A stream has at most one task here at a time, which bounds the channel.
        let (sender, tasks) = unbounded::<Task>();
        for _ in 0..threads {
            let tasks = tasks.clone();
            let run =
                move || tasks.iter().for_each(|task| drop(catch_unwind(AssertUnwindSafe(task))));
            std::thread::Builder::new().name(name.into()).spawn(run)?;
        }
        Ok(Self(sender))
    }

    pub fn spawn(&self, task: impl FnOnce() + Send + 'static) {
        // The threads outlive every sender.
        let _ = self.0.send(Box::new(task));
    }
}

pub struct Mailbox<S> {
    state: Mutex<S>,
    sender: Sender<Job<S>>,
    jobs: Receiver<Job<S>>,
    /// Jobs queued or running.
    pending: AtomicUsize,
    pool: Pool,
}

impl<S: Send + 'static> Mailbox<S> {
    pub fn new(state: S, capacity: usize, pool: Pool) -> Arc<Self> {
        let (sender, jobs) = bounded(capacity);
        Arc::new(Self { state: Mutex::new(state), sender, jobs, pending: 0.into(), pool })
    }

    /// Blocks while the queue is full, so async callers first make sure of their place.
    pub fn post(self: &Arc<Self>, job: impl FnOnce(&mut S) + Send + 'static) {
        let mut job = Some(job);
        self.post_in_turns(move |state| {
            job.take().into_iter().for_each(|job| job(state));
            false
        });
    }

    /// The job keeps the head of this queue for as long as it returns true.
    pub fn post_in_turns(self: &Arc<Self>, job: impl FnMut(&mut S) -> bool + Send + 'static) {
        // This holds the receiver, so the channel is open.
        let _ = self.sender.send(Box::new(job));
        if self.pending.fetch_add(1, SeqCst) == 0 {
            self.clone().schedule(None);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.pending.load(SeqCst) == 0
    }

    /// Every turn goes to the back of the line, so that a busy queue cannot starve the others.
    fn schedule(self: Arc<Self>, begun: Option<Job<S>>) {
        self.pool.clone().spawn(move || {
            let mut job = begun.or_else(|| self.jobs.recv().ok());
            job.take_if(|job| {
                !catch_unwind(AssertUnwindSafe(|| job(&mut self.state.lock()))).unwrap_or(false)
            });
            if job.is_some() || self.pending.fetch_sub(1, SeqCst) > 1 {
                self.schedule(job);
            }
        });
    }
}
