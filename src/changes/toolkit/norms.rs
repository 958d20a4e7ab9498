//! What chance looks like in this stream, and so how much evidence a finding needs.

use super::evidence::{Direction, Drift};
use crate::quantile::quantile;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

pub const DAY_MS: i64 = 86_400_000;
/// The stream's time is the median of so many timestamps, which two wrong ones do not move.
const TIMES_KEPT: usize = 5;

/// `false_findings` is the number that is allowed in this long.
const PERIOD_MS: u64 = 30 * DAY_MS as u64;
/// A slower stream gets the threshold of one with so many points in a period, since its rate may yet rise.
const FEWEST_POINTS: u64 = 10_000;
/// The penalty for testing many balls and onsets at each point, as a log-likelihood ratio.
const RISE_PENALTY: f64 = 5.0;
/// It is lower for a fall, which is looked for less often and which visits do not mimic.
const FALL_PENALTY: f64 = 2.5;

/// The norms are of so many probes, and are worked out again after every so many.
const PROBES_KEPT: usize = 512;
const PROBES_BETWEEN_FITS: usize = 16;
/// Among independent points, this quantile of the probes' evidence has this value. Real traffic comes in
/// clumps, which inflate all evidence by as much as they inflate that quantile.
const EVIDENCE_QUANTILE: f64 = 0.9;
const INDEPENDENT_EVIDENCE: f32 = 4.0;
/// A new stream is taken to be clumpier by this much than its probes show, and by less and less until there
/// have been so many.
const EARLY_CLUMPINESS: f64 = 0.6;
const PROBES_NEEDED: f64 = 400.0;

/// A stream is slow if most of about so many of its latest points came unhurried.
const PACE_POINTS: f64 = 1000.0;
/// Visits then explain no more clumpiness than this. Each unit beyond raises the tolerance by this multiple of itself.
const SLOW_CLUMPINESS: f64 = 0.7;
const WANDER_FOR_DRIFT: f64 = 2.0;
const MOST_WANDER: f64 = 1.0;
/// A rise there is news for a period, or for so many places if that is longer.
const SHORTEST_HORIZON: u64 = 4096;
/// In a stream with fewer points in a week, so many count as one.
const SHORTEST_WEEK: u64 = 256;
/// Probing every point finds the rarest clumps too. So a rise is held to this much clumpiness, plus this multiple of
/// what the stream shows.
const SLOW_MARGIN: f64 = 0.2;
const SLOW_FACTOR: f64 = 1.4;

/// How far visits spread is learned from the ages of the probes' neighbours, in so many ranges: up to
/// `FIRST_SPAN` places, from there to twice that, and so on.
const SPANS: usize = 6;
const FIRST_SPAN: u64 = 8;
/// Visits reach into a range if it has more neighbours than chance gives: by this factor, and by so many
/// standard deviations, and by so many probes.
const EXCESS_FACTOR: f64 = 1.2;
const EXCESS_DEVIATIONS: f64 = 2.0;
const EXCESS_PROBES: f64 = 2.0;

/// The squared distance from an ordinary point to its nearest neighbour.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Spacing {
    pub median_sq: f32,
    /// The 99th percentile.
    pub p99_sq: f32,
}

/// How many probes had a neighbour in a range of ages, and how many would by chance. Old probes fade.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct InRange {
    seen: f64,
    expected: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Norms {
    times: VecDeque<i64>,
    period_began: Option<i64>,
    points_in_last_period: u64,
    points_in_this_period: u64,
    /// The evidence of the latest ordinary probes, and the squared distance to each one's nearest neighbour.
    probes: VecDeque<(f32, f32)>,
    probes_since_fit: usize,
    /// The factor by which the stream's clumps inflate evidence, less one.
    clumpiness: f64,
    pub spacing: Option<Spacing>,
    /// The 90th percentile of the squared distance to the nearest neighbour.
    pub nearest_p90_sq: f32,
    ranges: [InRange; SPANS],
    /// How many places the visits of this stream spread over.
    pub visit_span: u64,
    /// Of the latest points.
    unhurried_share: f64,
}

impl Norms {
    /// Takes each arrival's timestamp.
    pub fn count(&mut self, timestamp_ms: i64, is_unhurried: bool) {
        self.unhurried_share +=
            (f64::from(u8::from(is_unhurried)) - self.unhurried_share) / PACE_POINTS;
        self.times.drain(..self.times.len().saturating_sub(TIMES_KEPT - 1));
        self.times.push_back(timestamp_ms);
        let now = self.now_ms();
        if self.period_began.get_or_insert(now).abs_diff(now) > PERIOD_MS {
            self.period_began = Some(now);
            self.points_in_last_period = std::mem::take(&mut self.points_in_this_period);
        }
        self.points_in_this_period += 1;
    }

    /// The stream's own time, or `i64::MAX` before its first point.
    pub fn now_ms(&self) -> i64 {
        let mut times = [i64::MAX; TIMES_KEPT];
        times.iter_mut().zip(&self.times).for_each(|(time, kept)| *time = *kept);
        times.sort_unstable();
        times[self.times.len().min(TIMES_KEPT) / 2]
    }

    /// Takes an ordinary probe, with the ages of its neighbours among `places`.
    pub fn record(&mut self, evidence: f64, nearest_sq: f32, ages: &[u64], places: u64) {
        self.learn_visit_span(ages, places);
        self.probes.drain(..self.probes.len().saturating_sub(PROBES_KEPT - 1));
        self.probes.push_back((evidence as f32, nearest_sq));
        self.probes_since_fit += 1;
        if self.probes_since_fit >= PROBES_BETWEEN_FITS {
            self.probes_since_fit = 0;
            let (mut evidence, mut nearest): (Vec<_>, Vec<_>) = self.probes.iter().copied().unzip();
            let inflation = quantile(&mut evidence, EVIDENCE_QUANTILE) / INDEPENDENT_EVIDENCE;
            self.clumpiness = f64::from(inflation - 1.0).max(0.0);
            let [median_sq, p90_sq, p99_sq] = [0.5, 0.9, 0.99].map(|q| quantile(&mut nearest, q));
            (self.spacing, self.nearest_p90_sq) = (Some(Spacing { median_sq, p99_sq }), p90_sq);
        }
    }

    fn learn_visit_span(&mut self, ages: &[u64], places: u64) {
        let fading = 1.0 - 1.0 / PROBES_KEPT as f64;
        for (at, InRange { seen, expected }) in self.ranges.iter_mut().enumerate() {
            let to = FIRST_SPAN << at;
            let from = if at == 0 { 1 } else { to / 2 };
            let by_chance = (ages.len() as u64 * (to - from)) as f64 / places.max(1) as f64;
            let has_one = ages.iter().any(|&age| age > from && age <= to);
            *seen = *seen * fading + f64::from(u8::from(has_one));
            *expected = *expected * fading + (1.0 - libm::exp(-by_chance));
        }
        let is_in_excess = |&&InRange { seen, expected }: &&InRange| {
            seen > EXCESS_FACTOR * expected + EXCESS_DEVIATIONS * expected.sqrt() + EXCESS_PROBES
        };
        // One range more than was seen, for the ends of long visits.
        self.visit_span = match self.ranges.iter().take_while(is_in_excess).count() {
            0 => 0,
            ranges => FIRST_SPAN << ranges,
        };
    }

    /// The factor by which chance gives more evidence here than among independent points.
    pub fn dispersion(&self) -> f64 {
        let unknown = (1.0 - self.probes.len() as f64 / PROBES_NEEDED).max(0.0);
        1.0 + self.clumpiness - self.drift() + EARLY_CLUMPINESS * unknown
    }

    fn is_slow(&self) -> bool {
        self.unhurried_share > 0.5
    }

    /// The window of a slow stream holds months, over which topics come and go. That is what inflates its evidence
    /// beyond what visits can, and it is no reason to doubt a sudden burst.
    fn drift(&self) -> f64 {
        if self.is_slow() { (self.clumpiness - SLOW_CLUMPINESS).max(0.0) } else { 0.0 }
    }

    /// `None` unless the stream is slow.
    pub fn allowed_drift(&self) -> Option<Drift> {
        self.is_slow().then(|| Drift {
            horizon: SHORTEST_HORIZON.max(self.points_in_a_period()),
            wander: (WANDER_FOR_DRIFT * self.drift()).min(MOST_WANDER),
            week: self.points_in_a_week().max(SHORTEST_WEEK),
        })
    }

    fn points_in_a_week(&self) -> u64 {
        let this_period_ms = self.period_began.map_or(0, |began| began.abs_diff(self.now_ms()));
        let ms = this_period_ms.saturating_add(self.points_in_last_period.min(1) * PERIOD_MS);
        let points = self.points_in_last_period.saturating_add(self.points_in_this_period);
        (points as f64 * 7.0 * DAY_MS as f64 / ms.max(1) as f64) as u64
    }

    fn points_in_a_period(&self) -> u64 {
        self.points_in_last_period.max(self.points_in_this_period)
    }

    /// The evidence that a finding needs. It grows with the logarithm of the number of points tested, so
    /// that a faster stream has no more false findings.
    pub fn threshold(&self, false_findings: f64, direction: Direction) -> f64 {
        let penalty = if direction == Direction::Fall { FALL_PENALTY } else { RISE_PENALTY };
        let tests = self.points_in_a_period().max(FEWEST_POINTS);
        let dispersion = match direction {
            Direction::Rise if self.is_slow() => self
                .dispersion()
                .max(1.0 + (SLOW_MARGIN + SLOW_FACTOR * self.clumpiness).min(SLOW_CLUMPINESS)),
            Direction::Rise => self.dispersion(),
            Direction::Fall => self.dispersion() + self.drift(),
        };
        (libm::log(tests as f64 / false_findings) + penalty) * dispersion
    }
}
