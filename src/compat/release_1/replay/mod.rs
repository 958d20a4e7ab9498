//! Release 1's detector, cut down to what a replay needs.
//!
//! Release 1 logged its commands, but not what it answered or announced. Those are worked out again
//! here, bit for bit, while the live detector takes the same commands for their points. The numbers in
//! this folder are release 1's, and are not for tuning.

mod arithmetic;
mod assess;
mod baseline;
pub mod calibration;
mod cell;
pub mod drift;
mod estimators;
mod incidents;
mod index;
pub mod landmarks;
mod score;
mod search;
pub mod stream;
mod upkeep;
mod window;

pub use assess::Points;
pub use baseline::BaselineCalibration;
