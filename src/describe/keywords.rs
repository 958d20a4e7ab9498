//! The few words and phrases that set a group's texts apart from the rest.

use super::distinctive::{FEWEST_HOLDERS, MEMBER_ITEMS, OTHER_ITEMS, Telling, distinctive, within};
use super::languages::Languages;
use super::markup::wording;
use super::terms::{Term, is_unspaced, lowercase, terms};
use foldhash::HashMap;
use std::cmp::Reverse;
use xxhash_rust::xxh3::xxh3_64;

/// The words and phrases in a label.
const KEYWORDS: usize = 4;
/// Of two runs of an unspaced script that are as telling, the longer reads better, by this share for each character.
const LENGTH_BONUS: f64 = 0.05;
/// A word needs one part in so many of the best word's weight, or it would only blur the label.
const WEIGHT_PARTS: f64 = 8.0;
/// Two telling words are a phrase if they stand side by side in one in so many of the texts that have the better one.
const PHRASE_PARTS: usize = 3;
/// So many bytes of ASCII text take about as long to count as one item does.
const ASCII_BYTES_AN_ITEM: usize = 4;

/// All the forms of one word. They are numbered in the order in which they first come.
type Word = usize;

/// The members' words, without function words.
struct Vocabulary<'a> {
    /// For each form, its word and how often the members have it.
    forms: HashMap<&'a str, (Option<Word>, usize)>,
}

impl<'a> Vocabulary<'a> {
    fn of(texts: &[Vec<Term<'a>>]) -> Self {
        let languages = Languages::of(texts.iter().map(|text| text.iter().map(|term| term.text)));
        let (mut forms, mut stems) = (HashMap::default(), HashMap::default());
        for &Term { text, .. } in texts.iter().flatten() {
            let word = || {
                let (next, is_gram) = (stems.len(), text.starts_with(is_unspaced));
                let stem = || if is_gram { text.into() } else { languages.stem(text) };
                (
                    (!languages.is_function_word(text))
                        .then(|| *stems.entry(stem()).or_insert(next)),
                    0,
                )
            };
            forms.entry(text).or_insert_with(word).1 += 1;
        }
        Self { forms }
    }

    fn word(&self, term: &Term) -> Option<Word> {
        self.forms.get(term.text)?.0
    }

    fn words(&self, text: &[Term]) -> Vec<Word> {
        text.iter().filter_map(|term| self.word(term)).collect()
    }

    /// The commonest form of each of these words.
    fn spellings(&self, words: impl Iterator<Item = Word>) -> HashMap<Word, &'a str> {
        let mut best: HashMap<_, _> = words.map(|word| (word, (0, Reverse("")))).collect();
        for (&form, &(word, uses)) in &self.forms {
            if let Some(best) = word.and_then(|word| best.get_mut(&word)) {
                *best = (uses, Reverse(form)).max(*best);
            }
        }
        best.into_iter().map(|(word, (_, form))| (word, form.0)).collect()
    }
}

pub fn label_from_texts(members: &[&str], others: &[&str]) -> Vec<String> {
    let items = |text: &str| {
        let ascii = text.bytes().filter(u8::is_ascii).count();
        ascii / ASCII_BYTES_AN_ITEM + (text.len() - ascii)
    };
    let [own, usual] = [(members, MEMBER_ITEMS), (others, OTHER_ITEMS)].map(|(texts, budget)| {
        within(texts, budget, items)
            .into_iter()
            .map(|text| lowercase(&wording(text)))
            .collect::<Vec<_>>()
    });
    let own: Vec<_> = own.iter().map(|text| terms(text)).collect();
    let vocabulary = Vocabulary::of(&own);
    let mut ranked = distinctive(
        own.iter().map(|text| vocabulary.words(text)),
        usual.iter().map(|text| vocabulary.words(&terms(text))),
        others.len(),
    );
    let spellings = vocabulary.spellings(ranked.iter().map(|each| each.item));
    let worth = |each: &Telling<Word>| {
        each.weight * (1.0 + LENGTH_BONUS * gram_length(spellings[&each.item]) as f64)
    };
    ranked.sort_by(|a, b| worth(b).total_cmp(&worth(a)));

    // A number alone says nothing, though it may complete a phrase such as "error 500".
    ranked.retain(|each| !is_number(spellings[&each.item]));
    let floor = ranked.first().map_or(0.0, |best| best.weight / WEIGHT_PARTS);
    let (mut label, mut used) = (Vec::<String>::new(), Vec::new());
    for Telling { item: word, share, .. } in ranked.into_iter().filter(|each| each.weight >= floor)
    {
        if used.contains(&word) || label.iter().any(|earlier| overlaps(spellings[&word], earlier)) {
            continue;
        }
        let is_free = |other: Word| spellings.contains_key(&other) && !used.contains(&other);
        let needed =
            ((share * own.len() as f64) as usize).div_ceil(PHRASE_PARTS).max(FEWEST_HOLDERS);
        let phrase =
            commonest_phrase(word, &own, &vocabulary, is_free).filter(|phrase| phrase.0 >= needed);
        let words = phrase.map_or(vec![word], |(_, both)| both.into());
        label.push(words.iter().map(|word| spellings[word]).collect::<Vec<_>>().join(" "));
        used.extend(words);
        if label.len() == KEYWORDS {
            break;
        }
    }
    label
}

/// A hash for each different word of a text's wording, in rising order. Numbers are left out.
pub fn word_hashes(text: &str) -> Vec<u32> {
    let text = lowercase(&wording(text));
    let words = terms(&text)
        .into_iter()
        .filter(|term| !is_number(term.text) && gram_length(term.text) <= 2);
    let mut hashes: Vec<_> = words.map(|term| xxh3_64(term.text.as_bytes()) as u32).collect();
    hashes.sort_unstable();
    hashes.dedup();
    hashes
}

/// Of this word and one beside it that `is_free`, after the number of texts that have it.
fn commonest_phrase(
    word: Word,
    texts: &[Vec<Term>],
    vocabulary: &Vocabulary,
    is_free: impl Fn(Word) -> bool,
) -> Option<(usize, [Word; 2])> {
    let mut all = Vec::new();
    for (at, text) in texts.iter().enumerate() {
        let phrase = |pair: &[Term]| {
            (pair[1].follows && !is_number(pair[0].text)).then_some(())?;
            let [first, second] = [vocabulary.word(&pair[0])?, vocabulary.word(&pair[1])?];
            ((first == word) != (second == word) && is_free(first) && is_free(second))
                .then_some(([first, second], at))
        };
        all.extend(text.windows(2).filter_map(phrase));
    }
    all.sort_unstable();
    all.dedup();
    all.chunk_by(|a, b| a.0 == b.0).map(|same| (same.len(), same[0].0)).max()
}

fn is_number(term: &str) -> bool {
    !term.contains(char::is_alphabetic)
}

fn gram_length(term: &str) -> usize {
    if term.starts_with(is_unspaced) { term.chars().count() } else { 0 }
}

/// Whether a run of an unspaced script shares two characters with another.
fn overlaps(term: &str, other: &str) -> bool {
    let letters: Vec<_> = term.chars().collect();
    gram_length(term) > 0 && letters.windows(2).any(|pair| other.contains(&String::from_iter(pair)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_telling_words_are_found_in_any_script() {
        let cases = [
            (
                ["I was charged twice", "Charged TWICE today", "why was I charged twice?"],
                "I was late today, why?",
                "charged twice",
            ),
            (
                ["Мой возврат пропал", "где мой возврат", "возврат!"],
                "где мой заказ пропал",
                "возврат",
            ),
            (["我要申请退款", "退款还没到", "怎么退款呢"], "我要申请发票还没到", "退款"),
            (["मेरा रिफ़ंड कहाँ है", "रिफ़ंड चाहिए", "रिफ़ंड नहीं मिला"], "मेरा सामान कहाँ है", "रिफ़ंड"),
        ];
        for (members, other, expected) in cases {
            assert_eq!(label_from_texts(&members, &[other; 20]).join(" "), expected);
        }
    }

    #[test]
    fn long_texts_are_labelled_from_a_bounded_part_of_them() {
        let random = &mut crate::synthetic::Random::new(1);
        let mut text = |ending: &str| {
            let letter = |_| char::from_u32(0x4E00 + random.below(2000) as u32).unwrap();
            (0..329).map(letter).collect::<String>() + ending
        };
        let members: Vec<_> = (0..256).map(|_| text("重複扣款")).collect();
        let others: Vec<_> = (0..1024).map(|_| text("謝謝")).collect();
        let [members, others] =
            [&members, &others].map(|all| all.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!(label_from_texts(&members, &others), ["重複扣款"]);
        let read = within(&others, OTHER_ITEMS, str::len);
        assert!(read.iter().map(|text| terms(text).len()).sum::<usize>() <= OTHER_ITEMS);
        assert!(read.contains(&others[1008]));
    }

    /// Each of the texts four times, among texts about something else.
    fn label(texts: &[&str]) -> String {
        label_from_texts(&texts.repeat(4), &["weather today"; 200]).join(", ")
    }

    #[test]
    fn a_label_has_no_function_words_in_the_texts_language() {
        assert_eq!(
            label(&[
                "no encuentro la maleta en el avión",
                "la maleta de mi hijo",
                "es de la maleta"
            ])
            .split(", ")
            .next(),
            Some("maleta")
        );
        assert_eq!(
            label(&["wo ist der Koffer", "der Koffer ist nicht da", "und der Koffer?"]),
            "koffer"
        );
        assert_eq!(
            label(&["où est l'avion", "je suis dans l'avion", "un avion pour moi"])
                .split(", ")
                .next(),
            Some("avion")
        );
        assert_eq!(label(&["荷物がありません", "すみません、荷物です"]), "荷物");
        assert_eq!(label(&["スーツケースがない"]), "スーツケース");
        // In French and in Italian, it would be one.
        assert_eq!(label(&["why is there AI in this?", "no more AI", "AI!"]), "ai");
    }

    #[test]
    fn a_label_has_one_form_of_each_word_and_prefers_phrases() {
        assert_eq!(
            label(&["how many calories in it", "a calorie is", "its calories?"]),
            "calories"
        );
        assert_eq!(
            label(&[
                "Add-ons disabled",
                "all my addons are disabled",
                "add-ons disabled again",
                "an add-on was disabled"
            ]),
            "add-ons disabled"
        );
        assert_eq!(label(&["error 500 again", "I have error 500", "error 500 on 12"]), "error 500");
    }

    #[test]
    fn a_label_has_no_markup_links_escapes_or_log_headers() {
        let texts = [
            "Mar 06 01:28:00 web1 desk[4106]: <b>luggage</b> https://www.example.com/track?ref=1",
            r#"{"text": "\nluggage&nbsp;"}"#,
            "RT @airline: luggage @user",
        ];
        assert_eq!(label(&texts), "luggage");
    }
}
