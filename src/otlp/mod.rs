//! What did users ask, according to these traces and logs? OpenTelemetry's messages, read as points.

mod attributes;
mod conventions;
mod harvest;
pub mod json;
mod outcomes;
mod repeats;
#[cfg(test)]
mod tests;

pub use harvest::{Harvest, SOURCE_TAG, is_only_measures};
pub use outcomes::merge;
pub use repeats::{is_repeat, trace_of};
