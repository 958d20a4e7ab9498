//! Rhythms: a region has far more or fewer points than is usual at this hour of this weekday.
//!
//! It reads the topics' history, and so sees what the window cannot: growth over days, a job that did not run,
//! and repeats of known wordings. Each round tests every node of the topics' tree, over spans from an hour to a
//! week. How far ordinary regions stray is learned for each span, from all of them at once.

use super::toolkit::{
    Candidate, Covered, Direction, Noise, Observation, Outlook, Round, Test, Trial, Usual, WEEKS,
    Weeks, best_first, sum_up,
};
use crate::quantile::quantile;
use crate::topics::{DAY, TopicState, WEEK};
use crate::window::{CellId, Hour};
use serde::{Deserialize, Serialize};

const DIRECTIONS: [Direction; 2] = [Direction::Rise, Direction::Fall];
/// In hours.
const SPANS: [Hour; 11] = [1, 2, 3, 4, 6, 10, 24, 36, 48, 96, 168];
/// A span of over a day is tested again once one part in so many of it is new.
const RENEWED_PARTS: Hour = 12;
/// A span with fewer points in the whole stream could prove nothing that the window has not.
const FEWEST_POINTS: u64 = 48;

/// The variance of the logarithm of a region's rate: in a new stream, and at the least.
const PRIOR_WANDER_SQ: f64 = 0.3 * 0.3;
const LEAST_WANDER_SQ: f64 = 0.1 * 0.1;
/// It is learned from the topics that expect at least so many visits: from so many at least, and at most.
const VISITS_TO_LEARN_FROM: f64 = 5.0;
const FEWEST_REGIONS: usize = 5;
const MOST_REGIONS: usize = 64;
/// It is set so that this share of them lie within so many standard deviations, as under a normal law. The few
/// regions that have really changed then teach nothing.
const HELD: (f64, f64) = (0.9, 1.645);
/// With fewer regions than this, two or three changes would be more than that leaves out.
const MANY_REGIONS: usize = 40;
const HELD_AMONG_FEW: (f64, f64) = (0.7, 1.036);
/// What is learned is multiplied by this, since some topics wander further than most.
const MARGIN: f64 = 1.4;
/// A span under a day takes this instead, once earlier weeks are known. A mild change that matters will last, and a
/// longer span finds it. So the false findings of the short ones are better spent on sharp changes in small topics.
const MARGIN_OF_HOURS: f64 = 2.3;
/// About so many of the latest hours are remembered.
const MEMORY_HOURS: f64 = 96.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Rhythms {
    /// For each of the spans, once it has been tested.
    spans: Vec<Learned>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Learned {
    wander_sq: Option<f64>,
    /// Whether that is from earlier weeks. Against earlier days, a weekend strays far more.
    is_weekly: bool,
    last_end: Hour,
}

impl Test for Rhythms {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let Some(round) = seen.round else { return Vec::new() };
        let (topics, past) = (seen.context.stores.topics, &round.past);
        self.spans.resize(SPANS.len(), Learned::default());
        let known = &covered(seen, round);
        let (mut departures, mut weeks) = (Vec::new(), None);
        for (at, span) in SPANS.into_iter().enumerate().rev() {
            let (hours, hours_since) =
                (round.end - span..round.end, round.end.abs_diff(self.spans[at].last_end));
            let is_due =
                span <= DAY || (round.is_complete && hours_since >= (span / RENEWED_PARTS) as u32);
            if !is_due || past.hours.total(hours.clone()) < FEWEST_POINTS {
                continue;
            }
            let none = Weeks::default();
            let weeks = if span < DAY {
                weeks.get_or_insert_with(|| Weeks::before(round.end, past, topics))
            } else {
                &none
            };
            let Some(outlook) = Outlook::of(hours, weeks, past, topics) else { continue };
            let is_weekly = outlook.is_weekly();
            if std::mem::replace(&mut self.spans[at].is_weekly, is_weekly) != is_weekly {
                self.spans[at].wander_sq = None;
            }
            let noise = self.noise(at, &outlook, round);
            let trial = Trial::new(&outlook, noise, round, known, seen.context.stores);
            let nodes = if trial.is_premature() { 0 } else { outlook.seen.by_node.len() };
            departures.extend((0..nodes).filter_map(|node| trial.test(node)));
            if round.is_complete {
                self.spans[at].learn(
                    &outlook,
                    &settled(&outlook, known, topics),
                    round,
                    hours_since,
                );
            }
        }
        best_first(departures).into_iter().map(Candidate::Departure).collect()
    }
}

impl Rhythms {
    /// A short span wanders at least as far as a day does, and one that is new is taken to be like a day.
    fn noise(&self, at: usize, outlook: &Outlook, round: Round) -> Noise {
        let day = self.spans[SPANS.partition_point(|&span| span < DAY)];
        let of_day = day.wander_sq.filter(|_| day.is_weekly == self.spans[at].is_weekly);
        let own = self.spans[at].wander_sq.or(of_day).unwrap_or(PRIOR_WANDER_SQ);
        let wander_sq = if SPANS[at] < DAY { own.max(of_day.unwrap_or(own)) } else { own };
        let margin = if outlook.is_of_hours() { MARGIN_OF_HOURS } else { MARGIN };
        Noise {
            clumping: round.clumping,
            wander_sq: margin * wander_sq.max(LEAST_WANDER_SQ) * both_sides(outlook),
        }
    }
}

fn covered(seen: &Observation, round: Round) -> Covered {
    let by_node = |cells: Vec<CellId>| {
        let is_covered = |cell| f64::from(u8::from(cells.binary_search(&cell).is_ok()));
        sum_up(seen.context.stores.topics, is_covered)
    };
    let compared = round.past.hours.total(round.end - WEEKS * WEEK..Hour::MAX);
    let since = seen.context.now.number.saturating_sub(compared);
    Covered {
        open: DIRECTIONS.map(|direction| by_node(seen.known.cells(direction))),
        stayed: DIRECTIONS.map(|direction| by_node(seen.known.stayed_cells(direction, since))),
    }
}

/// The earlier weeks have wandered too, which adds to the variance by this factor.
fn both_sides(outlook: &Outlook) -> f64 {
    1.0 + 1.0 / outlook.estimates as f64
}

impl Learned {
    fn learn(&mut self, outlook: &Outlook, nodes: &[usize], round: Round, hours_since: u32) {
        self.last_end = round.end;
        let mut usuals: Vec<_> =
            nodes.iter().map(|&node| (outlook.seen.by_node[node], outlook.usual(node))).collect();
        usuals.retain(|(_, usual)| usual.by_share >= VISITS_TO_LEARN_FROM * round.clumping);
        // The small ones show mostly chance.
        usuals.sort_by(|a, b| b.1.by_share.total_cmp(&a.1.by_share));
        usuals.truncate(MOST_REGIONS);
        let (held_share, held_deviations) =
            if usuals.len() < MANY_REGIONS { HELD_AMONG_FEW } else { HELD };
        let needed = |&(seen, usual): &(f64, Usual)| {
            let error = libm::log((seen + 1.0) / (usual.by_share + 1.0)) / held_deviations;
            let by_chance =
                round.clumping / ((seen + usual.by_share) / 2.0) * (1.0 + 1.0 / usual.exposure);
            ((error * error - by_chance) / both_sides(outlook)) as f32
        };
        let mut needed: Vec<_> = usuals.iter().map(needed).collect();
        if needed.len() >= FEWEST_REGIONS {
            let shown = f64::from(quantile(&mut needed, held_share)).max(0.0);
            let weight = f64::from(hours_since.min(DAY as u32)) / MEMORY_HOURS;
            let known = self.wander_sq.unwrap_or((shown + PRIOR_WANDER_SQ) / 2.0);
            self.wander_sq = Some(known + weight * (shown - known));
        }
    }
}

/// The topics that show what is ordinary: those with no cell that is new, or that a finding covers.
fn settled(outlook: &Outlook, known: &Covered, topics: &TopicState) -> Vec<usize> {
    let new = sum_up(topics, |cell| {
        f64::from(u8::from(topics.cells[usize::from(cell)].reshaped > outlook.first_read))
    });
    topics
        .tree
        .topic_nodes(&topics.cells)
        .into_iter()
        .filter(|&node| new[node] == 0.0 && DIRECTIONS.iter().all(|&way| known.is_free(node, way)))
        .collect()
}
