//! What a group of points has in common.

use crate::window::Erasure;

/// In bytes, for a tag's key and its value each.
const LONGEST_TAG: usize = 200;
/// The memory of a member without the bytes of its id.
const MEMBER_BYTES: usize = 56;

/// A point of a group. It stays named after it has left the window.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub number: u64,
    pub id: Box<str>,
}

/// A tag that the members have far more often than other points.
#[derive(Clone, Debug, PartialEq)]
pub struct TagShare {
    pub key: String,
    pub value: String,
    pub share: f64,
    pub usual_share: f64,
}

/// What the members have in common.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    pub label: String,
    pub tags: Vec<TagShare>,
    /// Typical members, each with the nearest ordinary point. Their texts are looked up in the window.
    pub examples: Vec<(Member, Option<Member>)>,
    pub abid: Option<f64>,
    pub stream_abid: Option<f64>,
    /// The value of the stream's `group_by` tag, if nearly all members share it.
    pub group: Option<String>,
    /// The ids of the topics that a finding's members are of, the largest part first.
    pub topics: Vec<u64>,
}

/// As much of a tag's key or value as a description has.
pub fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(LONGEST_TAG)]
}

impl Description {
    /// Whether it names an erased point, or any of the tags that points are erased by.
    pub fn mentions(&self, erasure: &Erasure) -> bool {
        let mut named = self.examples.iter().flat_map(|(own, near)| near.iter().chain([own]));
        let has_tag = |(key, value): (&String, &String)| {
            let is_same =
                |tag: &TagShare| tag.key == shortened(key) && tag.value == shortened(value);
            self.group.as_ref() == Some(value) || self.tags.iter().any(is_same)
        };
        named.any(|member| erasure.ids.contains(&*member.id)) || erasure.tags.iter().any(has_tag)
    }

    /// Without anything that comes from points' ids, texts or tags.
    pub fn blanked(&self) -> Self {
        Self {
            abid: self.abid,
            stream_abid: self.stream_abid,
            topics: self.topics.clone(),
            ..Self::default()
        }
    }
}

impl Member {
    pub fn bytes(&self) -> usize {
        MEMBER_BYTES + self.id.len()
    }
}
