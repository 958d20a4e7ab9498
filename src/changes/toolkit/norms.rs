//! What is usual in this stream, and so how much evidence a finding takes.

use super::evidence::Direction;
use crate::quantile::quantile;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

pub const DAY_MS: i64 = 86_400_000;
/// The sensitivity is given as false findings in this long.
const PERIOD_MS: u64 = 30 * DAY_MS as u64;
/// A slower stream is held to the bar of one with so many points in a period.
const FEWEST_POINTS: u64 = 10_000;
/// Pays for the choice of a ball and an onset.
const MARGIN: f64 = 5.0;
/// Fades are looked for less often, and visits do not mimic them.
const FADE_MARGIN: f64 = 2.5;
/// Among independent points, nine in ten probes have less evidence than this.
const INDEPENDENT: f32 = 4.0;
/// Visits are looked for at ages up to 8, from there to 16, and so on, in this many ranges.
const SPANS: usize = 6;
/// Until so many probes have been seen, the stream is taken to be clumpier than they show.
const PROBES_NEEDED: f64 = 400.0;
const EARLY_CLUMPINESS: f64 = 0.6;
const PROBES_KEPT: usize = 512;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Norms {
    /// The last few timestamps, whose median no single wrong clock moves.
    times: VecDeque<i64>,
    period_began: Option<i64>,
    /// The points in the last period, and in this one so far.
    points: (u64, u64),
    /// The evidence of the latest ordinary probes, and the squared distance to each one's nearest neighbour.
    probes: VecDeque<(f32, f32)>,
    probes_since_fit: usize,
    /// By how much the stream's own clumps inflate evidence, less one.
    clumpiness: f64,
    /// The squared distance to the nearest neighbour: the median, and nearly the largest.
    pub spacing: Option<(f32, f32)>,
    /// What nine in ten are within.
    pub nearest_p90_sq: f32,
    /// How many probes had a neighbour at each range of ages, and how many would by chance.
    company: [(f64, f64); SPANS],
    /// How many places the visits of this stream spread over.
    pub visit_span: u64,
}

impl Norms {
    pub fn count(&mut self, timestamp_ms: i64) {
        self.times.drain(..self.times.len().saturating_sub(4));
        self.times.push_back(timestamp_ms);
        let now = self.now_ms();
        if self.period_began.get_or_insert(now).abs_diff(now) > PERIOD_MS {
            (self.period_began, self.points) = (Some(now), (self.points.1, 0));
        }
        self.points.1 += 1;
    }

    pub fn now_ms(&self) -> i64 {
        let mut times = [i64::MAX; 5];
        times.iter_mut().zip(&self.times).for_each(|(time, kept)| *time = *kept);
        times.sort_unstable();
        times[self.times.len().min(5) / 2]
    }

    /// Takes an ordinary probe, with the ages of its neighbours among `places`.
    pub fn record(&mut self, evidence: f64, nearest_sq: f32, ages: &[u64], places: u64) {
        for (range, (seen, expected)) in self.company.iter_mut().enumerate() {
            let (from, to) = (if range == 0 { 1 } else { 4 << range }, 8 << range);
            let fading = 1.0 - 1.0 / PROBES_KEPT as f64;
            let chance =
                1.0 - libm::exp(-((ages.len() as u64 * (to - from)) as f64) / places.max(1) as f64);
            *seen = *seen * fading
                + f64::from(u8::from(ages.iter().any(|&age| age > from && age <= to)));
            *expected = *expected * fading + chance;
        }
        let is_in_excess =
            |&&(seen, expected): &&(f64, f64)| seen > 1.2 * expected + 2.0 * expected.sqrt() + 2.0;
        self.visit_span = match self.company.iter().take_while(is_in_excess).count() {
            0 => 0,
            ranges => 8 << ranges,
        };
        self.probes.drain(..self.probes.len().saturating_sub(PROBES_KEPT - 1));
        self.probes.push_back((evidence as f32, nearest_sq));
        self.probes_since_fit += 1;
        if self.probes_since_fit >= 16 {
            self.probes_since_fit = 0;
            let (mut evidence, mut nearest): (Vec<_>, Vec<_>) = self.probes.iter().copied().unzip();
            self.clumpiness = f64::from(quantile(&mut evidence, 0.9) / INDEPENDENT - 1.0).max(0.0);
            self.nearest_p90_sq = quantile(&mut nearest, 0.9);
            self.spacing = Some((quantile(&mut nearest, 0.5), quantile(&mut nearest, 0.99)));
        }
    }

    pub fn dispersion(&self) -> f64 {
        1.0 + self.clumpiness
            + EARLY_CLUMPINESS * (1.0 - self.probes.len() as f64 / PROBES_NEEDED).max(0.0)
    }

    /// It grows with the logarithm of the number of tests, so false findings do not grow with the rate.
    pub fn threshold(&self, false_findings: f64, direction: Direction) -> f64 {
        let margin = if direction == Direction::Fall { FADE_MARGIN } else { MARGIN };
        let tests = self.points.0.max(self.points.1).max(FEWEST_POINTS);
        (libm::log(tests as f64 / false_findings) + margin) * self.dispersion()
    }
}
