//! Cuts a cell's points in two, by two-means.

use super::births::FOUNDERS;
use super::sample::{Sampled, centre_of};
use crate::simd::kernels;

/// Further rounds gain little, as the review moves every point once more.
const ROUNDS: usize = 3;
/// The two centres are sought among so many of the members, which bounds the work.
const MOST_READ: usize = 256;

/// Two centres. The one whose points were nearer to the cell's centre comes first.
pub type Halves = [Vec<f32>; 2];

/// `None` unless both halves have enough points for a cell. The first cut parts the points that lie `towards` a
/// vector from the rest.
pub fn halves(members: &[u32], sample: &[Sampled], towards: Option<&[f32]>) -> Option<Halves> {
    let read: Vec<_> =
        members.iter().step_by(members.len().div_ceil(MOST_READ).max(1)).copied().collect();
    (read.len() >= 2 * FOUNDERS).then_some(())?;
    let distance =
        |at: u32, from: &[f32]| kernels().squared_distance(sample[at as usize].vector, from);

    // A far point serves, but the farthest may be an outlier.
    let mut outwards = read.clone();
    outwards.sort_by(|&a, &b| {
        sample[a as usize].distance_sq.total_cmp(&sample[b as usize].distance_sq)
    });
    let far = towards.unwrap_or(sample[outwards[outwards.len() * 7 / 8] as usize].vector);
    let lean = |&at: &u32| (distance(at, far) - sample[at as usize].distance_sq, at);
    let mut leanings: Vec<_> = read.iter().map(lean).collect();
    leanings.sort_by(|a, b| a.0.total_cmp(&b.0));
    let order: Vec<_> = leanings.into_iter().map(|(_, at)| at).collect();
    let (towards, rest) = order.split_at(order.len() / 2);

    let mut sides = [rest.to_vec(), towards.to_vec()];
    for _ in 0..ROUNDS {
        let centres = sides.each_ref().map(|side| centre_of(side, sample));
        sides = Default::default();
        for &at in &read {
            let [first, second] = centres.each_ref().map(|centre| distance(at, centre));
            sides[usize::from(second < first)].push(at);
        }
        sides.iter().all(|side| !side.is_empty()).then_some(())?;
    }
    sides.iter().all(|side| side.len() * members.len() >= FOUNDERS * read.len()).then_some(())?;
    let farness = |side: &[u32]| {
        side.iter().map(|&at| sample[at as usize].distance_sq).sum::<f32>() / side.len() as f32
    };
    if farness(&sides[0]) > farness(&sides[1]) {
        sides.reverse();
    }
    Some(sides.each_ref().map(|side| centre_of(side, sample)))
}
