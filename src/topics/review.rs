//! A review fits the cells to the latest points: some are born (`founding`), some split (`dividing`), and the
//! rest move a little (`fitting`).
//!
//! It only reads. What it has worked out is then applied to the window and the history.

use super::births::{FOUNDERS, groups_apart};
use super::cells::{Cell, MOST_CELLS, in_use};
use super::sample::{Sampled, measured};
use super::state::TopicState;
use crate::window::{CellId, Hour, Window};

/// A cell that is not what it was: it is new or gone.
#[derive(Clone, Copy, Default)]
pub struct Descent {
    pub cell: CellId,
    /// The one that it was split from, if any.
    pub parent: Option<CellId>,
    /// The one that was nearest to most of its points, if it was born.
    pub neighbour: Option<CellId>,
    pub novelty: Novelty,
}

/// How common the points of a cell that is born used to be.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Novelty {
    #[default]
    AsNow,
    FarRarer,
    /// They are those of a finding of something new.
    Unseen,
}

/// Whether the point with a number is a member of an open finding of something new.
pub type IsNew<'a> = &'a (dyn Fn(u64) -> bool + Sync);

pub struct Review<'a> {
    pub cells: Vec<Cell>,
    pub made: Vec<Descent>,
    /// By rising number.
    pub sample: Vec<Sampled<'a>>,
    /// See [`TopicState::is_settled`].
    pub is_settled: bool,
    pub former: &'a TopicState,
    /// For how many points each cell's centre counts, beside those of the sample.
    pub inertia: Vec<u64>,
    pub window: &'a Window,
    pub now: Hour,
    pub is_new: IsNew<'a>,
}

impl<'a> Review<'a> {
    /// `numbers` are those of the sample, of which the latest so many are `unread` by any review.
    pub fn begin(
        former: &'a TopicState,
        window: &'a Window,
        numbers: &[u64],
        unread: usize,
        now: Hour,
        is_new: IsNew<'a>,
    ) -> Self {
        let sample = measured(numbers, window, &former.cells);
        let mut inertia: Vec<_> = former.cells.iter().map(|cell| u64::from(cell.weight)).collect();
        for id in sample.iter().rev().skip(unread).filter_map(|point| point.former_zone.cell()) {
            inertia[usize::from(id)] = inertia[usize::from(id)].saturating_sub(1);
        }
        Self {
            cells: former.cells.clone(),
            made: Vec::new(),
            sample,
            is_settled: former.is_settled(now, window.len()),
            former,
            inertia,
            window,
            now,
            is_new,
        }
    }

    pub fn run(&mut self) {
        let TopicState { tree, schedule, history, .. } = self.former;
        if in_use(&self.cells).next().is_some() {
            let apart = groups_apart(&self.sample, &self.cells, tree.scale_sq, &schedule.suggested);
            self.give_birth(apart);
            self.split_displaced(tree.scale_sq);
        } else if self.sample.len() >= FOUNDERS {
            let all: Vec<_> = (0..self.sample.len() as u32).collect();
            self.found(&all);
        }
        if !self.is_settled {
            self.split_widest(history.cells_wanted());
        }
        self.reassign();
        self.name_neighbours();
        self.recentre();
    }

    /// `None` if there is no room.
    pub fn add(&mut self, cell: Cell, parent: Option<CellId>) -> Option<CellId> {
        let at = self.cells.iter().position(Cell::is_vacant).unwrap_or(self.cells.len());
        if at == self.cells.len() {
            (at < MOST_CELLS).then_some(())?;
            self.cells.push(Cell::default());
            self.inertia.push(0);
        }
        (self.cells[at], self.inertia[at]) =
            (Cell { reshaped: self.now, examples: Vec::new(), ..cell }, 0);
        self.made.push(Descent { cell: at as CellId, parent, ..Descent::default() });
        Some(at as CellId)
    }
}
