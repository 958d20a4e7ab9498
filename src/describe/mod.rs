//! How do we put it in words? A label, tags and examples for a group of points.

mod description;
mod group;
mod label;

pub use description::{Description, Member, TagShare};
pub use group::{Example, describe, vectors_of};
