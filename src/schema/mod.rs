//! What do the stored bytes mean? The messages of `proto/abider/stored`, and their translation to and
//! from the detector's types.
//!
//! Facts have those messages. Derived state is postcard of whatever types are quickest, under a revision.

mod announced;
pub mod answers;
pub mod baselines;
#[cfg(feature = "kafka")]
pub mod checkpoints;
pub mod entries;
mod files;
mod findings;
mod measures;
mod points;
pub mod release_1;
pub mod streams;
#[cfg(test)]
mod tests;
mod topics;
mod watches;

pub use files::Age;
