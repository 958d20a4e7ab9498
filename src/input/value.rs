//! One cell of a table, and the ways that people write numbers and lists in it.

use crate::excerpt::quoted;
use std::borrow::Cow;
use std::collections::HashMap;

pub type Cells = Vec<Value<'static>>;

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Text(Cow<'a, str>),
    Number(f64),
    List(Vec<f32>),
    /// Milliseconds since 1970, from a column whose type says so.
    Time(i64),
    /// The same for a time without a zone, counted as if it were UTC.
    LocalTime(i64),
    /// Of a type that is no number, however it reads.
    Other(String),
    /// A vector that cannot be read, and why.
    Broken(&'static str),
}

/// Trims spaces, with the invisible characters that copying and joining files leave.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
    })
}

pub fn number(text: &str, has_decimal_comma: bool) -> Option<f64> {
    if !has_decimal_comma && let Ok(value) = text.parse() {
        return Some(value);
    }
    if text.contains(if has_decimal_comma { '.' } else { ',' }) {
        return None;
    }
    // Spreadsheets mark a number kept as text in these ways.
    let bare = text.strip_prefix('=').unwrap_or(text).trim_matches(['\'', '"']);
    bare.replace(',', ".").replace(['\u{2212}', '\u{2013}'], "-").parse().ok()
}

/// The most common value, or the larger of two as common.
pub fn most_common(values: impl Iterator<Item = usize>) -> usize {
    let mut counts = HashMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().map(|(value, count)| (count, value)).max().map_or(0, |(_, value)| value)
}

/// A list as Python, NumPy, JSON or PostgreSQL prints it, or numbers divided by spaces or commas.
fn list(text: &str) -> Result<Vec<f32>, String> {
    let inner = match text.find(['[', '{']).or(text.find('(')) {
        Some(open) => text[open..]
            .trim_start_matches(['[', '{', '('])
            .split([']', '}'])
            .next()
            .unwrap_or_default(),
        None => text,
    };
    let word = |word: &str| {
        // NumPy 2 prints a list of its scalars as `np.float32(0.5)`.
        let bare = word.rsplit('(').next().unwrap_or(word).trim_end_matches(')');
        number(bare, false).map(|value| value as f32).ok_or_else(|| match word {
            "..." => "the list was shortened with \"...\" when it was printed".to_string(),
            _ => format!("{} in the list is not a number", quoted(word)),
        })
    };
    inner
        .split(|c: char| c == ',' || c == ';' || c.is_whitespace())
        .filter(|word| !word.is_empty())
        .map(word)
        .collect()
}

impl Value<'_> {
    pub const EMPTY: Value<'static> = Value::Text(Cow::Borrowed(""));

    /// Whether it is one of the usual spellings of "no value".
    pub fn is_missing(&self) -> bool {
        let spellings = ["", "na", "n/a", "#n/a", "null", "none", "-", "?"];
        matches!(self, Self::Text(text) if spellings.iter().any(|each| text.eq_ignore_ascii_case(each)))
    }

    pub fn number(&self, has_decimal_comma: bool) -> Option<f64> {
        match self {
            Self::Text(text) => number(text, has_decimal_comma),
            Self::Number(value) => Some(*value),
            _ => None,
        }
    }

    /// Whether it is a number or a list of them, with either decimal mark.
    pub fn is_numeric(&self) -> bool {
        self.number(false).or_else(|| self.number(true)).is_some() || self.is_list()
    }

    pub fn is_list(&self) -> bool {
        match self {
            Self::Text(text) if text.ends_with([']', '}', ')']) => {
                text.contains("...") && text.starts_with('[')
                    || list(text)
                        .is_ok_and(|values| values.len() > usize::from(!text.ends_with(']')))
                        && text
                            .trim_start_matches("array")
                            .trim_start_matches("tensor")
                            .starts_with(['[', '{', '('])
            }
            // Three or more, since "1,5" and "1 500" may be single numbers.
            Self::Text(text) => {
                list(text).is_ok_and(|values| values.len() > 2) && text.matches('.').count() > 1
            }
            Self::List(_) | Self::Broken(_) => true,
            _ => false,
        }
    }

    pub fn list(&self) -> Result<Vec<f32>, String> {
        match self {
            Self::Text(text) => list(text),
            Self::Number(value) => Ok(vec![*value as f32]),
            Self::List(values) => Ok(values.clone()),
            Self::Broken(why) => Err(why.to_string()),
            Self::Time(_) | Self::LocalTime(_) | Self::Other(_) => {
                Err(format!("{} is not a list of numbers", quoted(&self.text())))
            }
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.to_string(),
            // As a data frame marks a missing id, tag or text.
            Self::Number(value) if value.is_nan() => String::new(),
            Self::Number(value) => value.to_string(),
            Self::List(values) => format!("{values:?}"),
            Self::Time(ms) | Self::LocalTime(ms) => jiff::Timestamp::from_millisecond(*ms)
                .map_or(ms.to_string(), |time| time.to_string()),
            Self::Other(text) => text.clone(),
            Self::Broken(why) => why.to_string(),
        }
    }
}
