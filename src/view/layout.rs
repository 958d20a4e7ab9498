//! Places vectors on a plane so that neighbours stay together, in the manner of UMAP (McInnes, Healy and
//! Melville). Unlike the crates for that, it adds points to a map and leaves the others where they are.

use crate::index::Near;
use crate::parallel::map_chunks;
use crate::simd::kernels;
use crate::synthetic::{Random, shifted};
use std::collections::HashMap;

type Place = [f32; 2];

const NEIGHBOURS: usize = 12;
const ROUNDS: usize = 150;
/// How many random points push a point away for each neighbour that pulls it.
const PUSHES: usize = 4;
/// About how far the first places are from the middle.
const REACH: f32 = 6.0;

/// Where the points of the last map were.
#[derive(Default)]
pub struct Layout(HashMap<u64, Place>);

impl Layout {
    /// A key stands for the same vector from one call to the next.
    pub fn place(&mut self, keys: &[u64], vectors: &[Vec<f32>]) -> Vec<Place> {
        let (known, random): (Vec<_>, _) =
            (keys.iter().map(|key| self.0.get(key).copied()).collect(), &mut Random::new(0));
        let fresh = known.iter().filter(|place| place.is_none()).count();
        // A map that is mostly new is settled as a whole, from where its points were.
        let moving: Vec<_> =
            (0..keys.len()).filter(|&at| 2 * fresh > keys.len() || known[at].is_none()).collect();
        let ranked = |&at: &usize| {
            let near = |(slot, other): (u32, &Vec<f32>)| Near {
                slot,
                distance_sq: kernels().squared_distance(&vectors[at], other),
            };
            let mut all: Vec<_> =
                (0..).zip(vectors).map(near).filter(|near| near.slot as usize != at).collect();
            let anchor = all
                .iter()
                .filter(|near| known[near.slot as usize].is_some())
                .min_by_key(|near| near.key());
            let anchor = anchor.and_then(|near| known[near.slot as usize]);
            if all.len() > NEIGHBOURS {
                all.select_nth_unstable_by_key(NEIGHBOURS, Near::key);
            }
            (anchor, all.iter().take(NEIGHBOURS).map(|near| near.slot as usize).collect::<Vec<_>>())
        };
        let around = map_chunks(&moving, |some| some.iter().map(ranked).collect());
        let mut places = match fresh == keys.len() {
            true => principal_plane(vectors, random),
            false => known.iter().map(|place| place.unwrap_or_default()).collect(),
        };
        for (&at, (anchor, _)) in moving.iter().zip(&around).filter(|each| known[*each.0].is_none())
        {
            places[at] =
                anchor.unwrap_or(places[at]).map(|value| value + 0.1 * (random.uniform() - 0.5));
        }
        for round in 0..ROUNDS {
            let rate = 0.5 * (1.0 - round as f32 / ROUNDS as f32);
            for (&at, (_, neighbours)) in moving.iter().zip(&around) {
                for &neighbour in neighbours {
                    places[at] = nudged(places[at], places[neighbour], rate, |distance_sq| {
                        -2.0 / (1.0 + distance_sq)
                    });
                    for _ in 0..PUSHES {
                        let other = places[random.below(keys.len())];
                        places[at] = nudged(places[at], other, rate, |distance_sq| {
                            1.0 / ((0.01 + distance_sq) * (1.0 + distance_sq))
                        });
                    }
                }
            }
        }
        self.0 = keys.iter().copied().zip(places.iter().copied()).collect();
        places
    }
}

/// `force` is away from `other`, for each unit of distance.
fn nudged([x, y]: Place, other: Place, rate: f32, force: impl Fn(f32) -> f32) -> Place {
    let (across, up) = (x - other[0], y - other[1]);
    let force = force(across * across + up * up);
    [x + rate * (force * across).clamp(-4.0, 4.0), y + rate * (force * up).clamp(-4.0, 4.0)]
}

/// The first two principal components, by power iteration.
fn principal_plane(vectors: &[Vec<f32>], random: &mut Random) -> Vec<Place> {
    let Some(first) = vectors.first() else { return Vec::new() };
    let all: Vec<_> = (0..vectors.len() as u32).collect();
    let mean = crate::index::mean(&all, |at| &vectors[at as usize]);
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let unit = |mut vector: Vec<f32>| {
        let length = crate::vector::length_sq(&vector).sqrt().max(1e-30) as f32;
        vector.iter_mut().for_each(|value| *value /= length);
        vector
    };
    let along = |axis: &[f32]| {
        let middle = dot(&mean, axis);
        unit(vectors.iter().map(|vector| dot(vector, axis) - middle).collect())
    };
    let mut axes = [random.sphere(first.len()), random.sphere(first.len())];
    for _ in 0..8 {
        let [a, b] = axes.map(|axis| {
            let weighted = vectors.iter().zip(along(&axis));
            unit(weighted.fold(vec![0.0; first.len()], |sum, (vector, weight)| {
                shifted(&sum, weight, vector)
            }))
        });
        let b = unit(shifted(&b, -dot(&a, &b), &a));
        axes = [a, b];
    }
    let ([xs, ys], scale) = (axes.map(|axis| along(&axis)), REACH * (vectors.len() as f32).sqrt());
    xs.into_iter()
        .zip(ys)
        .map(|(x, y)| [x, y].map(|value| (scale * value).clamp(-4.0 * REACH, 4.0 * REACH)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Topics;

    #[test]
    fn topics_lie_apart_and_old_points_stay_put_as_a_new_topic_arrives() {
        let random = &mut Random::new(1);
        let (topics, topic_of) =
            (Topics::new(7, 32, random), |at: usize| if at < 600 { at % 6 } else { 6 });
        let vectors: Vec<_> = (0..680).map(|at| topics.point(topic_of(at), random)).collect();
        let (mut layout, keys): (_, Vec<_>) = (Layout::default(), (0..680).collect());
        let (before, after) =
            (layout.place(&keys[..600], &vectors[..600]), layout.place(&keys, &vectors));
        assert_eq!(before, after[..600]);
        let is_among_its_own = |&at: &usize| {
            let distance = |&other: &usize| {
                (after[at][0] - after[other][0]).hypot(after[at][1] - after[other][1]).to_bits()
            };
            (0..680).filter(|&other| other != at).min_by_key(distance).map(topic_of)
                == Some(topic_of(at))
        };
        assert!(
            (0..600).filter(is_among_its_own).count() > 570
                && (600..680).filter(is_among_its_own).count() > 70
        );
    }

    #[test]
    fn few_equal_or_huge_vectors_get_finite_places() {
        for vectors in [
            vec![],
            vec![vec![1.0]],
            vec![vec![2.0, 2.0]; 30],
            vec![vec![1e18, 0.0], vec![-1e18, 0.0], vec![0.0, 1e-14]],
        ] {
            let keys: Vec<_> = (0..vectors.len() as u64).collect();
            assert!(
                Layout::default()
                    .place(&keys, &vectors)
                    .as_flattened()
                    .iter()
                    .all(|value| value.is_finite())
            );
        }
    }
}
