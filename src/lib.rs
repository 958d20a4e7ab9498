//! Online anomaly detection and intrinsic dimensionality for streams of embeddings.
//!
//! This is the core of the `abider` daemon, for use in your own process:
//!
//! - [`Detector`] scores a stream of points and keeps watched points up to date.
//! - [`Estimation`] estimates the intrinsic dimension around every point of a fixed set.
//!
//! ABID and RABID are from Thordsen and Schubert, "ABID: Angle Based Intrinsic Dimensionality".
//!
//! With `default-features = false` the daemon and its dependencies are left out.
#![cfg_attr(not(feature = "daemon"), allow(dead_code, unused_imports))]

#[cfg(feature = "daemon")]
mod api;
mod changes;
#[cfg(feature = "daemon")]
mod chat;
#[cfg(feature = "daemon")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "daemon")]
mod compat;
mod describe;
mod detector;
#[cfg(feature = "daemon")]
mod embed;
#[cfg(feature = "daemon")]
#[doc(hidden)]
pub mod embedded;
#[cfg(feature = "daemon")]
mod engine;
mod error;
mod estimate;
mod excerpt;
mod findings;
mod floats;
#[cfg(feature = "daemon")]
mod guard;
mod index;
#[cfg(feature = "daemon")]
mod input;
#[cfg(feature = "kafka")]
mod kafka;
#[cfg(feature = "daemon")]
mod mending;
mod named;
mod options;
#[cfg(feature = "daemon")]
mod otlp;
mod parallel;
mod quantile;
#[cfg(feature = "daemon")]
mod schema;
mod score;
#[cfg(feature = "daemon")]
mod server;
mod simd;
#[cfg(feature = "daemon")]
mod store;
#[cfg(feature = "daemon")]
mod stored;
#[cfg(feature = "daemon")]
mod synthetic;
#[cfg(feature = "daemon")]
mod terminal;
#[cfg(feature = "daemon")]
mod times;
mod topics;
mod vector;
#[cfg(feature = "daemon")]
mod view;
mod watch;
#[cfg(feature = "daemon")]
mod web;
#[cfg(feature = "daemon")]
mod webhook;
mod window;
#[cfg(feature = "daemon")]
mod zone;

pub use detector::Detector;
pub use error::Error;
pub use estimate::{Estimates, Estimation, Estimator, Neighbours};
pub use options::{Options, Scorer};
pub use score::{Deviation, Explanation, NearPoint, Outcome, Terms};
pub use vector::{Metric, Rejection};
pub use watch::{Change, Target, WatchedPoint};
pub use window::{Measures, Point, Tags};
