//! The estimates that `estimate` prints, plots and sums up.

use crate::{Estimates, Estimator};

/// The estimates of all points in one size of neighbourhood.
pub struct Survey {
    /// `None` for a radius.
    pub k: Option<usize>,
    /// `None` for a point with fewer than two neighbours.
    pub points: Vec<Option<Estimates>>,
}

impl Survey {
    /// One estimator's values, ascending.
    pub fn sorted(&self, estimator: Estimator) -> Vec<f64> {
        let mut values: Vec<_> =
            self.points.iter().flatten().filter_map(|point| point.get(estimator)).collect();
        values.sort_unstable_by(f64::total_cmp);
        values
    }
}

/// `sorted` may be empty, which gives NaN.
pub fn quantile(sorted: &[f64], q: f64) -> f64 {
    sorted
        .get((sorted.len().saturating_sub(1) as f64 * q).round() as usize)
        .copied()
        .unwrap_or(f64::NAN)
}
