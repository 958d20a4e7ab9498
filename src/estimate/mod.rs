//! What is the intrinsic dimension around a point? The angle and the distance estimators.

mod angles;
mod batch;
mod distances;
mod hull;
mod local;
mod rough;
#[cfg(test)]
mod tests;

pub(crate) use angles::{CosineSums, Directions};
pub use batch::{Estimation, Neighbours};
pub(crate) use distances::mean_log_ratio;
pub(crate) use hull::{Corner, NEAREST as HULL_NEIGHBOURS};
pub(crate) use local::Local;

use crate::named::named_enum;
use std::collections::BTreeMap;

named_enum! {
    /// An estimator of local intrinsic dimensionality.
    Estimator {
        /// Angle-based intrinsic dimensionality: 1 / E\[C²\], with the diagonal.
        Abid = "abid",
        /// Raw ABID, without the diagonal, and at most k.
        Rabid = "rabid",
        /// The maximum-likelihood (Hill) estimator.
        Mle = "mle",
        /// The method of moments.
        Mom = "mom",
        /// The generalised expansion dimension.
        Ged = "ged",
        /// Augmented local intrinsic dimensionality.
        Alid = "alid",
        /// Tight local intrinsic dimensionality estimation.
        Tle = "tle",
    }
}

/// What a point's neighbours say about the space around it.
///
/// Every value is finite. With no neighbour but copies of the point, all are zero. Where a distance
/// estimator would divide by zero because all distances tie, it is the number of neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// The number of neighbours. Copies of the point are not among them.
    pub neighbours: usize,
    /// See [`Estimator::Abid`].
    pub abid: f64,
    /// See [`Estimator::Rabid`].
    pub rabid: f64,
    /// E\[C\]: the mean cosine between the directions to two different neighbours.
    pub mean_cosine: f64,
    /// The mean Euclidean distance to the neighbours.
    pub mean_distance: f64,
    /// See [`Estimator::Mle`].
    pub mle: f64,
    /// See [`Estimator::Mom`]; present if asked for.
    pub mom: Option<f64>,
    /// See [`Estimator::Ged`]; present if asked for.
    pub ged: Option<f64>,
    /// See [`Estimator::Alid`]; present if asked for.
    pub alid: Option<f64>,
    /// See [`Estimator::Tle`]; present if asked for.
    pub tle: Option<f64>,
}

impl Estimates {
    /// The estimators that were asked for, by name.
    pub(crate) fn extras(&self) -> BTreeMap<String, f64> {
        let extras = [Estimator::Mom, Estimator::Ged, Estimator::Alid, Estimator::Tle];
        let named = |extra: Estimator| self.get(extra).map(|value| (extra.name().into(), value));
        extras.into_iter().filter_map(named).collect()
    }

    /// The value of one estimator, if it was computed.
    pub fn get(&self, estimator: Estimator) -> Option<f64> {
        match estimator {
            Estimator::Abid => Some(self.abid),
            Estimator::Rabid => Some(self.rabid),
            Estimator::Mle => Some(self.mle),
            Estimator::Mom => self.mom,
            Estimator::Ged => self.ged,
            Estimator::Alid => self.alid,
            Estimator::Tle => self.tle,
        }
    }
}
