//! Points and their scores over their own time, for all of them and for each of the largest groups.

use crate::window::StoredPoint;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

const MOST_BINS: usize = 84;
const MOST_SLICES: usize = 30;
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

/// The first and the last of the points' times. `None` if most have none.
pub fn period(points: &[(u64, &StoredPoint)]) -> Option<(i64, i64)> {
    let times = points.iter().map(|(_, point)| point.timestamp_ms);
    let times: Vec<_> = times.filter(|&ms| ms != 0).collect();
    (2 * times.len() > points.len()).then(|| span(times))
}

/// Each of the points, which are in the order of arrival, stands for `stride`. `key` is the tag of their groups.
pub fn timeline(points: Vec<(u64, &StoredPoint)>, stride: usize, key: Option<&str>) -> Timeline {
    let times = period(&points).unwrap_or_default();
    let is_timed = times.1.saturating_sub(times.0) >= SHORTEST_MS;
    let (start, end) =
        if is_timed { times } else { span(points.iter().map(|each| each.0 as i64).collect()) };
    let count = (points.len() / 50).clamp(1, MOST_BINS);
    let (start, step) = (start as f64, (end as f64 - start as f64 + 1.0) / count as f64);
    let add = |bins: &mut [Bin], at: f64, point: &StoredPoint| {
        let place = (at - start) / step;
        let Some(bin) = bins.get_mut(place as usize).filter(|_| place >= 0.0) else { return };
        bin.points += stride;
        if let Some(is_flagged) = point.result.anomaly {
            (bin.judged, bin.flagged) = (bin.judged + 1, bin.flagged + usize::from(is_flagged));
            (bin.total_abid, bin.total_score) =
                (bin.total_abid + point.result.abid(), bin.total_score + point.result.score());
        }
    };
    let mut sizes = BTreeMap::<&str, usize>::new();
    points
        .iter()
        .filter_map(|(_, point)| point.tag(key?))
        .for_each(|group| *sizes.entry(group).or_default() += 1);
    let mut largest: Vec<_> = sizes.into_iter().collect();
    largest.sort_by_key(|&(_, size)| Reverse(size));
    let mut all = vec![Bin::default(); count];
    let mut groups: BTreeMap<_, _> =
        largest.iter().take(MOST_SLICES).map(|&(group, _)| (group, all.clone())).collect();
    let mut time_ms = times.0;
    for (number, point) in points {
        // A point without a time counts at that of the one before it.
        time_ms = if point.timestamp_ms == 0 { time_ms } else { point.timestamp_ms };
        let at = if is_timed { time_ms as f64 } else { number as f64 };
        add(&mut all, at, point);
        key.and_then(|key| groups.get_mut(point.tag(key)?))
            .into_iter()
            .for_each(|bins| add(bins, at, point));
    }
    let groups = groups.into_iter().map(|(group, bins)| (group.into(), bins)).collect();
    Timeline { is_timed, start, step, all, groups }
}
