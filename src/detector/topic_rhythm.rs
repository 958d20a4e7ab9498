//! What the topic around a watched point usually does at some hours, by the history.

use crate::changes::{Past, cores};
use crate::topics::{DAY, TopicState, WEEK};
use crate::watch::Rhythm;
use crate::window::{Hour, Zone};
use std::ops::Range;

/// A rhythm takes this factor, with so many points added to both counts. Less is more likely chance.
const LEAST_RHYTHM: f64 = 1.5;
const PRIOR_POINTS: f64 = 10.0;
/// A daily one must show between parts of the day of so many hours, with this log-likelihood ratio.
const PART_HOURS: usize = 4;
const DAILY_EVIDENCE: f64 = 10.0;

/// The first of the latest hours that have had so many points.
fn start_of_latest(points: f64, now: Hour, state: &TopicState) -> Hour {
    let (mut rows, mut counted) = (state.history.hours.rows(Hour::MIN..now + 1).rev(), 0.0);
    let first = rows.find(|(_, row)| {
        counted += row.total() as f64;
        counted >= points
    });
    first.or(state.history.hours.all().next()).map_or(now, |(hour, _)| hour)
}

/// A topic's share at each hour of the day.
struct DailyShares([f64; DAY as usize]);

impl DailyShares {
    /// From up to a week before `end`. `None` if under a day is known, or if the shares hardly differ.
    fn of(zones: &[Zone], end: Hour, past: &Past) -> Option<Self> {
        let start = Some(past.start.max(end - WEEK)).filter(|start| end - start >= DAY)?;
        let (mut own, mut all) = ([0.0; DAY as usize], [0.0; DAY as usize]);
        for hour in start..end {
            own[hour.rem_euclid(DAY) as usize] += past.count(zones, hour..hour + 1);
            all[hour.rem_euclid(DAY) as usize] += past.count(&[], hour..hour + 1);
        }
        let sum = |counts: &[f64]| counts.iter().sum::<f64>();
        let mean = sum(&own) / sum(&all).max(1.0);
        let (mut evidence, mut lowest, mut highest) = (0.0, mean, mean);
        for (own, all) in own.chunks(PART_HOURS).map(sum).zip(all.chunks(PART_HOURS).map(sum)) {
            let share = if all > 0.0 { own / all } else { mean };
            evidence += if own > 0.0 { own * libm::log(share / mean) } else { 0.0 };
            (lowest, highest) = (lowest.min(share), highest.max(share));
        }
        (evidence >= DAILY_EVIDENCE && highest >= LEAST_RHYTHM * lowest).then(|| {
            Self(std::array::from_fn(|at| if all[at] > 0.0 { own[at] / all[at] } else { mean }))
        })
    }

    /// Over these hours, and never zero.
    fn share(&self, hours: Range<Hour>, past: &Past) -> f64 {
        let (mut own, mut all) = (1.0, 1.0);
        for (hour, row) in past.hours.rows(hours) {
            own += row.total() as f64 * self.0[hour.rem_euclid(DAY) as usize];
            all += row.total() as f64;
        }
        own / all
    }
}

/// That of the topic nearest to a vector, as it was before so many of the `latest` points.
pub fn rhythm_near<'a>(
    vector: &[f32],
    latest: f64,
    now: Hour,
    state: &'a TopicState,
) -> Option<Rhythm<'a>> {
    let past = Past::of(state, now)?;
    let topic = state.cells[usize::from(*state.nearest_cells(vector, 1).first()?)].topic;
    let zones = cores(&state.cells_of(&[topic]));
    let daily = DailyShares::of(&zones, start_of_latest(latest, now, state), &past);
    let is_daily = daily.is_some();
    let factors = move |[before, since]: [f64; 2]| {
        let [start, onset] =
            [before + since, since].map(|points| start_of_latest(points, now, state));
        let (before, since) = (start.min(onset - 1)..onset, onset..now + 1);
        let of_day = daily.as_ref().map_or(1.0, |daily| {
            daily.share(since.clone(), &past) / daily.share(before.clone(), &past)
        });
        let share = past.count(&zones, before.clone()) / past.count(&[], before).max(1.0);
        let level = share * past.count(&[], since.clone());
        let usual = past.usual(&zones, &since, onset).map_or(level, |usual| usual.by_share);
        let is_clear =
            level.max(usual) + PRIOR_POINTS >= LEAST_RHYTHM * (level.min(usual) + PRIOR_POINTS);
        let of_week = if is_clear { (usual + 1.0) / (level + 1.0) } else { 1.0 };
        of_day.min(of_week)..=of_day.max(of_week)
    };
    Some(Rhythm { is_daily, factors: Box::new(factors) })
}
