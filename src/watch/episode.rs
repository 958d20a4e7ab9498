//! A change around a watched point, from when it is raised until it is undone.

use super::look::{Around, Look};
use super::split::Split;
use super::target::Change;
use crate::window::Hour;

/// The log-likelihood ratio for the return of a ball's traffic, against a rate of this share of it.
const RETURN_THRESHOLD: f64 = 9.0;
const ABSENT_SHARE: f64 = 0.25;
/// A rise is undone once no more than this share of it is left in the window.
const LEFT_SHARE: f64 = 1.0 / 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Episode {
    pub change: Change,
    pub raised: Hour,
    /// The number of about its first point.
    pub onset: u64,
    /// The ball that showed it, and that ball's share of the points before.
    pub radius_sq: f32,
    pub usual_rate: f64,
    /// For a rise, the most that the ball has held beyond the usual. For a fall, the evidence of its return.
    pub progress: f64,
}

impl Episode {
    pub fn of(split: &Split, around: &Around, look: &Look) -> Self {
        let (Split { radius_sq, usual_rate, .. }, change) = (*split, split.change());
        let onset = look.window.accepted.saturating_sub(split.lengths[1] as u64);
        let episode =
            Self { change, raised: look.hour, onset, radius_sq, usual_rate, progress: 0.0 };
        Self { progress: if split.is_rise { episode.excess(around, look) } else { 0.0 }, ..episode }
    }

    /// Where no `onset` is known, it is taken to be half a window ago.
    pub fn collapse(onset: Option<u64>, look: &Look) -> Self {
        let onset = onset.unwrap_or(look.window.accepted - look.window.len() / 2);
        Self {
            change: Change::Collapsed,
            raised: look.hour,
            onset,
            radius_sq: 0.0,
            usual_rate: 0.0,
            progress: 0.0,
        }
    }

    /// How many more points its ball holds than usual.
    fn excess(&self, around: &Around, look: &Look) -> f64 {
        let held = around.count(self.radius_sq, 0, look.window.vectors());
        held as f64 - self.usual_rate * look.window.len() as f64
    }

    /// For a rise or a fall: takes the points from the number `first` on, and says whether they have undone it.
    pub fn is_undone(&mut self, first: u64, around: &Around, look: &Look) -> bool {
        if self.change == Change::Filled {
            let excess = self.excess(around, look);
            self.progress = self.progress.max(excess);
            // With all the neighbours inside, the ball may hold any number more.
            return excess <= LEFT_SHARE * self.progress && around.radius_sq >= self.radius_sq;
        }
        let seen = around.count(self.radius_sq, first, look.window.vectors()) as f64;
        let expected =
            self.usual_rate * (look.window.accepted - first).min(look.window.len()) as f64;
        let step = -seen * libm::log(ABSENT_SHARE) - (1.0 - ABSENT_SHARE) * expected;
        self.progress = (self.progress + step).max(0.0);
        self.progress >= RETURN_THRESHOLD
    }
}
