//! When a partition takes a checkpoint, and when it must wait for one to be stored.

use std::time::{Duration, Instant};

/// While a checkpoint cannot be stored, scoring pauses after this many times the usual work.
const MOST_UNSAVED: u32 = 8;

/// The changes that no checkpoint holds.
#[derive(Clone, Copy)]
struct Unsaved {
    since: Instant,
    work: Duration,
}

pub struct Schedule {
    most_work: Duration,
    longest_wait: Duration,
    unsaved: Option<Unsaved>,
}

#[derive(Debug, PartialEq)]
pub enum Next {
    Score,
    Checkpoint,
    /// For the checkpoint that is being stored.
    Wait,
    Leave,
}

/// What the partition's other threads are doing.
#[derive(Clone, Copy, Default)]
pub struct Circumstances {
    pub is_revoked: bool,
    pub is_saving: bool,
}

impl Schedule {
    pub fn new(most_work: Duration, longest_wait: Duration) -> Self {
        Self { most_work, longest_wait, unsaved: None }
    }

    pub fn note_work(&mut self, work: Duration, now: Instant) {
        self.unsaved.get_or_insert(Unsaved { since: now, work: Duration::ZERO }).work += work;
    }

    /// For what must be saved at the first chance.
    pub fn make_due(&mut self, now: Instant) {
        self.note_work(self.most_work, now);
    }

    pub fn unsaved_since(&self) -> Option<Instant> {
        self.unsaved.map(|unsaved| unsaved.since)
    }

    /// After [`Next::Checkpoint`], everything so far counts as saved.
    pub fn next(
        &mut self,
        now: Instant,
        Circumstances { is_revoked, is_saving }: Circumstances,
    ) -> Next {
        let Some(Unsaved { since, work }) = self.unsaved else {
            return if is_revoked { Next::Leave } else { Next::Score };
        };
        let is_due = work >= self.most_work || now - since >= self.longest_wait;
        if is_revoked || (is_due && !is_saving) {
            self.unsaved = None;
            Next::Checkpoint
        } else if is_saving && work > self.most_work.max(Duration::from_secs(1)) * MOST_UNSAVED {
            Next::Wait
        } else {
            Next::Score
        }
    }
}
