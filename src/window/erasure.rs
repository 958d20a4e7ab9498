//! The points that a deletion concerns, wherever they are still mentioned.

use super::point::Tags;
use std::collections::HashSet;

#[derive(Debug, Default)]
pub struct Erasure {
    pub ids: HashSet<String>,
    /// A point that has all of these is erased too. With none, no point is.
    pub tags: Tags,
}

impl Erasure {
    /// `tag` looks up a point's value for a key.
    pub fn matches_tags<'a>(&self, tag: impl Fn(&str) -> Option<&'a str>) -> bool {
        !self.tags.is_empty() && self.tags.iter().all(|(key, value)| tag(key) == Some(&value[..]))
    }

    pub fn covers(&self, id: &str, tags: &Tags) -> bool {
        self.ids.contains(id) || self.matches_tags(|key| tags.get(key).map(String::as_str))
    }
}
