//! What a group of points has in common.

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
}

impl Description {
    /// Without anything that comes from points' ids, texts or tags.
    pub fn blanked(&self) -> Self {
        Self { abid: self.abid, stream_abid: self.stream_abid, ..Self::default() }
    }
}

impl Member {
    pub fn bytes(&self) -> usize {
        MEMBER_BYTES + self.id.len()
    }
}
