//! The few words, tags or coordinates that set a group of points apart from the rest.

use super::description::{TagShare, shortened};
use super::distinctive::{MEMBER_ITEMS, OTHER_ITEMS, Telling, distinctive, within};
use super::terms::{is_unspaced, lowercase, terms};
use crate::window::StoredPoint;

/// The words in a label, and the tags in a description. Coordinates get one less, being harder to read.
const WORDS: usize = 4;
/// Of two runs of an unspaced script that are as telling, the longer reads better, by this share for each character.
const LENGTH_BONUS: f64 = 0.05;
/// A word needs one part in so many of the best word's weight, or it would only blur the label.
const WEIGHT_PARTS: f64 = 8.0;
/// A tag is shown as a fact about the members, so this share of them must have it.
const LEAST_TAG_SHARE: f64 = 0.25;
/// So many bytes take about as long to count as one item does: of ASCII text, and of a tag.
const ASCII_BYTES_AN_ITEM: usize = 4;
const TAG_BYTES_AN_ITEM: usize = 32;
/// A coordinate is named if the members' mean is so many of the others' standard deviations from theirs.
const LEAST_Z: f64 = 0.5;
/// One part in so many of the mean variance is added to each, or a constant coordinate would always win.
const VARIANCE_FLOOR_PARTS: f64 = 100.0;
/// It keeps the quotient finite where all the others are one vector.
const LEAST_VARIANCE: f64 = 1e-60;

pub fn label_from_texts(members: &[&str], others: &[&str]) -> Vec<String> {
    let items = |text: &str| {
        let ascii = text.bytes().filter(u8::is_ascii).count();
        ascii / ASCII_BYTES_AN_ITEM + (text.len() - ascii)
    };
    let [own, usual] = [(members, MEMBER_ITEMS), (others, OTHER_ITEMS)].map(|(texts, budget)| {
        within(texts, budget, items).into_iter().map(lowercase).collect::<Vec<_>>()
    });
    let [own, usual] = [&own, &usual].map(|texts| texts.iter().map(|text| terms(text)));
    let mut ranked = distinctive(own, usual, others.len());
    let length = |term: &str| if term.starts_with(is_unspaced) { term.chars().count() } else { 0 };
    let worth =
        |each: &Telling<&str>| each.weight * (1.0 + LENGTH_BONUS * length(each.item) as f64);
    ranked.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
    let floor = ranked.first().map_or(0.0, |best| best.weight / WEIGHT_PARTS);
    let mut words: Vec<String> = Vec::new();
    for Telling { item: term, .. } in ranked.into_iter().filter(|each| each.weight >= floor) {
        let letters: Vec<_> = term.chars().collect();
        let overlaps =
            |word: &String| letters.windows(2).any(|pair| word.contains(&String::from_iter(pair)));
        if !(length(term) > 0 && words.iter().any(overlaps)) {
            words.push(term.into());
        }
        if words.len() == WORDS {
            break;
        }
    }
    words
}

pub fn label_from_tags(members: &[&StoredPoint], others: &[&StoredPoint]) -> Vec<TagShare> {
    let items = |point: &StoredPoint| {
        point.pairs().map(|(key, value)| 1 + (key.len() + value.len()) / TAG_BYTES_AN_ITEM).sum()
    };
    let [own, usual] = [(members, MEMBER_ITEMS), (others, OTHER_ITEMS)]
        .map(|(points, budget)| within(points, budget, items).into_iter().map(StoredPoint::pairs));
    let tag = |Telling { item: (key, value), share, usual_share, .. }: Telling<(&str, &str)>| {
        TagShare { key: shortened(key).into(), value: shortened(value).into(), share, usual_share }
    };
    let best = distinctive(own, usual, others.len()).into_iter().take(WORDS);
    best.map(tag).filter(|tag| tag.share >= LEAST_TAG_SHARE).collect()
}

/// The coordinates in which the members' mean is farthest from the others', in units of their spread.
pub fn label_from_numbers(members: &[&[f32]], others: &[&[f32]]) -> Vec<String> {
    let dimension = members.first().map_or(0, |first| first.len());
    let zeros = members.iter().filter(|vector| vector.iter().all(|&x| x == 0.0)).count();
    if 2 * zeros > members.len() {
        return vec!["zero vectors".into()];
    }
    let (own, usual) = (mean(members, dimension, |_, x| x), mean(others, dimension, |_, x| x));
    let variances = mean(others, dimension, |at, x| (x - usual[at]) * (x - usual[at]));
    let floor = variances.iter().sum::<f64>() / dimension.max(1) as f64 / VARIANCE_FLOOR_PARTS
        + LEAST_VARIANCE;
    let z = |at: usize| (own[at] - usual[at]) / (variances[at] + floor).sqrt();
    let mut ranked: Vec<_> = (0..dimension).filter(|&at| z(at).abs() >= LEAST_Z).collect();
    ranked.sort_by(|&a, &b| z(b).abs().total_cmp(&z(a).abs()));
    let name = |&at: &usize| format!("[{at}] {}", if z(at) > 0.0 { "high" } else { "low" });
    ranked.iter().take(WORDS - 1).map(name).collect()
}

/// For each coordinate, the mean of a function of its position and its value.
fn mean(vectors: &[&[f32]], dimension: usize, value: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; dimension];
    for vector in vectors {
        for (at, (sum, &x)) in sums.iter_mut().zip(*vector).enumerate() {
            *sum += value(at, x.into());
        }
    }
    sums.into_iter().map(|sum| sum / vectors.len().max(1) as f64).collect()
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

    #[test]
    fn without_texts_the_coordinates_are_named() {
        let others = [&[0.0, 1.0, 5.0][..], &[1.0, 0.0, 6.0]];
        assert_eq!(label_from_numbers(&[&[0.5, 9.0, 2.0]], &others), ["[1] high", "[2] low"]);
        assert_eq!(label_from_numbers(&[&[0.0; 3]], &others), ["zero vectors"]);
    }
}
