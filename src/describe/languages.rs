//! Which languages some texts are in, and so which of their words are function words, and which are forms of one word.
//!
//! One language's function word is another's noun, as "ai", "pin" and "tag" are. So a language's list is used only if
//! a fair part of the texts are in it.

use foldhash::{HashMap, HashSet};
use rust_stemmers::{Algorithm, Stemmer};
use std::sync::LazyLock;

/// By their ISO 639-1 codes. English comes first, and its list is always used.
const LANGUAGES: [(&str, Option<Algorithm>); 36] = {
    use Algorithm::*;
    [
        ("en", Some(English)),
        ("ar", Some(Arabic)),
        ("da", Some(Danish)),
        ("de", Some(German)),
        ("el", Some(Greek)),
        ("es", Some(Spanish)),
        ("fi", Some(Finnish)),
        ("fr", Some(French)),
        ("hu", Some(Hungarian)),
        ("it", Some(Italian)),
        ("nl", Some(Dutch)),
        ("no", Some(Norwegian)),
        ("pt", Some(Portuguese)),
        ("ro", Some(Romanian)),
        ("ru", Some(Russian)),
        ("sv", Some(Swedish)),
        ("ta", Some(Tamil)),
        ("tr", Some(Turkish)),
        ("bg", None),
        ("bn", None),
        ("ca", None),
        ("cs", None),
        ("fa", None),
        ("he", None),
        ("hi", None),
        ("hr", None),
        ("id", None),
        ("ko", None),
        ("pl", None),
        ("sk", None),
        ("sw", None),
        ("th", None),
        ("uk", None),
        ("ur", None),
        ("vi", None),
        ("zh", None),
    ]
};
const ENGLISH: u64 = 1;
/// The published list for English lacks these.
const MORE_ENGLISH: &str = "also although always among another anybody anymore anyone anything around can't cannot cant \
    could dont either else even ever every everyone everything however im ive let's many may might much must neither never \
    often onto per please shall since somebody someone something still though unless upon us via what's whenever whether \
    within without would yet";
/// A language is in use if one text in so many has more of its function words than of any other's, and those texts have
/// so many different ones.
const TEXT_PARTS: usize = 16;
const DIFFERENT_WORDS: usize = 3;

/// For each function word, a bit for each language that has it.
static FUNCTION_WORDS: LazyLock<HashMap<&str, u64>> = LazyLock::new(|| {
    let mut all: HashMap<_, _> = MORE_ENGLISH.split(' ').map(|word| (word, ENGLISH)).collect();
    for (at, (code, _)) in LANGUAGES.into_iter().enumerate() {
        for word in stop_words::lookup(code).unwrap_or_default() {
            *all.entry(word.trim()).or_default() |= 1 << at;
        }
    }
    all
});

fn languages_of(word: &str) -> u64 {
    FUNCTION_WORDS.get(word).copied().unwrap_or(0)
}

pub struct Languages {
    in_use: u64,
    /// That of the language which most of the texts are in.
    stemmer: Option<Stemmer>,
}

impl Languages {
    /// Each text is given as its words, in lower case.
    pub fn of<'a>(texts: impl ExactSizeIterator<Item = impl Iterator<Item = &'a str>>) -> Self {
        let (count, mut wins) = (texts.len(), [0; LANGUAGES.len()]);
        let mut words_seen = [(); LANGUAGES.len()].map(|()| HashSet::default());
        for text in texts {
            let found: Vec<_> =
                text.map(|word| (word, languages_of(word))).filter(|each| each.1 != 0).collect();
            let own = |at: usize| {
                found.iter().filter(move |each| each.1 >> at & 1 == 1).map(|each| each.0)
            };
            let hits: [usize; LANGUAGES.len()] = std::array::from_fn(|at| own(at).count());
            let most = hits.into_iter().max().unwrap_or(0);
            for at in
                (0..LANGUAGES.len()).filter(|&at| hits[at] == most && (at == 0 || most > hits[0]))
            {
                wins[at] += usize::from(most > 0);
                words_seen[at].extend(own(at));
            }
        }
        let is_in_use = |&at: &usize| {
            at == 0 || (TEXT_PARTS * wins[at] >= count && words_seen[at].len() >= DIFFERENT_WORDS)
        };
        let in_use = || (0..LANGUAGES.len()).filter(is_in_use);
        let main = in_use().rev().max_by_key(|&at| wins[at]).unwrap_or(0);
        Self {
            in_use: in_use().map(|at| 1 << at).sum(),
            stemmer: LANGUAGES[main].1.map(Stemmer::create),
        }
    }

    pub fn is_function_word(&self, word: &str) -> bool {
        languages_of(word) & self.in_use != 0
    }

    /// What the forms of a word have in common, such as "add-ons" and "addon".
    pub fn stem(&self, word: &str) -> String {
        let joined = word.replace('-', "");
        self.stemmer.as_ref().map(|stemmer| stemmer.stem(&joined).into_owned()).unwrap_or(joined)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_language_has_a_list() {
        assert!(
            super::LANGUAGES
                .iter()
                .all(|(code, _)| stop_words::lookup(code).is_some_and(|words| words.len() > 30))
        );
    }
}
