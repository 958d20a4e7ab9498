//! The part of a review that gives a group of points a cell of its own.

use super::births::FOUNDERS;
use super::cells::{COARSE_CELLS, Cell, in_use};
use super::novelty::largest_past;
use super::review::{Novelty, Review};
use super::sample::{Sampled, centre_of, members_by_cell};
use super::state::TopicState;
use crate::parallel::map_chunks;
use crate::window::CellId;

/// It bounds the work of one review.
pub const MOST_BIRTHS: usize = 32;
/// In a settled stream, or one with so many cells more than it wants, a new cell needs so many points and this share
/// of the sample, and this multiple of its past. A smaller one may be an old kind that has come in a clump.
const FREELY_MADE_CELLS: usize = 96;
const FEWEST_NOVEL: usize = 11;
pub const SMALLEST_NOVEL: f64 = 0.0011;
const NOVEL_FACTOR: f64 = 3.0;
/// It must also lie apart from each other cell, by this share of the topics' scale or this multiple of that cell's
/// spread. Otherwise it is one more wording of a known topic.
const APART_SHARE: f32 = 0.55;
const APART_SPREADS: f32 = 2.0;
/// A cell is that of a finding of something new if one in so many of its points are members.
const MEMBER_PARTS: usize = 3;
/// How often a cell that is born moves to the mean of its points, before the review goes on.
const GATHERING_ROUNDS: usize = 2;
/// It draws from the fringes, and from so many of the cells that are nearest to it.
const DRAWN_CELLS: usize = 16;

impl<'a> Review<'a> {
    /// Makes a cell, which those of the founders join that are nearer to it than to their own.
    pub fn found(&mut self, founders: &[u32]) -> Option<CellId> {
        let id = self.add(
            Cell { centre: centre_of(founders, &self.sample), born: self.now, ..Cell::default() },
            None,
        )?;
        founders
            .iter()
            .for_each(|&at| self.sample[at as usize].try_cells([id].into_iter(), &self.cells));
        Some(id)
    }

    /// Each group is some positions in the sample.
    pub fn give_birth(&mut self, groups: Vec<Vec<u32>>) {
        let mut born = Vec::new();
        for group in groups {
            // Many groups are found in one new topic, and its first cell takes most of their points.
            let is_taken = |&&at: &&u32| {
                let point = &mut self.sample[at as usize];
                point.try_cells(born.iter().copied(), &self.cells);
                point.cell.is_some_and(|cell| born.contains(&cell))
            };
            if 2 * group.iter().filter(is_taken).count() < group.len() {
                born.extend(self.found(&group));
            }
            if born.len() >= MOST_BIRTHS {
                break;
            }
        }
        self.gather(&born);
        born.into_iter().for_each(|id| self.keep_if_needed(id));
    }

    /// Whether a new cell must be needed.
    pub fn is_choosy(&self) -> bool {
        let wanted = self.former.history.cells_wanted().max(COARSE_CELLS as usize);
        self.is_settled || in_use(&self.cells).count() > wanted + FREELY_MADE_CELLS
    }

    /// A cell that is born may have to be of a new kind, or else so large that it deserves to be a topic anyway.
    fn keep_if_needed(&mut self, id: CellId) {
        let TopicState { cells, history, schedule, .. } = self.former;
        let has_past = history.points() > self.window.len();
        if !has_past && !self.is_choosy() {
            return;
        }
        let is_own = |point: &Sampled| point.cell == Some(id);
        let own: Vec<_> = self.sample.iter().filter(|point| is_own(point)).collect();
        let (count, share) = (own.len(), own.len() as f64 / self.sample.len() as f64);
        let suggested =
            own.iter().filter(|point| schedule.suggested.binary_search(&point.number).is_ok());
        let is_of_finding = suggested.count() >= FOUNDERS;
        // The first review after a finding may have seen too few of its points for a cell.
        let members = own.iter().filter(|point| (self.is_new)(point.number)).count();
        let is_unseen = is_of_finding || members >= FOUNDERS.max(count / MEMBER_PARTS);
        let is_novel = has_past
            && (is_unseen
                || share >= NOVEL_FACTOR * largest_past(&self.sample, is_own, cells, history));
        let is_at_least =
            |times: usize| count >= times * FEWEST_NOVEL && share >= times as f64 * SMALLEST_NOVEL;
        let is_needed = || is_at_least(if is_novel { 1 } else { 2 }) && self.is_apart(id);
        if !self.is_choosy() || is_of_finding || is_needed() {
            let novelty = match (is_novel, is_unseen) {
                (false, _) => Novelty::AsNow,
                (true, false) => Novelty::FarRarer,
                (true, true) => Novelty::Unseen,
            };
            self.made
                .iter_mut()
                .filter(|each| each.cell == id)
                .for_each(|each| each.novelty = novelty);
            return;
        }
        self.cells[usize::from(id)] = Cell::default();
        self.made.retain(|each| each.cell != id);
        for point in self.sample.iter_mut().filter(|point| is_own(point)) {
            (point.cell, point.distance_sq) =
                (point.former_zone.nearest_cell(), point.former_distance_sq);
        }
    }

    /// Whether a cell is so far from all that there were that it may be another topic.
    fn is_apart(&self, id: CellId) -> bool {
        let (centre, former) = (&self.cells[usize::from(id)].centre, self.former);
        in_use(&former.cells).all(|(_, other)| {
            let needed_sq =
                (APART_SHARE * former.tree.scale_sq).min(APART_SPREADS * other.spread_sq);
            other.distance_sq(centre) >= needed_sq
        })
    }

    /// The founders are a topic's farthest points. This moves their cells to the middle of all that they draw.
    fn gather(&mut self, born: &[CellId]) {
        let mut beside = vec![Vec::new(); self.cells.len()];
        for &id in born {
            let nearest =
                self.former.nearest_cells(&self.cells[usize::from(id)].centre, DRAWN_CELLS);
            nearest.into_iter().chain([id]).for_each(|cell| beside[usize::from(cell)].push(id));
        }
        for _ in (0..GATHERING_ROUNDS).filter(|_| !born.is_empty()) {
            let tried = |&(mut point): &Sampled<'a>| {
                let tried = match point.cell.map(usize::from) {
                    Some(id) if point.distance_sq <= self.cells[id].spread_sq => &[][..],
                    Some(id) if point.former_zone.cell().is_some() => &beside[id],
                    _ => born,
                };
                point.try_cells(tried.iter().copied(), &self.cells);
                point
            };
            self.sample = map_chunks(&self.sample, |some| some.iter().map(tried).collect());
            let members = members_by_cell(&self.sample, self.cells.len());
            for id in
                born.iter().map(|&id| usize::from(id)).filter(|&id| members[id].len() >= FOUNDERS)
            {
                self.cells[id].centre = centre_of(&members[id], &self.sample);
                for &at in &members[id] {
                    let point = &mut self.sample[at as usize];
                    point.distance_sq = self.cells[id].distance_sq(point.vector);
                }
            }
        }
    }

    /// Notes beside which cell each one was born.
    pub fn name_neighbours(&mut self) {
        for made in self.made.iter_mut().filter(|each| each.parent.is_none()) {
            let own = self.sample.iter().filter(|point| point.cell == Some(made.cell));
            let mut former: Vec<_> =
                own.filter_map(|point| point.former_zone.nearest_cell()).collect();
            former.sort_unstable();
            made.neighbour =
                former.chunk_by(CellId::eq).max_by_key(|run| run.len()).map(|run| run[0]);
        }
    }
}
