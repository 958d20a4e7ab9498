//! A measure among some points, beside the stream's, as users are shown it.

use super::scale::{MeasureKind, Scale};
use super::series::Series;
use super::sums::Sums;
use crate::topics::calendar::{HOUR_MS, POINTS_IN_A_BLOCK};
use crate::window::Hour;
use std::cmp::Ordering;

/// The bounds take the stream's figure for so many more values, so that a few cannot lead a ranking.
const PRIOR_VALUES: f64 = 20.0;
const BOUND_DEVIATIONS: f64 = 2.0;
/// Two periods differ if they are so many standard errors apart, which allows for visits and many topics, and by
/// this much: as a share of a rate, in the logarithm of an amount, or in standard deviations of a score.
const LEAST_DEVIATIONS: f64 = 4.5;
const LEAST_DIFFERENCE: f64 = 0.25;
/// About what each takes in an answer.
const FIGURES_BYTES: usize = 300;
const BIN_BYTES: usize = 56;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Figure {
    pub count: u64,
    /// See [`MeasureKind`]. It means nothing without a count.
    pub value: f64,
}

/// Some hours, or in a stream without timestamps some blocks of points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeasureBin {
    pub timestamp_ms: i64,
    pub number: u64,
    pub own: Figure,
    pub stream: Figure,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MeasureFigures {
    pub name: String,
    pub outcome: String,
    pub kind: MeasureKind,
    pub own: Figure,
    pub mean: f64,
    /// What the value is at least and at most, for all that chance can do.
    pub bounds: (f64, f64),
    pub stream: Figure,
    /// In a comparison: the earlier period's figure, and how the latest compares with it if both have values.
    pub before: Option<Figure>,
    pub change: Option<Ordering>,
    pub history: Vec<MeasureBin>,
    pub daily_history: Vec<MeasureBin>,
}

impl Figure {
    fn of(sums: Sums, scale: &Scale) -> Self {
        Self { count: sums.count as u64, value: scale.typical(sums.mean(), sums.mean_level()) }
    }
}

impl MeasureBin {
    pub fn of(series: &Series, hour: Hour, is_timed: bool, [own, stream]: [Sums; 2]) -> Self {
        Self {
            timestamp_ms: if is_timed { i64::from(hour) * HOUR_MS } else { 0 },
            number: if is_timed { 0 } else { hour.max(0) as u64 * POINTS_IN_A_BLOCK },
            own: Figure::of(own, &series.scale),
            stream: Figure::of(stream, &series.scale),
        }
    }
}

fn bounds(own: Sums, stream: Sums, scale: &Scale) -> (f64, f64) {
    let mut both = own;
    both += stream * (PRIOR_VALUES / stream.count.max(1.0));
    let (count, level) = (both.count.max(1.0), both.mean_level());
    let centre = scale.typical(both.mean(), level);
    if scale.kind() == MeasureKind::Rate {
        let error = BOUND_DEVIATIONS * (centre * (1.0 - centre) / count).sqrt();
        return ((centre - error).max(0.0), (centre + error).min(1.0));
    }
    let error = BOUND_DEVIATIONS * both.scatter().sqrt() / count;
    let at = |offset: f64| centre + scale.value_at(level + offset) - scale.value_at(level);
    (at(-error), at(error))
}

fn change(now: Sums, before: Sums, scale: &Scale) -> Ordering {
    let both: Sums = [now, before].into_iter().sum();
    let (deviation, apart) =
        ((both.scatter() / both.count).sqrt(), now.mean_level() - before.mean_level());
    let size = match scale.kind() {
        MeasureKind::Rate => (now.mean() - before.mean()) / both.mean().min(1.0 - both.mean()),
        MeasureKind::Score => apart / deviation,
        MeasureKind::Amount => apart,
    };
    let error = deviation * (1.0 / now.count + 1.0 / before.count).sqrt();
    let has_moved = deviation > 1e-4
        && apart.abs() > LEAST_DEVIATIONS * error
        && size.abs() >= LEAST_DIFFERENCE;
    if has_moved { apart.total_cmp(&0.0) } else { Ordering::Equal }
}

impl MeasureFigures {
    /// Without a history.
    pub fn of(series: &Series, own: Sums, stream: Sums, before: Option<Sums>) -> Self {
        let scale = &series.scale;
        let comparable = before.filter(|before| before.count > 0.0 && own.count > 0.0);
        Self {
            name: series.name.clone(),
            outcome: series.outcome.clone(),
            kind: scale.kind(),
            own: Figure::of(own, scale),
            mean: own.mean(),
            bounds: bounds(own, stream, scale),
            stream: Figure::of(stream, scale),
            before: before.map(|sums| Figure::of(sums, scale)),
            change: comparable.map(|before| change(own, before, scale)),
            history: Vec::new(),
            daily_history: Vec::new(),
        }
    }

    pub fn bytes(&self) -> usize {
        FIGURES_BYTES + BIN_BYTES * (self.history.len() + self.daily_history.len())
    }
}
