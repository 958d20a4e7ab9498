//! The window's points over their own time, for all of them and for each of the largest groups.

use crate::Detector;
use crate::window::StoredPoint;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

const MOST_BINS: usize = 84;
const MOST_SLICES: usize = 30;
/// Of a larger window, so many points are counted for all.
const MOST_READ: usize = 200_000;
/// Points that all came within so short a time, as from a file without times, go by their numbers.
const SHORTEST_MS: i64 = 60_000;

#[derive(Clone, Copy, Default, Serialize)]
struct Bin {
    points: usize,
    judged: usize,
    flagged: usize,
    total_abid: f32,
    total_score: f32,
}

#[derive(Serialize)]
pub struct Timeline {
    /// Whether the axis is in milliseconds, and not in points.
    is_timed: bool,
    start: f64,
    step: f64,
    all: Vec<Bin>,
    groups: Vec<(String, Vec<Bin>)>,
}

/// A few points with wrong clocks do not stretch it.
fn span(mut values: Vec<i64>) -> (i64, i64) {
    values.sort_unstable();
    let at = |rank: usize| values.get(rank).copied().unwrap_or(0);
    let (low, high) =
        (at(values.len() / 50), at(values.len().saturating_sub(1 + values.len() / 50)));
    let margin = high.saturating_sub(low);
    values
        .retain(|value| (low.saturating_sub(margin)..=high.saturating_add(margin)).contains(value));
    values.first().copied().zip(values.last().copied()).unwrap_or_default()
}

pub fn timeline(detector: &Detector, stored: usize) -> Timeline {
    let stride = stored.div_ceil(MOST_READ).max(1);
    let points: Vec<_> = detector.stored().step_by(stride).collect();
    let times = span(points.iter().map(|(_, point)| point.timestamp_ms).collect());
    let is_timed = times.1.saturating_sub(times.0) >= SHORTEST_MS;
    let (start, end) =
        if is_timed { times } else { span(points.iter().map(|each| each.0 as i64).collect()) };
    let count = (points.len() / 50).clamp(1, MOST_BINS);
    let (start, step) = (start as f64, (end as f64 - start as f64 + 1.0) / count as f64);
    let add = |bins: &mut [Bin], number: u64, point: &StoredPoint| {
        let place =
            (if is_timed { point.timestamp_ms as f64 } else { number as f64 } - start) / step;
        let Some(bin) = bins.get_mut(place as usize).filter(|_| place >= 0.0) else { return };
        bin.points += stride;
        if let Some(is_flagged) = point.result.anomaly {
            (bin.judged, bin.flagged) = (bin.judged + 1, bin.flagged + usize::from(is_flagged));
            (bin.total_abid, bin.total_score) =
                (bin.total_abid + point.result.abid(), bin.total_score + point.result.score());
        }
    };
    let (key, mut sizes) = (detector.options().group_by.as_deref(), BTreeMap::<&str, usize>::new());
    points
        .iter()
        .filter_map(|(_, point)| point.tag(key?))
        .for_each(|group| *sizes.entry(group).or_default() += 1);
    let mut largest: Vec<_> = sizes.into_iter().collect();
    largest.sort_by_key(|&(_, size)| Reverse(size));
    let mut all = vec![Bin::default(); count];
    let mut groups: BTreeMap<_, _> =
        largest.iter().take(MOST_SLICES).map(|&(group, _)| (group, all.clone())).collect();
    for (number, point) in points {
        add(&mut all, number, point);
        key.and_then(|key| groups.get_mut(point.tag(key)?))
            .into_iter()
            .for_each(|bins| add(bins, number, point));
    }
    let groups = groups.into_iter().map(|(group, bins)| (group.into(), bins)).collect();
    Timeline { is_timed, start, step, all, groups }
}
