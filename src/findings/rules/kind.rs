//! Which kind of change a fitted region is, if it is one.

use super::decision::Reason;
use crate::changes::{AgedPoint, Direction, FindingKind, Fit, Norms, Spacing, centre_of};
use crate::quantile::quantile;
use crate::simd::kernels;

/// Fewer points than this are no group, however unlikely they are.
const SMALLEST_GROUP: usize = 8;
/// Near-copies lie within this share of the usual squared distance between neighbours from their centre,
/// which is a quarter of the distance.
const NEAR_COPY_SHARE: f32 = 1.0 / 16.0;
/// A flood of copies is at least this share of the traffic, and so many points. Less is a popular query.
const FLOOD_SHARE: f64 = 0.02;
const FLOOD_POINTS: usize = 32;
/// A region is new if its share has grown by this factor, which allows for a few stray points before.
const NEW_RATIO: f64 = 25.0;
/// In that ratio, the share now counts as at most one place in so many. Or a known topic would be new once
/// it surged far enough.
const LARGEST_SHARE_PARTS: f64 = 40.0;
/// These bound the work: the points that stand for a fit, those whose nearest neighbour in it is sought,
/// and among how many.
const SAMPLE: usize = 32;
const GAPS_MEASURED: usize = 16;
const GAP_CANDIDATES: usize = 256;

/// The vectors of some of the changed points, evenly spread.
pub fn changed_sample<'a>(fit: &Fit<'a>) -> Vec<&'a [f32]> {
    let step = fit.changed().count().div_ceil(SAMPLE).max(1);
    fit.changed().step_by(step).map(|aged| aged.vector).collect()
}

/// If it `has_flood` to join, even a few copies count.
pub fn kind_of(fit: &Fit, norms: &Norms, has_flood: bool) -> Result<FindingKind, Reason> {
    let count = fit.changed().count();
    let Spacing { median_sq, p99_sq } =
        norms.spacing.unwrap_or(Spacing { median_sq: 0.0, p99_sq: f32::INFINITY });
    if fit.direction == Direction::Fall {
        Ok(FindingKind::Fade)
    } else if count < SMALLEST_GROUP {
        Err(Reason::TooFewPoints)
    } else if median_spread_sq(fit) <= NEAR_COPY_SHARE * median_sq {
        let is_flood = count as f64 / fit.split.young_places as f64 >= FLOOD_SHARE
            && (count >= FLOOD_POINTS || has_flood);
        if is_flood { Ok(FindingKind::Copies) } else { Err(Reason::TooFewCopies) }
    } else if median_gap_sq(fit) > p99_sq {
        Err(Reason::Scattered)
    } else if is_new(fit) {
        Ok(FindingKind::New)
    } else {
        Ok(FindingKind::Surge)
    }
}

/// Of the squared distances from the changed points to their centre.
fn median_spread_sq(fit: &Fit) -> f32 {
    let vectors = changed_sample(fit);
    let centre = centre_of(&vectors);
    let mut spreads: Vec<_> =
        vectors.iter().map(|vector| kernels().squared_distance(vector, &centre)).collect();
    quantile(&mut spreads, 0.5)
}

/// Of the squared distances from each changed point to the nearest other.
fn median_gap_sq(fit: &Fit) -> f32 {
    let gap = |own: &AgedPoint| {
        let others = fit.changed().filter(|other| other.number != own.number).take(GAP_CANDIDATES);
        others.map(|other| kernels().squared_distance(own.vector, other.vector)).reduce(f32::min)
    };
    quantile(&mut fit.changed().take(GAPS_MEASURED).filter_map(gap).collect::<Vec<_>>(), 0.5)
}

/// It is judged by the ball that holds the inner half of the changed points, since other topics reach into
/// the outer one.
fn is_new(fit: &Fit) -> bool {
    let distance = |aged: &AgedPoint| kernels().squared_distance(aged.vector, &fit.ball.centre);
    let mut distances: Vec<_> = fit.changed().map(distance).collect();
    let (young, inner_sq) = (distances.len() as f64 / 2.0, quantile(&mut distances, 0.5));
    let is_old_and_inner =
        |aged: &&AgedPoint| aged.age > fit.split.young_places && distance(aged) <= inner_sq;
    let share_before =
        fit.inside.iter().filter(is_old_and_inner).count() as f64 / fit.split.old_places as f64;
    NEW_RATIO * share_before * (fit.split.young_places as f64).max(LARGEST_SHARE_PARTS * young)
        <= young
}
