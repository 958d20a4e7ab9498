//! One question passes through many spans of its trace: as it was asked, as a search, and inside a prompt.

/// In hexadecimal digits.
const TRACE_LENGTH: usize = 32;

/// The trace that a point's id names.
pub fn trace_of(id: &str) -> Option<&str> {
    id.split_once('-').map(|(trace, _)| trace).filter(|trace| trace.len() == TRACE_LENGTH)
}

/// As whole words, so that "no" is not in "another". Scripts without spaces are not ASCII.
fn contains(long: &str, short: &str) -> bool {
    let joins = |one: Option<char>, other: Option<char>| {
        [one, other]
            .iter()
            .all(|letter| letter.is_some_and(|letter| letter.is_ascii_alphanumeric()))
    };
    long.match_indices(short).any(|(at, _)| {
        !joins(long[..at].chars().next_back(), short.chars().next())
            && !joins(short.chars().next_back(), long[at + short.len()..].chars().next())
    })
}

/// Whether two texts of one trace are the same question. One that is hidden, and so empty, is taken to be.
pub fn is_repeat(one: &str, other: &str) -> bool {
    one.is_empty() || other.is_empty() || contains(one, other) || contains(other, one)
}
