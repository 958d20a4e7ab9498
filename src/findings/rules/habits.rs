//! Habits that the window shows: a region that has been as busy or as quiet before is not raised.
//!
//! This needs no timestamps. What is usual at an hour of the week, beyond the window, is in `foreseen`.

use crate::changes::{Context, DAY_MS, Direction, Fit, Moment, OF_BASELINE, Split, TOLERANCE};

/// A job that starts within this long of its earlier time of day is on time.
const ON_TIME_MS: i64 = 45 * 60_000;
/// A region that has been as busy so many times before has a habit, whatever the time of day.
const TIMES_FOR_A_HABIT: usize = 2;
/// Busy stretches are separate if they begin this many of their lengths apart.
const SEPARATE_LENGTHS: u64 = 2;
/// A region that has been quiet for this many times as long as it was in use was a passing thing.
const PASSING_FACTOR: u64 = 2;

/// Whether two times are on different days, and at about the same time of day.
pub fn is_same_time_of_day(a: i64, b: i64) -> bool {
    let apart = a.abs_diff(b) as i64 & i64::MAX;
    apart > DAY_MS / 2 && (apart % DAY_MS).min(DAY_MS - apart % DAY_MS) <= ON_TIME_MS
}

/// Whether the window shows that the region has done the same before.
pub fn is_habit(fit: &Fit, onset: Moment, context: &Context) -> bool {
    let young = fit.inside.partition_point(|aged| aged.age <= fit.split.young_places);
    let (weighed, old) = (&context.weigh(fit.inside.iter())[young..], &fit.inside[young..]);
    // A baseline has no order, and so no habits.
    if context.stores.baseline.is_some() && old.iter().all(|aged| aged.number >= OF_BASELINE) {
        return false;
    }
    if fit.direction == Direction::Fall {
        return was_quiet_before(weighed, &fit.split);
    }
    let was_on_time = |&start: &usize| {
        let stretch = old[start..]
            .iter()
            .take_while(|aged| aged.age <= old[start].age + fit.split.young_places);
        let on_time = stretch
            .clone()
            .filter(|aged| is_same_time_of_day(aged.timestamp_ms, onset.timestamp_ms));
        2 * on_time.count() > stretch.count()
    };
    let mut busy = busy_before(weighed, &fit.split, young);
    // What came twice in years is no habit.
    busy.retain(|&start| context.drift.is_none_or(|drift| old[start].age <= drift.horizon));
    busy.len() >= TIMES_FOR_A_HABIT || busy.iter().any(was_on_time)
}

/// For each old point, its position and the weight in the `length` places from there back.
fn stretches(old: &[(u64, f64)], length: u64) -> impl Iterator<Item = (usize, f64)> {
    let (mut end, mut weight) = (0, 0.0);
    (0..old.len()).map(move |start| {
        while old.get(end).is_some_and(|point| point.0 < old[start].0 + length.max(1)) {
            (weight, end) = (weight + old[end].1, end + 1);
        }
        let whole = weight;
        weight -= old[start].1;
        (start, whole)
    })
}

/// The positions in `old` of separate stretches that were about as busy as the young one, both in visits
/// and in points.
fn busy_before(old: &[(u64, f64)], split: &Split, young_points: usize) -> Vec<usize> {
    let (length, mut found) = (split.young_places, Vec::<usize>::new());
    for (start, weight) in stretches(old, length) {
        let is_apart =
            found.last().is_none_or(|&last| old[start].0 > old[last].0 + SEPARATE_LENGTHS * length);
        let points = old[start..].partition_point(|point| point.0 < old[start].0 + length);
        if is_apart
            && TOLERANCE * weight >= split.young
            && TOLERANCE * points as f64 >= young_points as f64
        {
            found.push(start);
        }
    }
    found
}

/// Whether the region has been about as quiet for as long, give or take a visit, or was not in use for long.
fn was_quiet_before(old: &[(u64, f64)], split: &Split) -> bool {
    let oldest = old.last().map_or(0, |point| point.0);
    let length = split.young_places.min(split.old_places / 2);
    let whole = stretches(old, length).filter(|&(start, _)| old[start].0 + length <= oldest);
    let quietest = whole.map(|(start, weight)| weight - old[start].1).reduce(f64::min);
    let young = split.young * length as f64 / split.young_places.max(1) as f64;
    split.young_places > PASSING_FACTOR * split.old_places
        || quietest.is_none_or(|weight| weight <= TOLERANCE * young + 1.0)
}
