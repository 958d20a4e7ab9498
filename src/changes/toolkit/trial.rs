//! Tests each region's count in one span against its outlook.

use super::cadence::Round;
use super::clumping::{LARGEST_OWN_FACTOR, own_clumping};
use super::departure::{Departure, threshold_for};
use super::evidence::{Direction, SHORTEST_OLD};
use super::nodes::sum_up;
use super::outlook::Outlook;
use super::past::{Past, cores, earlier};
use super::stores::Stores;
use super::surprise::{Noise, Usual, is_beyond};
use crate::topics::{Cell, DAY, SMALLEST_NOVEL, TopicState};
use crate::window::{CellId, Hour};

/// Less than this factor is no news, however sure it is.
const LEAST_FACTOR: f64 = 1.5;
/// A change that has become usual is raised again only if it goes further by this factor within a day.
pub const FURTHER_FACTOR: f64 = 2.5;
/// A region with more than this share of the traffic is the stream itself.
const LARGEST_SHARE: f64 = 0.6;
/// Every stream's threshold starts from that of so many regions, whatever it has. Fewer regions overlap less.
const REGIONS: usize = 2000;
/// Chance gives no point at all as often as the evidence says, and not ten times less often. This makes up for that.
const EMPTY_PENALTY: f64 = 2.3;
/// Where the window holds the hours that are compared, its own test sees more. This one then gets one part in so many
/// of the false findings that are allowed.
const WINDOW_PARTS: f64 = 100.0;
/// Against the plain counts of the same hours, which are noisier, a region needs this share of the threshold.
const PLAIN_SHARE: f64 = 0.55;
/// A change that rests on an estimated past needs this factor, within a span of so many hours. Over a longer
/// one, any error in the estimate would become significant.
const FACTOR_OF_RESHAPED: f64 = 6.0;
const LONGEST_FOR_ESTIMATES: Hour = 48;
/// No region is tested while over this share of the cells have been born since the hours that are compared with.
const MOST_YOUNG_SHARE: f64 = 0.15;
/// A rise gets this multiple of the false findings, and a fall this. A surge may be over in hours, whereas a fall that
/// is missed now is found later.
const RISE_FACTOR: f64 = 4.0;
const FALL_FACTOR: f64 = 0.6;
/// Over a few hours, chance is mostly that of visits, which reach an evidence far less often than wander does. So a
/// rise's multiple grows with this power of how much shorter its span is than so many hours. It grows no further below
/// so many, since those spans only raise sooner what a longer one would find.
const SHORT_SPAN_POWER: f64 = 0.8;
const PLAIN_SPAN: Hour = 48;
const SHORTEST_FAVOURED: Hour = 6;
/// It is greater by this factor too where a short span allows for more wander than was learned.
const FACTOR_OF_HOURS: f64 = 3.0;
/// A node with this share of the threshold is tried together with so many of the cells around it.
const SEED_SHARE: f64 = 0.5;
const NEARBY_CELLS: usize = 8;
/// The n-th nearest must add this evidence and half of ln n more, since one of several will add some by chance.
const CELL_COST: f64 = 0.25;

/// For rises and for falls, how many of each node's cells a finding covers.
pub struct Covered {
    pub open: [Vec<f64>; 2],
    /// By one whose change has become usual, though most of the earlier weeks lack it.
    pub stayed: [Vec<f64>; 2],
}

impl Covered {
    pub fn is_free(&self, node: usize, direction: Direction) -> bool {
        self.open[direction as usize][node] + self.stayed[direction as usize][node] == 0.0
    }
}

/// The regions in one span, and what is the same for all of them.
pub struct Trial<'t> {
    outlook: &'t Outlook,
    noise: Noise,
    round: Round<'t>,
    topics: &'t TopicState,
    known: &'t Covered,
    /// For rises and for falls.
    thresholds: [f64; 2],
    /// The window holds all the hours that are compared, so their counts have followed every change of the cells.
    is_in_window: bool,
    /// For each node, its points beyond the usual in cells whose past is an estimate.
    in_reshaped: Vec<f64>,
    /// The same as the first, for cells that have been born since the last week that is read.
    in_unproven: Vec<f64>,
}

impl<'t> Trial<'t> {
    pub fn new(
        outlook: &'t Outlook,
        noise: Noise,
        round: Round<'t>,
        known: &'t Covered,
        stores: Stores<'t>,
    ) -> Self {
        let (Outlook { hours, seen, last_read, .. }, topics) = (outlook, stores.topics);
        let is_in_window = round.past.hours.total(outlook.first_read..hours.end) <= round.stored;
        let false_findings =
            stores.options.false_findings / if is_in_window { WINDOW_PARTS } else { 1.0 };
        let span = hours.end - hours.start;
        let shortness = f64::from(PLAIN_SPAN) / f64::from(span.max(SHORTEST_FAVOURED));
        let of_short_span = libm::pow(shortness, SHORT_SPAN_POWER)
            * if outlook.is_of_hours() { FACTOR_OF_HOURS } else { 1.0 };
        let thresholds = [RISE_FACTOR * of_short_span, FALL_FACTOR]
            .map(|factor| threshold_for(REGIONS, span, factor * false_findings));
        // Once a later week is there to compare with, a wrong estimate raises nothing, as that week is the record.
        let sum_of = |since: fn(&Cell) -> Hour, value: &dyn Fn(usize) -> f64| {
            sum_up(topics, |id| {
                if since(&topics.cells[usize::from(id)]) >= *last_read {
                    value(id.into())
                } else {
                    0.0
                }
            })
        };
        let beyond_usual = &|cell| seen.by_node[cell] - outlook.usual(cell).by_share;
        let either = &|cell| seen.by_node[cell] + outlook.usual(cell).by_share;
        let (mut in_reshaped, mut in_unproven) =
            (sum_of(|cell| cell.reshaped, beyond_usual), sum_of(|cell| cell.born, beyond_usual));
        // A topic's cells mostly take points from each other. So its past is firm, unless it is itself that young or
        // has given some of it to another.
        let young = sum_of(|cell| cell.born, either);
        let births: Vec<_> = topics.cells.iter().filter(|cell| cell.born >= *last_read).collect();
        let has_given = |own: &Cell| {
            births.iter().any(|other| other.born == own.reshaped && other.topic != own.topic)
        };
        let given = sum_of(|cell| cell.reshaped, &|at| {
            if has_given(&topics.cells[at]) { beyond_usual(at) } else { 0.0 }
        });
        let nodes = topics.tree.topic_nodes(&topics.cells);
        let doubtful = |otherwise: &dyn Fn(usize) -> f64| {
            let is_young = |node: usize| 2.0 * young[node] > either(node);
            let of_topic = |&node: &usize| {
                (node, if is_young(node) { beyond_usual(node) } else { otherwise(node) })
            };
            nodes.iter().map(of_topic).collect::<Vec<_>>()
        };
        topics.tree.set_topics(&mut in_reshaped, &doubtful(&|node| given[node]));
        topics.tree.set_topics(&mut in_unproven, &doubtful(&|_| 0.0));
        Self {
            outlook,
            noise,
            round,
            topics,
            known,
            thresholds,
            is_in_window,
            in_reshaped,
            in_unproven,
        }
    }

    /// Whether the cells are still catching up with the ordinary traffic, as they long do with a small window. Points
    /// then keep moving from one cell to another, and no count says what is usual.
    pub fn is_premature(&self) -> bool {
        let cells = self.topics.cells.iter().zip(&self.known.open[Direction::Rise as usize]);
        let others = cells.filter(|(cell, covered)| !cell.is_vacant() && **covered == 0.0);
        let young = others.clone().filter(|(cell, _)| cell.born >= self.outlook.last_read);
        // A tiny window does not even show which cells have lost points.
        let is_blind = self.round.stored <= SHORTEST_OLD
            && !self.topics.is_settled(self.outlook.last_read, self.round.stored);
        !self.is_in_window
            && (is_blind || young.count() as f64 > MOST_YOUNG_SHARE * others.count() as f64)
    }

    pub fn test(&self, node: usize) -> Option<Departure> {
        let Outlook { hours, seen: counts, .. } = self.outlook;
        let (seen, usual) = (counts.by_node[node], self.outlook.usual(node));
        let direction = if seen > usual.by_share { Direction::Rise } else { Direction::Fall };
        let expected = usual.towards(direction);
        let is_worth_testing = is_beyond(seen, expected, LEAST_FACTOR, direction)
            && seen.max(expected) > self.threshold(direction)
            && expected <= LARGEST_SHARE * counts.total
            && self.known.open[direction as usize][node] == 0.0
            && (self.known.is_free(node, direction) || self.goes_further(node, direction))
            && (self.round.is_complete || direction == Direction::Rise);
        let region = is_worth_testing.then(|| self.region(node))?;
        let strength = Some(self.strength(region, direction)).filter(|&each| each >= SEED_SHARE)?;
        let mut cells = self.topics.tree.cells_of(node, self.topics.cells.len());
        let (region, strength) = self.grow(&mut cells, (region, strength), direction);
        (strength >= 1.0).then_some(())?;
        self.passes_plain_counts(&cells, region, direction).then_some(())?;
        if strength < LARGEST_OWN_FACTOR {
            let clumping =
                own_clumping(&cores(&cells), hours.start, self.noise.clumping, &self.round.past);
            (self.strength_with(Noise { clumping, ..self.noise }, region, direction) >= 1.0)
                .then_some(())?;
        }
        let (seen, expected) = (region.seen, region.usual.towards(direction));
        Some(Departure {
            direction,
            cells,
            group: None,
            hours: hours.clone(),
            seen,
            expected,
            typical_growth: self.outlook.typical_growth,
            strength,
        })
    }

    /// The usual count can be far off for a few hours around the start of a weekend, and where some of the earlier weeks
    /// are estimates. So there a region is also set beside the plain counts, of the weeks that are exact if it has any.
    fn passes_plain_counts(&self, cells: &[CellId], region: Region, direction: Direction) -> bool {
        let Outlook { ref hours, first_read, last_read, typical_growth, .. } = *self.outlook;
        let reshaped = cells.iter().map(|&cell| self.topics.cells[usize::from(cell)].reshaped);
        let last_estimate = reshaped.filter(|hour| (first_read..last_read).contains(hour)).max();
        if hours.end - hours.start >= DAY && last_estimate.is_none() {
            return true;
        }
        let start = last_estimate.map_or(self.round.past.start, |hour| hour + 1);
        let past = Past { start, ..self.round.past };
        past.usual(&cores(cells), hours, hours.start).is_some_and(|plain| {
            let usual = Usual { by_share: plain.by_share * typical_growth, ..plain };
            self.strength(Region { usual, ..region }, direction) >= PLAIN_SHARE
        })
    }

    /// Whether a node is far beyond the same hours of the day before.
    fn goes_further(&self, node: usize, direction: Direction) -> bool {
        let Outlook { hours, seen, .. } = self.outlook;
        hours.end - hours.start <= DAY && {
            let zones = cores(&self.topics.tree.cells_of(node, self.topics.cells.len()));
            let before = self.round.past.count(&zones, earlier(hours, DAY));
            is_beyond(seen.by_node[node], before, FURTHER_FACTOR, direction)
        }
    }

    fn threshold(&self, direction: Direction) -> f64 {
        self.thresholds[direction as usize]
    }

    fn region(&self, node: usize) -> Region {
        Region {
            seen: self.outlook.seen.by_node[node],
            usual: self.outlook.usual(node),
            in_reshaped: self.in_reshaped[node],
            in_unproven: self.in_unproven[node],
        }
    }

    /// The tree has a wide topic in several branches. So this adds the nearby cells that have changed alike, and
    /// returns the region with its strength, less what the choice of them has cost.
    fn grow(
        &self,
        cells: &mut Vec<CellId>,
        (mut region, mut strength): (Region, f64),
        direction: Direction,
    ) -> (Region, f64) {
        let change = |&cell: &CellId| {
            let Region { seen, usual, .. } = self.region(cell.into());
            (seen - usual.by_share).abs()
        };
        let most_changed = cells.iter().copied().max_by(|a, b| change(a).total_cmp(&change(b)));
        let Some(core) = most_changed.filter(|_| cells.len() <= NEARBY_CELLS) else {
            return (region, strength);
        };
        let centre = &self.topics.cells[usize::from(core)].centre;
        let mut nearby = self.topics.nearest_cells(centre, NEARBY_CELLS + cells.len());
        nearby.retain(|&cell| !cells.contains(&cell));
        let mut cost = 0.0;
        for (rank, cell) in (1..).zip(nearby) {
            let wider = region.with(self.region(cell.into()));
            let own_cost =
                (CELL_COST + libm::log(f64::from(rank)) / 2.0) / self.threshold(direction);
            let wider_strength = self.strength(wider, direction) - cost - own_cost;
            if wider_strength > strength && self.known.is_free(cell.into(), direction) {
                (region, strength, cost) = (wider, wider_strength, cost + own_cost);
                cells.push(cell);
            }
        }
        cells.sort_unstable();
        (region, strength)
    }

    fn strength(&self, region: Region, direction: Direction) -> f64 {
        self.strength_with(self.noise, region, direction)
    }

    /// Cells whose past is an estimate count only for a change that is too large to come of that.
    fn strength_with(&self, noise: Noise, region: Region, direction: Direction) -> f64 {
        let Outlook { hours, seen: counts, .. } = self.outlook;
        let Region { seen, usual, in_reshaped, in_unproven } = region;
        let (expected, span) = (usual.towards(direction), hours.end - hours.start);
        let is_large = span <= LONGEST_FOR_ESTIMATES
            && (seen - expected).abs() >= SMALLEST_NOVEL * counts.total
            && is_beyond(seen, expected, FACTOR_OF_RESHAPED, direction);
        let doubtful = match (is_large, direction) {
            // An old cell may have given too much of its past to a new one.
            (true, Direction::Rise) => (in_reshaped - in_unproven).max(0.0),
            // A cell is born at its busiest, so its past may be far too high.
            (true, Direction::Fall) => in_unproven,
            (false, _) => in_reshaped,
        };
        let firm = (seen - doubtful).clamp(seen.min(expected), seen.max(expected));
        noise.evidence(firm, usual, direction)
            / (self.threshold(direction) + EMPTY_PENALTY / (1.0 + seen))
    }
}

/// Some cells' points in the span.
#[derive(Clone, Copy)]
struct Region {
    seen: f64,
    usual: Usual,
    /// See the fields of [`Trial`] with these names.
    in_reshaped: f64,
    in_unproven: f64,
}

impl Region {
    fn with(self, other: Self) -> Self {
        let [own, added] = [self.usual, other.usual];
        let by_share = own.by_share + added.by_share;
        let part = if by_share > 0.0 { added.by_share / by_share } else { 0.5 };
        let exposure = own.exposure + part * (added.exposure - own.exposure);
        Self {
            seen: self.seen + other.seen,
            usual: Usual { by_count: own.by_count + added.by_count, by_share, exposure },
            in_reshaped: self.in_reshaped + other.in_reshaped,
            in_unproven: self.in_unproven + other.in_unproven,
        }
    }
}
