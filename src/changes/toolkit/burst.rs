//! Tells a burst of one topic, such as spam, from a shift. Either can be most of the traffic.

use super::ball::centre_of;
use super::context::Context;
use super::evidence::Direction;
use super::fit::{Fit, Search};
use crate::describe::word_hashes;
use crate::quantile::quantile;
use crate::simd::kernels;
use crate::window::StoredPoint;
use std::collections::BTreeMap;

/// About so many points are read, since the onset and before it.
const POINTS_READ: u64 = 128;
/// One topic has at most this share of the whole traffic's spread.
const LARGEST_SPREAD: f32 = 0.75;
/// One in so many of its texts share a word, which is so many times as common there as it was before.
const SHARING_PARTS: f64 = 4.0;
const WORD_FACTOR: f64 = 4.0;
/// Ordinary traffic goes on if one point in so many is in a known topic, and beyond this multiple of the group's spread.
const OUTSIDE_FACTOR: f32 = 2.0;
const ORDINARY_PARTS: usize = 16;

type Read<'a> = (&'a StoredPoint, &'a [f32]);

/// The topic's region, if that is what the points since `onset` mostly are.
///
/// Some models put all their vectors as close together as another puts those of one topic. So the texts must have
/// changed too. Without texts, the ordinary traffic must go on beside the group.
pub fn burst_since<'a>(onset: u64, threshold: f64, context: &Context<'a>) -> Option<Fit<'a>> {
    let step = (context.now.number - onset) / POINTS_READ + 1;
    let since = (onset..=context.now.number).step_by(step as usize);
    let since: Vec<_> = since.filter_map(|number| context.get(number)).collect();
    let before = context.spread(POINTS_READ).filter(|n| !(onset..=context.now.number).contains(n));
    let before: Vec<_> = before.filter_map(|number| context.get(number)).collect();

    let ((middle, _), (old_centre, old_spread_sq)) = (spread_of(&since)?, spread_of(&before)?);
    let has_moved = |(_, vector): &Read| {
        kernels().squared_distance(vector, &middle)
            < kernels().squared_distance(vector, &old_centre)
    };
    let (moved, others): (Vec<_>, Vec<_>) = since.iter().copied().partition(has_moved);
    let (centre, spread_sq) = spread_of(&moved)?;
    let is_as_before = |(point, vector): &&Read| {
        point.tally.zone.cell().is_some()
            && kernels().squared_distance(vector, &centre) > OUTSIDE_FACTOR * spread_sq
    };
    let goes_on = ORDINARY_PARTS * others.iter().filter(is_as_before).count() >= since.len();
    let is_one_topic = spread_sq <= LARGEST_SPREAD * old_spread_sq
        && has_a_word_of_its_own(&moved, &before).unwrap_or(goes_on);

    let (direction, onsets) = (Direction::Rise, context.onsets());
    let search = Search { direction, onsets, threshold, is_left_out: &|_| false };
    let fit = is_one_topic.then(|| search.whole(context, &centre))??;
    // Its points come so close together that they count as few visits, but most of the traffic is evidence enough.
    Some(Fit { evidence: fit.evidence.max(threshold), ..fit })
}

/// The points' centre, and the median of their squared distances from it.
fn spread_of(points: &[Read]) -> Option<(Vec<f32>, f32)> {
    let vectors: Vec<_> = points.iter().map(|each| each.1).collect();
    let centre = (!vectors.is_empty()).then(|| centre_of(&vectors))?;
    let mut distances: Vec<_> =
        vectors.iter().map(|vector| kernels().squared_distance(&centre, vector)).collect();
    Some((centre, quantile(&mut distances, 0.5)))
}

/// `None` unless both have texts.
fn has_a_word_of_its_own(group: &[Read], before: &[Read]) -> Option<bool> {
    let (own, usual) = (word_shares(group)?, word_shares(before)?);
    Some(own.iter().any(|(word, &share)| {
        SHARING_PARTS * share >= 1.0 && share >= WORD_FACTOR * usual.get(word).unwrap_or(&0.0)
    }))
}

/// The share of the texts that have each word. `None` unless most of the points have a text.
fn word_shares(points: &[Read]) -> Option<BTreeMap<u32, f64>> {
    let texts: Vec<_> = points.iter().filter_map(|(point, _)| point.text()).collect();
    let mut shares = BTreeMap::new();
    for word in texts.iter().flat_map(|text| word_hashes(text)) {
        *shares.entry(word).or_default() += 1.0 / texts.len() as f64;
    }
    (2 * texts.len() > points.len()).then_some(shares)
}
