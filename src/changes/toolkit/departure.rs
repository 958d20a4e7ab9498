//! A count that departs from what is usual at this hour of this weekday.

use super::evidence::Direction;
use super::past::{Hours, Past, cores, earlier};
use crate::topics::GroupKey;
use crate::window::CellId;

/// `false_findings` is the number that is allowed in so many hours.
const PERIOD_HOURS: f64 = 720.0;
/// A cell is part of a change if it has one part in so many of the evidence of the cell that has most.
const CELL_PARTS: f64 = 32.0;
/// How many one test gives at a time.
const MOST_AT_ONCE: usize = 256;

/// The evidence that is needed, if so many regions are tested over spans of so many hours. There is no penalty for
/// testing other spans too: chance reaches an evidence about ten times less often than its exponential says, and
/// regions that hold each other are not independent.
pub fn threshold_for(regions: usize, span: i32, false_findings: f64) -> f64 {
    libm::log(regions as f64 * PERIOD_HOURS / f64::from(span) / false_findings)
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
    /// How the typical topic has grown, as a multiple of how the whole stream has.
    pub typical_growth: f64,
    /// The evidence, as a multiple of the threshold.
    pub strength: f64,
}

impl Departure {
    /// Without the cells that have no part in the change. A region may hold any number of those, if they are
    /// quiet in its hours, and a finding that covered them would hide their own changes.
    pub fn trimmed(&self, past: &Past) -> Self {
        let (hours, lags) = (&self.hours, past.best_lags(&self.hours, self.hours.start));
        let counts = |&cell: &CellId| {
            let zones = cores(&[cell]);
            let before: f64 = lags.iter().map(|&lag| past.count(&zones, earlier(hours, lag))).sum();
            (cell, past.count(&zones, hours.clone()), before)
        };
        let mut cells: Vec<_> =
            self.cells.iter().filter(|_| self.group.is_none()).map(counts).collect();
        let scale = self.expected / cells.iter().map(|each| each.2).sum::<f64>().max(1.0);
        // Each is tested against a change that is half as far, by its logarithm.
        let factor = ((self.seen + 1.0) / (self.expected + 1.0)).sqrt();
        let evidence = |&(_, seen, before): &(CellId, f64, f64)| {
            seen * libm::log(factor) - (factor - 1.0) * scale * before
        };
        let least = cells.iter().map(evidence).fold(0.0, f64::max) / CELL_PARTS;
        cells.retain(|cell| evidence(cell) > least);
        if cells.is_empty() {
            return self.clone();
        }
        Self {
            seen: cells.iter().map(|each| each.1).sum(),
            expected: scale * cells.iter().map(|each| each.2).sum::<f64>(),
            cells: cells.into_iter().map(|each| each.0).collect(),
            ..self.clone()
        }
    }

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
