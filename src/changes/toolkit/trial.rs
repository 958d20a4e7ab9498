//! Tests each region's count in one span against its outlook.

use super::cadence::Round;
use super::departure::{Departure, threshold_for};
use super::evidence::Direction;
use super::nodes::sum_up;
use super::outlook::Outlook;
use super::past::cores;
use super::stores::Stores;
use super::surprise::{Noise, Usual, is_beyond};
use crate::topics::{Cell, DAY, SMALLEST_NOVEL, TopicState};
use crate::window::Hour;

/// Less than this factor is no news, however sure it is.
const LEAST_FACTOR: f64 = 1.5;
/// A region with more than this share of the traffic is the stream itself.
const LARGEST_SHARE: f64 = 0.6;
/// Every stream gets the threshold of so many regions, which is more than any has. Fewer regions overlap less.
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

/// For rises and for falls, how many of each node's cells a finding covers.
pub type Covered = [Vec<f64>; 2];

/// The regions in one span, and what is the same for all of them.
pub struct Trial<'t> {
    outlook: &'t Outlook,
    noise: Noise,
    round: Round<'t>,
    topics: &'t TopicState,
    known: &'t Covered,
    threshold: f64,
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
        let threshold = threshold_for(REGIONS, hours.end - hours.start, false_findings);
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
        // A topic's cells mostly take points from each other, so its past is firm unless it is itself that young.
        let young = sum_of(|cell| cell.born, either);
        let doubtful = |node: usize| {
            (node, if 2.0 * young[node] > either(node) { beyond_usual(node) } else { 0.0 })
        };
        let of_topics: Vec<_> =
            topics.tree.topic_nodes(&topics.cells).into_iter().map(doubtful).collect();
        topics.tree.set_topics(&mut in_reshaped, &of_topics);
        topics.tree.set_topics(&mut in_unproven, &of_topics);
        Self { outlook, noise, round, topics, known, thresholds, in_reshaped, in_unproven }
    }

    pub fn test(&self, node: usize) -> Option<Departure> {
        let Outlook { hours, seen: counts, .. } = self.outlook;
        let (seen, usual) = (counts.by_node[node], self.outlook.usual(node));
        let direction = if seen > usual.by_share { Direction::Rise } else { Direction::Fall };
        let expected = usual.towards(direction);
        let is_worth_testing = is_beyond(seen, expected, LEAST_FACTOR, direction)
            && seen.max(expected) > self.threshold
            && expected <= LARGEST_SHARE * counts.total
            && self.known[direction as usize][node] == 0.0
            && (self.round.is_complete || direction == Direction::Rise);
        let strength = is_worth_testing
            .then(|| self.strength(node, usual, direction))
            .filter(|&each| each >= 1.0)?;
        let cells = self.topics.tree.cells_of(node, self.topics.cells.len());
        // Around the start of a weekend, the estimate for a few hours can be far off.
        if hours.end - hours.start < DAY {
            let plain = self.round.past.usual(&cores(&cells), hours, hours.start)?;
            (self.strength(node, plain, direction) >= PLAIN_SHARE).then_some(())?;
        }
        Some(Departure {
            direction,
            cells,
            group: None,
            hours: hours.clone(),
            seen,
            expected,
            strength,
        })
    }

    /// Cells whose past is an estimate count only for a change that is too large to come of that.
    fn strength(&self, node: usize, usual: Usual, direction: Direction) -> f64 {
        let Outlook { hours, seen: counts, .. } = self.outlook;
        let (seen, expected) = (counts.by_node[node], usual.towards(direction));
        let span = hours.end - hours.start;
        let is_large = span <= LONGEST_FOR_ESTIMATES
            && (seen - expected).abs() >= SMALLEST_NOVEL * counts.total
            && is_beyond(seen, expected, FACTOR_OF_RESHAPED, direction);
        let doubtful = match (is_large, direction) {
            // An old cell may have given too much of its past to a new one.
            (true, Direction::Rise) => (self.in_reshaped[node] - self.in_unproven[node]).max(0.0),
            // A cell is born at its busiest, so its past may be far too high.
            (true, Direction::Fall) => self.in_unproven[node],
            (false, _) => self.in_reshaped[node],
        };
        let firm = (seen - doubtful).clamp(seen.min(expected), seen.max(expected));
        self.noise.evidence(firm, usual, direction)
            / (self.threshold + EMPTY_PENALTY / (1.0 + seen))
    }
}
