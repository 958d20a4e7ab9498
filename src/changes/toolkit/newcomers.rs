//! Finds the points that make some cells lean, and the ball that holds them.

use super::ball::{BEYOND, Ball, centre_of, distance_sq_without};
use super::change::{Change, FindingKind};
use super::context::Context;
use super::edge::Edge;
use super::evidence::Rates;
use super::stores::Stores;
use super::visits::visits_among;
use crate::simd::kernels;
use crate::topics::{Cell, DAY};
use crate::window::{CellId, Hour};
use std::collections::BTreeSet;

/// A cell is mature at this age, in hours. Something new may get a cell before it has shown enough to be raised, and
/// must then go on counting for the old ones.
const MATURE_HOURS: Hour = 2 * DAY;
/// The newcomers are sought among so many of the latest points, which bounds the work.
const POINTS_READ: u64 = 32_768;
/// The search starts from one in so many of the outer points, those that lie most in the direction of the lean.
const SEED_PARTS: usize = 2;
const FEWEST_SEEDS: usize = 5;
/// A seed stays a member while its squared distance is within this multiple of that from its cell.
const SEED_SLACK: f32 = 1.3;
/// How often the centre then moves to the mean of the points that are nearer to it than to their cells.
const ROUNDS: usize = 3;
/// Fewer points than this are no group, and those of fewer hours may be a few visits.
const FEWEST_MEMBERS: usize = 8;
const FEWEST_HOURS: usize = 4;
/// The ball grows while it gains so many newcomers for each other point.
const RIM_RATIO: f64 = 2.0;

/// A point, and the nearest of the mature cells.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub number: u64,
    pub vector: &'a [f32],
    pub cell: CellId,
    pub distance_sq: f32,
}

fn is_mature(cell: &Cell, hour: Hour) -> bool {
    !cell.is_vacant() && cell.born + MATURE_HOURS <= hour
}

pub fn place_among_mature(number: u64, stores: Stores<'_>) -> Option<Placed<'_>> {
    let (point, cells) = (stores.window.points.get(number)?, &stores.topics.cells);
    let vector = stores.window.vectors().get(point.slot);
    let place = |(cell, own): (CellId, &Cell)| {
        is_mature(own, point.tally.hour).then(|| Placed {
            number,
            vector,
            cell,
            distance_sq: own.distance_sq(vector),
        })
    };
    let nearest = point.tally.zone.nearest_cell()?;
    place((nearest, cells.get(usize::from(nearest))?)).or_else(|| {
        (0..).zip(cells).filter_map(place).min_by(|a, b| a.distance_sq.total_cmp(&b.distance_sq))
    })
}

/// Some cells that lean the same way.
pub struct Leaning<'l> {
    /// Each with the direction in which it leans.
    pub aligned: Vec<(CellId, &'l Edge, &'l [f32])>,
    pub onset: u64,
    pub strength: f64,
}

/// `None` if the window holds too few of the newcomers.
pub fn gather_newcomers(leaning: &Leaning, context: &Context) -> Option<Change> {
    let Leaning { ref aligned, onset, strength } = *leaning;
    let (now, cells) = (context.now.number, &context.stores.topics.cells);
    let is_stored = |&number: &u64| context.get(number).is_some();
    let first = (onset.max(now.saturating_sub(POINTS_READ))..=now).find(is_stored)?;
    let is_on_time = |&number: &u64| context.get(number).is_some_and(|each| !each.0.tally.is_late);
    let place = |number| place_among_mature(number, context.stores);
    let pool: Vec<_> = (first..=now).filter(is_on_time).filter_map(place).collect();

    let is_seed = seeds(&pool, aligned, cells)?;
    let mut is_member = is_seed.clone();
    for _ in 0..=ROUNDS {
        let (_, distances) = measure(&pool, &is_member, 0.0, cells);
        // The points of a wide topic are hardly nearer to each other than to the cells around it.
        let is_near = |((placed, &own), &is_seed): ((&Placed, &f32), &bool)| {
            own < placed.distance_sq * if is_seed { SEED_SLACK } else { 1.0 }
        };
        is_member = pool.iter().zip(&distances).zip(&is_seed).map(is_near).collect();
        (is_member.iter().filter(|&&each| each).count() >= FEWEST_SEEDS).then_some(())?;
    }
    let balls = [0.0, BEYOND].map(|beyond| {
        let (centre, distances) = measure(&pool, &is_member, beyond, cells);
        (best_radius_sq(&distances, &is_member), centre, distances)
    });
    let ((_, radius_sq), centre, distances) =
        balls.into_iter().max_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
    let inside = pool.iter().zip(&distances).filter(|(_, distance)| **distance <= radius_sq);
    let members: Vec<_> = inside.map(|(placed, _)| placed.number).collect();
    let share = members.len() as f64 / (now + 1 - first) as f64;
    let rates = Rates { before: 0.0, since: visits_among(share, share) };
    let hour_of = |&number: &u64| context.get(number).map(|(point, _)| point.tally.hour);
    let hours: BTreeSet<_> = members.iter().filter_map(hour_of).collect();
    let spanned = hour_of(&now)?.abs_diff(hour_of(&first)?) as usize;
    (members.len() >= FEWEST_MEMBERS && hours.len() >= FEWEST_HOURS.min(spanned)).then(|| Change {
        ball: Some(Ball { centre, radius_sq }),
        members,
        unlisted: (share * (first - onset) as f64).round() as u64,
        ..Change::new(FindingKind::New, onset, rates, strength)
    })
}

/// The members' centre, moved `beyond` them by this share of their distance from their cells, and each point's squared
/// distance from it. A member is measured as if it were none, or any group would look tight.
fn measure(
    pool: &[Placed],
    is_member: &[bool],
    beyond: f32,
    cells: &[Cell],
) -> (Vec<f32>, Vec<f32>) {
    let members = pool.iter().zip(is_member).filter(|each| *each.1).map(|each| each.0);
    let (vectors, of_cells): (Vec<_>, Vec<_>) =
        members.map(|placed| (placed.vector, &cells[usize::from(placed.cell)].centre[..])).unzip();
    let (middle, away) = (centre_of(&vectors), centre_of(&of_cells));
    let centre: Vec<_> =
        middle.iter().zip(away).map(|(own, other)| own + beyond * (own - other)).collect();
    let pull = (1.0 + beyond) / (vectors.len() - 1) as f32;
    let distance = |(placed, &is_member): (&Placed, &bool)| match is_member {
        true => distance_sq_without(placed.vector, &centre, &middle, pull),
        false => kernels().squared_distance(&centre, placed.vector),
    };
    let distances = pool.iter().zip(is_member).map(distance).collect();
    (centre, distances)
}

/// For each point, whether it is among the outer ones that lie most in the direction in which its cell leans.
fn seeds(pool: &[Placed], leans: &[(CellId, &Edge, &[f32])], cells: &[Cell]) -> Option<Vec<bool>> {
    let reach = |placed: &Placed| {
        let &(cell, edge, lean) = leans.iter().find(|each| each.0 == placed.cell)?;
        edge.reach(placed.vector, &cells[usize::from(cell)].centre, lean)
    };
    let reaches: Vec<_> = pool.iter().map(reach).collect();
    let mut ranked: Vec<_> = reaches.iter().flatten().copied().collect();
    ranked.sort_by(|a, b| b.total_cmp(a));
    let least = *ranked.get((ranked.len() / SEED_PARTS).max(FEWEST_SEEDS) - 1)?;
    Some(reaches.into_iter().map(|reach| reach.is_some_and(|reach| reach >= least)).collect())
}

/// After by how much the members within it outweigh the others.
fn best_radius_sq(distances: &[f32], is_member: &[bool]) -> (f64, f32) {
    let mut outwards: Vec<_> = distances.iter().zip(is_member).collect();
    outwards.sort_by(|a, b| a.0.total_cmp(b.0));
    let (mut gain, mut best) = (0.0, (0.0, f32::NEG_INFINITY));
    for (&distance_sq, &is_member) in outwards {
        gain += if is_member { 1.0 } else { -RIM_RATIO };
        best = if gain > best.0 { (gain, distance_sq) } else { best };
    }
    best
}
