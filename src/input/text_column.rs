//! Which column holds what people wrote.

use super::column::Column;
use super::hints::Hints;
use super::names::text_rank;
use super::value::Value;
use crate::excerpt::quoted;

/// Chinese and Japanese have no spaces, and their letters begin here.
const FIRST_UNSPACED_LETTER: char = '\u{3040}';

/// About how many words it has.
fn word_count(value: &Value) -> usize {
    let text = value.text();
    let words = text.split_whitespace().filter(|word| word.chars().any(char::is_alphabetic));
    words.count()
        + text.chars().filter(|&c| c >= FIRST_UNSPACED_LETTER && c.is_alphabetic()).count() / 2
}

/// The column that is named as a text is.
pub fn named<'a>(columns: &[&'a Column<'a>]) -> Option<&'a Column<'a>> {
    let rank = |column: &Column| {
        let has_words = column.mostly(|value| word_count(value) > 0 && !value.is_list());
        text_rank(column.name.as_deref()?).filter(|_| has_words || column.is_named(&["text"]))
    };
    let ranked = columns.iter().filter_map(|&column| Some((rank(column)?, column)));
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, column)| column)
}

/// The column with the most words, if they make sentences. Two words are more often a name.
pub fn wordiest<'a>(columns: &[&'a Column<'a>]) -> Option<&'a Column<'a>> {
    let words =
        |column: &&&Column| column.values.iter().map(|value| word_count(value)).sum::<usize>();
    let has_sentences = |column: &&&Column| words(column) > 2 * column.values.len();
    columns.iter().filter(has_sentences).max_by_key(words).copied()
}

/// Several are joined.
pub fn joined(parts: impl Iterator<Item = String>) -> String {
    let parts = parts.map(|part| crate::chat::user_text(&part).into_owned());
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n")
}

pub fn announce(titles: &[String], is_embedded: bool, hints: &Hints) {
    let titles = titles.iter().map(|title| quoted(title)).collect::<Vec<_>>().join(" and ");
    if is_embedded {
        hints
            .notes
            .say(format_args!("embedding the texts of {titles} (--text-column names others)"));
    } else if !hints.no_text {
        hints.notes.say(format_args!(
            "taking each point's text from {titles}, to label findings with (--no-text takes none)"
        ));
    }
}
