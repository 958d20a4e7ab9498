//! Outskirts: something new has come to the edge of known topics, too thinly for a short window to show it.
//!
//! Such points are counted for the nearest cells, whose counts hardly change. But they lie far out in those cells, and
//! all on one side. So each cell sums the offsets of its outer points from its centre, over about a day and over
//! weeks. Its *lean* is how far the two sums differ. A candidate is a cell that leans much further than it has on
//! any earlier day, with the nearby cells that lean the same way.

use super::toolkit::{
    Candidate, Context, Explained, FindingKind, Leaning, Notice, Observation, Placed, Round,
    Stores, Test, gather_newcomers, place_among_mature,
};
use crate::quantile::quantile;
use crate::simd::kernels;
use crate::topics::{Cell, DAY, MOST_CELLS, WEEK, day_of};
use crate::window::{CellId, Hour};
use serde::{Deserialize, Serialize};

/// The two sums fade by a factor of e in so many hours. The first is long enough to cancel most of a daily rhythm.
const RECENT_HOURS: f64 = 16.0;
const USUAL_HOURS: f64 = 500.0;
/// A round waits for so many points, since its work grows with the cells and the dimension.
const POINTS_FOR_A_ROUND: u64 = 1024;
/// A cell's record is its furthest lean on so many days, without the latest so many, in which the change may lie.
const RECORD_DAYS: usize = 28;
const LATEST_DAYS: usize = 2;
/// It is tested once it has a record of so many days. A week has every day of the rhythm.
const FEWEST_DAYS: usize = 7;
/// A lean is taken to be of at least so many more points, so that one or two in a quiet cell are none.
const PRIOR_POINTS: f64 = 4.0;
/// So many of the nearest cells may lean with a cell. Each must do so by more than this, as a product of leans that
/// are measured in their records.
const NEIGHBOURS: usize = 12;
const CHANCE_ALIGNMENT: f32 = 0.1;
/// A candidate's lean, as a multiple of the record, is this multiple of ln(cells × 30 days / false findings). On
/// ordinary traffic, each further 0.6 is reached about e times less often.
const THRESHOLD_FACTOR: f64 = 0.62;
/// A short record is passed more easily. That of so many days needs twice the threshold.
const SHORT_RECORD_DAYS: f64 = 4.0;
const PERIOD_DAYS: f64 = 30.0;
/// A cell is calm while its lean is under this share of its record, which ordinary ones are most of the time.
const CALM_SHARE: f32 = 0.5;
/// Its lean must have grown in so many rounds since. One visitor or one batch makes it grow in one or two.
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

/// A cell's points, with the earlier ones faded.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Sums {
    points: f64,
    outer_points: f64,
    /// Of the whole stream.
    all_points: f64,
    /// Of the outer points from the centre. It is empty until there is one.
    #[serde(with = "crate::floats")]
    offsets: Vec<f32>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Edge {
    /// The cell's, to tell it from a later one in its place.
    born: Hour,
    recent: Sums,
    usual: Sums,
    /// The recent points with their weights squared, and the usual sum of the outer points' squared offsets.
    recent_weights_sq: f64,
    usual_offsets_sq: f64,
    /// The furthest lean of each day, the latest first.
    furthest: Vec<f32>,
    lean_sq: f32,
    /// The number of the point at which it was last calm, and in how many rounds its lean has grown since.
    calm_at: u64,
    rising_rounds: u32,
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
        if is_moved { Vec::new() } else { self.candidates(&leans, context) }
    }

    /// A sum of a few points would give them away.
    fn forget(&mut self, numbers: &[u64], stores: Stores) {
        for placed in numbers.iter().filter_map(|&number| place_among_mature(number, stores)) {
            let is_outer = placed.is_outer(&stores.topics.cells);
            if let Some(Some(edge)) =
                self.cells.get_mut(usize::from(placed.cell)).filter(|_| is_outer)
            {
                *edge = Edge {
                    born: edge.born,
                    furthest: std::mem::take(&mut edge.furthest),
                    ..Edge::default()
                };
            }
        }
    }

    fn notice(&mut self, event: Notice) {
        if let Notice::CellGone(cell) = event {
            self.cells.get_mut(usize::from(cell)).into_iter().for_each(|edge| *edge = None);
        }
    }

    fn is_sound(&self, dimension: usize) -> bool {
        let mut sums = self.cells.iter().flatten().flat_map(|edge| [&edge.recent, &edge.usual]);
        self.cells.len() <= MOST_CELLS
            && sums.all(|each| [0, dimension].contains(&each.offsets.len()))
    }

    fn bytes(&self) -> usize {
        let floats =
            |edge: &Edge| edge.recent.offsets.len() + edge.usual.offsets.len() + RECORD_DAYS;
        size_of_val(&self.cells[..])
            + size_of::<f32>() * self.cells.iter().flatten().map(floats).sum::<usize>()
    }
}

impl Outskirts {
    fn count(&mut self, context: &Context) {
        let Some(placed) = place_among_mature(context.now.number, context.stores) else { return };
        if let Some(Some(edge)) = self.cells.get_mut(usize::from(placed.cell)) {
            edge.count(placed, &context.stores.topics.cells);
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
            let new = || Edge { born: cell.born, calm_at: now, ..Edge::default() };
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
        context: &Context<'a>,
    ) -> Vec<Candidate<'a>> {
        let Stores { topics, options, .. } = context.stores;
        let tests = leans.len() as f64 * PERIOD_DAYS / options.false_findings;
        let threshold = THRESHOLD_FACTOR * libm::log(tests.max(PERIOD_DAYS));
        let test = |(id, (edge, lean)): (CellId, (&Option<Edge>, &Option<Vec<f32>>))| {
            let edge = edge.as_ref().filter(|edge| edge.rising_rounds >= RISING_ROUNDS)?;
            let lean = lean.as_ref().filter(|lean| dot(lean, lean) > 1.0)?;
            let nearby =
                topics.nearest_cells(&topics.cells[usize::from(id)].centre, NEIGHBOURS + 1);
            let (mut aligned, mut pooled_sq) = (Vec::new(), 0.0);
            for &cell in &nearby {
                let Some(Some(other)) = leans.get(usize::from(cell)) else { continue };
                let product = dot(lean, other);
                if product > CHANCE_ALIGNMENT {
                    pooled_sq +=
                        if cell == id { product } else { 2.0 * (product - CHANCE_ALIGNMENT) };
                    aligned.push((cell, &other[..]));
                }
            }
            let needed = threshold * (1.0 + SHORT_RECORD_DAYS / edge.furthest.len() as f64);
            let strength = f64::from(pooled_sq) / needed;
            (strength >= 1.0).then_some(Leaning { aligned, nearby, onset: edge.calm_at, strength })
        };
        let mut passed: Vec<_> = (0..).zip(self.cells.iter().zip(leans)).filter_map(test).collect();
        passed.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        let gathered =
            passed.iter().take(MOST_CANDIDATES).filter_map(|each| gather_newcomers(each, context));
        gathered.map(Candidate::Newcomers).collect()
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Sums {
    fn fade(&mut self, factor: f64) {
        (self.points, self.outer_points) = (factor * self.points, factor * self.outer_points);
        self.all_points *= factor;
        self.offsets.iter_mut().for_each(|x| *x *= factor as f32);
    }
}

impl Edge {
    fn count(&mut self, placed: Placed, cells: &[Cell]) {
        let is_outer = placed.is_outer(cells);
        self.recent_weights_sq += 1.0;
        self.usual_offsets_sq += if is_outer { f64::from(placed.distance_sq) } else { 0.0 };
        for sums in [&mut self.recent, &mut self.usual] {
            sums.points += 1.0;
            if is_outer {
                sums.outer_points += 1.0;
                sums.offsets.resize(placed.vector.len(), 0.0);
                kernels().add_offset(
                    &mut sums.offsets,
                    placed.vector,
                    &cells[usize::from(placed.cell)].centre,
                );
            }
        }
    }

    fn record(&self) -> Option<f32> {
        let earlier =
            self.furthest.get(LATEST_DAYS..).filter(|_| self.furthest.len() > FEWEST_DAYS)?;
        earlier.iter().copied().reduce(f32::max)
    }

    /// Its squared length is about 1 if the recent points are a fair sample of the usual ones.
    fn lean(&self) -> Vec<f32> {
        let Self { recent, usual, .. } = self;
        let variance =
            (self.recent_weights_sq + PRIOR_POINTS) * self.usual_offsets_sq / usual.points;
        let (part, scale) = ((recent.points / usual.points) as f32, (1.0 / variance.sqrt()) as f32);
        let pairs = recent.offsets.iter().zip(&usual.offsets).filter(|_| scale.is_finite());
        pairs.map(|(recent, usual)| (recent - part * usual) * scale).collect()
    }

    /// The stream has had so many `points` since the last round. Returns its lean, unless that may come of points that
    /// are missing: when a topic stops, those that are left in its cells all lie to one side.
    fn take_round(
        &mut self,
        hours: u32,
        points: f64,
        is_new_day: bool,
        now: u64,
    ) -> Option<Vec<f32>> {
        if self.usual.points > 0.0 {
            [&mut self.recent, &mut self.usual]
                .into_iter()
                .for_each(|sums| sums.all_points += points);
        }
        let lean = self.lean();
        let lean_sq = dot(&lean, &lean);
        if is_new_day || self.furthest.is_empty() {
            self.furthest.truncate(RECORD_DAYS - 1);
            self.furthest.insert(0, 0.0);
        }
        self.furthest[0] = self.furthest[0].max(lean_sq);
        match self.record().is_none_or(|record| lean_sq < CALM_SHARE * record) {
            true => (self.calm_at, self.rising_rounds) = (now, 0),
            false => {
                self.rising_rounds =
                    self.rising_rounds.saturating_add(u32::from(lean_sq > self.lean_sq))
            }
        }
        self.lean_sq = lean_sq;

        // A pause in the stream teaches nothing, and so forgets no more than a day.
        let [recent, usual] = [RECENT_HOURS, USUAL_HOURS]
            .map(|span| libm::exp(-f64::from(hours.min(DAY as u32)) / span));
        self.recent.fade(recent);
        self.usual.fade(usual);
        self.recent_weights_sq *= recent * recent;
        self.usual_offsets_sq *= usual;
        let Self { recent, usual, .. } = self;
        let part = (recent.points / usual.points).max(recent.all_points / usual.all_points);
        let has_more = recent.outer_points > part * usual.outer_points;
        Some(lean).filter(|lean| has_more && !lean.is_empty())
    }
}
