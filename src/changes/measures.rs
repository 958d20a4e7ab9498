//! Measures: a topic is rated worse or answered more slowly than it used to be, or all topics are.
//!
//! Each round tests every node of the topics' tree, over spans from an hour to four weeks. A region must depart both
//! from its own past, and from what its rhythm and the rest of the stream would make of that. The stream as a whole
//! is then tested without those regions.

use super::toolkit::{
    Allowance, Candidate, Chance, Excused, Hours, MeasureChange, Observation, Periods, Source,
    Test, UsualValues, threshold_for,
};
use crate::topics::{DAY, Series, TopicState, hour_of};
use crate::window::{CellId, Hour};
use serde::{Deserialize, Serialize};

/// In hours.
const SPANS: [Hour; 10] = [1, 2, 4, 8, 14, 24, 48, 96, 240, 672];
/// A span is tested again once one part in so many of it is new.
const RENEWED_PARTS: Hour = 12;
/// A round waits for so many points, or for a day. A very busy stream also has one after every so many points.
const POINTS_FOR_A_ROUND: u64 = 64;
const POINTS_WITHIN_AN_HOUR: u64 = 32_768;
/// Fewer values could be those of one visitor.
const FEWEST_VALUES: f64 = 8.0;
/// A smaller shift is no news, however sure it is. It is a factor of 1.4 in an amount or in the odds.
const LEAST_SHIFT: f64 = 0.35;
/// All measures together aim at this share of the false findings, which leaves the rest to the other kinds.
const SHARE_OF_FALSE_FINDINGS: f64 = 0.3;
/// Whole topics get this share of those. They are fewer than their parts and unions, and likelier to change as one.
const SHARE_OF_TOPICS: f64 = 0.75;
/// The whole stream is given the threshold of so many regions, since one series says little of its own tails.
const TESTED_AS_REGIONS: f64 = 80.0;
/// It must be made of at least this share of the values. A region beside less is not compared with the rest.
const LEAST_REST: f64 = 0.2;

/// What is taken for chance in a new stream, and at the least.
const PRIOR: Chance = Chance { clumping: 1.5, wander_sq: 0.15 * 0.15 };
const LEAST: Chance = Chance { clumping: 1.0, wander_sq: 0.05 * 0.05 };
/// Until the same hours of an earlier day are known, the time of day may explain a shift of this variance.
const FIRST_DAY_SQ: f64 = 0.3 * 0.3;
/// Chance is learned so that this share of the topics have more than this evidence, as under a normal law. The few that
/// have really changed then teach next to nothing.
const EXCEEDING: (f64, f64) = (0.1, 1.353);
/// That share falls by this much for each unit by which the logarithm of the variance rises.
const SLOPE: f64 = 0.17;
/// It is learned over about so many hours, or so many spans. With fewer topics than this, it takes longer.
const MEMORY_HOURS: Hour = 72;
const MEMORY_SPANS: Hour = 3;
const MANY_TOPICS: f64 = 8.0;
/// The clumping is the same for all spans, of which about so many have enough values to teach it.
const TEACHING_SPANS: f64 = 4.0;
/// A rate teaches only where so many ones and so many zeros are expected. Fewer follow no normal law.
const FEWEST_EXPECTED: f64 = 3.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Measures {
    /// The end of the last round, and how many points there have been since.
    last_end: Hour,
    points: u64,
    /// How far the stream's points clump, once that is known. Their values can do so no more.
    clumping_of_points: Option<f64>,
    /// For each measure.
    learned: Vec<Learned>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Learned {
    clumping: f64,
    spans: [OfSpan; SPANS.len()],
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct OfSpan {
    /// Of a region, and of the whole stream.
    wander_sq: f64,
    common_wander_sq: f64,
    last_end: Hour,
}

impl Default for Learned {
    fn default() -> Self {
        let Chance { clumping, wander_sq } = PRIOR;
        let span = OfSpan { wander_sq, common_wander_sq: wander_sq, last_end: Hour::MIN };
        Self { clumping, spans: [span; SPANS.len()] }
    }
}

impl Test for Measures {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let stores = seen.context.stores;
        self.clumping_of_points =
            seen.round.map(|round| round.clumping).or(self.clumping_of_points);
        let Some((end, is_complete)) = self.round(seen) else { return Vec::new() };
        let all = stores
            .topics
            .history
            .measures
            .series
            .iter()
            .enumerate()
            .filter(|(_, series)| series.has_values());
        let false_findings =
            SHARE_OF_FALSE_FINDINGS * stores.options.false_findings / all.clone().count() as f64;
        let mut changes = Vec::new();
        for (measure, series) in all {
            self.learned.resize(self.learned.len().max(measure + 1), Default::default());
            let excused = seen.known.excused(&series.name);
            let round =
                Round { topics: stores.topics, measure, series, end, false_findings, excused };
            let learned = &mut self.learned[measure];
            learned.clumping = learned.clumping.min(self.clumping_of_points.unwrap_or(f64::MAX));
            changes.extend(round.changes(learned, is_complete));
        }
        changes.into_iter().map(Candidate::Measure).collect()
    }
}

impl Measures {
    /// Where the spans end if there is a round, and whether their last hour is complete.
    fn round(&mut self, seen: &Observation) -> Option<(Hour, bool)> {
        let reading = seen.arrival.scored.reading;
        self.points = self.points.saturating_add(1);
        let is_due = |end: &Hour| {
            self.points >= POINTS_FOR_A_ROUND || end.abs_diff(self.last_end) >= DAY as u32
        };
        let Some(end) = reading.completes(seen.context.now.number).filter(is_due) else {
            let now_ms =
                reading.now_ms.filter(|_| self.points.is_multiple_of(POINTS_WITHIN_AN_HOUR))?;
            return Some((hour_of(now_ms) + 1, false));
        };
        (self.last_end, self.points) = (end, 0);
        Some((end, true))
    }
}

/// One measure's part of a round.
struct Round<'a> {
    topics: &'a TopicState,
    measure: usize,
    series: &'a Series,
    end: Hour,
    false_findings: f64,
    /// From the past, and from the hours that are tested.
    excused: [Vec<Excused<'a>>; 2],
}

/// One span of it.
struct Trial<'a> {
    hours: Hours,
    usual: UsualValues<'a>,
    by_node: Vec<Periods>,
    all: Periods,
    clumping: f64,
    learned: OfSpan,
    /// The variance that the time of day may add.
    unknown_sq: f64,
}

impl<'a> Round<'a> {
    fn trial(&self, span: Hour, clumping: f64, learned: OfSpan) -> Option<Trial<'a>> {
        let (hours, source) = (
            self.end - span..self.end,
            Source { topics: self.topics, series: self.series, cells: &[], takes_estimates: false },
        );
        let usual = UsualValues::before(&hours, source, &self.excused[0]);
        let mut by_node = usual.periods(&hours, &self.excused[1]);
        let all: Periods = by_node.iter().copied().sum();
        for &[a, b] in &self.topics.tree.joins {
            by_node.push(by_node[usize::from(a)] + by_node[usize::from(b)]);
        }
        let is_first_day = self.topics.history.is_timed
            && self.series.hours.rows(Hour::MIN..hours.start - DAY + 1).next().is_none();
        let unknown_sq = if is_first_day { FIRST_DAY_SQ } else { 0.0 };
        (all.now.count >= FEWEST_VALUES).then_some(Trial {
            hours,
            usual,
            by_node,
            all,
            clumping,
            learned,
            unknown_sq,
        })
    }

    fn changes(
        &self,
        Learned { clumping, spans }: &mut Learned,
        is_complete: bool,
    ) -> Vec<MeasureChange> {
        let (topics, mut trials) = (self.topics.tree.topic_nodes(&self.topics.cells), Vec::new());
        for (span, learned) in SPANS.into_iter().zip(spans) {
            let hours_since = self.end.abs_diff(learned.last_end).min(span as u32) as Hour;
            if hours_since >= span / RENEWED_PARTS && (is_complete || span < DAY) {
                let trial = self.trial(span, *clumping, *learned);
                if is_complete {
                    trial
                        .iter()
                        .for_each(|trial| trial.teach(clumping, learned, &topics, hours_since));
                    learned.last_end = self.end;
                }
                trials.extend(trial);
            }
        }
        let mut changes = self.of_regions(&trials, &topics);
        changes.extend(self.of_stream(&trials, &topics, &changes));
        changes
    }

    fn threshold(&self, regions: f64, trial: &Trial) -> f64 {
        let span = trial.hours.end - trial.hours.start;
        threshold_for(regions.ceil().max(1.0) as usize, span, self.false_findings).max(1.0)
    }

    fn change(
        &self,
        trial: &Trial,
        cells: Vec<CellId>,
        shift: f64,
        strength: f64,
    ) -> MeasureChange {
        MeasureChange { measure: self.measure, cells, hours: trial.hours.clone(), shift, strength }
            .dated(&trial.usual)
    }

    /// The best fits, of which no two share a cell.
    fn of_regions(&self, trials: &[Trial], topics: &[usize]) -> Vec<MeasureChange> {
        let (mut found, mut changes) = (Vec::new(), Vec::<MeasureChange>::new());
        for trial in trials {
            let has_enough = |own: &&Periods| own.now.count >= FEWEST_VALUES;
            let tested = trial.by_node.iter().filter(has_enough).count();
            let whole = topics.iter().map(|&node| &trial.by_node[node]).filter(has_enough).count();
            let of_topic = self.threshold(whole as f64 / SHARE_OF_TOPICS, trial);
            let of_other = self.threshold((tested - whole) as f64 / (1.0 - SHARE_OF_TOPICS), trial);
            for (node, own) in trial.by_node.iter().enumerate() {
                let is_topic = topics.binary_search(&node).is_ok();
                let threshold = if is_topic { of_topic } else { of_other.max(of_topic) }
                    + own.now.penalty(trial.usual.unit);
                // A larger region is the stream's own case, unless it is one topic.
                let may_be_tested = is_topic || 2.0 * own.now.count <= trial.all.now.count;
                if let Some((shift, evidence)) =
                    trial.test(own, trial.rest(own).as_ref(), trial.learned.wander_sq)
                    && evidence >= threshold
                    && may_be_tested
                {
                    found.push((
                        own.now.fit(0.0, trial.usual.unit),
                        trial,
                        node,
                        shift,
                        evidence / threshold,
                    ));
                }
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, trial, node, shift, strength) in found {
            let cells = self.topics.tree.cells_of(node, self.topics.cells.len());
            if !changes.iter().flat_map(|change| &change.cells).any(|cell| cells.contains(cell)) {
                changes.push(self.change(trial, cells, shift, strength));
            }
        }
        changes
    }

    /// Without the regions that have changed by themselves, and without the topic that has moved most.
    fn of_stream(
        &self,
        trials: &[Trial],
        topics: &[usize],
        of_regions: &[MeasureChange],
    ) -> Option<MeasureChange> {
        let test = |trial: &'_ Trial<'_>| {
            let (unit, wander_sq) = (trial.usual.unit, trial.learned.common_wander_sq);
            let (shift, _) = trial.test(&trial.all, None, wander_sq)?;
            let excess = |&&node: &&usize| {
                (trial.by_node[node].now.levels - trial.by_node[node].now.usual_levels) * shift
            };
            let most_moved = topics.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
            let mut left_out = self.topics.tree.cells_of(*most_moved, self.topics.cells.len());
            left_out.extend(of_regions.iter().flat_map(|change| &change.cells));
            let cells =
                (0..self.topics.cells.len()).filter(|&cell| !left_out.contains(&(cell as CellId)));
            let rest: Periods = cells.map(|cell| trial.by_node[cell]).sum();
            (rest.now.count >= LEAST_REST * trial.all.now.count).then_some(())?;
            let (shift, evidence) = trial.test(&rest, None, wander_sq)?;
            let strength = evidence / self.threshold(TESTED_AS_REGIONS, trial);
            (strength >= 1.0).then(|| (rest.now.fit(0.0, unit), shift, strength))
        };
        let passed = trials.iter().filter_map(|trial| Some((trial, test(trial)?)));
        let (trial, (_, shift, strength)) = passed.max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
        Some(self.change(trial, Vec::new(), shift, strength))
    }
}

impl Trial<'_> {
    fn rest(&self, own: &Periods) -> Option<Periods> {
        (self.all.now.count - own.now.count >= LEAST_REST * self.all.now.count)
            .then(|| self.all - *own)
    }

    fn allowance(&self, own: &Periods, rest: Option<&Periods>) -> Allowance {
        own.allowance(rest, self.clumping, self.usual.spread, self.usual.unit)
    }

    /// The shift beyond what was to be expected and its evidence, if it is large enough to be news.
    fn test(&self, own: &Periods, rest: Option<&Periods>, wander_sq: f64) -> Option<(f64, f64)> {
        (own.now.count >= FEWEST_VALUES).then_some(())?;
        let (unit, chance) = (
            self.usual.unit,
            Chance { clumping: self.clumping, wander_sq: wander_sq + self.unknown_sq },
        );
        let shift = Some(own.now.shift(unit)).filter(|shift| shift.abs() >= LEAST_SHIFT)?;
        let allowance = self.allowance(own, rest);
        let beyond = Some(shift - allowance.shift)
            .filter(|beyond| beyond * shift.signum() >= LEAST_SHIFT)?;
        let [plain, allowing] =
            [Allowance::default(), allowance].map(|each| own.now.evidence(each, chance, unit));
        Some((beyond, plain.min(allowing)))
    }

    /// By how much the variance that is expected of a region should grow, with its part from chance and its whole.
    fn surprise(
        &self,
        own: &Periods,
        rest: Option<&Periods>,
        wander_sq: f64,
    ) -> Option<(f64, f64, f64)> {
        let (unit, clumping) = (self.usual.unit, self.clumping);
        let by_chance = Some(own.now.variance(unit)).filter(|&variance| {
            own.now.count >= FEWEST_VALUES && variance * FEWEST_EXPECTED < 1.0
        })?;
        let allowance = self.allowance(own, rest);
        let is_beyond =
            own.now.evidence(allowance, Chance { clumping, wander_sq }, unit) > EXCEEDING.1;
        let whole = clumping * by_chance + allowance.variance + wander_sq;
        Some(((f64::from(u8::from(is_beyond)) - EXCEEDING.0) / SLOPE * whole, by_chance, whole))
    }

    /// One step of weighted least squares. Small topics show the clumping, and large ones the wander.
    fn teach(&self, clumping: &mut f64, learned: &mut OfSpan, topics: &[usize], hours_since: Hour) {
        let pace = f64::from(hours_since)
            / f64::from(MEMORY_HOURS.max(MEMORY_SPANS * (self.hours.end - self.hours.start)));
        let (mut of_clumping, mut of_wander, mut count) = ((0.0, 0.0), (0.0, 0.0), 0.0);
        for own in topics.iter().map(|&node| &self.by_node[node]) {
            let Some((growth, by_chance, whole)) =
                self.surprise(own, self.rest(own).as_ref(), learned.wander_sq)
            else {
                continue;
            };
            let weight = 1.0 / (whole * whole);
            of_clumping = (
                of_clumping.0 + weight * growth * by_chance,
                of_clumping.1 + weight * by_chance * by_chance,
            );
            of_wander = (of_wander.0 + weight * growth, of_wander.1 + weight);
            count += 1.0;
        }
        // A figure of which the topics say little moves little, as if it had been measured once to within its own size.
        let step = |value: &mut f64, (growth, weight): (f64, f64), pace: f64, least: f64| {
            *value = (*value + pace * growth / (weight + value.powi(-2))).max(least);
        };
        let of_topics = pace * f64::min(count / MANY_TOPICS, 1.0);
        step(clumping, of_clumping, of_topics / TEACHING_SPANS, LEAST.clumping);
        step(&mut learned.wander_sq, of_wander, of_topics, LEAST.wander_sq);
        if let Some((growth, _, whole)) = self.surprise(&self.all, None, learned.common_wander_sq) {
            let weight = 1.0 / (whole * whole);
            step(&mut learned.common_wander_sq, (weight * growth, weight), pace, LEAST.wander_sq);
        }
    }
}
