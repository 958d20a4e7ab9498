//! The cells that the space is cut into. A point belongs to the one with the nearest centre.

use super::calendar::DAY;
use crate::describe::Member;
use crate::simd::kernels;
use crate::window::{CellId, Hour, Zone};

/// It bounds the history's memory and the work for each point.
pub const MOST_CELLS: usize = 1024;
/// A young stream gets a cell for so many points, up to so many cells. Those are enough to list its topics.
const POINTS_FOR_A_CELL: u64 = 32;
pub const COARSE_CELLS: u64 = 448;
pub const POINTS_FOR_COARSE_CELLS: u64 = COARSE_CELLS * POINTS_FOR_A_CELL;
/// Finer cells tell like topics apart in the history, so they come only with that: up to so many more, one for so
/// many further points, and at most so many for each hour. The other places are left for what comes later.
const FINER_CELLS: u64 = 384;
const POINTS_FOR_A_FINER_CELL: u64 = 128;
const FINER_CELLS_IN_AN_HOUR: u64 = 16;
const HOURS_IN_A_PART: Hour = 3;
/// A cell's core reaches so many standard deviations past the mean of its points' squared distances.
const REACH_DEVIATIONS: f32 = 3.0;
/// That deviation is at least this share of the mean, since a few points can be alike by chance.
const LEAST_DEVIATION: f32 = 0.25;

pub type TopicId = u64;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cell {
    /// Empty in a vacant cell, whose place can be given to a new one.
    pub centre: Vec<f32>,
    /// The mean and the standard deviation of the squared distances of its points from the centre.
    pub spread_sq: f32,
    pub deviation_sq: f32,
    /// How many points the centre is the mean of.
    pub weight: u32,
    /// Zero until the cells have been grouped again.
    pub topic: TopicId,
    /// When it was made, or last lost a good part of its points to a new cell. Its earlier counts are estimates.
    pub reshaped: Hour,
    /// When the first of the cells was made that it descends from by splits.
    pub born: Hour,
    /// At most one for each part of the day.
    pub examples: Vec<CellExample>,
}

/// A random one of the points that a cell has had in one part of the day. A job that runs at night may share its cell
/// with other traffic, and only the night's points say what it is.
#[derive(Clone, Debug, PartialEq)]
pub struct CellExample {
    pub part_of_day: u8,
    pub member: Member,
    pub distance_sq: f32,
}

pub fn part_of_day(hour: Hour) -> u8 {
    (hour.rem_euclid(DAY) / HOURS_IN_A_PART) as u8
}

impl Cell {
    pub fn is_vacant(&self) -> bool {
        self.centre.is_empty()
    }

    pub fn distance_sq(&self, vector: &[f32]) -> f32 {
        kernels().squared_distance(&self.centre, vector)
    }

    pub fn deviation(&self) -> f32 {
        self.deviation_sq.max(LEAST_DEVIATION * self.spread_sq)
    }

    /// The squared distance up to which a point is in its core. `typical_sq` is [`typical_spread_sq`].
    pub fn reach_sq(&self, typical_sq: f32) -> f32 {
        (self.spread_sq + REACH_DEVIATIONS * self.deviation()).max(typical_sq)
    }

    pub fn zone_at(&self, id: CellId, distance_sq: f32, typical_sq: f32) -> Zone {
        if distance_sq <= self.reach_sq(typical_sq) { Zone::core(id) } else { Zone::fringe(id) }
    }

    pub fn bytes(&self) -> usize {
        let examples: usize = self.examples.iter().map(|each| each.member.bytes()).sum();
        size_of::<Self>() + size_of_val(&self.centre[..]) + examples
    }
}

/// How many cells a stream should have with a history of so many points, and so many hours of the clock.
pub fn cells_wanted(points: u64, hours: usize) -> usize {
    let finer = (points.saturating_sub(POINTS_FOR_COARSE_CELLS) / POINTS_FOR_A_FINER_CELL)
        .min(FINER_CELLS_IN_AN_HOUR * hours.saturating_sub(2) as u64);
    ((points / POINTS_FOR_A_CELL).min(COARSE_CELLS) + finer.min(FINER_CELLS)) as usize
}

/// The cells that are not vacant.
pub fn in_use(cells: &[Cell]) -> impl Iterator<Item = (CellId, &Cell)> + Clone {
    (0..).zip(cells).filter(|(_, cell)| !cell.is_vacant())
}

/// The median of the cells' spreads.
pub fn typical_spread_sq(cells: &[Cell]) -> f32 {
    let mut spreads: Vec<_> = in_use(cells).map(|(_, cell)| cell.spread_sq).collect();
    if spreads.is_empty() { 0.0 } else { crate::quantile::quantile(&mut spreads, 0.5) }
}

/// The squared distance between each two centres. It is infinite from a cell to itself or to a vacant one.
pub fn distances_between(cells: &[Cell]) -> Vec<Vec<f32>> {
    let measure = |a: usize, b: usize| match b < a && !cells[a].is_vacant() && !cells[b].is_vacant()
    {
        true => cells[a].distance_sq(&cells[b].centre),
        false => f32::INFINITY,
    };
    let ids = 0..cells.len();
    let mut rows: Vec<Vec<f32>> = crate::parallel::map_finely(cells.len(), |(), a| {
        ids.clone().map(|b| measure(a, b)).collect()
    });
    for a in ids {
        (0..a).for_each(|b| rows[b][a] = rows[a][b]);
    }
    rows
}
