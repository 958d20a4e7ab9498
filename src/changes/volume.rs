//! Volume: the whole stream is far above or below its usual rate for this hour of this weekday.
//!
//! Time comes from the points, so a stream that falls silent altogether is found when its points come again.

use super::toolkit::{
    Candidate, Departure, Direction, Noise, Observation, Test, best_first, is_beyond, threshold_for,
};
use crate::window::Hour;
use serde::{Deserialize, Serialize};

/// In hours.
const SPANS: [Hour; 5] = [1, 3, 8, 24, 72];
/// Less than this factor is no news, however sure it is.
const LEAST_FACTOR: f64 = 1.8;
/// It is given the threshold of so many regions, since one series says little of its own tails.
const TESTED_AS_REGIONS: usize = 80;
/// The variance of the logarithm of the rate: in a new stream, and at the least.
const PRIOR_WANDER_SQ: f64 = 0.25 * 0.25;
const LEAST_WANDER_SQ: f64 = 0.1 * 0.1;
/// It is learned over about so many hours. One hour adds at most this multiple of it, as it may be an incident.
const MEMORY_HOURS: f64 = 168.0;
const LARGEST_FACTOR: f64 = 6.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Volume {
    /// For each of the spans, once there has been a round.
    wanders_sq: Vec<f64>,
}

impl Test for Volume {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let Some(round) = seen.round else { return Vec::new() };
        self.wanders_sq.resize(SPANS.len(), PRIOR_WANDER_SQ);
        let test = |(span, wander_sq): (Hour, &mut f64)| {
            let hours = round.end - span..round.end;
            let (count, usual) =
                (round.past.count(&[], hours.clone()), round.past.usual(&[], &hours, hours.start)?);
            let (expected, noise) =
                (usual.by_count, Noise { clumping: round.clumping, wander_sq: *wander_sq });
            if round.is_complete {
                let error = libm::log((count + 1.0) / (expected + 1.0));
                let by_chance = round.clumping / (expected + 1.0) * (1.0 + 1.0 / usual.exposure);
                let shown = (error * error - by_chance).min(LARGEST_FACTOR * *wander_sq);
                let weight =
                    f64::from(round.hours_since) / MEMORY_HOURS / (1.0 + by_chance / *wander_sq);
                *wander_sq = (*wander_sq + weight * (shown - *wander_sq)).max(LEAST_WANDER_SQ);
            }
            let direction = if count > expected { Direction::Rise } else { Direction::Fall };
            let threshold =
                threshold_for(TESTED_AS_REGIONS, span, seen.context.stores.options.false_findings);
            let strength = noise.evidence(count, usual, direction) / threshold;
            // One earlier day without a point was more likely a gap than a habit.
            let is_known = expected > 0.0 || usual.exposure > 1.0;
            let can_tell = is_known && (round.is_complete || direction == Direction::Rise);
            (can_tell && strength >= 1.0 && is_beyond(count, expected, LEAST_FACTOR, direction))
                .then_some(Departure {
                    direction,
                    cells: Vec::new(),
                    group: None,
                    hours,
                    seen: count,
                    expected,
                    typical_growth: 1.0,
                    strength,
                })
        };
        let departures = SPANS.into_iter().zip(&mut self.wanders_sq).filter_map(test).collect();
        best_first(departures).into_iter().map(Candidate::Departure).collect()
    }
}
