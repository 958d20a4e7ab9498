//! What a measure usually is in each cell, and how some hours depart from that.
//!
//! Each value is set against its own cell's past, so a change in the mix of topics moves nothing. A departure is
//! a *shift*: in the log-odds of a rate, in the logarithm of an amount, or in standard deviations of a score.

use super::past::{Hours, WEEKS, earlier};
use super::residuals::{Periods, Residuals};
use crate::topics::{DAY, MeasureKind, Series, SumRow, Sums, TopicState, WEEK};
use crate::window::{CellId, Hour, Zone};

/// The past is of so many hours, or of this multiple of the span that is tested.
const PAST_HOURS: Hour = WEEKS * WEEK;
const PAST_SPANS: Hour = 4;
/// The same hours of so many days show the daily rhythm.
const DAYS: Hour = 7;
/// A cell is left out if it has had under one part in so many of its values of now.
const PAST_PARTS: f64 = 4.0;
/// A cell's variance leans on that of all cells, as if it had so many values more.
const PRIOR_VALUES: f64 = 8.0;
/// Of levels. A measure that has never varied may yet do so a little.
const LEAST_VARIANCE: f64 = 0.05 * 0.05;
/// A cell whose share has changed by more than this factor may hold other kinds of points than it used to. So many
/// points are added to both shares, against chance.
const STEADY_FACTOR: f64 = 1.5;
const STEADYING_POINTS: f64 = 3.0;
/// The standard deviation of the shifts between cells is taken to be at most this.
const LARGEST_SPREAD: f64 = 1.5;

/// Hours in which a finding has told of a measure in some cells, and which thus say nothing of what is usual.
pub struct Excused<'a> {
    /// In rising order. Without any, it is all.
    pub cells: &'a [CellId],
    pub hours: Hours,
}

/// Reads one measure's sums by cell.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub topics: &'a TopicState,
    pub series: &'a Series,
    /// In rising order. Without any, it is all.
    pub cells: &'a [CellId],
    /// Whether to read the sums that a cell was given when it was split. They are right only for all its parts together.
    pub takes_estimates: bool,
}

impl Source<'_> {
    /// Calls `take` with each of its cells that has values in the row.
    pub fn visit(&self, row: &SumRow, mut take: impl FnMut(CellId, Sums)) {
        if self.cells.is_empty() {
            row.entries()
                .for_each(|(zone, sums)| zone.cell().into_iter().for_each(|cell| take(cell, sums)));
        }
        let known = self.cells.iter().filter(|&&cell| usize::from(cell) < self.topics.cells.len());
        known.for_each(|&cell| take(cell, row.get(Zone::core(cell))));
    }

    fn gather(&self, spans: impl IntoIterator<Item = Hours>, excused: &[Excused]) -> Vec<Sums> {
        let (mut all, history) =
            (vec![Sums::default(); self.topics.cells.len()], &self.topics.history.measures);
        for (hours, row) in spans.into_iter().flat_map(|hours| self.series.rows(hours)) {
            let overlaps =
                |each: &&Excused| each.hours.start < hours.end && hours.start < each.hours.end;
            let here: Vec<_> = excused.iter().filter(overlaps).map(|each| each.cells).collect();
            self.visit(row, |cell, sums| {
                let is_excused =
                    here.iter().any(|cells| cells.is_empty() || cells.binary_search(&cell).is_ok());
                if !is_excused && (self.takes_estimates || history.firm_since(cell) <= hours.start)
                {
                    all[usize::from(cell)] += sums;
                }
            });
        }
        all
    }
}

pub struct UsualValues<'a> {
    pub source: Source<'a>,
    /// The hours before this one are its past.
    end: Hour,
    by_cell: Vec<Sums>,
    count: f64,
    /// Of the levels within a cell.
    variance: f64,
    /// What a shift of one is in levels. A rate has none.
    pub unit: Option<f64>,
    /// The standard deviation of the shifts between cells.
    pub spread: f64,
}

impl<'a> UsualValues<'a> {
    /// For a test of these hours.
    pub fn before(hours: &Hours, source: Source<'a>, excused: &[Excused]) -> Self {
        let length =
            PAST_HOURS.max(PAST_SPANS.saturating_mul(hours.end - hours.start)).min(1 << 20);
        // From the start of a day, which one row covers.
        let start = (hours.start - length).div_euclid(DAY) * DAY;
        let by_cell = source.gather(std::iter::once(start..hours.start), excused);
        let all: Sums = by_cell.iter().copied().sum();
        let (scatter, cells) = by_cell.iter().fold((0.0, 0.0), |(scatter, cells), sums| {
            (scatter + sums.scatter(), cells + sums.count.min(1.0))
        });
        let variance = (scatter / (all.count - cells).max(1.0)).max(LEAST_VARIANCE);
        let between =
            ((all.scatter() - scatter - cells * variance).max(0.0) / all.count.max(1.0)).sqrt();
        let unit = match source.series.scale.kind() {
            MeasureKind::Rate => None,
            MeasureKind::Score => Some(variance.sqrt()),
            MeasureKind::Amount => Some(variance.sqrt().max(1.0)),
        };
        // The levels of a rate are 0 and one other, so that their mean times the share of zeros is the slope of its odds.
        let spread = (between / unit.unwrap_or(all.mean_level() * (1.0 - all.mean())).max(1e-9))
            .min(LARGEST_SPREAD);
        Self { source, end: hours.start, by_cell, count: all.count, variance, unit, spread }
    }

    /// `None` if the cell has too little past. Among `all` values it has these.
    pub fn residuals(&self, cell: CellId, sums: Sums, all: f64) -> Option<Residuals> {
        let (past, count) = (self.by_cell[usize::from(cell)], sums.count);
        (count > 0.0 && past.count * PAST_PARTS >= count).then_some(())?;
        let level = past.mean_level();
        let factor =
            (count + STEADYING_POINTS) / (all * past.count / self.count + STEADYING_POINTS);
        Some(Residuals {
            count,
            values: sums.values,
            usual_values: count * past.mean(),
            levels: sums.levels,
            usual_levels: count * level,
            errors_sq: sums.levels_sq - 2.0 * level * sums.levels + count * level * level,
            usual_errors_sq: count * (past.scatter() + PRIOR_VALUES * self.variance)
                / (past.count - 1.0 + PRIOR_VALUES),
            borrowed: count * count / past.count,
            counts_sq: count * count,
            strangers: count * (1.0 - STEADY_FACTOR * factor.min(1.0 / factor)).max(0.0),
        })
    }

    /// For each cell. Earlier days and weeks keep what was excused, since a change that comes again is a habit.
    pub fn periods(&self, hours: &Hours, excused: &[Excused]) -> Vec<Periods> {
        let is_timed = self.source.topics.history.is_timed;
        let lagged = |period: Hour, count: Hour| {
            let all = (1..)
                .map(move |step| earlier(hours, step * period))
                .filter(|then| then.end <= self.end);
            all.take(if is_timed && hours.end - hours.start < period { count as usize } else { 0 })
        };
        let [now, daily, weekly] = [
            self.source.gather([hours.clone()], excused),
            self.source.gather(lagged(DAY, DAYS), &[]),
            self.source.gather(lagged(WEEK, WEEKS), &[]),
        ]
        .map(|by_cell| (by_cell.iter().map(|sums| sums.count).sum::<f64>(), by_cell));
        let of_cell = |cell: usize| {
            let residuals = |(all, by_cell): &(f64, Vec<Sums>)| {
                self.residuals(cell as CellId, by_cell[cell], *all).unwrap_or_default()
            };
            let now = residuals(&now);
            // Only the cells that count now say what rhythm is to be expected.
            match now.count > 0.0 {
                true => Periods { now, daily: residuals(&daily), weekly: residuals(&weekly) },
                false => Periods::default(),
            }
        };
        (0..self.by_cell.len()).map(of_cell).collect()
    }
}
