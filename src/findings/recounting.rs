//! Follows a finding in the history. After each hour, it asks whether the counts are as usual again.

use super::counted::first_number_in;
use super::finding::Finding;
use super::track::{Counting, Track};
use crate::changes::{
    Context, Direction, FindingKind, Hours, Noise, Past, Usual, cores, earlier, is_beyond,
};
use crate::topics::{DAY, WEEK, day_of, hour_of};
use crate::window::{CellId, Hour};
use std::ops::RangeInclusive;

/// The spans, in hours, over which an end is sought. A change that took a day or more to show needs a whole day,
/// since it may have a rhythm of its own.
const SPANS: [Hour; 7] = [1, 2, 4, 8, 24, 48, 96];
/// The end is tested against a rate that differs from the usual one by a factor in this range.
const FACTOR: RangeInclusive<f64> = 1.5..=8.0;
/// It takes this evidence against that rate, whose logarithm is taken to have this variance.
const END_EVIDENCE: f64 = 6.0;
const WANDER_SQ: f64 = 0.12 * 0.12;
/// The count must also have come this part of the way back, by its logarithm.
const WAY_BACK: f64 = 2.0 / 3.0;
/// A few hours show its end only if they differ from yesterday's by this factor.
const SHOWN_FACTOR: f64 = 2.0;
/// It has not ended while its most changed cells are beyond the usual by this factor.
const CORE_FACTOR: f64 = 3.0;
/// The changed rate is known as well as if it had been counted for so many times as long.
const EXPOSURE: f64 = 8.0;
/// A fade is that of a job if one of its hours usually has so many points, and one part in so many of the day's. The
/// job may come back so many hours early or late.
const JOB_POINTS: f64 = 12.0;
const JOB_PARTS: f64 = 5.0;
const JOB_SLACK: Hour = 1;
/// A change is still moving if its last so many hours have gone further than the first so many of the last week, with
/// this evidence.
const STEADY_HOURS: Hour = 3 * DAY;
const MOVING_EVIDENCE: f64 = 3.0;
/// Many changes at once are over when no further one has been seen for so many hours.
const QUIET_HOURS: Hour = 6;

/// The hours before `end` are complete. Returns whether the change has stopped.
pub fn recount(
    track: &mut Track,
    finding: &mut Finding,
    end: Hour,
    clumping: f64,
    context: &Context,
) -> bool {
    let Some((counting, past)) = track.counting.zip(Past::of(context.stores.topics, end)) else {
        return false;
    };
    let is_over = |hours: &Hours| {
        let counts = counts(track, counting, hours, &past, context);
        counts.is_some_and(|(seen, usual)| {
            is_as_usual(seen, past.count(&[], hours.clone()), usual, track, clumping)
        }) && !goes_on_in_core(track, counting, hours, &past, clumping)
    };
    let over = match track.kind {
        FindingKind::Mix => {
            Some(counting.confirmed..end).filter(|_| end - counting.confirmed >= QUIET_HOURS)
        }
        FindingKind::Fade if is_of_a_job(track, counting, &past) => {
            let hours = end - counting.span - 2 * JOB_SLACK..end;
            let is_due = (end - JOB_SLACK - counting.confirmed).rem_euclid(DAY) == 0;
            Some(hours)
                .filter(|hours| is_due && hours.start >= counting.confirmed && is_over(hours))
        }
        _ => {
            let shortest = if counting.span >= DAY || counting.group.is_some() { DAY } else { 1 };
            let can_tell = |&span: &Hour| {
                span >= shortest && end - span >= counting.onset.max(counting.confirmed - span / 2)
            };
            let mut spans = SPANS.into_iter().filter(can_tell).map(|span| end - span..end);
            spans.find(|hours| is_over(hours) && !are_blind(hours, track, counting, &past))
        }
    };
    let lasted =
        counting.onset..over.as_ref().map_or(end, |hours| hours.start.max(counting.confirmed));
    let is_of_stream = counting.group.is_none() && track.kind != FindingKind::Mix;
    if let Some((seen, usual)) =
        counts(track, counting, &lasted, &past, context).filter(|_| is_of_stream)
    {
        let total = past.count(&[], lasted.clone()).max(1.0);
        // A new cell's past is only a bound.
        let expected = if track.kind == FindingKind::New {
            finding.share_before * total
        } else {
            usual.by_share
        };
        (finding.extent.seen, finding.extent.expected) = (seen as u64, expected);
        match track.kind {
            FindingKind::Volume => {
                (finding.size, finding.usual_size) = (seen as u64, Some(expected))
            }
            _ => {
                (finding.share_before, finding.share_now) =
                    ((expected / total).min(1.0), seen / total)
            }
        }
    }
    if over.is_some() {
        track.progress.last_seen = first_number_in(lasted.end, context).max(track.onset.number);
    }
    over.is_some()
}

/// The points in the region, and what was usual before the onset.
fn counts(
    track: &Track,
    counting: Counting,
    hours: &Hours,
    past: &Past,
    context: &Context,
) -> Option<(f64, Usual)> {
    let zones = cores(&track.cells);
    let Some(group) = counting.group else {
        return Some((
            past.count(&zones, hours.clone()),
            usual_in(track, counting, hours, past, context)?,
        ));
    };
    let days = &context.stores.topics.history.groups.get(&group)?.days;
    let (now, before) =
        (day_of(hours.start)..day_of(hours.end), day_of(past.start)..day_of(counting.onset));
    let share = days.count(&zones, before.clone()) as f64 / days.total(before).max(1) as f64;
    let expected = share * days.total(now.clone()) as f64;
    Some((
        days.count(&zones, now) as f64,
        Usual { by_count: expected, by_share: expected, exposure: EXPOSURE },
    ))
}

/// A cell that was born for something new may have been given a part of its neighbours' past, which is not its own.
fn usual_in(
    track: &Track,
    counting: Counting,
    hours: &Hours,
    past: &Past,
    context: &Context,
) -> Option<Usual> {
    let cells = &context.stores.topics.cells;
    let has_past = |&id: &CellId| {
        track.kind != FindingKind::New
            || cells.get(usize::from(id)).is_some_and(|cell| cell.born < counting.onset)
    };
    let old: Vec<_> = track.cells.iter().copied().filter(has_past).collect();
    let usual = past.usual(&cores(&old), hours, counting.onset)?;
    let has_none = old.is_empty() && !track.cells.is_empty();
    Some(if has_none { Usual { by_count: 0.0, by_share: 0.0, ..usual } } else { usual })
}

/// Those of a finding's cells that have changed at least half as far as all, by the logarithm, from its onset to the
/// hour `end`. The others hold other topics too, or were taken in by chance.
pub fn core_cells(track: &Track, end: Hour, past: &Past) -> Vec<CellId> {
    let onset = track.counting.map_or(hour_of(track.onset.timestamp_ms), |each| each.onset);
    let (direction, lasted) = (track.direction(), onset.max(end - WEEK)..end);
    let factor = |cells: &[CellId]| {
        let usual = past.usual(&cores(cells), &lasted, onset)?.towards(direction);
        Some((past.count(&cores(cells), lasted.clone()) + 1.0) / (usual + 1.0))
    };
    let least = factor(&track.cells).map_or(1.0, f64::sqrt);
    let is_core =
        |&cell: &CellId| factor(&[cell]).is_some_and(|own| is_beyond(own, least, 1.0, direction));
    let core: Vec<_> = track.cells.iter().copied().filter(is_core).collect();
    if core.is_empty() { track.cells.clone() } else { core }
}

/// Whether its core still departs in these hours. The busy hours of other topics in its other cells can pass for an end.
fn goes_on_in_core(
    track: &Track,
    counting: Counting,
    hours: &Hours,
    past: &Past,
    clumping: f64,
) -> bool {
    let core = cores(&core_cells(track, counting.confirmed.max(hours.start), past));
    let direction = track.direction();
    let seen = past.count(&core, hours.clone());
    // A few points do not prolong a rise, but it takes some to end a fade.
    let departs = |usual: Usual| {
        let noise = Noise { clumping, wander_sq: WANDER_SQ };
        is_beyond(seen, usual.towards(direction), CORE_FACTOR, direction)
            && (direction == Direction::Fall
                || noise.evidence(seen, usual, direction) >= MOVING_EVIDENCE)
    };
    !core.is_empty()
        && counting.group.is_none()
        && past.usual(&core, hours, counting.onset).is_some_and(departs)
}

/// Whether these few hours were much the same yesterday, while the change went on, so that it does not show in them.
fn are_blind(hours: &Hours, track: &Track, counting: Counting, past: &Past) -> bool {
    let (zones, yesterday) = (cores(&track.cells), earlier(hours, DAY));
    let [then, now] = [&yesterday, hours].map(|hours| past.count(&zones, hours.clone()));
    hours.end - hours.start < DAY
        && yesterday.start >= counting.onset
        && !is_beyond(then, now, SHOWN_FACTOR, track.direction())
}

/// Whether a region has most of its points in a few hours of the day. Its cells' other points, at other hours, do
/// not show that such a job is back.
fn is_of_a_job(track: &Track, counting: Counting, past: &Past) -> bool {
    let (zones, hours) =
        (cores(&track.cells), counting.confirmed - counting.span..counting.confirmed);
    let is_of_stream = counting.span < DAY && counting.group.is_none();
    let usual = |hours: Hours| {
        past.usual(&zones, &hours, counting.onset).map_or(0.0, |usual| usual.by_count)
    };
    let needed = || JOB_POINTS.max(usual(hours.end - DAY..hours.end) / JOB_PARTS);
    is_of_stream && hours.clone().map(|hour| usual(hour..hour + 1)).fold(0.0, f64::max) >= needed()
}

/// The hour in which these cells had a job's part of their points, on the day before the hour `before`.
pub fn hour_of_job(cells: &[CellId], before: Hour, past: &Past) -> Option<Hour> {
    let (zones, day) = (cores(cells), before - DAY..before);
    let count = |hour: &Hour| past.count(&zones, *hour..hour + 1);
    let needed = JOB_POINTS.max(past.count(&zones, day.clone()) / JOB_PARTS);
    // The first busy hour after a quiet weekend is no job, as the rest of that day showed a week before.
    let of_its_day = |hour: Hour| past.count(&zones, hour - WEEK..hour - WEEK + DAY);
    let busiest = day.max_by(|a, b| count(a).total_cmp(&count(b)));
    busiest.filter(|&hour| count(&hour) >= needed.max(of_its_day(hour) / JOB_PARTS))
}

/// Whether a change has come to rest: its region's share of the last days is about that of the days before.
pub fn is_steady(track: &Track, now: Hour, clumping: f64, context: &Context) -> bool {
    let Some(past) = Past::of(context.stores.topics, now) else { return true };
    let (zones, latest) = (cores(&track.cells), now - STEADY_HOURS..now);
    let before = earlier(&latest, WEEK - STEADY_HOURS);
    let [seen, then] = [&latest, &before].map(|hours| {
        let usual = past
            .usual(&zones, hours, hour_of(track.onset.timestamp_ms))
            .map_or(0.0, |usual| usual.by_share);
        (past.count(&zones, hours.clone()), usual + 1.0)
    });
    let (expected, direction) = (seen.1 * then.0 / then.1, track.direction());
    let usual = Usual { by_count: expected, by_share: expected, exposure: 1.0 };
    Noise { clumping, wander_sq: WANDER_SQ }.evidence(seen.0, usual, direction) < MOVING_EVIDENCE
}

/// The stream has had `total` points in the same hours.
fn is_as_usual(seen: f64, total: f64, usual: Usual, track: &Track, clumping: f64) -> bool {
    let (rates, direction) = (track.rates, track.direction());
    let ratio = rates.higher() / rates.before.min(rates.since).max(f64::MIN_POSITIVE);
    let factor = ratio.clamp(*FACTOR.start(), *FACTOR.end());
    let (back, changed) = match direction {
        // A multiple of what is usual would be next to nothing for something new.
        Direction::Rise => (
            Direction::Fall,
            (usual.towards(Direction::Fall) * factor).max(
                if ratio > factor && track.kind != FindingKind::Volume {
                    rates.since * total / factor
                } else {
                    0.0
                },
            ),
        ),
        Direction::Fall => (Direction::Rise, usual.towards(Direction::Rise) / factor),
    };
    let changed_rate = Usual { by_count: changed, by_share: changed, exposure: EXPOSURE };
    is_beyond(seen, changed, libm::pow(factor, WAY_BACK), back)
        && Noise { clumping, wander_sq: WANDER_SQ }.evidence(seen, changed_rate, back)
            >= END_EVIDENCE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topics::Table;
    use crate::window::Zone;

    #[test]
    fn a_nightly_or_weekly_job_is_known_by_its_hour_and_a_monday_morning_is_no_job() {
        let hour_of_job_in = |count: fn(Hour) -> i64| {
            let mut hours = Table::default();
            let before = 2 * WEEK + 9;
            (0..before).for_each(|hour| hours.change(hour, Zone::core(0), count(hour)));
            hour_of_job(&[0], before, &Past { hours: &hours, start: 0 }).map(|hour| hour % WEEK)
        };
        assert_eq!(hour_of_job_in(|hour| if hour % DAY == 3 { 40 } else { 2 }), Some(3));
        assert_eq!(hour_of_job_in(|hour| if hour % WEEK == 3 { 40 } else { 2 }), Some(3));
        fn is_at_work(hour: Hour) -> bool {
            hour % WEEK < 5 * DAY && (8..18).contains(&(hour % DAY))
        }
        assert_eq!(hour_of_job_in(|hour| if is_at_work(hour) { 20 } else { 1 }), None);
    }
}
