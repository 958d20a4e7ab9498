//! Tells a new embedding model from a large change in the traffic, after which the past still counts.

use super::calendar::{DAY, WEEK};
use super::state::TopicState;
use crate::window::{Hour, Zone};

/// A shift must have lasted so many hours. A shorter one may be an outage, or a model that is soon rolled back.
const SHORTEST_HOURS: Hour = DAY;
/// With a new model, the zones that had most of the points are left with no more than this share of their share.
const LARGEST_REST: f64 = 0.1;

/// Whether nearly all the traffic has left the cells where it was in the week before a shift.
pub fn is_swap(state: &TopicState, onset: Hour, now: Hour) -> bool {
    if now - onset <= SHORTEST_HOURS || state.epoch > Some(onset) {
        return false;
    }
    let before = (onset - WEEK).max(state.epoch.unwrap_or(Hour::MIN))..onset;
    let [before, since] = [before, onset + 1..now].map(|hours| {
        let mut counts = vec![0.0; Zone::count(state.cells.len())];
        state.history.hours.add_to(&mut counts, hours.clone());
        let total = state.history.hours.total(hours).max(1) as f64;
        (0..)
            .map(Zone)
            .zip(counts)
            .filter(|(zone, _)| zone.cell().is_some())
            .map(move |(_, count)| count / total)
    });
    before.zip(since).map(|(before, since)| before.min(since)).sum::<f64>() <= LARGEST_REST
}
