//! What a column's name says that it holds.

pub const VECTOR_NAMES: &[&str] = &["embedding", "vector", "embeddings", "values", "vec", "emb"];
pub const ID_NAMES: &[&str] = &["id", "_id", "custom_id", "point_id", "uuid"];
pub const LABEL_NAMES: &[&str] = &[
    "label",
    "is_anomaly",
    "anomaly",
    "is_outlier",
    "outlier",
    "labels",
    "class",
    "target",
    "category",
    "cluster",
];

/// The last word of a name for what someone wrote, the likeliest first. A title is the last resort.
const TEXT_WORDS: &[&str] = &[
    "text",
    "question",
    "query",
    "utterance",
    "description",
    "body",
    "message",
    "messages",
    "content",
    "prompt",
    "input",
    "inputs",
    "conversation",
    "conversations",
    "comment",
    "review",
    "feedback",
    "complaint",
    "narrative",
    "sentence",
    "transcript",
    "subject",
    "summary",
    "title",
];
/// With one of these in its name, a text is not what the user wrote.
const OTHERS_WORDS: &[&str] = &[
    "system",
    "agent",
    "assistant",
    "response",
    "answer",
    "reply",
    "output",
    "resolution",
    "error",
    "status",
    "product",
    "job",
    "html",
];
/// Whole names for a time. Any number passes for one under these.
const TIME_NAMES: &[&str] =
    &["timestamp", "timestamp_ms", "time", "ts", "datetime", "created_at", "date"];
/// Words for when something came in.
const ARRIVAL_WORDS: &[&str] = &[
    "created",
    "creation",
    "create",
    "opened",
    "received",
    "submitted",
    "sent",
    "requested",
    "posted",
    "start",
    "started",
    "timestamp",
    "datetime",
];
/// Words for a time that is not when anything was said.
const UNRELATED_TIME_WORDS: &[&str] =
    &["birth", "birthday", "dob", "due", "expires", "expiry", "purchase"];

/// In lower case, from `Created at`, `created_at` and `createdAt` alike.
fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower) = (String::new(), false);
    for letter in name.chars() {
        spaced.extend((follows_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        follows_lower = letter.is_lowercase();
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

fn has_any(words: &[String], among: &[&str]) -> bool {
    words.iter().any(|word| among.contains(&&word[..]))
}

/// For the name of a text. The lowest is the likeliest.
pub fn text_rank(name: &str) -> Option<(usize, usize)> {
    let words = words(name);
    let last = words.last().filter(|_| !has_any(&words, OTHERS_WORDS))?;
    Some((TEXT_WORDS.iter().position(|word| word == last)?, words.len()))
}

/// What a name says of a column whose values are times. The first is the likeliest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeName {
    /// With its place among the usual names.
    Usual(usize),
    Arrival,
    /// Such as `updated_at`.
    OtherEvent,
    /// The name says nothing.
    Unknown,
    Unrelated,
}

pub fn time_name(name: &str) -> TimeName {
    let words = words(name);
    match TIME_NAMES.iter().position(|usual| name.eq_ignore_ascii_case(usual)) {
        Some(place) => TimeName::Usual(place),
        None if has_any(&words, UNRELATED_TIME_WORDS) => TimeName::Unrelated,
        None if has_any(&words, ARRIVAL_WORDS) => TimeName::Arrival,
        None if has_any(&words, &["at", "date"]) => TimeName::OtherEvent,
        None => TimeName::Unknown,
    }
}
