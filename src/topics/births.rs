//! Finds groups of points that lie near each other and far from every cell, as a new topic's first do.

use super::cells::{Cell, typical_spread_sq};
use super::sample::Sampled;
use crate::parallel::map_finely;
use crate::simd::kernels;
use std::collections::HashMap;

/// The points that are farthest from their cells are tried: one in so many, and at most so many.
const FARTHEST_PARTS: usize = 8;
const MOST_TRIED: usize = 512;
/// Up to so many of those may be the points of a finding.
pub const MOST_SUGGESTED: usize = 128;
/// A cell is born of so many distinct vectors. The centre of fewer would be little more than one of them.
pub const FOUNDERS: usize = 8;
/// One vector alone founds a cell if it is one point in so many, and has so many copies.
const FLOOD_PARTS: usize = 100;
const FLOOD_COPIES: usize = 32;
/// A centre of their own must leave the founders at most this share of their squared distances.
const LARGEST_REST: f32 = 0.65;
/// It must also gain this share of the topics' scale, or leave no more than this share. In few dimensions,
/// any outskirts would pass the first test alone.
const LEAST_GAIN: f32 = 0.3;
const REST_WHEN_APART: f32 = 0.1;

/// Each group as positions in the sample, the one with the most to gain first. `scale_sq` is
/// [`super::tree::Tree::scale_sq`], and the points numbered in `suggested` are tried wherever they lie.
pub fn groups_apart(
    sample: &[Sampled],
    cells: &[Cell],
    scale_sq: f32,
    suggested: &[u64],
) -> Vec<Vec<u32>> {
    let (tried, floods) = farthest(sample, cells, suggested);
    let point = |at: usize| &sample[tried[at] as usize];
    let below: Vec<Vec<f32>> = map_finely(tried.len(), |(), a| {
        (0..a).map(|b| kernels().squared_distance(point(a).vector, point(b).vector)).collect()
    });
    let between = |a: usize, b: usize| if a == b { 0.0 } else { below[a.max(b)][a.min(b)] };
    let group_around = |(): &mut (), seed: usize| {
        let mut group = nearest_few((0..tried.len()).map(|other| between(seed, other)));
        group.sort_unstable();
        let pairs: f32 =
            group.iter().flat_map(|&a| group.iter().map(move |&b| between(a, b))).sum();
        // The mean squared distance from the centre of the others, or any group would look tight.
        let rest = pairs / (2 * (FOUNDERS - 1) * (FOUNDERS - 1)) as f32;
        // By the lower median, so that a few far points cannot carry others that are well where they are.
        let mut distances: Vec<_> = group.iter().map(|&at| point(at).distance_sq).collect();
        let now = crate::quantile::quantile(&mut distances, 0.4);
        let is_apart = now - rest >= LEAST_GAIN * scale_sq || rest <= REST_WHEN_APART * now;
        (is_apart && rest < LARGEST_REST * now).then_some((now - rest, group))
    };
    let seeds = if tried.len() < FOUNDERS { 0 } else { tried.len() };
    let mut groups: Vec<_> = map_finely(seeds, group_around).into_iter().flatten().collect();
    groups.sort_by(|a, b| b.0.total_cmp(&a.0));
    let in_sample = |(_, group): (f32, [usize; FOUNDERS])| group.map(|at| tried[at]).into();
    floods.into_iter().chain(groups.into_iter().map(in_sample)).collect()
}

/// The positions of the least of these distances, of which there must be enough.
fn nearest_few(distances: impl Iterator<Item = f32>) -> [usize; FOUNDERS] {
    let mut least = [(u32::MAX, 0); FOUNDERS];
    for each in distances.map(f32::to_bits).zip(0..) {
        if each.0 < least[FOUNDERS - 1].0 {
            least[FOUNDERS - 1] = each;
            least.sort_unstable();
        }
    }
    least.map(|each| each.1)
}

/// The positions of the distinct vectors to try, and those of the copies of each flood in a fringe.
fn farthest(sample: &[Sampled], cells: &[Cell], suggested: &[u64]) -> (Vec<u32>, Vec<Vec<u32>>) {
    let typical_sq = typical_spread_sq(cells).max(f32::MIN_POSITIVE);
    let farness = |point: &Sampled| {
        let reach_sq =
            point.cell.map_or(typical_sq, |id| cells[usize::from(id)].reach_sq(typical_sq));
        point.distance_sq / reach_sq
    };
    // The bits of a float that is not negative order as it does.
    let key = |(at, point): (u32, &Sampled)| {
        (suggested.binary_search(&point.number).is_err(), !farness(point).to_bits(), at)
    };
    let mut ranked: Vec<_> = (0..).zip(sample).map(key).collect();
    let is_far = |point: &&Sampled| farness(point) > 1.0;
    let wanted =
        (sample.len() / FARTHEST_PARTS).max(sample.iter().filter(is_far).count() + suggested.len());
    if wanted < ranked.len() {
        ranked.select_nth_unstable(wanted);
        ranked.truncate(wanted);
    }
    ranked.sort_unstable();
    let (mut tried, mut copies) = (Vec::new(), HashMap::<_, Vec<u32>>::new());
    for (.., at) in ranked {
        let alike = copies.entry(sample[at as usize].slot).or_default();
        tried.extend(alike.is_empty().then_some(at));
        alike.push(at);
    }
    let is_flood = |alike: &Vec<u32>| {
        alike.len() >= FLOOD_COPIES.max(sample.len() / FLOOD_PARTS)
            && is_far(&&sample[alike[0] as usize])
    };
    let floods =
        tried.iter().filter_map(|&at| copies.remove(&sample[at as usize].slot)).filter(is_flood);
    let floods = floods.collect();
    tried.truncate(MOST_TRIED);
    (tried, floods)
}
