//! A finding about a measure: what it says, how it is made, and how it is followed hour by hour.
//!
//! Its track has no region, so the rules for the other kinds pass it by.

use super::extent::{Extent, Severity};
use crate::changes::{
    Allowance, Chance, Context, Excused, FindingKind, Hours, MeasureChange, Periods, Source,
    UsualValues, cores,
};
use crate::topics::{Descent, LAST_HOUR, MOST_CELLS, MeasureKind, TopicState};
use crate::window::{CellId, Hour, StoredPoint};

/// The spans, in hours, over which it is asked whether the change goes on.
const SPANS: [Hour; 8] = [1, 2, 4, 8, 24, 48, 96, 168];
/// It has ended with this evidence against its shift, and goes on with as much against none. The measure must also
/// have come this part of the way.
const EVIDENCE: f64 = 8.0;
const WAY: f64 = 2.0 / 3.0;
const CHANCE: Chance = Chance { clumping: 1.5, wander_sq: 0.08 * 0.08 };
/// Members are sought among so many of the latest points, which bounds the work.
const POINTS_READ: u64 = 200_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Measured {
    pub name: String,
    /// What the measure's ones stand for. It may be empty.
    pub outcome: String,
    pub kind: MeasureKind,
    pub is_of_all_topics: bool,
    /// Otherwise its cells, in rising order.
    pub cells: Vec<CellId>,
    /// From its onset to when it was last seen to go on.
    pub hours: Hours,
    /// How many values it has had in those, their figure, and what that used to be in the same cells.
    pub count: u64,
    pub value: f64,
    pub value_before: f64,
    /// Beyond what its rhythm explains. See [`UsualValues`].
    pub shift: f64,
}

impl Measured {
    pub fn of(change: &MeasureChange, excused: &[Excused], topics: &TopicState) -> Self {
        let series = &topics.history.measures.series[change.measure];
        let mut measured = Self {
            name: series.name.clone(),
            outcome: series.outcome.clone(),
            kind: series.scale.kind(),
            is_of_all_topics: change.cells.is_empty(),
            cells: change.cells.clone(),
            hours: change.hours.clone(),
            count: 0,
            value: 0.0,
            value_before: 0.0,
            shift: change.shift,
        };
        measured.renew(excused, topics);
        measured
    }

    pub fn covers(&self, cell: CellId) -> bool {
        self.is_of_all_topics || self.cells.binary_search(&cell).is_ok()
    }

    pub fn holds(&self, point: &StoredPoint) -> bool {
        self.is_of_all_topics || point.tally.zone.cell().is_some_and(|cell| self.covers(cell))
    }

    /// Its members are its points since the onset whose values lie on the side that it has moved to.
    pub fn has_member(&self, point: &StoredPoint, topics: &TopicState) -> bool {
        let value =
            topics.history.measures.place_of(&self.name).and_then(|place| point.measure(place));
        value.is_some_and(|value| (value - self.value_before) * self.shift > 0.0)
            && point.tally.hour >= self.hours.start
            && self.holds(point)
    }

    /// Those that are stored, from the point numbered `first` on.
    pub fn members(&self, first: u64, context: &Context) -> Vec<u64> {
        let now = context.now.number;
        let is_member = |&number: &u64| {
            context
                .get(number)
                .is_some_and(|(point, _)| self.has_member(point, context.stores.topics))
        };
        (first.max(now.saturating_sub(POINTS_READ))..=now).filter(is_member).collect()
    }

    /// Its topics' share of the traffic while it has lasted.
    pub fn share(&self, topics: &TopicState) -> f64 {
        let (table, hours) = (&topics.history.hours, || self.hours.clone());
        match self.is_of_all_topics {
            true => 1.0,
            false => {
                table.count(&cores(&self.cells), hours()) as f64
                    / table.total(hours()).max(1) as f64
            }
        }
    }

    /// By the points that it makes a difference to, as for the other kinds.
    pub fn severity(&self, share: f64) -> Severity {
        let part = match self.kind {
            MeasureKind::Rate => (self.value - self.value_before).abs(),
            _ => 1.0 - 1.0 / self.factor(),
        };
        Extent::steady((part * self.count as f64) as u64, 0.0, part * share)
            .severity(FindingKind::Measure, 0.0)
    }

    /// How large it is, for a mark: for an amount or the odds, the factor by which they have changed.
    pub fn factor(&self) -> f64 {
        libm::exp(self.shift.abs().min(100.0))
    }

    fn usual<'a>(&'a self, excused: &[Excused], topics: &'a TopicState) -> Option<UsualValues<'a>> {
        let history = &topics.history.measures;
        let series = &history.series[history.place_of(&self.name)?];
        let source = Source { topics, series, cells: &self.cells, takes_estimates: true };
        (self.is_of_all_topics || !self.cells.is_empty())
            .then(|| UsualValues::before(&self.hours, source, excused))
    }

    /// Brings its figures up to its hours.
    pub fn renew(&mut self, excused: &[Excused], topics: &TopicState) {
        let Some(usual) = self.usual(excused, topics) else { return };
        let (since, scale) = (
            usual.periods(&self.hours, &[]).into_iter().sum::<Periods>(),
            usual.source.series.scale,
        );
        let now = Some(since.now).filter(|now| now.count > 0.0);
        let Some((now, shift)) =
            now.map(|now| (now, now.shift(usual.unit) - rhythm(&since, &usual).shift))
        else {
            return;
        };
        (self.kind, self.count) = (scale.kind(), now.count as u64);
        self.value = scale.typical(now.values / now.count, now.levels / now.count);
        self.value_before =
            scale.typical(now.usual_values / now.count, now.usual_levels / now.count);
        self.shift = if shift * self.shift > 0.0 { shift } else { self.shift };
    }

    /// The hours before `end` are complete. Returns whether the change has stopped.
    pub fn follow(&mut self, end: Hour, excused: &[Excused], topics: &TopicState) -> bool {
        let Some(usual) = self.usual(excused, topics) else { return false };
        let verdict = |span: Hour| {
            let own: Periods = usual.periods(&(end - span..end), &[]).into_iter().sum();
            (own.now.count > 0.0).then_some(())?;
            let allowance = rhythm(&own, &usual);
            let way = (own.now.shift(usual.unit) - allowance.shift) / self.shift;
            let (goes_on, against) = match way {
                WAY.. => (true, allowance),
                _ if way <= 1.0 - WAY => {
                    (false, Allowance { shift: allowance.shift + self.shift, ..allowance })
                }
                _ => return None,
            };
            (own.now.evidence(against, CHANCE, usual.unit) >= EVIDENCE)
                .then_some((goes_on, end - span))
        };
        let can_tell = |&span: &Hour| end - span >= self.hours.start.max(self.hours.end - span / 2);
        match SPANS.into_iter().filter(can_tell).find_map(verdict) {
            Some((true, _)) => self.hours.end = end,
            Some((false, since)) => {
                self.hours.end = self.hours.end.max(since);
                return true;
            }
            // Ratings that have come late may have changed the figures.
            None => {}
        }
        self.renew(excused, topics);
        false
    }

    /// A cell that is split from one of its own is its own too.
    pub fn follow_cells(&mut self, changed: &[Descent]) {
        for &Descent { cell, parent, .. } in changed {
            self.cells.retain(|&own| own != cell);
            if !self.is_of_all_topics && parent.is_some_and(|parent| self.covers(parent)) {
                self.add_cells(&[cell]);
            }
        }
    }

    pub fn add_cells(&mut self, cells: &[CellId]) {
        self.cells.extend(cells);
        self.cells.sort_unstable();
        self.cells.dedup();
    }

    pub fn is_sound(&self) -> bool {
        self.cells.is_sorted_by(|a, b| a < b)
            && self.cells.iter().all(|&cell| usize::from(cell) < MOST_CELLS)
            && self.hours.start < self.hours.end
            && [self.hours.start, self.hours.end]
                .iter()
                .all(|hour| hour.unsigned_abs() <= LAST_HOUR as u32 + 1)
            && [self.value, self.value_before, self.shift].iter().all(|each| each.is_finite())
    }
}

fn rhythm(own: &Periods, usual: &UsualValues) -> Allowance {
    own.allowance(None, CHANCE.clumping, 0.0, usual.unit)
}
