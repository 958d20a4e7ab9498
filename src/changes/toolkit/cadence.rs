//! When the history is tested: once an hour, unless too few points have come to be worth it.

use super::clumping::Clumping;
use super::past::Past;
use crate::topics::{DAY, HOUR_MS, Reading, TopicState, hour_of};
use crate::window::Hour;
use serde::{Deserialize, Serialize};

/// A round waits for so many points, which holds it to a small share of a slow stream's work.
const POINTS_FOR_A_TEST: u64 = 128;
/// After a day, so many are enough.
const POINTS_AFTER_A_DAY: u64 = 32;
/// One that has had so many points by the middle of an hour is tested then too, so that a surge is raised sooner.
const POINTS_IN_HALF_AN_HOUR: u64 = 256;
/// A very busy stream is also tested within the hour, after every so many points.
const POINTS_WITHIN_AN_HOUR: u64 = 32_768;

/// One occasion for the tests that read the history.
#[derive(Clone, Copy)]
pub struct Round<'a> {
    pub past: Past<'a>,
    /// The spans that are tested end here.
    pub end: Hour,
    /// Otherwise their last hour is still going on, so that only a rise can be told.
    pub is_complete: bool,
    /// How many complete rounds there have been before, and the hours since the last.
    pub count: u64,
    pub hours_since: Hour,
    /// How many points the window holds.
    pub stored: u64,
    /// See [`Clumping::value`].
    pub clumping: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cadence {
    rounds: u64,
    /// The end of the last complete round, and how many points there have been since.
    last_end: Hour,
    points: u64,
    /// The last hour whose middle has passed.
    halved: Hour,
    clumping: Clumping,
}

impl Cadence {
    pub fn clumping(&self) -> f64 {
        self.clumping.value()
    }

    /// Takes each arrival that is not late.
    pub fn round<'a>(
        &mut self,
        reading: Reading,
        stored: u64,
        topics: &'a TopicState,
    ) -> Option<Round<'a>> {
        self.points = self.points.saturating_add(1);
        let since = |end: Hour| end.abs_diff(self.last_end).clamp(1, DAY as u32) as Hour;
        let needed = |end| if since(end) >= DAY { POINTS_AFTER_A_DAY } else { POINTS_FOR_A_TEST };
        let halved = reading.now_ms.map_or(0, |ms| hour_of(ms.saturating_sub(HOUR_MS / 2)));
        let is_halfway = std::mem::replace(&mut self.halved, halved) != halved
            && halved == self.last_end
            && self.points >= POINTS_IN_HALF_AN_HOUR;
        let (end, is_complete) =
            match reading.complete_until.filter(|&end| self.points >= needed(end)) {
                Some(end) => (end, true),
                None if is_halfway || self.points.is_multiple_of(POINTS_WITHIN_AN_HOUR) => {
                    (hour_of(reading.now_ms?) + 1, false)
                }
                None => return None,
            };
        let (past, count, hours_since) = (Past::of(topics, end)?, self.rounds, since(end));
        if is_complete {
            (self.rounds, self.last_end, self.points) = (count.wrapping_add(1), end, 0);
            self.clumping.learn(topics, end, (hours_since + 1) / 2);
        }
        Some(Round {
            past,
            end,
            is_complete,
            count,
            hours_since,
            stored,
            clumping: self.clumping(),
        })
    }
}
