//! A fixed reference set, calibrated on itself, that streams are scored against.

use super::assess::{Assessment, Reference, Subject};
use super::calibration::{Model, Sample, needed_for};
use super::drift::{LOOK_BACK, Signals};
use super::formula::{Formula, Regime};
use super::wide::{SAMPLE_SIZE, WideSample};
use crate::error::require;
use crate::index::{FrozenIndex, Graph, Pages, Progress, Query, Searchable, Vectors, View};
use crate::parallel::map_chunks;
use crate::window::{Point, StoredPoint};
use crate::{Error, Metric};
use crate::{Options, Scorer};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// So many points are enough for the smallest alpha that is likely, and bound the time of a build.
const MOST_CALIBRATING: usize = 20_000;

pub struct Baseline {
    pub k: usize,
    pub metric: Metric,
    index: FrozenIndex,
    /// By number.
    points: Vec<StoredPoint>,
    calibration: FrozenCalibration,
    point_bytes: usize,
    largest_label: usize,
}

/// Derived state, which is stored under the score's revision.
#[derive(Default, Serialize, Deserialize)]
pub struct FrozenCalibration {
    wide_sample: WideSample,
    /// In the order of [`Scorer::ALL`].
    models: Vec<Model>,
    /// The ABID of some of the points.
    abids: Vec<f32>,
}

/// A baseline as it is read from a file. What is absent is derived again.
#[derive(Default)]
pub struct SavedBaseline {
    pub options: Options,
    pub vectors: Pages,
    pub points: Vec<StoredPoint>,
    pub graph: Option<Graph>,
    pub calibration: Option<FrozenCalibration>,
}

impl Baseline {
    /// Builds the graph and scores each point against the others.
    pub fn build(
        points: Vec<Point>,
        k: usize,
        metric: Metric,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let dimension = points.first().map_or(0, |point| point.vector.len());
        let (mut vectors, mut stored) = (Vectors::new(dimension), Vec::with_capacity(points.len()));
        for (number, mut point) in points.into_iter().enumerate() {
            metric
                .prepare(&mut point.vector, Some(dimension))
                .map_err(|e| Error::Vector(number, e))?;
            let (slot, _) = vectors.arrive(&point.vector, number as u64);
            stored.push(StoredPoint::new(
                slot,
                0,
                point.id.map(Into::into),
                &point.tags,
                point.text.as_deref(),
            ));
        }
        let (options, pages) =
            (Options { k, metric, ..Options::default() }, vectors.pages().clone());
        drop(vectors);
        Self::restore(
            SavedBaseline { options, vectors: pages, points: stored, ..Default::default() },
            progress,
        )
    }

    pub fn restore(saved: SavedBaseline, progress: &Progress) -> Result<Self, Error> {
        let SavedBaseline { options: Options { k, metric, .. }, points, .. } = saved;
        let options = Options { k, metric, window: None, ..Options::default() };
        options.validate()?;
        let (count, fewest) = (points.len(), (2 * k).max(2 * SAMPLE_SIZE));
        require!(count >= fewest, "a baseline with k = {k} needs {fewest} points, but has {count}");
        let contradiction =
            || Error::Invalid("the parts of the baseline contradict each other".into());
        let slots = (0..).zip(points.iter().map(|point| point.slot));
        let vectors = Vectors::of(saved.vectors, slots, &[]).ok_or_else(contradiction)?;
        let (index, calibration) = match saved.graph {
            Some(graph) => {
                (FrozenIndex::restore(vectors, graph).ok_or_else(contradiction)?, saved.calibration)
            }
            None => (FrozenIndex::build(vectors, k, progress), None),
        };
        let point_bytes = points.iter().map(StoredPoint::bytes).sum();
        let largest_label = points.iter().map(StoredPoint::label_bytes).max().unwrap_or(0);
        let calibration = calibration.unwrap_or_default();
        let mut baseline =
            Self { k, metric, index, points, calibration, point_bytes, largest_label };
        let (vectors, sample) = (baseline.index.vectors(), &mut baseline.calibration.wide_sample);
        let is_sound =
            sample.points().is_some_and(|mut all| all.all(|point| vectors.is_used(point.1)));
        is_sound.then(|| sample.restore(vectors)).ok_or_else(contradiction)?;
        if baseline.calibration.models.is_empty() {
            baseline.calibration = baseline.calibrate()?;
        }
        Ok(baseline)
    }

    fn calibrate(&self) -> Result<FrozenCalibration, Error> {
        let options = &Options { k: self.k, metric: self.metric, ..Options::default() };
        // Training sets are often sorted by class, which would look like drift.
        let mut shuffled: Vec<_> =
            (0u64..).zip(self.points.iter().map(|point| point.slot)).collect();
        shuffled.sort_by_key(|(number, _)| xxh3_64(&number.to_le_bytes()));
        let (sampled, others) = shuffled.split_at(SAMPLE_SIZE);
        let vectors = self.index.vectors();
        let wide_sample = WideSample::of(sampled.iter().copied(), vectors);
        let mut calibration = FrozenCalibration { wide_sample, ..Default::default() };

        let calibrating: Vec<_> =
            others.iter().take(MOST_CALIBRATING).map(|p| vectors.get(p.1)).collect();
        let samples = self.samples(&calibrating, &self.reference_with(&calibration, options));
        let (found, k) = (samples.len(), self.k);
        require!(
            found >= needed_for(1.0),
            "only {found} points of the baseline have {k} neighbours"
        );
        let fit = |&scorer| {
            Model::fit(&samples, Regime { scorer, formula: Formula::Usual, population: self.len() })
        };
        calibration.models = Scorer::ALL.iter().map(fit).collect();
        calibration.abids = samples.iter().take(2000).map(|sample| sample.abid).collect();
        Ok(calibration)
    }

    pub fn index(&self) -> &FrozenIndex {
        &self.index
    }

    pub fn points(&self) -> &[StoredPoint] {
        &self.points
    }

    pub fn calibration(&self) -> &FrozenCalibration {
        &self.calibration
    }

    pub fn abids(&self) -> &[f32] {
        &self.calibration.abids
    }

    fn samples(&self, vectors: &[&[f32]], reference: &Reference) -> Vec<Sample> {
        let subject = |&vector| Subject {
            query: Query { vector, view: View::LIVE },
            population: self.len(),
            is_stored: true,
            model: None,
        };
        let subjects: Vec<_> = vectors.iter().map(subject).collect();
        let assessments = map_chunks(&subjects, |subjects| reference.assess(subjects, 0));
        let sample = |(at, assessment): (usize, &Assessment)| {
            let signals = Signals::read(&vectors[at.saturating_sub(LOOK_BACK)..=at], at as u64);
            assessment.sample(signals, at as u64)
        };
        assessments.iter().enumerate().filter_map(sample).collect()
    }

    pub fn len(&self) -> u64 {
        self.points.len() as u64
    }

    pub fn dimension(&self) -> usize {
        self.index.vectors().dimension()
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.point_bytes
    }

    pub fn largest_label(&self) -> usize {
        self.largest_label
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
        require!(
            options.group_by.is_none(),
            "a baseline has one calibration, so group_by cannot be used with it"
        );
        let own = options.dimension.unwrap_or(dimension);
        require!(
            own == dimension,
            "the baseline has {dimension} dimensions, but the stream has {own}"
        );
        let (size, alpha) = (self.calibration.models.first().map_or(0, Model::size), options.alpha);
        require!(
            size >= needed_for(alpha),
            "alpha = {alpha} needs {} calibration points, but the baseline has {size}",
            needed_for(alpha)
        );
        Ok(())
    }

    pub fn model(&self, scorer: Scorer) -> Option<&Model> {
        self.calibration.models.get(scorer as usize)
    }

    pub fn reference<'a>(&'a self, options: &'a Options) -> Reference<'a> {
        self.reference_with(&self.calibration, options)
    }

    fn reference_with<'a>(
        &'a self,
        calibration: &'a FrozenCalibration,
        options: &'a Options,
    ) -> Reference<'a> {
        let label = |number: u64| {
            self.points
                .get(number as usize)
                .map(|point| (point.id(number), point.tags()))
                .unwrap_or_default()
        };
        Reference {
            index: &self.index,
            wide_sample: &calibration.wide_sample,
            accepts_few_neighbours: true,
            is_calibrated: true,
            model: calibration.models.get(options.scorer as usize),
            label: Box::new(label),
            options,
        }
    }
}
