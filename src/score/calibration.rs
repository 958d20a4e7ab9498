//! Turns a score into a conformal p-value, against the scores of earlier points.

use super::drift::{Signals, Thresholds};
use super::formula::{Features, Formula, Lengths, Regime, Scale};
use super::outcome::Terms;
use crate::quantile::quantile;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Points needed before there is a score.
const FEWEST: usize = 100;
/// Points wait this long before they calibrate, or a burst would raise its own threshold.
pub const DELAY: usize = 512;
/// Points are admitted or withheld in groups of this many.
pub const GROUP: usize = 128;
/// A surge of anomalies that lasts longer than this is the new normal.
const LONGEST_SURGE: usize = 1024;
/// A group is a surge if it has more anomalies than alpha gives, by so many standard deviations and so many points.
const SURGE_DEVIATIONS: f64 = 4.0;
const SURGE_POINTS: f64 = 2.0;
/// A group is a flood if its share of copies is higher than the calibration's by this much, and a surge of them.
const FLOOD_SHARE: f64 = 0.25;
/// About how many samples the calibration's share of copies is taken from.
const COPY_SAMPLES: usize = 256;
/// The calibration holds this many times the points that alpha needs, so that about as many lie in the tail.
const CAPACITY_FACTOR: usize = 20;
/// The model is fitted again once one sample in so many is new.
const REFIT_PARTS: usize = 16;
/// Samples are measured against a new wide sample only if its term has more than this weight, and one in so
/// many is new since the last time. That bounds the cost for each point, however small alpha is.
const LEAST_WIDE_WEIGHT: f64 = 0.1;
const REMEASURE_PARTS: usize = 4;
/// With less weight they are measured again if the term of so many of them has moved by so much on average.
const WIDE_PROBES: usize = 4;
const WIDE_JUMP: f64 = 0.1;
/// About how many samples the stream's usual ABID is the median of.
const ABID_SAMPLES: usize = 128;

/// What calibration keeps of a point.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample {
    /// The point's place in the order of arrival.
    pub number: u64,
    pub features: Features,
    pub signals: Signals,
    pub abid: f32,
    pub rabid: f32,
    pub flagged: bool,
}

pub struct Verdict {
    pub terms: Terms,
    pub score: f64,
    pub p_value: f64,
}

/// A scale with the scores that it gives to ordinary points.
#[derive(Clone, Serialize, Deserialize)]
pub struct Model {
    pub scale: Scale,
    /// Ascending.
    pub scores: Vec<f32>,
    pub thresholds: Thresholds,
}

/// How many calibration points it takes for a p-value to be able to reach alpha.
pub fn needed_for(alpha: f64) -> usize {
    FEWEST.max((1.0 / alpha).ceil() as usize)
}

/// How many points calibrate, once there have been enough.
pub fn capacity_for(alpha: f64) -> usize {
    CAPACITY_FACTOR * needed_for(alpha)
}

fn is_far_over(count: usize, expected: f64) -> bool {
    count as f64 > expected + SURGE_DEVIATIONS * expected.sqrt() + SURGE_POINTS
}

impl Model {
    /// Old points are scored afresh under the new scale, so old and new scores are comparable.
    /// Vectors of the wrong length never become ordinary while they are the minority.
    pub fn fit(ordinary: &[Sample], regime: Regime) -> Self {
        let mut features: Vec<_> = ordinary.iter().map(|sample| sample.features).collect();
        let lengths = Lengths::fit(&features, regime);
        features.retain(|each| lengths.admit(each));
        let scale = Scale::fit(&features, lengths, regime);
        let mut scores: Vec<_> = features.iter().map(|f| scale.terms(f).total() as f32).collect();
        scores.sort_unstable_by(f32::total_cmp);
        let thresholds = Thresholds::fit(&scores, ordinary.iter().map(|sample| sample.signals));
        Self { scale, scores, thresholds }
    }

    pub fn size(&self) -> usize {
        self.scores.len()
    }

    /// As if so many of its highest scores had never been seen. At least half of them stay.
    pub fn without_highest(&self, count: usize) -> Self {
        let kept = self.size() - count.min(self.size() / 2);
        Self { scores: self.scores[..kept].into(), ..self.clone() }
    }

    pub fn judge(&self, features: &Features) -> Verdict {
        let terms = self.scale.terms(features);
        let score = terms.total();
        // Ties count against the point, which keeps a constant stream quiet.
        let as_high = self.size() - self.scores.partition_point(|&other| other < score as f32);
        let p_value = (1 + as_high) as f64 / (1 + self.size()) as f64;
        Verdict { terms, score, p_value }
    }
}

/// A model that follows the stream.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Calibration {
    /// The latest points, which wait out [`DELAY`].
    waiting: VecDeque<Sample>,
    /// The points that calibrate.
    ordinary: VecDeque<Sample>,
    /// The length of the current surge of anomalies, in points.
    surge: usize,
    admitted_since_fit: usize,
    admitted_since_measured: usize,
    model: Option<Model>,
}

impl Calibration {
    pub fn model(&self) -> Option<&Model> {
        self.model.as_ref()
    }

    /// The number of points that calibrate.
    pub fn size(&self) -> usize {
        self.ordinary.len()
    }

    /// Of the points that calibrate.
    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.ordinary.iter().map(|sample| sample.number)
    }

    pub fn bytes(&self) -> usize {
        (self.waiting.capacity() + self.ordinary.capacity()) * (size_of::<Sample>() + 4)
    }

    /// The latest points, and the earlier ones that they are compared with.
    pub fn recent_and_past(&self) -> [&VecDeque<Sample>; 2] {
        [&self.waiting, &self.ordinary]
    }

    /// The median ABID of the points that calibrate or, before there are any, of those that wait.
    pub fn usual_abid(&self) -> Option<f64> {
        let samples = if self.ordinary.is_empty() { &self.waiting } else { &self.ordinary };
        let some = samples.iter().step_by(samples.len() / ABID_SAMPLES + 1);
        let mut abids: Vec<_> = some.map(|sample| sample.abid).collect();
        (!abids.is_empty()).then(|| quantile(&mut abids, 0.5).into())
    }

    pub fn record(&mut self, sample: Sample) {
        self.waiting.push_back(sample);
    }

    pub fn wide_matters(&self) -> bool {
        self.model.as_ref().is_none_or(|model| model.scale.wide_weight() > LEAST_WIDE_WEIGHT)
    }

    /// Even a slight weight matters if a flood has filled the wide sample, which shrinks its spread a
    /// thousandfold. The first few samples tell.
    fn has_wide_jumped(&self, measure: impl Fn(Vec<&mut Sample>)) -> bool {
        let Some(model) = &self.model else { return false };
        let mut probes: Vec<_> = self.ordinary.iter().take(WIDE_PROBES).copied().collect();
        measure(probes.iter_mut().collect());
        let term = |sample: &Sample| model.scale.terms(&sample.features).wide;
        let moves =
            probes.iter().zip(&self.ordinary).map(|(new, old)| (term(new) - term(old)).abs());
        moves.sum::<f64>() > WIDE_JUMP * WIDE_PROBES as f64
    }

    /// Lets `measure` correct the samples after the wide sample has changed, if that matters.
    pub fn remeasure(&mut self, measure: impl Fn(Vec<&mut Sample>)) {
        if (self.wide_matters() || self.has_wide_jumped(&measure))
            && self.size()
                <= (REMEASURE_PARTS * self.admitted_since_measured).max(CAPACITY_FACTOR * FEWEST)
        {
            measure(self.ordinary.iter_mut().chain(&mut self.waiting).collect());
            self.admitted_since_measured = 0;
            self.admitted_since_fit = self.size();
        }
    }

    /// For a stream whose model is frozen: keeps only the latest points.
    pub fn skip(&mut self) {
        self.waiting.drain(..self.waiting.len().saturating_sub(DELAY));
    }

    /// For a stream that must give p-values at once: if too few points calibrate, those that wait are admitted.
    pub fn settle(&mut self, alpha: f64, regime: Regime) {
        if self.size() < needed_for(alpha) {
            self.ordinary.append(&mut self.waiting);
        }
        if self.size() > 0 {
            self.model = Some(Model::fit(self.ordinary.make_contiguous(), regime));
        }
    }

    /// How many of the points that wait have this number or a later one.
    pub fn waiting_since(&self, number: u64) -> usize {
        self.waiting.len() - self.waiting.partition_point(|sample| sample.number < number)
    }

    /// Admits all but the latest `delay` points, and refits.
    pub fn advance(&mut self, alpha: f64, regime: Regime, delay: usize) {
        let delay = delay.min((self.waiting.len() + self.size()) / 4);
        let due: Vec<_> = self.waiting.drain(..self.waiting.len().saturating_sub(delay)).collect();
        let mut flood = 0;
        for group in due.chunks(GROUP) {
            let flagged = group.iter().filter(|sample| sample.flagged).count();
            // In a stream that keeps moving, flags come in runs by nature.
            let is_surge = is_far_over(flagged, alpha * group.len() as f64)
                && regime.formula != Formula::Moving;
            self.surge = if is_surge { self.surge + group.len() } else { 0 };
            // Withholding a surge keeps one incident from hiding the next. With few samples it is as
            // likely that the model is wrong, so nothing is withheld then.
            if !is_surge || self.surge > LONGEST_SURGE || self.size() < LONGEST_SURGE {
                let admitted =
                    self.without_flood(group, alpha, regime).unwrap_or_else(|| group.into());
                flood += group.len() - admitted.len();
                self.admitted_since_fit += admitted.len();
                self.admitted_since_measured += admitted.len();
                self.ordinary.extend(admitted);
            }
        }
        self.discount(flood as u64, regime.population);
        self.ordinary.drain(..self.size().saturating_sub(capacity_for(alpha)));
        let has_changed =
            self.model.as_ref().is_some_and(|model| model.scale.formula() != regime.formula);
        if has_changed
            || (self.size() >= FEWEST && self.admitted_since_fit > self.size() / REFIT_PARTS)
        {
            self.model = Some(Model::fit(self.ordinary.make_contiguous(), regime));
            self.admitted_since_fit = 0;
        }
    }

    /// If the group is a flood of copies, its other points and only the usual share of those. A flood would
    /// push the ordinary points out of the calibration, and they would all be flagged once it had stopped.
    fn without_flood(&self, group: &[Sample], alpha: f64, regime: Regime) -> Option<Vec<Sample>> {
        // A stream that is still warming up needs every point.
        let may_withhold = regime.formula == Formula::Usual && self.size() >= needed_for(alpha);
        let scale = &self.model.as_ref().filter(|_| may_withhold)?.scale;
        let is_copy =
            |sample: &Sample| scale.is_copy(&sample.features, sample.signals.nearest_recent_sq);
        let copies = group.iter().filter(|sample| is_copy(sample)).count();
        let share = copies as f64 / group.len() as f64;
        // Once the flood has pushed those points out of the window too, it is the new normal.
        let age = group[0].number.saturating_sub(self.ordinary.front()?.number);
        (share > FLOOD_SHARE && age <= regime.population + capacity_for(alpha) as u64)
            .then_some(())?;

        let some = self.ordinary.iter().step_by(self.size() / COPY_SAMPLES + 1);
        let usual =
            some.clone().filter(|sample| is_copy(sample)).count() as f64 / some.count() as f64;
        (share > usual + FLOOD_SHARE && is_far_over(copies, usual * group.len() as f64))
            .then_some(())?;
        let (mut room, mut admitted) =
            (usual / (1.0 - usual) * (group.len() - copies) as f64, group.to_vec());
        admitted.retain(|sample| {
            room -= f64::from(u8::from(is_copy(sample)));
            !is_copy(sample) || room >= 0.0
        });
        Some(admitted)
    }

    /// A flood's points have made the population larger, but have brought no other point's neighbours nearer.
    fn discount(&mut self, flood: u64, population: u64) {
        if (1..population).contains(&flood) {
            let more = -libm::log1p(-(flood as f64 / population as f64)) as f32;
            self.ordinary.iter_mut().for_each(|sample| sample.features.add_to_population(more));
            self.model.iter_mut().for_each(|model| model.scale.add_to_population(more));
        }
    }

    /// Whether the wide term matters, though most samples were measured against an earlier wide sample.
    pub fn is_stale(&self) -> bool {
        self.model.is_some()
            && self.wide_matters()
            && self.admitted_since_measured > self.size() / 2
    }
}
