//! How do we put it in words? A label, tags and examples for a group of points.

mod description;
mod distinctive;
mod group;
mod keywords;
mod label;
mod languages;
mod markup;
mod terms;

pub use description::{Description, Member, TagShare};
pub use group::{Example, abid_of, describe, nearest_of, vectors_of};
pub use keywords::word_hashes;
