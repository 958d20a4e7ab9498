//! Release 1, whose files are of format 1.

mod files;
mod input;
mod replay;
mod types;

pub use files::{DERIVED, REVISION, entry, read};
pub use replay::stream::{Facts, Stream, Unrecorded};
pub use replay::{BaselineCalibration, Points};
