//! A fixed reference set, calibrated on itself, that streams are scored against.

use super::assess::{Reference, Subject};
use super::calibration::{Model, Sample, needed_for};
use super::drift::{LOOK_BACK, Signals};
use super::options::{Options, Scorer};
use super::point::{Point, Tags};
use super::wide::{SAMPLE_SIZE, WideSample};
use crate::error::require;
use crate::index::{FrozenIndex, Progress, Query, Searchable, View};
use crate::parallel::map_chunks;
use crate::{Error, Metric};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

const MOST_CALIBRATING: usize = 20_000;

#[derive(Serialize, Deserialize)]
pub struct Baseline {
    pub k: usize,
    pub metric: Metric,
    index: FrozenIndex,
    labels: Vec<(Option<String>, Tags)>,
    wide_sample: WideSample,
    /// In the order of [`Scorer::ALL`].
    models: Vec<Model>,
    /// The ABID of some of its points.
    pub abids: Vec<f32>,
}

impl Baseline {
    /// Builds the graph and scores each point against the others. `progress` counts graph insertions.
    pub fn build(
        mut points: Vec<Point>,
        k: usize,
        metric: Metric,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let options = Options { k, metric, window: None, ..Options::default() };
        options.validate()?;
        let (count, fewest) = (points.len(), (2 * k).max(2 * SAMPLE_SIZE));
        require!(count >= fewest, "a baseline with k = {k} needs {fewest} points, but has {count}");
        let dimension = points[0].vector.len();
        for (position, point) in points.iter_mut().enumerate() {
            metric
                .prepare(&mut point.vector, Some(dimension))
                .map_err(|e| Error::Vector(position, e))?;
        }
        let (index, slots) =
            FrozenIndex::build(points.iter().map(|p| &p.vector[..]), dimension, k, progress);
        let labels = points.into_iter().map(|point| (point.id, point.tags)).collect();

        // Training sets are often sorted by class, which would look like drift.
        let mut shuffled: Vec<_> = (0u64..).zip(slots).collect();
        shuffled.sort_by_key(|(number, _)| xxh3_64(&number.to_le_bytes()));
        let (sampled, others) = shuffled.split_at(SAMPLE_SIZE);
        let wide_sample = WideSample::of(sampled.iter().copied(), index.vectors());
        let mut baseline =
            Self { k, metric, index, labels, wide_sample, models: vec![], abids: vec![] };

        let vectors = baseline.index.vectors();
        let calibrating: Vec<_> =
            others.iter().take(MOST_CALIBRATING).map(|p| vectors.get(p.1)).collect();
        let samples = baseline.samples(&calibrating, &options);
        let found = samples.len();
        require!(
            found >= needed_for(1.0),
            "only {found} points of the baseline have {k} neighbours"
        );
        baseline.models =
            Scorer::ALL.iter().map(|&scorer| Model::fit(&samples, scorer, count as u64)).collect();
        baseline.abids = samples.iter().take(2000).map(|sample| sample.abid).collect();
        Ok(baseline)
    }

    fn samples(&self, vectors: &[&[f32]], options: &Options) -> Vec<Sample> {
        let subject = |&vector| Subject {
            query: Query { vector, view: View::LIVE },
            population: self.len(),
            is_stored: true,
        };
        let subjects: Vec<_> = vectors.iter().map(subject).collect();
        let reference = self.reference(options);
        let assessments = map_chunks(&subjects, |subjects| reference.assess(subjects, 0));
        let sample = |(at, assessment): (usize, &super::assess::Assessment)| {
            let signals = Signals::read(&vectors[at.saturating_sub(LOOK_BACK)..=at], at as u64);
            assessment.sample(signals, at as u64)
        };
        assessments.iter().enumerate().filter_map(sample).collect()
    }

    pub fn len(&self) -> u64 {
        self.labels.len() as u64
    }

    pub fn dimension(&self) -> usize {
        self.index.vectors().dimension()
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.labels.len() * 64
    }

    /// Checks that a stream with these options can be scored against this baseline.
    pub fn accepts(&self, options: &Options) -> Result<(), Error> {
        let (k, metric, dimension) = (self.k, self.metric, self.dimension());
        require!(options.k == k, "the baseline has k = {k}, but the stream has {}", options.k);
        require!(
            options.metric == metric,
            "the baseline's metric is {metric}, not {}",
            options.metric
        );
        let own = options.dimension.unwrap_or(dimension);
        require!(
            own == dimension,
            "the baseline has {dimension} dimensions, but the stream has {own}"
        );
        let (size, alpha) = (self.models.first().map_or(0, Model::size), options.alpha);
        require!(
            size >= needed_for(alpha),
            "alpha = {alpha} needs {} calibration points, but the baseline has {size}",
            needed_for(alpha)
        );
        Ok(())
    }

    pub(super) fn model(&self, scorer: Scorer) -> Option<&Model> {
        self.models.get(scorer as usize)
    }

    pub(super) fn reference<'a>(&'a self, options: &'a Options) -> Reference<'a> {
        let label = |number: u64| {
            let (id, tags) = self.labels.get(number as usize).cloned().unwrap_or_default();
            (id.unwrap_or_else(|| number.to_string()), tags)
        };
        Reference {
            index: &self.index,
            wide_sample: &self.wide_sample,
            model: self.model(options.scorer),
            label: Box::new(label),
            options,
        }
    }

    /// Rebuilds what serialising leaves out.
    pub fn restored(mut self) -> Self {
        self.wide_sample.restore(self.index.vectors());
        self
    }
}
