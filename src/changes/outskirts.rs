//! Outskirts: something new has come to the edge of known topics, too thinly for a short window to show it.
//!
//! Such points are counted for the nearest cells, whose counts hardly change. But they lie far out in those cells, and
//! all on one side, so that the cells *lean* (see [`Edge`]). A candidate is a cell that leans much further than it has
//! on any earlier day, with the nearby cells that lean the same way.

use super::toolkit::{
    Candidate, Context, Edge, Explained, FindingKind, Leaning, Notice, Observation, Round, Stores,
    Test, dot, gather_newcomers, place_among_mature,
};
use crate::quantile::quantile;
use crate::topics::{DAY, MOST_CELLS, WEEK, day_of};
use crate::window::{CellId, Hour};
use serde::{Deserialize, Serialize};

/// A round waits for so many points, since its work grows with the cells and the dimension.
const POINTS_FOR_A_ROUND: u64 = 1024;
/// So many of the nearest cells may lean with a cell. Each must do so by more than this, as a product of leans that
/// are measured in their records.
const NEIGHBOURS: usize = 12;
const CHANCE_ALIGNMENT: f32 = 0.05;
/// With fewer dimensions than this, chance aligns leans further in proportion.
const MANY_DIMENSIONS: f32 = 64.0;
/// A cell is tried with its neighbours once its squared lean is this share of its record.
const SEED_SHARE: f32 = 0.6;
/// A candidate's lean, as a multiple of the record, is this multiple of ln(cells × 30 days / false findings).
/// Ordinary traffic seldom reaches that.
const THRESHOLD_FACTOR: f64 = 0.34;
/// With more points than this in a cell's day, chance is mostly the wander of the topics that share it, which passes
/// a record further. The threshold then grows with the root of their number, up to this factor.
const BUSY_POINTS: f64 = 48.0;
const LARGEST_BUSY_FACTOR: f64 = 1.6;
/// A short record is passed more easily. That of so many days needs twice the threshold.
const SHORT_RECORD_DAYS: f64 = 4.0;
/// In its first days a cell's two sums are of the same points, and it hardly leans. So it needs a record of so many.
const FEWEST_DAYS: usize = 12;
const PERIOD_DAYS: f64 = 30.0;
/// Its lean must have grown in so many rounds since it was calm. One visitor or one batch makes it grow in one or two.
const RISING_ROUNDS: u32 = 3;
/// It bounds the work of one round.
const MOST_CANDIDATES: usize = 3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outskirts {
    /// By cell. It is empty unless the cells have settled and the window holds less than a week.
    cells: Vec<Option<Edge>>,
    /// The end of the last round that was taken, and the number of its point.
    last_end: Hour,
    last_number: u64,
}

impl Test for Outskirts {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let (arrival, context) = (seen.arrival, seen.context);
        let is_moved = seen.is_moving || seen.known.has(FindingKind::Shift);
        if !self.cells.is_empty()
            && arrival.is_first
            && arrival.explained == Explained::No
            && !is_moved
        {
            self.count(context);
        }
        let has_waited = context.now.number.abs_diff(self.last_number) >= POINTS_FOR_A_ROUND;
        let Some(round) = seen.round.filter(|round| round.is_complete && has_waited) else {
            return Vec::new();
        };
        let (topics, stored) = (context.stores.topics, round.stored);
        let is_needed = stored < round.past.hours.total(round.end - WEEK..round.end);
        self.cells.resize(
            if is_needed && topics.is_settled(round.end, stored) { topics.cells.len() } else { 0 },
            None,
        );
        self.cells.shrink_to_fit();
        let leans = self.take_round(round, context);
        if is_moved { Vec::new() } else { self.candidates(&leans, round, context) }
    }

    fn forget(&mut self, numbers: &[u64], stores: Stores) {
        for placed in numbers.iter().filter_map(|&number| place_among_mature(number, stores)) {
            if let Some(Some(edge)) = self.cells.get_mut(usize::from(placed.cell)) {
                edge.forget();
            }
        }
    }

    fn notice(&mut self, event: Notice) {
        if let Notice::CellGone(cell) = event {
            self.cells.get_mut(usize::from(cell)).into_iter().for_each(|edge| *edge = None);
        }
    }

    fn is_sound(&self, dimension: usize) -> bool {
        self.cells.len() <= MOST_CELLS
            && self.cells.iter().flatten().all(|edge| edge.is_sound(dimension))
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + self.cells.iter().flatten().map(Edge::bytes).sum::<usize>()
    }
}

impl Outskirts {
    fn count(&mut self, context: &Context) {
        let Some(placed) = place_among_mature(context.now.number, context.stores) else { return };
        if let Some(Some(edge)) = self.cells.get_mut(usize::from(placed.cell)) {
            edge.count(
                placed.vector,
                &context.stores.topics.cells[usize::from(placed.cell)].centre,
            );
        }
    }

    /// Fades the sums. Returns the lean of each cell that has a record and more outer points than usual, measured
    /// in that record.
    fn take_round(&mut self, round: Round, context: &Context) -> Vec<Option<Vec<f32>>> {
        let (hours, now) = (round.end.abs_diff(self.last_end), context.now.number);
        let days = day_of(round.end).abs_diff(day_of(self.last_end));
        let points = now.abs_diff(self.last_number) as f64;
        (self.last_end, self.last_number) = (round.end, now);
        let mut leans = Vec::with_capacity(self.cells.len());
        for (edge, cell) in self.cells.iter_mut().zip(&context.stores.topics.cells) {
            edge.take_if(|edge| edge.born != cell.born || cell.is_vacant());
            let new = || Edge::new(cell.born, now);
            let edge = (!cell.is_vacant()).then(|| edge.get_or_insert_with(new));
            leans.push(edge.and_then(|edge| edge.take_round(hours, points, days > 0, now)));
        }
        let mut records: Vec<_> = self.cells.iter().flatten().filter_map(Edge::record).collect();
        let typical = if records.is_empty() { 0.0 } else { quantile(&mut records, 0.5) };
        let measure = |(lean, edge): (Option<Vec<f32>>, &Option<Edge>)| {
            // A record that is low beside the others' is so by chance.
            let record = edge.as_ref()?.record()?.max(typical).max(1.0);
            Some(lean?.into_iter().map(|x| x / record.sqrt()).collect())
        };
        leans.into_iter().zip(&self.cells).map(measure).collect()
    }

    fn candidates<'a>(
        &self,
        leans: &[Option<Vec<f32>>],
        round: Round,
        context: &Context<'a>,
    ) -> Vec<Candidate<'a>> {
        let Stores { topics, options, .. } = context.stores;
        let tests = leans.len() as f64 * PERIOD_DAYS / options.false_findings;
        let in_a_cell = round.past.count(&[], round.end - DAY..round.end) / leans.len() as f64;
        let busyness = (in_a_cell / BUSY_POINTS).sqrt().clamp(1.0, LARGEST_BUSY_FACTOR);
        let threshold = THRESHOLD_FACTOR * busyness * libm::log(tests.max(PERIOD_DAYS));
        let test = |(id, (edge, lean)): (CellId, (&Option<Edge>, &Option<Vec<f32>>))| {
            let edge = edge.as_ref().filter(|edge| edge.rising_rounds >= RISING_ROUNDS)?;
            let lean = lean.as_ref().filter(|lean| dot(lean, lean) > SEED_SHARE)?;
            (edge.days() >= FEWEST_DAYS).then_some(())?;
            let nearby =
                topics.nearest_cells(&topics.cells[usize::from(id)].centre, NEIGHBOURS + 1);
            let by_chance = CHANCE_ALIGNMENT * (MANY_DIMENSIONS / lean.len() as f32).max(1.0);
            let (mut aligned, mut pooled_sq) = (Vec::new(), 0.0);
            for cell in nearby {
                let at = usize::from(cell);
                let (Some(Some(edge)), Some(Some(other))) = (self.cells.get(at), leans.get(at))
                else {
                    continue;
                };
                let product = dot(lean, other);
                if product > by_chance {
                    pooled_sq += if cell == id { product } else { 2.0 * (product - by_chance) };
                    aligned.push((cell, edge, &other[..]));
                }
            }
            let needed = threshold * (1.0 + SHORT_RECORD_DAYS / edge.days() as f64);
            let strength = f64::from(pooled_sq) / needed;
            (strength >= 1.0).then_some(Leaning { aligned, onset: edge.calm_at, strength })
        };
        let mut passed: Vec<_> = (0..).zip(self.cells.iter().zip(leans)).filter_map(test).collect();
        passed.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        let gathered =
            passed.iter().take(MOST_CANDIDATES).filter_map(|each| gather_newcomers(each, context));
        gathered.map(Candidate::Newcomers).collect()
    }
}
