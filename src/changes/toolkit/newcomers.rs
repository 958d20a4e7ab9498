//! Finds the points that make some cells lean, and the ball that holds them.

use super::ball::{Ball, centre_of};
use super::change::{Change, FindingKind};
use super::context::Context;
use super::evidence::Rates;
use super::stores::Stores;
use super::visits::visits_among;
use crate::simd::kernels;
use crate::topics::{Cell, DAY};
use crate::window::{CellId, Hour, Tally};

/// A cell is mature at this age, in hours. Something new may get a cell before it has shown enough to be raised, and
/// must then go on counting for the old ones.
const MATURE_HOURS: Hour = 2 * DAY;
/// A point is an outer one if its squared distance is so many standard deviations above the mean of its cell's. About
/// a third of the ordinary points are, and nearly all of another topic.
const OUTER_DEVIATIONS: f32 = 0.4;
/// The newcomers are sought among so many of the latest points, which bounds the work.
const POINTS_READ: u64 = 50_000;
/// The search starts from one in so many of the outer points, those that lie most in the direction of the lean.
const SEED_PARTS: usize = 3;
const FEWEST_SEEDS: usize = 5;
/// How often the centre then moves to the mean of the points that are nearer to it than to their cells.
const ROUNDS: usize = 3;
/// Fewer points than this are no group.
const FEWEST_MEMBERS: usize = 8;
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

impl Placed<'_> {
    pub fn is_outer(&self, cells: &[Cell]) -> bool {
        let cell = &cells[usize::from(self.cell)];
        self.distance_sq > cell.spread_sq + OUTER_DEVIATIONS * cell.deviation()
    }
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
    pub aligned: Vec<(CellId, &'l [f32])>,
    /// Those and the others around them.
    pub nearby: Vec<CellId>,
    pub onset: u64,
    pub strength: f64,
}

/// `None` if the window holds too few of the newcomers.
pub fn gather_newcomers(leaning: &Leaning, context: &Context) -> Option<Change> {
    let Leaning { ref aligned, ref nearby, onset, strength } = *leaning;
    let (now, cells) = (context.now.number, &context.stores.topics.cells);
    let is_stored = |&number: &u64| context.get(number).is_some();
    let first = (onset.max(now.saturating_sub(POINTS_READ))..=now).find(is_stored)?;
    let is_nearby = |&number: &u64| {
        let tally =
            context.get(number).map(|(point, _)| point.tally).filter(|tally| !tally.is_late);
        let may_be = |tally: Tally, cell: CellId| {
            nearby.contains(&cell) || !is_mature(&cells[usize::from(cell)], tally.hour)
        };
        tally.is_some_and(|tally| tally.zone.nearest_cell().is_some_and(|cell| may_be(tally, cell)))
    };
    let pool: Vec<_> = (first..=now)
        .filter(is_nearby)
        .filter_map(|number| place_among_mature(number, context.stores))
        .collect();

    let mut is_member = seeds(&pool, aligned, cells)?;
    let (mut centre, mut distances) = (Vec::new(), Vec::new());
    for _ in 0..=ROUNDS {
        let members = pool.iter().zip(&is_member).filter(|each| *each.1);
        let vectors: Vec<_> = members.map(|(placed, _)| placed.vector).collect();
        (vectors.len() >= FEWEST_SEEDS).then_some(())?;
        centre = centre_of(&vectors);
        // A member is measured from the centre of the others, or any group would look tight.
        let stretch = vectors.len() as f32 / (vectors.len() - 1) as f32;
        let measure = |(placed, &is_member): (&Placed, &bool)| {
            kernels().squared_distance(&centre, placed.vector)
                * if is_member { stretch * stretch } else { 1.0 }
        };
        distances = pool.iter().zip(&is_member).map(measure).collect();
        is_member =
            pool.iter().zip(&distances).map(|(placed, &own)| own < placed.distance_sq).collect();
    }
    let radius_sq = best_radius_sq(&distances, &is_member);
    let inside = pool.iter().zip(&distances).filter(|(_, distance)| **distance <= radius_sq);
    let members: Vec<_> = inside.map(|(placed, _)| placed.number).collect();
    let share = members.len() as f64 / (now + 1 - first) as f64;
    let rates = Rates { before: 0.0, since: visits_among(share, share) };
    (members.len() >= FEWEST_MEMBERS).then(|| Change {
        ball: Some(Ball { centre, radius_sq }),
        members,
        unlisted: (share * (first - onset) as f64).round() as u64,
        ..Change::new(FindingKind::New, onset, rates, strength)
    })
}

/// For each point, whether it is among the outer ones that lie most in the direction in which its cell leans.
fn seeds(pool: &[Placed], leans: &[(CellId, &[f32])], cells: &[Cell]) -> Option<Vec<bool>> {
    let reach = |placed: &Placed| {
        let &(cell, lean) =
            leans.iter().find(|each| each.0 == placed.cell && placed.is_outer(cells))?;
        let offsets = placed
            .vector
            .iter()
            .zip(&cells[usize::from(cell)].centre)
            .map(|(x, centre)| x - centre);
        Some(offsets.zip(lean).map(|(offset, lean)| offset * lean).sum::<f32>())
    };
    let reaches: Vec<_> = pool.iter().map(reach).collect();
    let mut ranked: Vec<_> = reaches.iter().flatten().copied().collect();
    ranked.sort_by(|a, b| b.total_cmp(a));
    let least = *ranked.get((ranked.len() / SEED_PARTS).max(FEWEST_SEEDS) - 1)?;
    Some(reaches.into_iter().map(|reach| reach.is_some_and(|reach| reach >= least)).collect())
}

fn best_radius_sq(distances: &[f32], is_member: &[bool]) -> f32 {
    let mut outwards: Vec<_> = distances.iter().zip(is_member).collect();
    outwards.sort_by(|a, b| a.0.total_cmp(b.0));
    let (mut gain, mut best) = (0.0, (0.0, f32::NEG_INFINITY));
    for (&distance_sq, &is_member) in outwards {
        gain += if is_member { 1.0 } else { -RIM_RATIO };
        best = if gain > best.0 { (gain, distance_sq) } else { best };
    }
    best.1
}
