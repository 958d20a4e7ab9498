//! How do we put it in words?

mod label;
mod portrait;

pub use label::{label_from_numbers, label_from_tags, label_from_texts};
pub use portrait::{Member, Portrait, TagShare};
