//! The few tags or coordinates that set a group of points apart from the rest.

use super::description::{TagShare, shortened};
use super::distinctive::{MEMBER_ITEMS, OTHER_ITEMS, Telling, distinctive, within};
use crate::simd::widely;
use crate::window::StoredPoint;

/// The tags in a description. Coordinates get one less, being harder to read.
const TAGS: usize = 4;
/// A tag is shown as a fact about the members, so this share of them must have it.
const LEAST_TAG_SHARE: f64 = 0.25;
/// So many bytes of a tag take about as long to count as one item does.
const TAG_BYTES_AN_ITEM: usize = 32;
/// A coordinate is named if the members' mean is so many of the others' standard deviations from theirs.
const LEAST_Z: f64 = 0.5;
/// One part in so many of the mean variance is added to each, or a constant coordinate would always win.
const VARIANCE_FLOOR_PARTS: f64 = 100.0;
/// It keeps the quotient finite where all the others are one vector.
const LEAST_VARIANCE: f64 = 1e-60;

pub fn label_from_tags(members: &[&StoredPoint], others: &[&StoredPoint]) -> Vec<TagShare> {
    let items = |point: &StoredPoint| {
        point.pairs().map(|(key, value)| 1 + (key.len() + value.len()) / TAG_BYTES_AN_ITEM).sum()
    };
    let [own, usual] = [(members, MEMBER_ITEMS), (others, OTHER_ITEMS)]
        .map(|(points, budget)| within(points, budget, items).into_iter().map(StoredPoint::pairs));
    let tag = |Telling { item: (key, value), share, usual_share, .. }: Telling<(&str, &str)>| {
        TagShare { key: shortened(key).into(), value: shortened(value).into(), share, usual_share }
    };
    let best = distinctive(own, usual, others.len()).into_iter().take(TAGS);
    best.map(tag).filter(|tag| tag.share >= LEAST_TAG_SHARE).collect()
}

/// The coordinates in which the members' mean is farthest from the others', in units of their spread.
pub fn label_from_numbers(members: &[&[f32]], others: &[&[f32]]) -> Vec<String> {
    let dimension = members.first().map_or(0, |first| first.len());
    let zeros = members.iter().filter(|vector| vector.iter().all(|&x| x == 0.0)).count();
    if 2 * zeros > members.len() {
        return vec!["zero vectors".into()];
    }
    let origin = vec![0.0; dimension];
    let (own, usual) = (mean(members, &origin, |x| x), mean(others, &origin, |x| x));
    let variances = mean(others, &usual, |offset| offset * offset);
    let floor = variances.iter().sum::<f64>() / dimension.max(1) as f64 / VARIANCE_FLOOR_PARTS
        + LEAST_VARIANCE;
    let z = |at: usize| (own[at] - usual[at]) / (variances[at] + floor).sqrt();
    let mut ranked: Vec<_> = (0..dimension).filter(|&at| z(at).abs() >= LEAST_Z).collect();
    ranked.sort_by(|&a, &b| z(b).abs().total_cmp(&z(a).abs()));
    let name = |&at: &usize| format!("[{at}] {}", if z(at) > 0.0 { "high" } else { "low" });
    ranked.iter().take(TAGS - 1).map(name).collect()
}

/// For each coordinate, the mean of a function of its offset from a centre.
fn mean(vectors: &[&[f32]], centre: &[f64], value: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; centre.len()];
    widely(
        #[inline(always)]
        || {
            for vector in vectors {
                for ((sum, &x), &centre) in sums.iter_mut().zip(*vector).zip(centre) {
                    *sum += value(f64::from(x) - centre);
                }
            }
        },
    );
    sums.into_iter().map(|sum| sum / vectors.len().max(1) as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_texts_the_coordinates_are_named() {
        let others = [&[0.0, 1.0, 5.0][..], &[1.0, 0.0, 6.0]];
        assert_eq!(label_from_numbers(&[&[0.5, 9.0, 2.0]], &others), ["[1] high", "[2] low"]);
        assert_eq!(label_from_numbers(&[&[0.0; 3]], &others), ["zero vectors"]);
    }
}
