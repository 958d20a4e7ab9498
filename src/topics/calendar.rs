//! What time it is in a stream, and at which hour each point is counted.
//!
//! A point counts at its own time. The stream's time is the latest median of its timestamps, so that neither
//! a back-fill nor a few wrong clocks move it.

use crate::window::Hour;
use std::collections::VecDeque;

pub const HOUR_MS: i64 = 3_600_000;
/// In hours.
pub const DAY: Hour = 24;
pub const WEEK: Hour = 7 * DAY;
/// Without timestamps, so many points stand for an hour.
pub const POINTS_IN_A_BLOCK: u64 = 1000;
/// The median is of so many timestamps.
const VOTES: usize = 15;
/// A point is late if it is so far behind the stream's time. Queues and retries delay by less.
const LATE_MS: i64 = HOUR_MS;
/// A leap forward by more than this is taken back if the timestamps return within so many points. A whole
/// batch can have a wrong clock.
const LEAP_MS: i64 = HOUR_MS;
const POINTS_TO_CONFIRM: u64 = 1024;
/// An hour is taken to be complete so long after its end, when the points that were on their way have come.
const GRACE_MS: i64 = 5 * 60_000;
/// A stream is unhurried while its latest points are so far apart on average.
const UNHURRIED_MS: i64 = 5000;
/// But a busy stream is not, even at night. Each point takes up so long, which allows for 10,000 a day. A stream is busy
/// while it is so far behind with that, and it is never further behind than this.
const POINT_MS: u64 = 8640;
const BUSY_BACKLOG_MS: u64 = 6 * HOUR_MS as u64;
const LONGEST_BACKLOG_MS: u64 = 24 * HOUR_MS as u64;
/// Hours beyond this, some 30,000 years from 1970, are all one, so that no sum of hours can overflow.
pub const LAST_HOUR: Hour = 1 << 28;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Calendar {
    /// The latest timestamps, oldest first. Zero stands for none, and is left out.
    pub votes: VecDeque<i64>,
    /// `None` in a stream without timestamps.
    pub now_ms: Option<i64>,
    pub leap: Option<Leap>,
    /// See [`POINT_MS`].
    pub backlog_ms: u64,
}

/// A leap forward that is not yet confirmed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leap {
    pub from_ms: i64,
    /// The number of the point at which it was made.
    pub number: u64,
}

/// What the calendar makes of one arrival.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub hour: Hour,
    pub is_late: bool,
    /// The latest points have come so slowly that there is time for a close look at each.
    pub is_unhurried: bool,
    /// The stream's time with this point.
    pub now_ms: Option<i64>,
    /// If an hour has become complete with this point, the hour after it.
    pub complete_until: Option<Hour>,
}

pub fn hour_of(timestamp_ms: i64) -> Hour {
    timestamp_ms.div_euclid(HOUR_MS).clamp((-LAST_HOUR).into(), LAST_HOUR.into()) as Hour
}

pub fn day_of(hour: Hour) -> i32 {
    hour.div_euclid(DAY)
}

pub fn block_of(number: u64) -> Hour {
    (number / POINTS_IN_A_BLOCK).min(LAST_HOUR as u64) as Hour
}

impl Reading {
    /// Like `complete_until`, but a block of points also counts as an hour. `number` is the arrival's.
    pub fn completes(&self, number: u64) -> Option<Hour> {
        let ends_block = self.now_ms.is_none() && (number + 1).is_multiple_of(POINTS_IN_A_BLOCK);
        self.complete_until.or(ends_block.then_some(self.hour + 1))
    }
}

impl Calendar {
    pub fn read(&mut self, number: u64, timestamp_ms: i64) -> Reading {
        let complete = |now_ms: Option<i64>| now_ms.map(|ms| hour_of(ms.saturating_sub(GRACE_MS)));
        let (was_complete, before_ms) = (complete(self.now_ms), self.now_ms);
        if timestamp_ms != 0 {
            self.vote(number, timestamp_ms);
        }
        let Some(now_ms) = self.now_ms else {
            return Reading { hour: block_of(number), ..Reading::default() };
        };
        let own_ms = if timestamp_ms == 0 { now_ms } else { timestamp_ms };
        let is_late = own_ms < now_ms.saturating_sub(LATE_MS) && !self.goes_on_before_leap(own_ms);
        let complete_until = complete(self.now_ms).filter(|&until| Some(until) != was_complete);
        let span_ms = self.votes.front().map_or(0, |&first| own_ms.saturating_sub(first));
        let passed_ms = before_ms.map_or(0, |before| now_ms.saturating_sub(before).max(0) as u64);
        let left_ms = self.backlog_ms.min(LONGEST_BACKLOG_MS).saturating_sub(passed_ms);
        self.backlog_ms = left_ms + if is_late { 0 } else { POINT_MS };
        let is_unhurried =
            !is_late && span_ms >= UNHURRIED_MS * VOTES as i64 && left_ms < BUSY_BACKLOG_MS;
        Reading {
            hour: hour_of(own_ms),
            is_late,
            is_unhurried,
            now_ms: self.now_ms,
            complete_until,
        }
    }

    /// Whether a time is nearer to where the stream was before an unconfirmed leap than to where it is now.
    fn goes_on_before_leap(&self, ms: i64) -> bool {
        self.leap.zip(self.now_ms).is_some_and(|(Leap { from_ms, .. }, now_ms)| {
            ms >= from_ms && ms.abs_diff(from_ms) < ms.abs_diff(now_ms)
        })
    }

    fn vote(&mut self, number: u64, timestamp_ms: i64) {
        self.votes.drain(..self.votes.len().saturating_sub(VOTES - 1));
        self.votes.push_back(timestamp_ms);
        let (mut sorted, count) = ([0; VOTES], self.votes.len());
        sorted.iter_mut().zip(&self.votes).for_each(|(place, &vote)| *place = vote);
        let median = *sorted[..count].select_nth_unstable((count - 1) / 2).1;
        self.leap = self.leap.filter(|leap| number.saturating_sub(leap.number) < POINTS_TO_CONFIRM);
        match self.now_ms {
            // Too few votes for a median to be sure, so it may yet go back.
            _ if count < VOTES => {
                self.now_ms = (self.now_ms.is_some() || 2 * count as u64 > number).then_some(median)
            }
            Some(now_ms) if median > now_ms => {
                if median.abs_diff(now_ms) > LEAP_MS as u64 {
                    self.leap = Some(Leap { from_ms: now_ms, number });
                }
                self.now_ms = Some(median);
            }
            Some(_) if !self.goes_on_before_leap(median) => {}
            _ => (self.now_ms, self.leap) = (Some(median), None),
        }
    }

    /// The latest timestamp that is no more than `ahead_ms` past the stream's time, which lags by a few points.
    pub fn latest_ms(&self, ahead_ms: u64) -> Option<i64> {
        let now_ms = self.now_ms?;
        let believed =
            self.votes.iter().filter(|&&ms| ms <= now_ms.saturating_add_unsigned(ahead_ms));
        Some(believed.fold(now_ms, |latest, &ms| latest.max(ms)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START_MS: i64 = 500_000 * HOUR_MS;

    /// A point a minute, with each timestamp changed by `alter`.
    fn readings(alter: impl Fn(u64, i64) -> i64) -> Vec<Reading> {
        let mut calendar = Calendar::default();
        (0..3000).map(|n| calendar.read(n, alter(n, START_MS + 60_000 * n as i64))).collect()
    }

    #[test]
    fn wrong_and_missing_times_make_no_other_point_late() {
        for wrong in [0..1, 0..3, 1000..1003, 1000..1500] {
            for wrong_ms in [0, 1000 * START_MS, i64::MAX] {
                let all = readings(|n, ms| if wrong.contains(&n) { wrong_ms } else { ms });
                let late = all.iter().skip(VOTES).filter(|reading| reading.is_late).count();
                assert_eq!((late, all[2999].hour), (0, 500_049), "{wrong:?} {wrong_ms}");
                assert_eq!(all[2999].now_ms, Some(START_MS + 60_000 * 2992));
            }
        }
    }

    #[test]
    fn a_back_fill_counts_at_its_own_time_and_leaves_the_clock() {
        let back = |n| if (1000..2500).contains(&n) { 240 * HOUR_MS } else { 0 };
        let all = readings(|n, ms| ms - back(n));
        assert!(all.iter().zip(0..).all(|(reading, n)| reading.is_late == (back(n) > 0)));
        assert_eq!((all[2400].hour, all[2400].now_ms), (500_040 - 240, all[999].now_ms));
    }

    #[test]
    fn the_nights_of_a_busy_stream_are_not_unhurried_but_a_lasting_lull_is() {
        let (mut calendar, mut ms) = (Calendar::default(), START_MS);
        let mut is_unhurried_after = |hours: i64, gap_ms: i64| {
            let read = |number| {
                ms += gap_ms;
                calendar.read(number as u64, ms).is_unhurried
            };
            (0..hours * HOUR_MS / gap_ms).map(read).fold(false, |_, latest| latest)
        };
        assert!(is_unhurried_after(24, 20_000));
        for _ in 0..3 {
            assert!(!is_unhurried_after(16, 2000));
            assert!(!is_unhurried_after(8, 60_000));
        }
        assert!(is_unhurried_after(16, 60_000));
    }

    #[test]
    fn one_timestamp_among_none_does_not_make_a_stream_timed() {
        let all = readings(|n, ms| if n == 1500 { ms } else { 0 });
        assert_eq!((all[1500].hour, all[2999].hour, all[2999].now_ms), (1, 2, None));
    }
}
