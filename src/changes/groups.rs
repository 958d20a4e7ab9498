//! Groups: one value of the `group_by` tag, such as a tenant, asks about other things than it used to.
//!
//! A small group is lost in the stream's counts, so each is compared with its own past. That is kept by the day,
//! which cancels its daily rhythm. The groups take turns, so that a round's work is bounded.

use super::toolkit::{
    Candidate, Counts, Departure, Direction, Noise, Observation, Round, Test, Usual, WEEKS,
    best_first, is_beyond, threshold_for,
};
use crate::topics::{DAY, GroupKey, Table, TopicState, day_of};
use serde::{Deserialize, Serialize};

/// In days. For a rise, the last of them is today so far.
const SPANS: [i32; 3] = [1, 2, 4];
/// So many groups are tested in one round.
const GROUPS_IN_A_ROUND: usize = 8;
/// A group needs so many earlier days.
const FEWEST_DAYS: usize = 2;
/// Less than this factor is no news, however sure it is.
const LEAST_FACTOR: f64 = 2.0;
/// The variance of the logarithm of a region's share of a group. It is not learned, as a small group has too few
/// points to show it, and so is above what whole streams have.
const WANDER_SQ: f64 = 0.3 * 0.3;
/// For the same reason, it aims at so many times fewer false findings.
const CAUTION: f64 = 20.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Groups;

impl Test for Groups {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let Some(round) = seen.round.filter(|round| round.is_complete) else { return Vec::new() };
        let (topics, groups) =
            (seen.context.stores.topics, &seen.context.stores.topics.history.groups);
        let turns = groups.len().div_ceil(GROUPS_IN_A_ROUND).max(1);
        let false_findings =
            seen.context.stores.options.false_findings / (CAUTION * groups.len() as f64);
        let mut departures = Vec::new();
        for (&key, group) in
            groups.iter().skip((round.count % turns as u64) as usize).step_by(turns)
        {
            for (span, direction) in SPANS
                .into_iter()
                .flat_map(|span| [(span, Direction::Rise), (span, Direction::Fall)])
            {
                let case = Case { key, days: &group.days, span, direction, false_findings };
                departures.extend(case.departures(round, topics).into_iter().flatten());
            }
        }
        best_first(departures).into_iter().map(Candidate::Departure).collect()
    }
}

/// One test of one group.
struct Case<'a> {
    key: GroupKey,
    days: &'a Table,
    span: i32,
    direction: Direction,
    false_findings: f64,
}

impl Case<'_> {
    /// `None` if the group's past is too short.
    fn departures(&self, round: Round, topics: &TopicState) -> Option<Vec<Departure>> {
        let Self { days, span, direction, .. } = *self;
        let end = if direction == Direction::Rise {
            day_of(round.end - 1) + 1
        } else {
            day_of(round.end)
        };
        let before = (end - span - 7 * WEEKS).max(day_of(round.past.start))..end - span;
        let known_days = days.rows(before.clone()).count();
        (known_days >= FEWEST_DAYS).then_some(())?;
        let first_day = days.rows(before.clone()).next()?.0;
        let (now, then) = (
            Counts::of(days, std::iter::once(end - span..end), topics),
            Counts::of(days, [before.clone()], topics),
        );
        let usual_total = then.total * f64::from(span) / known_days as f64;
        let threshold = threshold_for(now.by_node.len(), span * DAY, self.false_findings);
        let noise = Noise { clumping: round.clumping, wander_sq: WANDER_SQ };
        let test = |(node, (&count, &earlier)): (usize, (&f64, &f64))| {
            let share = earlier / then.total;
            let exposure = then.total / now.total.max(usual_total);
            let usual =
                Usual { by_count: share * usual_total, by_share: share * now.total, exposure };
            let expected = usual.towards(direction);
            (count.max(expected) > threshold / 2.0
                && is_beyond(count, expected, LEAST_FACTOR, direction))
            .then_some(())?;
            let strength = Some(noise.evidence(count, usual, direction) / threshold)
                .filter(|&each| each >= 1.0)?;
            let cells = topics.tree.cells_of(node, topics.cells.len());
            let has_firm_past = || {
                cells
                    .iter()
                    .all(|&cell| day_of(topics.cells[usize::from(cell)].reshaped) <= first_day + 1)
            };
            let hours = (end - span) * DAY..round.end.min(end * DAY);
            (direction == Direction::Rise || has_firm_past()).then_some(())?;
            Some(Departure {
                direction,
                cells,
                group: Some(self.key),
                hours,
                seen: count,
                expected,
                typical_growth: 1.0,
                strength,
            })
        };
        Some(now.by_node.iter().zip(&then.by_node).enumerate().filter_map(test).collect())
    }
}
