//! The last few minutes of some watched points' ABID, for the live page. They are not stored.

use serde::Serialize;
use std::collections::VecDeque;

const SECONDS_KEPT: usize = 600;
/// How many of the first watched points have trails.
pub const TRAILS: usize = 6;

#[derive(Clone, Serialize)]
struct Trail {
    id: String,
    /// The time and the ABID.
    steps: VecDeque<(i64, f32)>,
}

#[derive(Clone, Default, Serialize)]
pub struct Trails(Vec<Trail>);

impl Trails {
    pub fn keep(&mut self, is_watched: impl Fn(&str) -> bool) {
        self.0.retain(|trail| is_watched(&trail.id));
    }

    pub fn extend(&mut self, now_ms: i64, watched: Vec<crate::WatchedPoint>) {
        let mut old = std::mem::take(&mut self.0);
        for point in watched {
            let known = old.iter().position(|trail| trail.id == point.id);
            let mut steps = known.map(|at| old.swap_remove(at).steps).unwrap_or_default();
            steps.extend(point.estimates.map(|estimates| (now_ms, estimates.abid as f32)));
            steps.drain(..steps.len().saturating_sub(SECONDS_KEPT));
            self.0.push(Trail { id: point.id, steps });
        }
    }
}
