//! A count that departs from what is usual at this hour of this weekday.

use super::evidence::Direction;
use super::past::Hours;
use crate::topics::GroupKey;
use crate::window::CellId;

/// `false_findings` is the number that is allowed in so many hours.
const PERIOD_HOURS: f64 = 720.0;
/// The penalty for testing several spans, each in both directions and beside the other tests, as a log-likelihood ratio.
const PENALTY: f64 = 3.0;
/// How many one test gives at a time.
const MOST_AT_ONCE: usize = 256;

/// The evidence that is needed, if so many regions are tested over spans of so many hours.
pub fn threshold_for(regions: usize, span: i32, false_findings: f64) -> f64 {
    libm::log(regions as f64 * PERIOD_HOURS / f64::from(span) / false_findings) + PENALTY
}

#[derive(Clone, Debug)]
pub struct Departure {
    pub direction: Direction,
    /// In rising order. There are none if it is the volume of the whole stream.
    pub cells: Vec<CellId>,
    /// If only this group's points were counted.
    pub group: Option<GroupKey>,
    pub hours: Hours,
    pub seen: f64,
    pub expected: f64,
    /// The evidence, as a multiple of the threshold.
    pub strength: f64,
}

impl Departure {
    /// The Poisson log-likelihood ratio. It is highest for the region and the hours that fit a change best, whereas
    /// the strength is highest for their most changed part.
    fn fit(&self) -> f64 {
        let (seen, expected) = (self.seen + 1.0, self.expected + 1.0);
        seen * libm::log(seen / expected) - (seen - expected)
    }
}

/// The best fit first, since the rules add the others to it. The list is cut to a length that bounds their work.
pub fn best_first(mut departures: Vec<Departure>) -> Vec<Departure> {
    departures.sort_by(|a, b| b.fit().total_cmp(&a.fit()));
    departures.truncate(MOST_AT_ONCE);
    departures
}
