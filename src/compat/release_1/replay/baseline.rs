//! A baseline as release 1 calibrated it. That is worked out again, since the baseline's file may have
//! been upgraded before the streams that used it.

use super::assess::{Points, Reference};
use super::calibration::{Model, Sample};
use super::drift::{LOOK_BACK, Signals};
use super::landmarks::{Landmarks, SAMPLE_SIZE, hash};
use crate::stored;
use rayon::prelude::*;

pub struct BaselineCalibration {
    landmarks: Landmarks,
    /// One for each scorer, or none.
    models: Vec<Model>,
    size: u64,
    pub(super) dimension: usize,
}

impl BaselineCalibration {
    /// `vectors` are those of the points, by number.
    pub fn new(points: &dyn Points, vectors: &[&[f32]], k: usize) -> Self {
        let (size, dimension) =
            (vectors.len() as u64, vectors.first().map_or(0, |first| first.len()));
        let mut shuffled: Vec<_> = (0..size).collect();
        shuffled.sort_by_key(|&number| hash(number));
        let mut landmarks = Landmarks::default();
        landmarks.sample.extend(shuffled.iter().take(SAMPLE_SIZE).map(|&n| (n, n as u32)));
        landmarks.update(u64::MAX, |_| true, |number| vectors[number as usize]);

        let others = shuffled.iter().skip(SAMPLE_SIZE).take(20_000);
        let others: Vec<_> = others.map(|&number| vectors[number as usize]).collect();
        let options = &stored::Options { k: k as u64, ..Default::default() };
        let reference =
            Reference { points, population: size, landmarks: &landmarks, model: None, options };
        let sample = |at: usize| {
            let (_, features) = reference.assess(others[at], true, 0)?;
            let signals = Signals::read(&others[at.saturating_sub(LOOK_BACK)..=at], at as u64);
            Some(Sample {
                number: at as u64,
                features,
                signals,
                abid_and_rabid: [0.0; 2],
                flagged: false,
            })
        };
        let samples: Vec<_> = (0..others.len()).into_par_iter().filter_map(sample).collect();
        let scorers = (0..4).filter(|_| !samples.is_empty());
        let models = scorers.map(|scorer| Model::fit(&samples, scorer, size)).collect();
        Self { landmarks, models, size, dimension }
    }

    pub(super) fn reference<'a>(
        &'a self,
        points: &'a dyn Points,
        options: &'a stored::Options,
        scorer: u32,
    ) -> Reference<'a> {
        let model = self.models.get(scorer as usize);
        Reference { points, population: self.size, landmarks: &self.landmarks, model, options }
    }
}
