//! How a finding is followed while it is open, and known again after it has ended.
//!
//! A track holds no ids and no texts.

use crate::changes::{Ball, DAY_MS, Direction, FindingKind, Moment, Split, Visits};
use serde::{Deserialize, Serialize};

pub const MOST_BALLS: usize = 12;
/// The evidence that it takes to call a change over.
const END_EVIDENCE: f64 = 12.0;
/// The end is tested against a rate no farther from the change's than this factor.
const WIDEST_RATIO: f64 = 8.0;
/// A job that starts within this long of its earlier time of day is on time.
const ON_TIME_MS: i64 = 45 * 60_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Track {
    pub id: u64,
    pub kind: FindingKind,
    /// The region. Strays have none.
    pub balls: Vec<Ball>,
    pub onset: u64,
    pub onset_ms: i64,
    /// The number at which it ended, and whether the traffic went back to what it was.
    pub ended: Option<(u64, bool)>,
    /// Its like is not raised before this time.
    pub marked_until_ms: Option<i64>,
    /// Visits for each place, before the onset and after it.
    pub rates: (f64, f64),
    visits: Visits,
    end_evidence: f64,
    /// The last point at which the change was surely going on.
    pub last_seen: u64,
    /// The points in the region since the onset.
    pub hits: u64,
    pub next_review: u64,
}

/// Whether two times are on different days, and at about the same time of day.
pub fn is_same_time_of_day(a: i64, b: i64) -> bool {
    let apart = a.abs_diff(b) as i64 & i64::MAX;
    apart > DAY_MS / 2 && (apart % DAY_MS).min(DAY_MS - apart % DAY_MS) <= ON_TIME_MS
}

impl Track {
    pub fn new(id: u64, kind: FindingKind, onset: Moment, split: &Split) -> Self {
        Self {
            id,
            kind,
            balls: Vec::new(),
            onset: onset.number,
            onset_ms: onset.timestamp_ms,
            ended: None,
            marked_until_ms: None,
            rates: split.rates(),
            visits: Visits::default(),
            end_evidence: 0.0,
            last_seen: onset.number,
            hits: 0,
            next_review: 0,
        }
    }

    pub fn direction(&self) -> Direction {
        if self.kind == FindingKind::Fade { Direction::Fall } else { Direction::Rise }
    }

    pub fn is_open(&self) -> bool {
        self.ended.is_none()
    }

    /// While a shift may be coming undone, all that returns looks new.
    pub fn is_shift_in_doubt(&self, now: u64) -> bool {
        self.is_open() && self.kind == FindingKind::Shift && self.last_seen < now
    }

    pub fn holds(&self, vector: &[f32]) -> bool {
        self.balls.iter().any(|ball| ball.holds(vector))
    }

    pub fn share_held(&self, vectors: &[&[f32]]) -> f64 {
        vectors.iter().filter(|vector| self.holds(vector)).count() as f64
            / vectors.len().max(1) as f64
    }

    pub fn reopen(&mut self, now: u64) {
        (self.ended, self.end_evidence, self.last_seen) = (None, 0.0, now);
    }

    /// Adds evidence that the change is over, and returns whether there is enough.
    pub fn add_end_evidence(&mut self, step: f64, now: u64, dispersion: f64) -> bool {
        self.end_evidence = (self.end_evidence + step).max(0.0);
        if self.end_evidence == 0.0 {
            self.last_seen = now;
        }
        self.end_evidence > END_EVIDENCE * dispersion
    }

    /// The log-likelihood ratio of one arrival, for the usual rate against the changed one.
    pub fn step(&mut self, now: Moment, is_hit: bool, visit_span: u64) -> f64 {
        let high = self.rates.0.max(self.rates.1).max(1e-9);
        let low = self.rates.0.min(self.rates.1).clamp(high / WIDEST_RATIO, high / 2.0);
        let mut towards_high = low - high;
        if is_hit {
            let weight = self.visits.weigh(now.number, now.timestamp_ms, visit_span, false);
            towards_high += weight * libm::log(high / low);
        }
        if self.direction() == Direction::Fall { towards_high } else { -towards_high }
    }

    pub fn bytes(&self) -> usize {
        200 + self.balls.iter().map(|ball| 4 * ball.centre.len()).sum::<usize>()
    }
}
