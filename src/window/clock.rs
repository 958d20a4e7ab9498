//! What time it is in a stream. A point's timestamp says so, unless it leaps ahead of the others'.

use std::collections::VecDeque;

/// The median of this many timestamps is the usual time. So after a pause, the eighth point sets the clock.
const VOTES: usize = 15;
/// A step forward of up to one part in so many of the maximum age is believed at once.
const STEP_PARTS: u64 = 16;
const YEAR_MS: u64 = 365 * 86_400_000;
/// A leap of over a year is more often a timestamp in the wrong unit than a pause, and whole batches may
/// have it. Such timestamps are ignored until so many have come in a row.
const LONGEST_FAR_AHEAD_RUN: u64 = 1024;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clock {
    /// The latest timestamps, oldest first.
    pub votes: VecDeque<i64>,
    /// The last timestamp that was believed.
    pub believed: Option<i64>,
    /// How many points in a row have been over a year ahead.
    pub far_ahead_run: u64,
}

impl Clock {
    /// For a stream of which only the points' timestamps are known, in their order of arrival.
    pub fn after(timestamps: impl DoubleEndedIterator<Item = i64>) -> Self {
        let mut clock = Self::default();
        timestamps.rev().take(VOTES).for_each(|timestamp| clock.votes.push_front(timestamp));
        Self { believed: clock.usual(), ..clock }
    }

    fn usual(&self) -> Option<i64> {
        let (mut sorted, count) = ([0; VOTES], self.votes.len().min(VOTES));
        sorted.iter_mut().zip(&self.votes).for_each(|(place, &vote)| *place = vote);
        Some(*sorted[..count].select_nth_unstable(count.checked_sub(1)? / 2).1)
    }

    /// Takes an arrival's timestamp, and returns the time by which points expire.
    pub fn read(&mut self, timestamp_ms: i64, max_age_ms: u64) -> i64 {
        let is_within = |time: Option<i64>, ms| {
            time.is_none_or(|time| timestamp_ms <= time.saturating_add_unsigned(ms))
        };
        let is_far_ahead = !is_within(self.usual(), YEAR_MS.max(max_age_ms));
        self.far_ahead_run = if is_far_ahead { self.far_ahead_run.saturating_add(1) } else { 0 };
        if !is_far_ahead || self.far_ahead_run > LONGEST_FAR_AHEAD_RUN {
            self.votes.drain(..self.votes.len().saturating_sub(VOTES - 1));
            self.votes.push_back(timestamp_ms);
        }
        let usual = self.usual();
        if is_within(usual.max(self.believed), max_age_ms / STEP_PARTS) {
            return *self.believed.insert(timestamp_ms);
        }
        usual.unwrap_or(timestamp_ms)
    }

    /// Whether a stored point's timestamp is so far ahead that it would never expire.
    pub fn is_far_ahead(&self, timestamp_ms: i64, max_age_ms: u64) -> bool {
        let latest = self.votes.iter().max();
        self.votes.len() == VOTES
            && self.far_ahead_run == 0
            && latest.is_some_and(|latest| {
                timestamp_ms > latest.saturating_add_unsigned(YEAR_MS.max(max_age_ms))
            })
    }
}
