//! How do we put it in words?

mod description;
mod label;

pub use description::{Description, Member, TagShare};
pub use label::{label_from_numbers, label_from_tags, label_from_texts};
