//! Copies: one vector that suddenly comes far more often.
//!
//! The test of regions counts each vector once, and so cannot see this. Here the same evidence is taken
//! of the ages of one vector's copies, with ages counted in points. A flood of near-copies is a region.

use super::toolkit::{
    AgedPoint, Ball, Candidate, Context, Direction, Draw, Explained, Fit, Observation, Onsets,
    SHORTEST_OLD, Scored, Test, best_split,
};
use serde::{Deserialize, Serialize};

/// One repeat in so many is tested, unless the stream is unhurried. A flood has plenty, and popular queries must stay cheap.
const TESTED_ONE_IN: u64 = 8;
/// How many copies are read. With fewer than the first there cannot be evidence enough, and the second
/// bounds the work.
const FEWEST_COPIES: usize = 16;
const MOST_COPIES: usize = 512;
/// A vector with more copies than are read is taken to come at a steady rate, unless its latest so many
/// came at over three times the rate of all that were read: in under a 24th of their span, not an 8th.
const LATEST_COPIES: usize = 64;
const BURST_SPAN_PARTS: u64 = 24;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Copies;

impl Test for Copies {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let (arrival, now) = (seen.arrival, seen.context.now.number);
        let is_tested = !arrival.is_first
            && !arrival.is_stray
            && arrival.explained == Explained::No
            && (arrival.scored.reading.is_unhurried
                || Draw::Repeat.of(now).is_multiple_of(TESTED_ONE_IN));
        let fit = is_tested.then(|| best_onset(arrival.scored, seen.context)).flatten();
        let passed = fit.filter(|fit| fit.evidence >= seen.threshold(Direction::Rise));
        passed.into_iter().map(Candidate::Region).collect()
    }
}

fn best_onset<'a>(scored: &Scored, context: &Context<'a>) -> Option<Fit<'a>> {
    let numbers: Vec<_> = context.copies(scored.slot, false).take(MOST_COPIES).collect();
    let (age, has_more) =
        (|number: u64| context.now.number + 1 - number, numbers.len() == MOST_COPIES);
    let span = age(*numbers.last().filter(|_| numbers.len() >= FEWEST_COPIES)?);
    let all = if has_more { span } else { span.max(scored.stored) };
    let is_steady = has_more && all <= BURST_SPAN_PARTS * age(numbers[LATEST_COPIES - 1]);
    if is_steady || all <= SHORTEST_OLD + FEWEST_COPIES as u64 {
        return None;
    }
    let aged = |&number: &u64| {
        let (point, vector) = context.get(number).filter(|(point, _)| !point.tally.is_late)?;
        Some(AgedPoint {
            number,
            age: age(number),
            timestamp_ms: point.timestamp_ms,
            vector,
            point,
        })
    };
    let inside: Vec<_> = numbers.iter().filter_map(aged).collect();
    // A visit spans more points than places, as the repeats lie between the places.
    let visit_span = context.visit_span * scored.stored / context.ages.len().max(1);
    let weighed = Context { visit_span, ..*context }.weigh(inside.iter());
    let (onsets, direction) =
        (Onsets { youngest: 1, oldest: all - SHORTEST_OLD, all, drift: None }, Direction::Rise);
    let (evidence, split) = best_split(&weighed, onsets, direction);
    let ball = Ball { centre: inside.first()?.vector.to_vec(), radius_sq: 0.0 };
    Some(Fit { direction, evidence, split, ball, inside, pool: Vec::new(), step: 1 })
}
