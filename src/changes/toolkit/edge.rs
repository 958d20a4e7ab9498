//! The outer points of one cell: those that lie further from its centre than its points do on average. It sums their
//! offsets, over about a day and over weeks. Its *lean* is how far the two sums differ. Both what is outer and the
//! lean are measured with the cell's [`Axes`] played down.

use super::axes::{Axes, dot};
use crate::simd::kernels;
use crate::topics::DAY;
use crate::window::Hour;
use serde::{Deserialize, Serialize};

/// The two sums fade by a factor of e in so many hours. The first is long enough to cancel a daily rhythm.
const RECENT_HOURS: f64 = 24.0;
const USUAL_HOURS: f64 = 500.0;
/// A point may be a newcomer if its squared distance is so many standard deviations above the mean of its cell's.
/// About a quarter of the ordinary points are that far out, and most of another topic.
const NEWCOMER_DEVIATIONS: f64 = 0.6;
/// That deviation is at least this share of the mean.
const LEAST_DEVIATION: f64 = 0.25;
/// In learning the cell's shape, the latest point counts as so many, since the first were judged by poor axes.
const LATEST_WEIGHT: f64 = 2.0;
/// The shape of so many points gives none of them away. It remembers at least as many.
const SHAPED_POINTS: u64 = 256;
/// Once it has had so many points or has a record, the axes learn from one point in so many. Faster ones would turn
/// towards something new before that has shown.
const WELL_SHAPED_POINTS: u64 = 1024;
const LEARNED_ONE_IN: u64 = 4;
/// A cell's record is its furthest lean on so many days, without the latest so many, in which the change may lie.
const RECORD_DAYS: usize = 28;
const LATEST_DAYS: usize = 2;
/// It has a record after so many days. A week has every day of the rhythm.
const FEWEST_DAYS: usize = 7;
/// A lean is taken to be of at least so many more points, so that one visitor in a quiet cell makes none.
const PRIOR_POINTS: f64 = 16.0;
/// A cell is calm while its lean is under this share of its record, which ordinary ones are most of the time.
const CALM_SHARE: f32 = 0.5;
/// Above this share, its shape learns nothing. The axes would turn towards what is new, and play that down.
const LEANING_SHARE: f32 = 0.7;

/// A cell's points, with the earlier ones faded.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Sums {
    points: f64,
    outer_points: f64,
    /// Of the whole stream.
    all_points: f64,
    /// Of the outer points from the centre. It is empty until there is one.
    #[serde(with = "crate::floats")]
    offsets: Vec<f32>,
}

/// How a cell's ordinary points lie around its centre.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Shape {
    points: u64,
    axes: Axes,
    /// The mean and the variance of their squared distances.
    mean: f64,
    variance: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Edge {
    /// The cell's, to tell it from a later one in its place.
    pub born: Hour,
    shape: Shape,
    recent: Sums,
    usual: Sums,
    /// The recent points with their weights squared, and the usual sum of the outer points' squared offsets.
    recent_weights_sq: f64,
    usual_offsets_sq: f64,
    /// The furthest lean of each day, the latest first.
    furthest: Vec<f32>,
    lean_sq: f32,
    /// The number of the point at which it was last calm, and in how many rounds its lean has grown since.
    pub calm_at: u64,
    pub rising_rounds: u32,
}

impl Sums {
    fn fade(&mut self, factor: f64) {
        (self.points, self.outer_points) = (factor * self.points, factor * self.outer_points);
        self.all_points *= factor;
        self.offsets.iter_mut().for_each(|x| *x *= factor as f32);
    }
}

impl Shape {
    fn distance_sq(&self, mut offset: Vec<f32>) -> f64 {
        self.axes.play_down(&mut offset);
        f64::from(dot(&offset, &offset))
    }

    fn may_be_of_newcomer(&self, offset: Vec<f32>) -> bool {
        let deviation = self.variance.sqrt().max(LEAST_DEVIATION * self.mean);
        self.distance_sq(offset) > self.mean + NEWCOMER_DEVIATIONS * deviation
    }

    /// From a point at this distance. It remembers about `memory` of them. Returns the point's weight.
    fn learn_distance(&mut self, distance_sq: f64, memory: f64) -> f64 {
        let excess = distance_sq - self.mean;
        self.points = self.points.saturating_add(1);
        let weight = (LATEST_WEIGHT / (self.points as f64 + LATEST_WEIGHT))
            .max(1.0 / memory.max(SHAPED_POINTS as f64));
        self.mean += weight * excess;
        self.variance += weight * (excess * excess - self.variance);
        weight
    }
}

fn offset(vector: &[f32], centre: &[f32]) -> Vec<f32> {
    vector.iter().zip(centre).map(|(x, centre)| x - centre).collect()
}

impl Edge {
    /// For a cell that was born in this hour, as of the point numbered `now`.
    pub fn new(born: Hour, now: u64) -> Self {
        Self { born, calm_at: now, ..Self::default() }
    }

    pub fn count(&mut self, vector: &[f32], centre: &[f32]) {
        let (distance_sq, record) = (self.shape.distance_sq(offset(vector, centre)), self.record());
        let (is_outer, shape) = (distance_sq > self.shape.mean, &mut self.shape);
        if record.is_none_or(|record| self.lean_sq <= LEANING_SHARE * record) {
            let weight = shape.learn_distance(distance_sq, self.usual.points);
            let is_shaped = record.is_some() || shape.points >= WELL_SHAPED_POINTS;
            if !is_shaped || shape.points.is_multiple_of(LEARNED_ONE_IN) {
                shape.axes.learn(offset(vector, centre), weight as f32);
            }
        }
        self.recent_weights_sq += 1.0;
        self.usual_offsets_sq += if is_outer { distance_sq } else { 0.0 };
        for sums in [&mut self.recent, &mut self.usual] {
            sums.points += 1.0;
            if is_outer {
                sums.outer_points += 1.0;
                sums.offsets.resize(vector.len(), 0.0);
                kernels().add_offset(&mut sums.offsets, vector, centre);
            }
        }
    }

    /// How far a point lies in the direction of a lean, if it may be a newcomer.
    pub fn reach(&self, vector: &[f32], centre: &[f32], lean: &[f32]) -> Option<f32> {
        let offset = offset(vector, centre);
        Some(dot(&offset, lean))
            .filter(|&reach| reach > 0.0 && self.shape.may_be_of_newcomer(offset))
    }

    /// After one of its points has been deleted. A sum or an axis of a few points would give it away.
    pub fn forget(&mut self) {
        let Self { born, shape, furthest, .. } = std::mem::take(self);
        let shape = if shape.points < SHAPED_POINTS { Shape::default() } else { shape };
        *self = Self { born, shape, furthest, ..Self::default() };
    }

    /// For how many days it has a record.
    pub fn days(&self) -> usize {
        self.furthest.len()
    }

    pub fn record(&self) -> Option<f32> {
        let earlier = self.furthest.get(LATEST_DAYS..).filter(|_| self.days() > FEWEST_DAYS)?;
        earlier.iter().copied().reduce(f32::max)
    }

    /// Its squared length is about 1 if the recent points are a fair sample of the usual ones.
    fn lean(&self) -> Vec<f32> {
        let Self { recent, usual, .. } = self;
        let variance =
            (self.recent_weights_sq + PRIOR_POINTS) * self.usual_offsets_sq / usual.points;
        let (part, scale) = ((recent.points / usual.points) as f32, (1.0 / variance.sqrt()) as f32);
        let pairs = recent.offsets.iter().zip(&usual.offsets).filter(|_| scale.is_finite());
        let mut lean: Vec<_> =
            pairs.map(|(recent, usual)| (recent - part * usual) * scale).collect();
        if !lean.is_empty() {
            self.shape.axes.play_down(&mut lean);
        }
        lean
    }

    /// The stream has had so many `points` since the last round. Returns its lean, unless that may come of points that
    /// are missing: when a topic stops, those that are left in its cells all lie to one side.
    pub fn take_round(
        &mut self,
        hours: u32,
        points: f64,
        is_new_day: bool,
        now: u64,
    ) -> Option<Vec<f32>> {
        if self.usual.points > 0.0 {
            [&mut self.recent, &mut self.usual]
                .into_iter()
                .for_each(|sums| sums.all_points += points);
        }
        let lean = self.lean();
        let lean_sq = dot(&lean, &lean);
        if is_new_day || self.furthest.is_empty() {
            self.furthest.truncate(RECORD_DAYS - 1);
            self.furthest.insert(0, 0.0);
        }
        self.furthest[0] = self.furthest[0].max(lean_sq);
        match self.record().is_none_or(|record| lean_sq < CALM_SHARE * record) {
            true => (self.calm_at, self.rising_rounds) = (now, 0),
            false => {
                self.rising_rounds =
                    self.rising_rounds.saturating_add(u32::from(lean_sq > self.lean_sq))
            }
        }
        self.lean_sq = lean_sq;

        // A pause in the stream teaches nothing, and so forgets no more than a day.
        let [recent, usual] = [RECENT_HOURS, USUAL_HOURS]
            .map(|span| libm::exp(-f64::from(hours.min(DAY as u32)) / span));
        self.recent.fade(recent);
        self.usual.fade(usual);
        self.recent_weights_sq *= recent * recent;
        self.usual_offsets_sq *= usual;
        let Self { recent, usual, .. } = self;
        let part = (recent.points / usual.points).max(recent.all_points / usual.all_points);
        let has_more = recent.outer_points > part * usual.outer_points;
        Some(lean).filter(|lean| has_more && !lean.is_empty())
    }

    pub fn is_sound(&self, dimension: usize) -> bool {
        self.shape.axes.is_sound(dimension)
            && [&self.recent, &self.usual]
                .iter()
                .all(|sums| [0, dimension].contains(&sums.offsets.len()))
    }

    pub fn bytes(&self) -> usize {
        let floats = self.recent.offsets.len() + self.usual.offsets.len() + RECORD_DAYS;
        size_of::<f32>() * floats + self.shape.axes.bytes()
    }
}
