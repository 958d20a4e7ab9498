//! The words of a text, in any script.

use std::borrow::Cow;
use std::ops::RangeInclusive;

/// In characters. A single letter says nothing, and a longer run is a hash or a link.
const WORD_LENGTHS: RangeInclusive<usize> = 2..=40;
/// In a script without spaces, every run of so many characters may be a word.
const GRAM_LENGTHS: RangeInclusive<usize> = 2..=4;

#[derive(Clone, Copy, PartialEq)]
enum Letter {
    Spaced,
    Unspaced,
    /// It is no part of a word.
    Other,
}

/// Most Chinese characters. They have no case and are all letters, which saves looking them up.
fn is_common_han(letter: char) -> bool {
    matches!(letter, '\u{4E00}'..='\u{9FFF}')
}

/// Scripts that put no spaces between words: Thai, Lao, Tibetan, Burmese, Khmer, Japanese and Chinese.
pub fn is_unspaced(letter: char) -> bool {
    matches!(letter as u32, 0xE00..=0x109F | 0x1780..=0x17FF | 0x3040..=0x30FF | 0x3400..=0x9FFF | 0xF900..=0xFAFF | 0x20000..=0x3FFFF)
}

/// Letters and digits, with the combining marks of Latin, Hebrew, Arabic and the scripts of Asia.
fn is_in_word(letter: char) -> bool {
    is_common_han(letter)
        || letter.is_alphanumeric()
        || matches!(letter as u32, 0x300..=0x36F | 0x591..=0x5BD | 0x64B..=0x65F | 0x900..=0x963 | 0x970..=0xEFF | 0x1000..=0x103F | 0x17B4..=0x17D3)
}

pub fn lowercase(text: &str) -> Cow<'_, str> {
    match text.chars().any(|letter| !is_common_han(letter) && letter.is_uppercase()) {
        true => text.to_lowercase().into(),
        false => text.into(),
    }
}

/// With repeats. There is at most one for each byte.
pub fn terms(text: &str) -> Vec<&str> {
    let classify = |(at, letter)| match (is_in_word(letter), is_unspaced(letter)) {
        (false, _) => (at, Letter::Other),
        (true, false) => (at, Letter::Spaced),
        (true, true) => (at, Letter::Unspaced),
    };
    let letters: Vec<_> =
        text.char_indices().map(classify).chain([(text.len(), Letter::Other)]).collect();
    let span = |first: usize, length: usize| &text[letters[first].0..letters[first + length].0];
    let (mut terms, mut first) = (Vec::new(), 0);
    for run in letters.chunk_by(|a, b| a.1 == b.1) {
        match run[0].1 {
            Letter::Spaced if WORD_LENGTHS.contains(&run.len()) => {
                terms.push(span(first, run.len()))
            }
            Letter::Unspaced => {
                for length in GRAM_LENGTHS.filter(|&length| length <= run.len()) {
                    terms.extend((first..=first + run.len() - length).map(|at| span(at, length)));
                }
            }
            _ => {}
        }
        first += run.len();
    }
    terms
}
