//! A stream's last few minutes, for the live page. It is not stored.

use crate::detector::PointResult;
use serde::Serialize;
use std::collections::VecDeque;

const SECONDS_KEPT: usize = 600;
const POINTS_KEPT: usize = 600;
/// How many of the first watched points have trails.
pub const TRAILS: usize = 6;

/// One second in which points were scored.
#[derive(Clone, Copy, Serialize)]
pub struct Second {
    time: i64,
    points: u32,
    anomalies: u32,
    total_score: f32,
    top_score: f32,
}

#[derive(Clone, Serialize)]
pub struct Trail {
    id: String,
    /// The second and the ABID.
    steps: VecDeque<(i64, f32)>,
}

#[derive(Clone, Default, Serialize)]
pub struct Charts {
    seconds: VecDeque<Second>,
    /// The ABID, E[C] and flag of the latest points.
    points: VecDeque<(f32, f32, bool)>,
    trails: Vec<Trail>,
}

fn push<T>(ring: &mut VecDeque<T>, kept: usize, value: T) {
    ring.drain(..(ring.len() + 1).saturating_sub(kept));
    ring.push_back(value);
}

impl Charts {
    pub fn record(&mut self, now_ms: i64, results: &[PointResult]) {
        let time = now_ms / 1000;
        for result in results.iter().flatten() {
            let Some((score, estimates)) = result.score.zip(result.estimates) else { continue };
            let (score, is_anomaly) = (score as f32, result.anomaly == Some(true));
            let fresh =
                Second { time, points: 0, anomalies: 0, total_score: 0.0, top_score: score };
            let mut second = self.seconds.pop_back_if(|last| last.time >= time).unwrap_or(fresh);
            second.points += 1;
            second.anomalies += u32::from(is_anomaly);
            second.total_score += score;
            second.top_score = second.top_score.max(score);
            push(&mut self.seconds, SECONDS_KEPT, second);
            let point = (estimates.abid as f32, estimates.mean_cosine as f32, is_anomaly);
            push(&mut self.points, POINTS_KEPT, point);
        }
    }

    pub fn extend_trails(&mut self, now_ms: i64, watched: Vec<crate::WatchedPoint>) {
        let mut old = std::mem::take(&mut self.trails);
        for point in watched {
            let known = old.iter().position(|trail| trail.id == point.id);
            let mut steps = known.map(|at| old.swap_remove(at).steps).unwrap_or_default();
            if let Some(estimates) = point.estimates {
                push(&mut steps, SECONDS_KEPT, (now_ms / 1000, estimates.abid as f32));
            }
            self.trails.push(Trail { id: point.id, steps });
        }
    }
}
