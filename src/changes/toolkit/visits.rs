//! One visitor often asks several alike questions in a row. Those count as little more than one.

use serde::{Deserialize, Serialize};

/// Points of one region that are so few places apart are one visit in any stream. `Norms` learns whether a
/// stream's visits spread further.
const VISIT_GAP: u64 = 4;
/// No visit lasts longer than this.
const LONGEST_VISIT_MS: u64 = 15 * 60_000;
/// What each further point of a visit counts for. It is above zero, so that a flood is seen in the end.
const FOLLOWER_WEIGHT: f64 = 1.0 / 8.0;
/// About how many places a visit covers. Points at a large share fall into one visit by chance.
const PLACES_IN_A_VISIT: f64 = 12.0;

/// About how many visits so many independent points make, if they are this share of the traffic.
pub fn visits_among(points: f64, share: f64) -> f64 {
    points / (1.0 + PLACES_IN_A_VISIT * share)
}

/// Weighs a region's points, which must come in order of place, forwards or backwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Visits(Option<Visit>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Visit {
    last_place: u64,
    first_place: u64,
    began_ms: i64,
}

impl Visits {
    /// `span` is how many places the visits of this stream spread over. `is_known_source` if an earlier point
    /// had the same value of the source tag.
    pub fn weigh(
        &mut self,
        place: u64,
        timestamp_ms: i64,
        span: u64,
        is_known_source: bool,
    ) -> f64 {
        let continued = self.0.filter(|visit| {
            (visit.last_place.abs_diff(place) <= VISIT_GAP
                || visit.first_place.abs_diff(place) <= span)
                && visit.began_ms.abs_diff(timestamp_ms) <= LONGEST_VISIT_MS
        });
        let new = Visit { last_place: place, first_place: place, began_ms: timestamp_ms };
        self.0 = Some(Visit { last_place: place, ..continued.unwrap_or(new) });
        if continued.is_some() || is_known_source { FOLLOWER_WEIGHT } else { 1.0 }
    }
}
