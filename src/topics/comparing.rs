//! Sets the latest period beside the one before it.

use super::calendar::{DAY, HOUR_MS, day_of, hour_of};
use super::cells::TopicId;
use super::state::TopicState;
use crate::named::named_enum;
use crate::window::{Hour, Zone};
use std::collections::BTreeMap;

/// A topic has grown or shrunk if its share has changed by this factor, and with this log-likelihood ratio. Among
/// a few hundred topics whose points come in visits of two or three, chance seldom reaches that.
const LEAST_FACTOR: f64 = 1.3;
const LEAST_EVIDENCE: f64 = 10.0;
/// It is new or gone if its share has changed by this factor, which allows for a few points of other topics.
const WHOLE_FACTOR: f64 = 10.0;
/// A longer period is cut to this, which is more than any history.
const LONGEST_HOURS: u64 = 1 << 24;

named_enum! {
    /// How a topic's latest period differs from the one before.
    Trend {
        /// It had next to no points before.
        New = "new",
        /// It has more points, and a larger share.
        Grew = "grew",
        /// It has fewer points, and a smaller share.
        Shrank = "shrank",
        /// It has next to no points now.
        Gone = "gone",
        /// It differs by little, or by no more than chance.
        Steady = "steady",
    }
}

#[derive(Clone, Debug, Default)]
pub struct Period {
    pub start_ms: i64,
    pub end_ms: i64,
    pub points: u64,
    pub sizes: BTreeMap<TopicId, u64>,
}

#[derive(Clone, Debug)]
pub struct Comparison {
    pub before: Period,
    pub latest: Period,
    /// The history reaches back to the start of the earlier period, so that counts compare as well as shares.
    is_whole: bool,
}

impl Comparison {
    /// Of two periods of this length, in whole hours, or in whole days where the hours are no longer kept.
    /// `None` in a stream without timestamps.
    pub fn of(state: &TopicState, length_ms: u64) -> Option<Self> {
        let history = &state.history;
        let hours = length_ms.div_ceil(HOUR_MS as u64).clamp(1, LONGEST_HOURS) as Hour;
        let last = hour_of(state.calendar.latest_ms(length_ms)?);
        let first_hour = history.hours.all().next().map_or(last, |first| first.0);
        let has_lost_hours =
            history.days.all().next().is_some_and(|first| first.0 < day_of(first_hour));
        let (table, unit, end, length) = match has_lost_hours && last + 1 - 2 * hours < first_hour {
            true => (&history.days, DAY, day_of(last) + 1, (hours + DAY - 1) / DAY),
            false => (&history.hours, 1, last + 1, hours),
        };
        let period = |end: i32| {
            let ms = |at: i32| i64::from(at) * i64::from(unit) * HOUR_MS;
            let mut sums = vec![0.0; Zone::count(state.cells.len())];
            table.add_to(&mut sums, end - length..end);
            let mut sizes = BTreeMap::new();
            for (zone, &sum) in (0..).map(Zone).zip(&sums) {
                state
                    .topic_of(zone)
                    .into_iter()
                    .for_each(|id| *sizes.entry(id).or_default() += sum as u64);
            }
            Period {
                start_ms: ms(end - length),
                end_ms: ms(end),
                points: table.total(end - length..end),
                sizes,
            }
        };
        let is_whole =
            table.all().next().is_some_and(|first| first.0 <= end - 2 * length + length / 8);
        Some(Self { before: period(end - length), latest: period(end), is_whole })
    }

    /// `None` if a period has no points at all.
    pub fn trend(&self, id: TopicId) -> Option<Trend> {
        let [(before, all_before), (now, all_now)] = [&self.before, &self.latest]
            .map(|period| (period.size(id) as f64, period.points as f64));
        (all_before > 0.0 && all_now > 0.0).then_some(())?;
        let part = |count: f64, all: f64| match count > 0.0 {
            true => count * libm::log(count / all * (all_before + all_now) / (before + now)),
            false => 0.0,
        };
        // It has not shrunk because others have grown, nor grown because they have shrunk.
        let by_share = (now / all_now) / (before / all_before);
        let by_count = if self.is_whole { now / before } else { by_share };
        Some(match (by_share.min(by_count), by_share.max(by_count)) {
            _ if part(before, all_before) + part(now, all_now) < LEAST_EVIDENCE => Trend::Steady,
            (WHOLE_FACTOR.., _) => Trend::New,
            (LEAST_FACTOR.., _) => Trend::Grew,
            (_, most) if most * WHOLE_FACTOR <= 1.0 => Trend::Gone,
            (_, most) if most * LEAST_FACTOR <= 1.0 => Trend::Shrank,
            _ => Trend::Steady,
        })
    }
}

impl Period {
    pub fn hours(&self) -> std::ops::Range<Hour> {
        hour_of(self.start_ms)..hour_of(self.end_ms)
    }

    pub fn size(&self, id: TopicId) -> u64 {
        self.sizes.get(&id).copied().unwrap_or(0)
    }
}
