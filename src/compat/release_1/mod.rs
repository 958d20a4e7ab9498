//! Release 1, whose files are of format 1.

mod files;
mod input;
mod types;

pub use files::{entry, read};
