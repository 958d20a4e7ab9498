//! Strays: far more scattered anomalies than alpha allows, such as garbage or zero vectors.
//!
//! It is Page's CUSUM test on whether each point is a stray: flagged, alone, and in no finding's region.

use super::toolkit::{
    Candidate, Change, Direction, FindingKind, Notice, Observation, Rates, Test, stray_p_value,
    visits_among,
};
use serde::{Deserialize, Serialize};

/// The share of strays that is tolerated, as a multiple of alpha. On real traffic, which is not quite
/// independent, the share of flags wanders that far.
const TOLERATED: f64 = 2.5;
/// The share that the test is tuned to find soonest, as a multiple of alpha.
const SOUGHT: f64 = 7.0;
/// The most points that a finding is raised with, which bounds the memory.
const MOST_PENDING: usize = 1024;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Strays {
    evidence: f64,
    /// The numbers of the strays since the evidence was last zero.
    pending: Vec<u64>,
}

impl Test for Strays {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let has_shift = seen.known.has(FindingKind::Shift);
        let is_known =
            seen.known.has(FindingKind::Strays) || (has_shift && !seen.context.has_settled());
        if is_known || seen.is_moving || seen.arrival.p_value.is_none() {
            return Vec::new();
        }
        let (now, is_stray) = (seen.context.now.number, seen.arrival.is_stray);
        let usual = stray_p_value(seen.context.stores.options.alpha);
        let (tolerated, sought) = (TOLERATED * usual, SOUGHT * usual);
        let ratio = if is_stray { sought / tolerated } else { (1.0 - sought) / (1.0 - tolerated) };
        self.evidence += libm::log(ratio);
        if self.evidence <= 0.0 {
            *self = Self::default();
        } else if is_stray && self.pending.len() < MOST_PENDING {
            self.pending.push(now);
        }
        let has_passed = || is_stray && self.evidence >= seen.threshold(Direction::Rise);
        let change = |&onset: &u64| {
            let (count, places) = (self.pending.len() as f64, (now + 1 - onset) as f64);
            let rates =
                Rates { before: usual, since: visits_among(count, count / places) / places };
            let change = Change::new(
                FindingKind::Strays,
                onset,
                rates,
                self.evidence / seen.threshold(Direction::Rise),
            );
            Change { members: self.pending.clone(), share_before: usual, ..change }
        };
        self.pending
            .first()
            .filter(|_| has_passed())
            .map(change)
            .into_iter()
            .map(Candidate::WholeStream)
            .collect()
    }

    /// A new finding, or a habit, may explain the strays so far.
    fn notice(&mut self, event: Notice) {
        if matches!(event, Notice::Announced | Notice::Foreseen) {
            *self = Self::default();
        }
    }
}
