//! A flood of one vector. Its copies have no places of their own, so ages here are in points.

use super::toolkit::{
    AgedPoint, Ball, Context, Direction, Fit, Onsets, SHORTEST_OLD, best_split, hash,
};
use crate::index::Slot;

const COPIES_READ: usize = 512;
/// One repeat in so many is looked at.
const REPEATS: u64 = 8;

/// The best onset for the copies of the vector that has just come again, among `stored` points.
pub fn fit_copies<'a>(context: &Context<'a>, slot: Slot, stored: u64) -> Option<Fit<'a>> {
    let now = context.now.number;
    hash(now, 4).is_multiple_of(REPEATS).then_some(())?;
    let numbers: Vec<_> = context.copies(slot, false).take(COPIES_READ).collect();
    let span = now + 1 - numbers.last().filter(|_| numbers.len() >= 16)?;
    let all = if numbers.len() == COPIES_READ { span } else { span.max(stored) };
    // A vector that comes at a steady rate is not worth the work.
    (all > SHORTEST_OLD + 16
        && (numbers.len() < COPIES_READ || all > 24 * (now + 1 - numbers[63])))
        .then_some(())?;
    let aged = |&number: &u64| {
        context.get(number).map(|(point, vector)| AgedPoint {
            timestamp_ms: point.timestamp_ms,
            number,
            age: now + 1 - number,
            vector,
            point,
        })
    };
    let inside: Vec<_> = numbers.iter().filter_map(aged).collect();
    let onsets = Onsets { youngest: 1, oldest: all - SHORTEST_OLD, all };
    let direction = Direction::Rise;
    // A visit spans more points than places, as the repeats lie between them.
    let visit_span = context.visit_span * stored / context.ages.len().max(1);
    let weighed = Context { visit_span, ..*context }.weigh(inside.iter());
    let (evidence, split) = best_split(&weighed, onsets, direction);
    let ball = Ball { centre: inside.first()?.vector.to_vec(), radius_sq: 0.0 };
    Some(Fit { direction, evidence, split, ball, inside, pool: Vec::new(), step: 1 })
}
