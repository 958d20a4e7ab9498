//! What earlier days lead one to expect of every region in some hours.
//!
//! Each earlier week gives an estimate, and their median is taken, so that one past incident teaches nothing. For
//! a few hours, one week's count would be noisy. It is smoothed as a whole day's count, times the part of the week's
//! points that came in those hours of the day. That day may reach over the edge of a weekend, so both the day that
//! ends with the hours and the one that begins with them are tried, and the plain count decides between them.

use super::evidence::Direction;
use super::nodes::Counts;
use super::past::{Hours, Past, SLACK, WEEKS, earlier, exposure_of, median};
use super::surprise::Usual;
use crate::topics::{DAY, TopicState, WEEK};
use crate::window::{Hour, Zone};

/// The days in a week, which is the most estimates that there can be.
const DAYS: usize = (WEEK / DAY) as usize;
/// In the typical topic's growth, each counts as within this factor of it, and so many times the root of its count.
const TYPICAL_FACTOR: f64 = 1.3;
const TYPICAL_DEVIATIONS: f64 = 3.0;
/// Topics with well over so many points all weigh the same there, since they wander more than chance moves them.
const LARGE_TOPIC: f64 = 100.0;
const TYPICAL_ROUNDS: usize = 4;

/// For each earlier week that is known in full, the counts of the whole week, and of its day that ends where the
/// hours that are tested do.
#[derive(Default)]
pub struct Weeks(Vec<(Counts, Counts)>);

impl Weeks {
    pub fn before(end: Hour, past: &Past, topics: &TopicState) -> Self {
        let counts = |hours: Hours| Counts::of(past.hours, [hours], topics);
        let starts =
            (1..=WEEKS).map(|weeks| end - DAY - weeks * WEEK).filter(|&start| start >= past.start);
        Self(
            starts.map(|start| (counts(start..start + WEEK), counts(start..start + DAY))).collect(),
        )
    }
}

pub struct Outlook {
    pub hours: Hours,
    pub seen: Counts,
    /// By node.
    usual: Vec<Usual>,
    /// How the typical topic has grown, as a multiple of how the whole stream has. The usual shares allow for it.
    pub typical_growth: f64,
    /// How many earlier weeks or days there are.
    pub estimates: usize,
    /// The first hour of the earliest of them, and of the latest.
    pub first_read: Hour,
    pub last_read: Hour,
}

impl Outlook {
    /// `None` if no earlier day is known. Hours that are less than a day are smoothed, if there are any `weeks`.
    pub fn of(hours: Hours, weeks: &Weeks, past: &Past, topics: &TopicState) -> Option<Self> {
        let (length, lags) = (hours.end - hours.start, past.best_lags(&hours, hours.start));
        let (first_read, last_read) = (hours.start - lags.last()?, hours.start - lags.first()?);
        let counts = |hours: Hours| Counts::of(past.hours, [hours], topics);
        let seen = counts(hours.clone());
        let plain: Vec<_> = lags.iter().map(|&lag| counts(earlier(&hours, lag))).collect();
        let mut usual = medians(&plain, seen.total);

        let smoothed = |(week, (whole, ending)): (Hour, &(Counts, Counts))| {
            let days = (1..=DAYS as Hour).map(|day| earlier(&hours, week * WEEK + day * DAY));
            let (of_hours, start) =
                (Counts::of(past.hours, days, topics), hours.start - (week + 1) * WEEK);
            let beginning = counts(start..start + DAY);
            (of_hours.scaled(ending, whole), of_hours.scaled(&beginning, whole))
        };
        if length < DAY && !weeks.0.is_empty() {
            let (ending, beginning): (Vec<_>, Vec<_>) = (0..).zip(&weeks.0).map(smoothed).unzip();
            let gain = 1.0 / (1.0 / DAYS as f64 + f64::from(length) / f64::from(DAY));
            let both =
                medians(&ending, seen.total).into_iter().zip(medians(&beginning, seen.total));
            for (plain, (one, other)) in usual.iter_mut().zip(both) {
                let between =
                    |plain: f64, one: f64, other: f64| plain.clamp(one.min(other), one.max(other));
                // Where the two days disagree, the estimate is little better than the plain count.
                let agreement = (one.by_count.min(other.by_count) + 1.0)
                    / (one.by_count.max(other.by_count) + 1.0);
                *plain = Usual {
                    by_count: between(plain.by_count, one.by_count, other.by_count),
                    by_share: between(plain.by_share, one.by_share, other.by_share),
                    exposure: one.exposure * (gain * agreement).max(1.0),
                };
            }
        }
        let of_topic = |node: usize| (seen.by_node[node], usual[node].by_share);
        let typical_growth = typical_growth(
            topics.tree.topic_nodes(&topics.cells).into_iter().map(of_topic).collect(),
        );
        usual.iter_mut().for_each(|usual| usual.by_share *= typical_growth);
        let estimates = lags.len();
        Some(Self { hours, seen, usual, typical_growth, estimates, first_read, last_read })
    }

    /// Whether it is of earlier weeks, and not of earlier days.
    pub fn is_weekly(&self) -> bool {
        (self.hours.start - self.last_read) % WEEK == 0
    }

    /// Whether it sets less than a day beside earlier weeks.
    pub fn is_of_hours(&self) -> bool {
        self.hours.end - self.hours.start < DAY && self.is_weekly()
    }

    pub fn usual(&self, node: usize) -> Usual {
        self.usual[node]
    }
}

/// From each topic's count, and what its usual share would be of the whole stream. When a few large topics grow, the
/// shares of all others fall, which must neither hide their rises nor pass for wander.
fn typical_growth(mut topics: Vec<(f64, f64)>) -> f64 {
    topics.retain(|&(_, usual)| usual > 0.0);
    let (seen, usual) =
        topics.iter().fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.1));
    if seen == 0.0 {
        return 1.0;
    }
    let step = |growth: f64, _| {
        let (mut sum, mut weights) = (0.0, 0.0);
        for &(seen, usual) in &topics {
            let (expected, weight) = (growth * usual, 1.0 / (usual + LARGE_TOPIC));
            let by_chance = TYPICAL_DEVIATIONS * (expected + 1.0).sqrt();
            let held = seen.clamp(
                expected / TYPICAL_FACTOR - by_chance,
                expected * TYPICAL_FACTOR + by_chance,
            );
            (sum, weights) = (sum + weight * held, weights + weight * usual);
        }
        sum / weights
    };
    // The medians of small counts are too low, by a factor that this takes out.
    let plain = (seen / usual).max(1.0);
    (0..TYPICAL_ROUNDS).fold(plain, step) / plain
}

/// For each node. There must be some estimates, and the stream now has `total` points.
fn medians(estimates: &[Counts], total: f64) -> Vec<Usual> {
    let (length, exposure) =
        (estimates.len(), exposure_of(estimates.iter().map(|each| each.total), total));
    let scales: Vec<_> = estimates
        .iter()
        .map(|each| if each.total > 0.0 { total / each.total } else { 0.0 })
        .collect();
    let usual = |node: usize| {
        let (mut counts, mut scaled) = ([0.0; DAYS], [0.0; DAYS]);
        for (at, (estimate, scale)) in estimates.iter().zip(&scales).enumerate() {
            (counts[at], scaled[at]) = (estimate.by_node[node], estimate.by_node[node] * scale);
        }
        Usual {
            by_count: median(&mut counts[..length]),
            by_share: median(&mut scaled[..length]),
            exposure,
        }
    };
    (0..estimates[0].by_node.len()).map(usual).collect()
}

/// What a `count` from `lag` hours ago would come to in these hours, if what it had beyond the usual is a new habit.
/// A Friday that was as usual then says nothing of a Saturday.
fn as_habit(count: f64, zones: &[Zone], hours: &Hours, lag: Hour, past: &Past) -> f64 {
    let then = earlier(hours, lag);
    let by_weeks = |hours: &Hours| {
        past.lags(&then, WEEK, then.start).next()?;
        Some(past.usual(zones, hours, hours.start)?.by_count)
    };
    by_weeks(hours).zip(by_weeks(&then)).map_or(count, |(now, then)| now + (count - then).max(0.0))
}

/// The furthest that these zones, or the whole stream, have gone in this direction at this time before.
pub fn record(zones: &[Zone], hours: &Hours, direction: Direction, past: &Past) -> Option<Usual> {
    let total = past.count(&[], hours.clone());
    let lags = past.lags_of_habits(hours, direction);
    let usual = |lag: Hour| {
        let (by_count, all) =
            (past.count(zones, earlier(hours, lag)), past.count(&[], earlier(hours, lag)));
        let by_count = match (lag - DAY).abs() <= 1 && direction == Direction::Rise {
            true => by_count.min(as_habit(by_count, zones, hours, lag, past)),
            false => by_count,
        };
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
