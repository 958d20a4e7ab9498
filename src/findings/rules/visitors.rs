//! In a busy stream, one visitor's questions have too many others between them for the window's test to see that
//! they are one visit. The history has learned how far points come in clumps, whatever lies between them.

use super::setting::Setting;
use crate::changes::{Direction, Fit, Noise, Usual};
use crate::topics::hour_of;

/// With more points than this in an hour, a visit of ten minutes spreads further than the window's test looks.
const BUSY_POINTS: f64 = 400.0;
/// The variance of the logarithm of a region's rate within a window, for a rise and for a fall. The
/// second allows for a quiet hour of the rhythm too, since a true fall stays and is soon sure.
const WANDER_SQ: [f64; 2] = [0.15 * 0.15, 0.3 * 0.3];

/// The evidence in a region's points, if they come in the stream's usual clumps. `None` unless the stream is busy.
pub fn evidence_among_visitors(fit: &Fit, setting: Setting) -> Option<f64> {
    let (past, now) = (setting.past()?, hour_of(setting.now_ms?));
    (past.start < now && past.count(&[], now - 1..now) > BUSY_POINTS).then_some(())?;
    let young = fit.inside.partition_point(|aged| aged.age <= fit.split.young_places);
    let exposure = fit.split.old_places.max(1) as f64 / fit.split.young_places.max(1) as f64;
    let expected = (fit.inside.len() - young) as f64 / exposure;
    let (usual, noise) = (
        Usual { by_count: expected, by_share: expected, exposure },
        Noise { clumping: setting.clumping, wander_sq: WANDER_SQ[fit.direction as usize] },
    );
    // A fit that has filled its pool has more points than it could count.
    let is_cut_short = fit.direction == Direction::Rise && young == fit.pool.len();
    (!is_cut_short).then(|| noise.evidence(young as f64, usual, fit.direction))
}
