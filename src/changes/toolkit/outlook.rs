//! What earlier days lead one to expect of every region in some hours.
//!
//! Each earlier week gives an estimate, and their median is taken, so that one past incident teaches nothing. For
//! a few hours, one week's count would be too noisy. Its estimate is then that weekday's count, times the part of
//! the whole week's points that came in those hours of the day.

use super::evidence::Direction;
use super::nodes::Counts;
use super::past::{Hours, Past, SLACK, WEEKS, earlier, exposure_of_median, median};
use super::surprise::Usual;
use crate::topics::{DAY, TopicState, WEEK};
use crate::window::{Hour, Zone};

/// The days in a week, which is the most estimates that there can be.
const DAYS: usize = (WEEK / DAY) as usize;

/// For each earlier week that is known in full, the counts of the weekday and of the whole week.
#[derive(Default)]
pub struct Weekdays(Vec<(Counts, Counts)>);

impl Weekdays {
    /// Of the 24 hours around this one.
    pub fn around(hour: Hour, past: &Past, topics: &TopicState) -> Self {
        let day = hour - DAY / 2..hour + DAY / 2;
        let week = |lag: Hour| {
            let counts = |hours: Hours| Counts::of(past.hours, [hours], topics);
            (counts(earlier(&day, lag)), counts(day.start - lag..day.start - lag + WEEK))
        };
        Self(
            (1..=WEEKS)
                .map(|weeks| weeks * WEEK)
                .filter(|lag| day.start - lag >= past.start)
                .map(week)
                .collect(),
        )
    }
}

pub struct Outlook {
    pub hours: Hours,
    pub seen: Counts,
    estimates: Vec<Counts>,
    exposure: f64,
    /// The first hour of the earliest of them, and of the latest.
    pub first_read: Hour,
    pub last_read: Hour,
}

impl Outlook {
    /// `None` if no earlier day is known. `weekdays` must be around the hours, if those are less than a day.
    pub fn of(hours: Hours, weekdays: &Weekdays, past: &Past, topics: &TopicState) -> Option<Self> {
        let (length, lags) = (hours.end - hours.start, past.best_lags(&hours, hours.start));
        let (first_read, last_read) = (hours.start - lags.last()?, hours.start - lags.first()?);
        let counts = |lag: Hour| Counts::of(past.hours, [earlier(&hours, lag)], topics);
        let from_week = |(week, (weekday, whole)): (Hour, &(Counts, Counts))| {
            let days = (1..=DAYS as Hour).map(|day| earlier(&hours, week * WEEK + day * DAY));
            let Counts { mut by_node, total } = Counts::of(past.hours, days, topics);
            for (count, (weekday, whole)) in
                by_node.iter_mut().zip(weekday.by_node.iter().zip(&whole.by_node))
            {
                *count *= weekday / whole.max(1.0);
            }
            Counts { by_node, total: total * weekday.total / whole.total.max(1.0) }
        };
        let (estimates, gain): (Vec<_>, _) = match length < DAY && !weekdays.0.is_empty() {
            true => {
                let variance = 1.0 / DAYS as f64 + f64::from(length) / f64::from(DAY);
                ((0..).zip(&weekdays.0).map(from_week).collect(), 1.0 / variance)
            }
            false => (lags.iter().map(|&lag| counts(lag)).collect(), 1.0),
        };
        let (seen, exposure) = (counts(0), gain * exposure_of_median(estimates.len()));
        Some(Self { hours, seen, estimates, exposure, first_read, last_read })
    }

    /// How many earlier weeks or days there are.
    pub fn estimates(&self) -> usize {
        self.estimates.len()
    }

    pub fn usual(&self, node: usize) -> Usual {
        let (mut counts, mut scaled, length) = ([0.0; DAYS], [0.0; DAYS], self.estimates.len());
        for (at, Counts { by_node, total }) in self.estimates.iter().enumerate() {
            counts[at] = by_node[node];
            scaled[at] = if *total > 0.0 { by_node[node] * self.seen.total / total } else { 0.0 };
        }
        Usual {
            by_count: median(&mut counts[..length]),
            by_share: median(&mut scaled[..length]),
            exposure: self.exposure,
        }
    }
}

/// The furthest that these zones, or the whole stream, have gone in this direction at this time before.
pub fn record(zones: &[Zone], hours: &Hours, direction: Direction, past: &Past) -> Option<Usual> {
    let total = past.count(&[], hours.clone());
    let lags = past.lags_of_habits(hours, direction);
    let usual = |lag: Hour| {
        let (by_count, all) =
            (past.count(zones, earlier(hours, lag)), past.count(&[], earlier(hours, lag)));
        let by_share =
            if zones.is_empty() || all == 0.0 { by_count } else { by_count * total / all };
        Usual { by_count, by_share, exposure: lags.len() as f64 }
    };
    let all = lags.iter().flat_map(|lag| SLACK.map(|hour| lag + hour)).map(usual);
    // What came in only one week may have been an incident, unless most days have it.
    let of_days: Vec<_> = past
        .lags(hours, DAY, hours.start)
        .filter(|_| direction == Direction::Fall && lags.len() == 1)
        .map(usual)
        .collect();
    let middle =
        |part: fn(&Usual) -> f64| median(&mut of_days.iter().map(part).collect::<Vec<_>>());
    let typical_day = of_days.first().map(|first| Usual {
        by_count: middle(|each| each.by_count),
        by_share: middle(|each| each.by_share),
        ..*first
    });
    let all = all.chain(typical_day);
    let order = |a: &Usual, b: &Usual| a.towards(direction).total_cmp(&b.towards(direction));
    if direction == Direction::Rise { all.max_by(order) } else { all.min_by(order) }
}
