//! The words of a text, in any script.

use std::ops::RangeInclusive;

/// In characters. A single letter says nothing, and a longer run is a hash or a link.
const WORD_LENGTHS: RangeInclusive<usize> = 2..=40;
/// In a script without spaces, every run of so many characters may be a word.
const GRAM_LENGTHS: RangeInclusive<usize> = 2..=4;

/// An article or a pronoun that an apostrophe ties to the next word, as in "l'avion", has at most so many letters.
const LONGEST_ELIDED: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Letter {
    Spaced,
    /// A run of them is a word, though no spaces set it off.
    Katakana,
    Unspaced,
    /// It is no part of a word. Nor are hiragana, which mostly write endings and particles.
    Other,
}

pub struct Term<'a> {
    pub text: &'a str,
    /// Only a space lies between it and the term before.
    pub follows: bool,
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

/// With one kind of apostrophe.
pub fn lowercase(text: &str) -> String {
    let has_capitals = text.chars().any(|letter| !is_common_han(letter) && letter.is_uppercase());
    let lower = if has_capitals { text.to_lowercase() } else { text.into() };
    if lower.contains('’') { lower.replace('’', "'") } else { lower }
}

fn classify(letter: char) -> Letter {
    match letter {
        'a'..='z' | '0'..='9' => Letter::Spaced,
        '\0'..='@' | '\u{3040}'..='\u{30A0}' | '・' => Letter::Other,
        '\u{30A1}'..='\u{30FF}' => Letter::Katakana,
        _ if !is_in_word(letter) => Letter::Other,
        _ if is_unspaced(letter) => Letter::Unspaced,
        _ => Letter::Spaced,
    }
}

/// With repeats. There is at most one for each byte.
pub fn terms(text: &str) -> Vec<Term<'_>> {
    let mut letters: Vec<_> =
        text.char_indices().map(|(at, letter)| (at, classify(letter))).collect();
    letters.push((text.len(), Letter::Other));
    for at in 1..letters.len().saturating_sub(1) {
        let is_joint = matches!(text.as_bytes()[letters[at].0], b'-' | b'\'');
        if is_joint && [letters[at - 1].1, letters[at + 1].1] == [Letter::Spaced; 2] {
            letters[at].1 = Letter::Spaced;
        }
    }
    let span = |first: usize, length: usize| &text[letters[first].0..letters[first + length].0];
    let (mut terms, mut first, mut last_end) = (Vec::new(), 0, None);
    for run in letters.chunk_by(|a, b| a.1 == b.1) {
        match run[0].1 {
            Letter::Spaced | Letter::Katakana if WORD_LENGTHS.contains(&run.len()) => {
                let follows = last_end.is_some_and(|end| span(end, first - end) == " ");
                terms.push(Term { text: without_clitics(span(first, run.len())), follows });
                last_end = Some(first + run.len());
            }
            Letter::Unspaced => {
                for length in GRAM_LENGTHS.filter(|&length| length <= run.len()) {
                    let gram = |at| Term { text: span(at, length), follows: false };
                    terms.extend((first..=first + run.len() - length).map(gram));
                }
            }
            _ => {}
        }
        first += run.len();
    }
    terms
}

fn without_clitics(word: &str) -> &str {
    match word.split_once('\'') {
        Some((owner, "s")) if owner.len() > 1 => owner,
        Some((elided, own)) if elided.len() <= LONGEST_ELIDED && own.len() > LONGEST_ELIDED => own,
        _ => word,
    }
}
