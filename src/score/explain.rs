//! Says how a point differs from its neighbours.

use super::outcome::{Deviation, Explanation, NearPoint};
use crate::index::{Neighbour, Vectors};
use crate::window::Tags;

/// The neighbours and the coordinates in an anomaly's explanation.
pub const SHOWN: usize = 5;

pub fn explain(
    point: &[f32],
    neighbours: &[Neighbour],
    vectors: &Vectors,
    shown: usize,
    label: impl Fn(u64) -> (String, Tags),
) -> Explanation {
    let near_point = |neighbour: &Neighbour| {
        let (id, tags) = label(neighbour.number);
        NearPoint { id, tags, distance: f64::from(neighbour.distance_sq).sqrt() }
    };
    Explanation {
        neighbours: neighbours.iter().take(shown).map(near_point).collect(),
        deviations: deviations(point, neighbours, vectors),
    }
}

fn deviations(point: &[f32], neighbours: &[Neighbour], vectors: &Vectors) -> Vec<Deviation> {
    if neighbours.is_empty() {
        return Vec::new();
    }
    let (mut means, mut squares) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    let weight = 1.0 / neighbours.len() as f64;
    for neighbour in neighbours {
        let offsets = vectors.get(neighbour.slot).iter().zip(point).map(|(x, q)| f64::from(x - q));
        for ((mean, square), offset) in means.iter_mut().zip(&mut squares).zip(offsets) {
            *mean += weight * offset;
            *square += weight * offset * offset;
        }
    }
    // A floor on the variance, or any coordinate that the neighbours share would come first.
    let floor = 0.01 * squares.iter().sum::<f64>() / point.len() as f64;
    let deviation = |coordinate: usize| {
        let (value, mean) = (f64::from(point[coordinate]), means[coordinate]);
        let variance = (squares[coordinate] - mean * mean).max(0.0) + floor;
        Deviation { coordinate, value, expected: value + mean, z: -mean / variance.sqrt() }
    };
    let mut all: Vec<_> = (0..point.len()).map(deviation).filter(|d| d.z != 0.0).collect();
    let order = |d: &Deviation| (!d.z.abs().to_bits(), d.coordinate);
    if all.len() > SHOWN {
        all.select_nth_unstable_by_key(SHOWN, order);
    }
    let mut most = all[..all.len().min(SHOWN)].to_vec();
    most.sort_unstable_by_key(order);
    most
}
