//! The few words, tags or coordinates that set a group of points apart from the rest.

use super::description::{TagShare, shortened};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

/// The words in a label, and the tags in a description. Coordinates get one less, being harder to read.
const WORDS: usize = 4;
/// In characters. A single letter says nothing, and a longer run is a hash or a link.
const WORD_LENGTHS: RangeInclusive<usize> = 2..=40;
/// In a script without spaces, every run of so many characters may be a word.
const GRAM_LENGTHS: RangeInclusive<usize> = 2..=4;
/// Of two such runs that are as telling, the longer reads better, by this share for each character.
const LENGTH_BONUS: f64 = 0.05;
/// What fewer members have says nothing of the group, and might identify one of them.
const FEWEST_HOLDERS: usize = 3;
/// A word or a tag must be in this share of the members, and this many times as common there as elsewhere.
const LEAST_SHARE: f64 = 0.08;
const LEAST_RATIO: f64 = 2.0;
/// It is added to an item's usual share, or any rare item would win by its ratio alone.
const PRIOR_SHARE: f64 = 0.002;
/// As a Poisson log-likelihood ratio. Among many words, some are more common by chance.
const LEAST_SURPRISE: f64 = 6.0;
/// A word needs one part in so many of the best word's weight, or it would only blur the label.
const WEIGHT_PARTS: f64 = 8.0;
/// A tag is shown as a fact about the members, so this share of them must have it.
const LEAST_TAG_SHARE: f64 = 0.25;
/// A coordinate is named if the members' mean is so many of the others' standard deviations from theirs.
const LEAST_Z: f64 = 0.5;
/// One part in so many of the mean variance is added to each, or a constant coordinate would always win.
const VARIANCE_FLOOR_PARTS: f64 = 100.0;
/// It keeps the quotient finite where all the others are one vector.
const LEAST_VARIANCE: f64 = 1e-60;

/// Scripts that put no spaces between words: Thai, Lao, Tibetan, Burmese, Khmer, Japanese and Chinese.
fn is_unspaced(letter: char) -> bool {
    matches!(letter as u32, 0xE00..=0x109F | 0x1780..=0x17FF | 0x3040..=0x30FF | 0x3400..=0x9FFF | 0xF900..=0xFAFF | 0x20000..=0x3FFFF)
}

/// Letters and digits, with the combining marks of Latin, Hebrew, Arabic and the scripts of Asia.
fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric()
        || matches!(letter as u32, 0x300..=0x36F | 0x591..=0x5BD | 0x64B..=0x65F | 0x900..=0x963 | 0x970..=0xEFF | 0x1000..=0x103F | 0x17B4..=0x17D3)
}

fn terms(text: &str) -> BTreeSet<String> {
    let (text, mut terms) = (text.to_lowercase(), BTreeSet::new());
    for word in text.split(|letter| !is_in_word(letter)) {
        let letters: Vec<_> = word.chars().collect();
        for run in letters.chunk_by(|&a, &b| is_unspaced(a) == is_unspaced(b)) {
            if is_unspaced(run[0]) {
                let grams = GRAM_LENGTHS.flat_map(|length| run.windows(length));
                terms.extend(grams.map(String::from_iter));
            } else if WORD_LENGTHS.contains(&run.len()) {
                terms.insert(run.iter().collect());
            }
        }
    }
    terms
}

/// The items that the members have far more often than the others, best first. Each comes with its
/// weight, and with its share among the members and among the others.
fn distinctive<T: Ord, Items: IntoIterator<Item = T>>(
    members: impl Iterator<Item = Items>,
    others: impl Iterator<Item = Items>,
) -> Vec<(T, f64, [f64; 2])> {
    let (mut counts, mut sizes) = (BTreeMap::<T, [usize; 2]>::new(), [0.0; 2]);
    for items in members {
        sizes[0] += 1.0;
        items.into_iter().for_each(|item| counts.entry(item).or_default()[0] += 1);
    }
    counts.retain(|_, count| count[0] >= FEWEST_HOLDERS);
    for items in others {
        sizes[1] += 1.0;
        items.into_iter().for_each(|item| _ = counts.get_mut(&item).map(|count| count[1] += 1));
    }
    let weigh = |(item, [own, other]): (T, [usize; 2])| {
        let (share, usual) = (own as f64 / sizes[0], other as f64 / f64::max(sizes[1], 1.0));
        let ratio = share / (usual + PRIOR_SHARE);
        let surprise = own as f64 * (libm::log(ratio) - 1.0 + 1.0 / ratio);
        (ratio >= LEAST_RATIO && share >= LEAST_SHARE && surprise >= LEAST_SURPRISE)
            .then(|| (item, share * libm::log(ratio), [share, usual]))
    };
    let mut found: Vec<_> = counts.into_iter().filter_map(weigh).collect();
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found
}

pub fn label_from_texts(members: &[&str], others: &[&str]) -> Vec<String> {
    let mut ranked =
        distinctive(members.iter().copied().map(terms), others.iter().copied().map(terms));
    let length = |term: &str| if term.starts_with(is_unspaced) { term.chars().count() } else { 0 };
    let worth =
        |(term, weight, _): &(String, f64, _)| weight * (1.0 + LENGTH_BONUS * length(term) as f64);
    ranked.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    let floor = ranked.first().map_or(0.0, |best| best.1 / WEIGHT_PARTS);
    let mut words: Vec<String> = Vec::new();
    for (term, ..) in ranked.into_iter().filter(|each| each.1 >= floor) {
        let letters: Vec<_> = term.chars().collect();
        let overlaps =
            |word: &String| letters.windows(2).any(|pair| word.contains(&String::from_iter(pair)));
        if words.len() < WORDS && !(length(&term) > 0 && words.iter().any(overlaps)) {
            words.push(term);
        }
    }
    words
}

pub fn label_from_tags<'a, Tags: Iterator<Item = (&'a str, &'a str)>>(
    members: impl Iterator<Item = Tags>,
    others: impl Iterator<Item = Tags>,
) -> Vec<TagShare> {
    let tag = |((key, value), _, [share, usual_share]): ((&str, &str), f64, [f64; 2])| TagShare {
        key: shortened(key).into(),
        value: shortened(value).into(),
        share,
        usual_share,
    };
    distinctive(members, others)
        .into_iter()
        .take(WORDS)
        .map(tag)
        .filter(|tag| tag.share >= LEAST_TAG_SHARE)
        .collect()
}

/// The coordinates in which the members' mean is farthest from the others', in units of their spread.
pub fn label_from_numbers(members: &[&[f32]], others: &[&[f32]]) -> Vec<String> {
    let dimension = members.first().map_or(0, |first| first.len());
    let mean = |vectors: &[&[f32]], value: &dyn Fn(usize, f64) -> f64| {
        let mut sums = vec![0.0; dimension];
        for vector in vectors {
            for (at, (sum, &x)) in sums.iter_mut().zip(*vector).enumerate() {
                *sum += value(at, x.into()) / vectors.len() as f64;
            }
        }
        sums
    };
    let zeros = members.iter().filter(|vector| vector.iter().all(|&x| x == 0.0)).count();
    if 2 * zeros > members.len() {
        return vec!["zero vectors".into()];
    }
    let (own, usual) = (mean(members, &|_, x| x), mean(others, &|_, x| x));
    let variances = mean(others, &|at, x| (x - usual[at]) * (x - usual[at]));
    let floor = variances.iter().sum::<f64>() / dimension.max(1) as f64 / VARIANCE_FLOOR_PARTS
        + LEAST_VARIANCE;
    let z = |at: usize| (own[at] - usual[at]) / (variances[at] + floor).sqrt();
    let mut ranked: Vec<_> = (0..dimension).filter(|&at| z(at).abs() >= LEAST_Z).collect();
    ranked.sort_by(|&a, &b| z(b).abs().total_cmp(&z(a).abs()));
    let name = |&at: &usize| format!("[{at}] {}", if z(at) > 0.0 { "high" } else { "low" });
    ranked.iter().take(WORDS - 1).map(name).collect()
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
    fn without_texts_the_coordinates_are_named() {
        let others = [&[0.0, 1.0, 5.0][..], &[1.0, 0.0, 6.0]];
        assert_eq!(label_from_numbers(&[&[0.5, 9.0, 2.0]], &others), ["[1] high", "[2] low"]);
        assert_eq!(label_from_numbers(&[&[0.0; 3]], &others), ["zero vectors"]);
    }
}
