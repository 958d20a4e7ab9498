//! Online anomaly detection and intrinsic dimensionality for streams of embeddings.
//!
//! This is the core of the `abider` daemon, for use in your own process:
//!
//! - [`Detector`] scores a stream of points and keeps watched points up to date.
//! - [`Estimation`] estimates the intrinsic dimension around every point of a fixed set.
//!
//! ABID and RABID are from Thordsen and Schubert, "ABID: Angle Based Intrinsic Dimensionality".

mod api;
#[doc(hidden)]
pub mod cli;
mod detector;
mod engine;
mod error;
mod estimate;
mod floats;
mod index;
mod input;
#[cfg(feature = "kafka")]
mod kafka;
mod named;
mod parallel;
mod schema;
mod server;
mod simd;
mod store;
mod synthetic;
mod vector;

// The generated gRPC code looks for it here.
use api::Codec;

pub use detector::{
    Detector, Deviation, Explanation, NearPoint, Options, Outcome, Point, Scorer, Tags, Target,
    Terms, WatchedPoint,
};
pub use error::Error;
pub use estimate::{Estimates, Estimation, Estimator, Neighbours};
pub use vector::{Metric, Rejection};
