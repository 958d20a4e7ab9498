//! How much of a change in the window the history foresees, because the same happened at this time before.

use super::setting::Setting;
use crate::changes::{
    Change, Direction, FindingKind, Fit, Hours, Moment, Past, SLACK, Split, earlier, is_beyond,
};
use crate::findings::track::Track;
use crate::topics::{DAY, HOUR_MS, WEEK, hour_of};
use crate::window::{Hour, Zone};

/// An earlier count that the window has seen too is taken as so many deviations nearer to no change. The window's
/// own test has weighed it already, and the highest of several is too high by chance.
const DEVIATIONS_IN_WINDOW: f64 = 2.0;
/// The whole stream's rate has moved, so that shares mislead, if it is this factor from the usual.
const MOVED_FACTOR: f64 = 1.5;
/// That is told only where so many points were to be expected.
const FEWEST_POINTS: f64 = 50.0;
/// At most so many of the window's hours stand for the time before an onset.
const OLD_HOURS: Hour = WEEK;
/// A change in the whole stream is usual if this share of its points are foreseen.
const FORESEEN_SHARE: f64 = 0.5;
/// A zone is part of a region if it has one part in so many of the points that the fullest has.
const ZONE_PARTS: usize = 8;
/// The latest one in so many of a rise's points do not say when it was.
const STRAGGLER_PARTS: usize = 10;

/// A region's hours since an onset, and what it had before.
struct Stretch<'a> {
    past: Past<'a>,
    zones: Vec<Zone>,
    /// The hour of each of the region's own points, if the window has all that are needed. Its cells are wider.
    own_hours: Option<Vec<Hour>>,
    young: Hours,
    /// The window's hours before the onset, and the region's share of them.
    old: Hours,
    old_share: f64,
    clumping: f64,
    /// Only the day before and the same weekday count, even in the first week.
    is_strict: bool,
}

impl<'a> Stretch<'a> {
    /// `zones` has an entry for each point.
    fn new(mut zones: Vec<Zone>, young: Hours, setting: Setting<'_, 'a>) -> Option<Self> {
        let (past, context) = (setting.past()?, setting.context);
        zones.sort_unstable();
        let largest = zones.chunk_by(Zone::eq).map(<[_]>::len).max()?;
        let zones: Vec<_> = zones
            .chunk_by(Zone::eq)
            .filter(|run| ZONE_PARTS * run.len() >= largest)
            .map(|run| run[0])
            .collect();
        let oldest =
            context.ages.number_aged(context.ages.len()).map(|number| context.moment(number))?;
        let old = hour_of(oldest.timestamp_ms).clamp(young.start - OLD_HOURS, young.start - 1)
            ..young.start;
        let old_share = past.count(&zones, old.clone()) / past.count(&[], old.clone()).max(1.0);
        let is_known = (1..=WEEK).contains(&(young.end - young.start));
        is_known.then_some(Self {
            past,
            zones,
            own_hours: None,
            young,
            old,
            old_share,
            clumping: setting.clumping,
            is_strict: false,
        })
    }

    /// Counts the points of the fit's ball in the place of its cells', if the window reaches back far enough.
    fn narrowed_to(mut self, fit: &Fit, setting: Setting) -> Self {
        let (context, lags) =
            (setting.context, self.past.lags_of_habits(&self.young, fit.direction));
        let oldest = context
            .ages
            .number_aged(context.ages.len())
            .map(|number| hour_of(context.moment(number).timestamp_ms));
        let earliest =
            lags.iter().max().map(|lag| (self.young.start - lag - 1).max(self.past.start));
        if fit.direction == Direction::Rise
            && fit.step == 1
            && !fit.pool.is_empty()
            && oldest <= earliest
        {
            self.own_hours = Some(fit.inside.iter().map(|aged| aged.point.tally.hour).collect());
            self.old_share =
                self.count(&self.old) / self.past.count(&[], self.old.clone()).max(1.0);
        }
        self
    }

    fn count(&self, hours: &Hours) -> f64 {
        match &self.own_hours {
            Some(own) => own.iter().filter(|hour| hours.contains(hour)).count() as f64,
            None => self.past.count(&self.zones, hours.clone()),
        }
    }

    /// By how many hours the earlier times like this one lie back.
    fn lags(&self, direction: Direction) -> Vec<Hour> {
        let mut lags = self.past.lags_of_habits(&self.young, direction);
        lags.retain(|&lag| !self.is_strict || lag == DAY || lag >= WEEK);
        lags
    }

    /// At such a time, give or take an hour, the region's count less chance, and the stream's.
    fn earlier_counts(&self, lag: Hour, direction: Direction) -> impl Iterator<Item = (f64, f64)> {
        let counts = move |lag: Hour| {
            let hours = earlier(&self.young, lag);
            let count = self.count(&hours);
            let by_chance = match hours.start >= self.old.start {
                true => DEVIATIONS_IN_WINDOW * (self.clumping * (count + 1.0)).sqrt(),
                false => count.sqrt(),
            };
            (
                if direction == Direction::Rise { count - by_chance } else { count + by_chance },
                self.past.count(&[], hours),
            )
        };
        SLACK.map(|slack| lag + slack).into_iter().map(counts).filter(|each| each.1 > 0.0)
    }

    /// The most points beyond its old share that the region has had at this time.
    fn foreseen_excess(&self) -> f64 {
        let total = self.past.count(&[], self.young.clone());
        let excess =
            |(count, all): (f64, f64)| (count - self.old_share * all) * (total / all).max(1.0);
        let (mut of_last_week, mut by_week) = (0.0, Vec::new());
        for lag in self.lags(Direction::Rise) {
            let most = self.earlier_counts(lag, Direction::Rise).map(excess).fold(0.0, f64::max);
            of_last_week = if lag <= WEEK { most.max(of_last_week) } else { of_last_week };
            by_week.push(most);
        }
        // What came once, weeks ago, and not since, is no habit.
        by_week.sort_by(|a, b| b.total_cmp(a));
        by_week.get(1).map_or(of_last_week, |second| second.max(of_last_week))
    }

    /// The lowest part of its old share that it has had at this time.
    fn foreseen_rest(&self) -> f64 {
        let rest = |(count, all): (f64, f64)| count / all / self.old_share;
        self.lags(Direction::Fall)
            .into_iter()
            .flat_map(|lag| self.earlier_counts(lag, Direction::Fall))
            .map(rest)
            .fold(1.0, f64::min)
    }

    /// Whether the cells have about their usual share, and the fit has most of their points.
    fn is_as_usual(&self, fit: &Fit) -> bool {
        let (count, usual) = (
            self.past.count(&self.zones, self.young.clone()),
            self.past.usual(&self.zones, &self.young, self.young.start),
        );
        let in_cells = if fit.direction == Direction::Rise {
            count
        } else {
            self.past.count(&self.zones, self.old.clone())
        };
        let is_beyond_window = self
            .past
            .best_lags(&self.young, self.young.start)
            .iter()
            .any(|lag| self.young.start - lag < self.old.start);
        is_beyond_window
            && self.own_hours.is_none()
            && 2.0 * (fit.changed().count() * fit.step) as f64 >= in_cells
            && usual.is_some_and(|usual| {
                // It has not faded because others grew. The usual count of a rise is of hours that have yet to end.
                let usual = match fit.direction {
                    Direction::Rise => usual.by_share,
                    Direction::Fall => usual.towards(Direction::Fall),
                };
                !is_beyond(count, usual, MOVED_FACTOR, fit.direction)
            })
    }

    /// By what factor the rest of the stream is above its usual rate, or else above its rate before the onset.
    fn growth_of_others(&self, now_ms: i64) -> f64 {
        let others = |hours: &Hours| {
            self.past.count(&[], hours.clone()) - self.past.count(&self.zones, hours.clone())
        };
        let length = |hours: &Hours| f64::from(hours.end - hours.start);
        let rate = |hours: &Hours| others(hours) / length(hours);
        let elapsed =
            (now_ms as f64 / HOUR_MS as f64 - f64::from(self.young.start)).min(length(&self.young));
        let lags = self.past.best_lags(&self.young, self.young.start);
        let usual = match lags.len() {
            0 => rate(&(self.old.start.max(self.past.start).min(self.old.end - 1)..self.old.end)),
            count => {
                lags.iter().map(|&lag| rate(&earlier(&self.young, lag))).sum::<f64>() / count as f64
            }
        };
        let can_tell = usual * elapsed >= FEWEST_POINTS && self.old.end > self.past.start;
        if can_tell { others(&self.young) / elapsed / usual } else { 1.0 }
    }
}

/// Whether a busy stream has a finding of a rise here. Its rhythm has then grown past what the history foresees.
fn is_rising(zone: Zone, setting: Setting) -> bool {
    let covers_it = |track: &Track| {
        track.follows(FindingKind::Surge)
            && track.counting.is_some_and(|counting| counting.group.is_none())
            && track.has_cell(zone.cell())
    };
    setting.context.drift.is_none() && setting.ledger.tracks.iter().any(covers_it)
}

/// The evidence that is left once the history has explained what it can. `None` if that is nothing.
pub fn unforeseen_evidence(fit: &Fit, onset: Moment, setting: Setting) -> Option<f64> {
    let zones =
        fit.changed().map(|aged| aged.point.tally.zone).filter(|zone| zone.cell().is_some());
    let (found, zones): (Vec<_>, Vec<_>) =
        zones.partition(|&zone| fit.direction == Direction::Rise && is_rising(zone, setting));
    let found_share = found.len() as f64 / fit.changed().count().max(1) as f64;
    let (first, now) = (hour_of(onset.timestamp_ms), hour_of(setting.now_ms?));
    let young = match fit.direction {
        // A burst may be over by now, but for a few points that would have come anyway.
        Direction::Rise => {
            first
                ..fit
                    .changed()
                    .nth(fit.changed().count() / STRAGGLER_PARTS)?
                    .point
                    .tally
                    .hour
                    .min(now)
                    + 1
        }
        // The hour in which a fall begins may have all its old points, as after a job.
        Direction::Fall => (first + 1).min(now)..now + 1,
    };
    let stretch = Stretch::new(zones, young, setting)?.narrowed_to(fit, setting);
    let (Split { young, old, young_places, old_places, .. }, growth) =
        (fit.split, stretch.growth_of_others(setting.now_ms?));
    if stretch.is_as_usual(fit) {
        return Some(0.0);
    }
    let explained = match fit.direction {
        Direction::Rise => {
            // The ball has only a part of its cells' points, and counts them in visits.
            let others = (fit.changed().count() - found.len()) as f64;
            let foreseen_share =
                stretch.foreseen_excess() / stretch.count(&stretch.young).max(others);
            let foreseen = young * (found_share + (1.0 - found_share) * foreseen_share);
            let old =
                if growth * MOVED_FACTOR < 1.0 { old / growth.max(f64::EPSILON) } else { old };
            old + foreseen * old_places as f64 / young_places.max(1) as f64
        }
        // If there is more to it than was foreseen, the history's own test finds that.
        Direction::Fall if stretch.foreseen_rest() * MOVED_FACTOR < 1.0 => 0.0,
        Direction::Fall => {
            old * stretch.foreseen_rest() / if growth > MOVED_FACTOR { growth } else { 1.0 }
        }
    };
    let rest = Split { old: explained, ..fit.split }.evidence(fit.direction);
    // The fit's own evidence is that of its core, which may be more than that of its whole ball.
    (explained != old)
        .then(|| rest * (fit.evidence / fit.split.evidence(fit.direction).max(1.0)).max(1.0))
}

/// Whether the places where the points of a shift or of strays lie have filled at this time before.
pub fn is_foreseen(change: &Change, setting: Setting) -> bool {
    // A shift's members are all the points since its onset.
    let changed = change.members.len() as f64
        * if change.kind == FindingKind::Shift { change.rates.since } else { 1.0 };
    let context = setting.context;
    let zones = change.members.iter().filter_map(|&number| Some(context.get(number)?.0.tally.zone));
    let Some(now_ms) = setting.now_ms else { return false };
    let stretch = Stretch::new(
        zones.filter(|zone| zone.cell().is_some()).collect(),
        hour_of(context.moment(change.onset).timestamp_ms)..hour_of(now_ms) + 1,
        setting,
    );
    stretch
        .map(|each| Stretch { is_strict: true, ..each })
        .is_some_and(|each| each.foreseen_excess() >= FORESEEN_SHARE * changed)
}
