//! Were points like these there before? The points that have left the window cannot be measured again, but each
//! cell remembers their mean and their spread, which bound how many of them can have been like any others.

use super::births::FOUNDERS;
use super::cells::Cell;
use super::history::History;
use super::sample::Sampled;
use crate::index::mean;
use crate::simd::kernels;
use crate::window::Zone;
use std::collections::{BTreeMap, BTreeSet};

/// A share that is estimated from the centre is raised by so many standard errors.
const STANDARD_ERRORS: f64 = 1.5;

/// The share of a zone's points that are of some kind.
#[derive(Clone, Copy)]
pub struct Share {
    pub in_window: f64,
    /// Of those that have left the window.
    pub at_most: f64,
}

/// The points by their zone before the review, for the zones that `is_wanted` accepts.
pub fn by_former_zone<'s, 'a>(
    points: impl Iterator<Item = &'s Sampled<'a>>,
    is_wanted: impl Fn(Zone) -> bool,
) -> BTreeMap<Zone, Vec<&'s Sampled<'a>>> {
    let mut zones = BTreeMap::<_, Vec<_>>::new();
    points
        .filter(|point| is_wanted(point.former_zone))
        .for_each(|point| zones.entry(point.former_zone).or_default().push(point));
    zones
}

/// The largest share of the stream's earlier points that can have been of the kind of some in the sample.
pub fn largest_past(
    sample: &[Sampled],
    is_of_kind: impl Fn(&Sampled) -> bool + Copy,
    cells: &[Cell],
    history: &History,
) -> f64 {
    let zones: BTreeSet<_> =
        sample.iter().filter(|point| is_of_kind(point)).map(|point| point.former_zone).collect();
    let past = |(zone, points): (Zone, Vec<_>)| {
        Share::of(&points, is_of_kind, cells).at_most * history.total(zone) as f64
    };
    by_former_zone(sample.iter(), |zone| zones.contains(&zone)).into_iter().map(past).sum::<f64>()
        / history.points() as f64
}

impl Share {
    /// Among all the stored points of one zone, of which some are of the kind. `cells` are as they were.
    pub fn of(points: &[&Sampled], is_of_kind: impl Fn(&Sampled) -> bool, cells: &[Cell]) -> Self {
        let (own, rest): (Vec<_>, Vec<_>) =
            (0..points.len() as u32).partition(|&at| is_of_kind(points[at as usize]));
        let in_window = own.len() as f64 / points.len() as f64;
        let cell = points[0].former_zone.cell().map(|id| &cells[usize::from(id)]);
        let bound = cell.map_or(1.0, |cell| {
            by_distance(points, &own, cell).min(by_centre(points, &own, &rest, cell))
        });
        Self { in_window, at_most: in_window.min(bound) }
    }
}

/// By Cantelli's inequality, points whose mean is z deviations above the cell's were at most 1 / (1 + z²) of it.
fn by_distance(points: &[&Sampled], own: &[u32], cell: &Cell) -> f64 {
    let distances = own.iter().map(|&at| f64::from(points[at as usize].former_distance_sq));
    let excess = distances.sum::<f64>() / own.len() as f64 - f64::from(cell.spread_sq);
    let z = (excess / f64::from(cell.deviation().max(f32::MIN_POSITIVE))).max(0.0);
    1.0 / (1.0 + z * z)
}

/// The centre is the mean of the earlier points, so their share is how far it lies from the rest towards them.
fn by_centre(points: &[&Sampled], own: &[u32], rest: &[u32], cell: &Cell) -> f64 {
    if rest.len() < FOUNDERS {
        return 1.0;
    }
    let [from, to] = [rest, own].map(|some| mean(some, |at| points[at as usize].vector));
    let distance_sq = |a: &[f32], b: &[f32]| f64::from(kernels().squared_distance(a, b));
    let apart_sq = distance_sq(&from, &to).max(f64::MIN_POSITIVE);
    let along = |vector: &[f32]| {
        0.5 + (distance_sq(vector, &from) - distance_sq(vector, &to)) / (2.0 * apart_sq)
    };
    let squares = rest.iter().map(|&at| along(points[at as usize].vector)).map(|each| each * each);
    let variance = squares.sum::<f64>() / rest.len() as f64;
    let error = (variance * (1.0 / rest.len() as f64 + 1.0 / f64::from(cell.weight.max(1)))).sqrt();
    along(&cell.centre).max(0.0) + STANDARD_ERRORS * error
}
