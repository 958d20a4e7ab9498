//! From a vector to its outcome. It only reads, so the points of a batch are assessed in parallel.

use super::calibration::{Model, Sample};
use super::drift::Signals;
use super::explain::{SHOWN, explain};
use super::formula::{Circumstances, Features};
use super::outcome::Outcome;
use super::wide::WideSample;
use crate::Options;
use crate::estimate::{Corner, CosineSums, Local};
use crate::index::{ALWAYS_EXACT, Near, Neighbourhood, Query, Searchable, search};
use crate::vector::length_sq;
use crate::window::Tags;

/// The points that others are compared with: a stream's window, or a baseline.
pub struct Reference<'a> {
    pub index: &'a dyn Searchable,
    pub wide_sample: &'a WideSample,
    pub model: Option<&'a Model>,
    /// Whether the model's p-values are given out.
    pub is_calibrated: bool,
    /// The id and the tags of the point with a number.
    pub label: Box<dyn Fn(u64) -> (String, Tags) + Sync + 'a>,
    pub options: &'a Options,
    /// Whether a point with fewer than k neighbours is scored, as in a window that is smaller than k.
    pub accepts_few_neighbours: bool,
}

/// A vector to assess.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub query: Query<'a>,
    /// About how many points it is compared with.
    pub population: u64,
    /// Whether it is itself among those points.
    pub is_stored: bool,
    /// Its group's model, which stands in for the common one.
    pub model: Option<&'a Model>,
}

/// An outcome without its id and its warm-up, and the features behind it.
#[derive(Clone, Default)]
pub struct Assessment {
    pub outcome: Outcome,
    pub features: Option<Features>,
    pub near: Vec<Near>,
}

impl Assessment {
    /// What calibration keeps of the point with this number, if it had neighbours enough.
    pub fn sample(&self, signals: Signals, number: u64) -> Option<Sample> {
        let estimates = self.outcome.estimates?;
        Some(Sample {
            number,
            features: self.features?,
            signals,
            abid: estimates.abid as f32,
            rabid: estimates.rabid as f32,
            flagged: self.outcome.anomaly == Some(true),
        })
    }
}

impl Reference<'_> {
    /// Explains anomalies, or every point if `explained` asks for any neighbours.
    pub fn assess(&self, subjects: &[Subject], explained: usize) -> Vec<Assessment> {
        let (vectors, k) = (self.index.vectors(), self.options.k);
        let queries: Vec<_> = subjects.iter().map(|subject| subject.query).collect();
        let wide = self.wide_sample.wide(queries.iter().map(|query| query.vector));
        search(self.index, &queries, k, |local: &mut Local, position, near, upcoming| {
            let Query { vector, view } = queries[position];
            let around = Neighbourhood::gather(&near, vectors, view, k);
            let half = around.neighbours.len() / 2;
            let may_be_rough =
                !self.options.exact && subjects[position].population > ALWAYS_EXACT as u64;
            let (sums, corner) =
                local.angles(vector, (&around.neighbours, half), vectors, may_be_rough, upcoming);
            let mut assessment =
                self.judge(&subjects[position], wide[position], &around, (sums, &corner), local);
            let outcome = &mut assessment.outcome;
            if outcome.anomaly == Some(true) || (explained > 0 && outcome.estimates.is_some()) {
                let shown = explained.max(if outcome.anomaly == Some(true) { SHOWN } else { 0 });
                outcome.explanation =
                    Some(explain(vector, &around.neighbours, vectors, shown, &self.label));
            }
            Assessment { near, ..assessment }
        })
    }

    /// Scores a subject whose neighbourhood is known, with the cosine sums of all of it and of its
    /// nearer half, and the cosines among its nearest.
    pub fn judge(
        &self,
        subject: &Subject,
        wide: f32,
        around: &Neighbourhood,
        ([sums, nearer], corner): ([CosineSums; 2], &Corner),
        local: &mut Local,
    ) -> Assessment {
        let Options { k, alpha, ref estimators, .. } = *self.options;
        let copies = around.copies.saturating_sub(subject.is_stored.into());
        if around.neighbours.len() + copies < if self.accepts_few_neighbours { 1 } else { k } {
            return Assessment::default();
        }
        let vector = subject.query.vector;
        local.load(around, self.index.vectors(), estimators);
        let circumstances = Circumstances {
            length_sq: length_sq(vector),
            wide,
            copies,
            population: subject.population,
            hull_distance: local.hull_distance(corner),
        };
        let features = Features::new(local.distances(), [sums, nearer], k, &circumstances);
        let verdict = subject.model.or(self.model).map(|model| model.judge(&features));
        let p_value =
            verdict.as_ref().filter(|_| self.is_calibrated).map(|verdict| verdict.p_value);
        let outcome = Outcome {
            estimates: Some(local.estimates(sums, estimators)),
            score: verdict.as_ref().map(|verdict| verdict.score),
            terms: verdict.map(|verdict| verdict.terms),
            p_value,
            anomaly: p_value.map(|p| p <= alpha),
            ..Outcome::default()
        };
        Assessment { outcome, features: Some(features), near: Vec::new() }
    }
}
