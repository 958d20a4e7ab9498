//! What a restore aims for, and what it finds missing on the way. It asks no broker and no store.

use super::checkpoints::Mark;
use super::rules::History;

/// The group's offset, with its mark unless someone other than a worker has set it.
pub type Committed = Option<(i64, Option<Mark>)>;

/// What keeps a partition from going on exactly where it was.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Gap {
    #[error("the group has no committed offset, but there is a checkpoint at offset {0}")]
    Offset(i64),
    #[error(
        "the partition ends at offset {end}, before offset {target}, so the topic has been replaced"
    )]
    Topic { end: i64, target: i64 },
    #[error("rules-{0:016x}.json is missing or damaged")]
    Rules(u64),
    #[error("there is no usable checkpoint at or before offset {0}")]
    Checkpoint(i64),
    #[error(
        "the state needs the records from offset {needed}, but retention has removed those before {oldest}"
    )]
    Retention { needed: i64, oldest: i64 },
    #[error("{missing} records between offsets {from} and {to} are gone, as after compaction")]
    Compaction { missing: u64, from: i64, to: i64 },
}

/// What the brokers and the store have of a partition.
pub struct Remains {
    pub committed: Committed,
    /// The oldest offset that is still there.
    pub oldest: i64,
    pub end: i64,
    /// Their offsets, newest first.
    pub checkpoints: Vec<i64>,
}

impl Remains {
    pub fn mark(&self) -> Option<Mark> {
        self.committed?.1
    }

    /// The offset up to which results have been given.
    pub fn target(&self) -> i64 {
        let committed = self.committed.map(|(offset, _)| offset);
        committed.or(self.checkpoints.first().copied()).unwrap_or(self.oldest)
    }

    pub fn gap_at_target(&self) -> Option<Gap> {
        let (target, end) = (self.target(), self.end);
        match self.checkpoints.first().filter(|_| self.committed.is_none()) {
            Some(&newest) => Some(Gap::Offset(newest)),
            None => (target > end).then_some(Gap::Topic { end, target }),
        }
    }

    /// `found` is from the file of rules, or else from a checkpoint.
    pub fn gap_in_rules(&self, found: Option<&History>) -> Option<Gap> {
        let lost = self.mark().filter(|mark| found.map(History::fingerprint) != Some(mark.history));
        let has_past = !self.checkpoints.is_empty() && self.target() > self.oldest;
        match lost {
            Some(mark) => Some(Gap::Rules(mark.history)),
            None => (found.is_none() && has_past).then(|| Gap::Checkpoint(self.target())),
        }
    }

    /// For a replay that starts at `from`.
    pub fn gap_before_replay(&self, from: Mark) -> Option<Gap> {
        // Between a checkpoint and the committed offset there may be nothing but markers.
        let needs_none = self.mark().is_some_and(|mark| mark.records == from.records);
        let from = if needs_none { Mark { offset: self.target(), ..from } } else { from };
        (from.offset < self.oldest)
            .then_some(Gap::Retention { needed: from.offset, oldest: self.oldest })
    }

    pub fn gap_after_replay(&self, from: Mark, reached: Mark) -> Option<Gap> {
        let missing = self.mark()?.records.abs_diff(reached.records);
        (missing > 0).then_some(Gap::Compaction { missing, from: from.offset, to: reached.offset })
    }
}
