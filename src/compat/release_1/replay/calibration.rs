//! How release 1 turned a score into a p-value, against the scores of earlier points.

use super::drift::{Signals, Tail, tails};
use super::score::{Features, Scale};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const FEWEST: usize = 100;
const DELAY: usize = 512;
const LONGEST_SURGE: usize = 1024;

/// How many calibration points it takes for a p-value to be able to reach alpha.
pub fn needed_for(alpha: f64) -> usize {
    FEWEST.max((1.0 / alpha).ceil() as usize)
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample {
    pub number: u64,
    pub features: Features,
    pub signals: Signals,
    /// They decide nothing.
    pub abid_and_rabid: [f32; 2],
    pub flagged: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    pub scale: Scale,
    /// Ascending.
    pub scores: Vec<f32>,
    pub tails: Vec<Option<Tail>>,
}

pub fn total([distance, angle, dimension, wide]: [f64; 4]) -> f64 {
    distance + angle + dimension + wide
}

impl Model {
    /// `ordinary` must not be empty.
    pub fn fit(ordinary: &[Sample], scorer: u32, population: u64) -> Self {
        let features: Vec<_> = ordinary.iter().map(|sample| sample.features).collect();
        let scale = Scale::fit(&features, scorer, population);
        let mut scores: Vec<_> = features.iter().map(|f| total(scale.terms(f)) as f32).collect();
        scores.sort_unstable_by(f32::total_cmp);
        let tails = tails(scores.iter().copied().zip(ordinary.iter().map(|each| each.signals)));
        Self { scale, scores, tails }
    }

    pub fn p_value(&self, score: f64, alpha: f64) -> Option<f64> {
        let size = self.scores.len();
        let as_high = size - self.scores.partition_point(|&other| other < score as f32);
        (size >= needed_for(alpha)).then(|| (1 + as_high) as f64 / (1 + size) as f64)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Calibration {
    pub waiting: VecDeque<Sample>,
    pub ordinary: VecDeque<Sample>,
    surge: u64,
    admitted_since_fit: u64,
    admitted_since_measured: u64,
    pub model: Option<Model>,
}

impl Calibration {
    /// After the landmarks have changed. `measure` has nothing for a point that has left.
    pub fn remeasure(&mut self, measure: impl Fn(u64) -> Option<f32>) {
        let matters = self.model.as_ref().is_none_or(|model| model.scale.wide_weight() > 0.1);
        let affordable = self.admitted_since_measured.saturating_mul(4).max(20 * FEWEST as u64);
        if matters && self.ordinary.len() as u64 <= affordable {
            for Sample { number, features, .. } in self.ordinary.iter_mut().chain(&mut self.waiting)
            {
                features.remoteness = measure(*number).unwrap_or(features.remoteness);
            }
            self.admitted_since_measured = 0;
            self.admitted_since_fit = self.ordinary.len() as u64;
        }
    }

    /// For a stream that has a baseline's model.
    pub fn skip(&mut self) {
        self.waiting.drain(..self.waiting.len().saturating_sub(DELAY));
    }

    /// Admits the points that have waited long enough, unless they are a surge of anomalies, and refits.
    pub fn advance(&mut self, alpha: f64, scorer: u32, population: u64) {
        let delay = DELAY.min((self.waiting.len() + self.ordinary.len()) / 4);
        let due: Vec<_> = self.waiting.drain(..self.waiting.len().saturating_sub(delay)).collect();
        for group in due.chunks(128) {
            let (count, expected) = (group.len() as u64, alpha * group.len() as f64);
            let flagged = group.iter().filter(|sample| sample.flagged).count();
            let is_surge = flagged as f64 > expected + 4.0 * expected.sqrt() + 2.0;
            self.surge = if is_surge { self.surge.saturating_add(count) } else { 0 };
            if !is_surge
                || self.surge as usize > LONGEST_SURGE
                || self.ordinary.len() < LONGEST_SURGE
            {
                self.ordinary.extend(group);
                self.admitted_since_fit = self.admitted_since_fit.saturating_add(count);
                self.admitted_since_measured = self.admitted_since_measured.saturating_add(count);
            }
        }
        self.ordinary.drain(..self.ordinary.len().saturating_sub(20 * needed_for(alpha)));
        let size = self.ordinary.len();
        if size >= FEWEST && self.admitted_since_fit as usize > size / 16 {
            self.model = Some(Model::fit(self.ordinary.make_contiguous(), scorer, population));
            self.admitted_since_fit = 0;
        }
    }
}
