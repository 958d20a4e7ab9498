//! What a fitted region means: a new finding, part of one that there is, or nothing.

use super::finding::{Finding, MOST_MEMBERS};
use super::ledger::Ledger;
use super::life::Over;
use super::track::Track;
use crate::changes::{
    AgedPoint, Change, Context, DAY_MS, Direction, FindingKind, Fit, Norms, OF_BASELINE, Onsets,
    SHORTEST_OLD, Search, Split, busy_before, centre_of, was_quiet_before,
};
use crate::quantile::quantile;
use crate::simd::kernels;

/// Two regions are one if either holds this share of the other's changed points.
const OVERLAP: f64 = 0.25;
/// A region is new if it had less than one part in so many of its present share.
const NEW_RATIO: f64 = 25.0;
/// A flood of copies is at least this share of the traffic, and so many points.
const FLOOD: (f64, usize) = (0.02, 32);
/// Near-copies are closer together than ordinary neighbours, by this factor in squared distance.
const NEAR_COPY: f32 = 1.0 / 16.0;
/// Fewer points than this are no group, however unlikely.
const SMALLEST_GROUP: usize = 8;

/// A region with the same onset as a finding is part of it if so many of its members lie around.
const KIN: usize = 3;

const MOST_BALLS: usize = 12;
/// A job that starts within this long of its earlier time of day is on time.
const ON_TIME_MS: i64 = 45 * 60_000;

/// Whether two times are on different days, and at about the same time of day.
pub fn is_same_time_of_day(a: i64, b: i64) -> bool {
    let apart = a.abs_diff(b) as i64 & i64::MAX;
    apart > DAY_MS / 2 && (apart % DAY_MS).min(DAY_MS - apart % DAY_MS) <= ON_TIME_MS
}

/// While a shift may be coming undone, all that returns looks new.
pub fn is_shift_in_doubt(track: &Track, now: u64) -> bool {
    track.follows(FindingKind::Shift) && track.progress.last_seen < now
}

pub struct Rules<'c, 'a> {
    pub context: &'c Context<'a>,
    pub norms: &'c Norms,
    pub threshold: f64,
}

fn sample<'a>(fit: &Fit<'a>) -> Vec<&'a [f32]> {
    let step = fit.changed().count().div_ceil(32).max(1);
    fit.changed().step_by(step).map(|aged| aged.vector).collect()
}

impl<'a> Rules<'_, 'a> {
    /// The number of the first point after the onset.
    pub fn onset(&self, fit: &Fit) -> u64 {
        let first_young = fit.changed().last().filter(|_| fit.direction == Direction::Rise);
        let counted = || self.context.ages.number_aged(fit.split.young_places);
        first_young.map(|aged| aged.number).or_else(counted).unwrap_or(self.context.now.number)
    }

    /// The change that a fit stands for, with every copy of its points.
    pub fn change(&self, fit: &Fit, kind: FindingKind) -> Change {
        let onset = self.onset(fit);
        let mut slots: Vec<_> =
            fit.inside.iter().map(|aged| (aged.point.slot, aged.number >= OF_BASELINE)).collect();
        slots.dedup();
        let copies =
            |(slot, in_baseline)| self.context.copies(slot, in_baseline).take(MOST_MEMBERS);
        let is_young = |number: &u64| (onset..OF_BASELINE).contains(number);
        let (young, old): (Vec<_>, Vec<_>) =
            slots.into_iter().flat_map(copies).take(8 * MOST_MEMBERS).partition(is_young);
        let distinct_before = fit.inside.iter().filter(|aged| aged.age > fit.split.young_places);
        let share_before =
            (distinct_before.count() * fit.step) as f64 / fit.split.old_places as f64;
        let (members, others) = if kind == FindingKind::Fade { (old, young) } else { (young, old) };
        let (strength, ball, step) =
            (fit.evidence / self.threshold, Some(fit.ball.clone()), fit.step as f64);
        let split = Split { young: fit.split.young * step, old: fit.split.old * step, ..fit.split };
        Change {
            kind,
            onset,
            split,
            strength,
            ball,
            members,
            others,
            share_before,
            is_sampled_only: fit.step > 1,
        }
    }

    /// `None` for a group too small, or one whose points are as far from each other as strays are.
    pub fn kind(&self, fit: &Fit) -> Option<FindingKind> {
        let count = fit.changed().count();
        if fit.direction == Direction::Fall {
            return Some(FindingKind::Fade);
        }
        let nearest = |aged: &AgedPoint| {
            let others = fit.changed().filter(|other| other.number != aged.number).take(256);
            others
                .map(|other| kernels().squared_distance(aged.vector, other.vector))
                .reduce(f32::min)
        };
        let mut gaps: Vec<_> = fit.changed().take(16).filter_map(nearest).collect();
        (count >= SMALLEST_GROUP).then_some(())?;
        let (gap, (usual, widest)) =
            (quantile(&mut gaps, 0.5), self.norms.spacing.unwrap_or((0.0, f32::INFINITY)));
        let some = sample(fit);
        let middle = centre_of(&some);
        let mut spreads: Vec<_> =
            some.iter().map(|vector| kernels().squared_distance(vector, &middle)).collect();
        if quantile(&mut spreads, 0.5) <= usual * NEAR_COPY {
            let share = count as f64 / fit.split.young_places as f64;
            return (share >= FLOOD.0 && count >= FLOOD.1).then_some(FindingKind::Copies);
        }
        (gap <= widest).then(|| self.new_or_surge(fit))
    }

    /// Judged by the inner half, for other topics reach into the outer one.
    fn new_or_surge(&self, fit: &Fit) -> FindingKind {
        let distance = |aged: &AgedPoint| kernels().squared_distance(aged.vector, &fit.ball.centre);
        let mut distances: Vec<_> = fit.changed().map(distance).collect();
        let (young, inner) = (distances.len() as f64 / 2.0, quantile(&mut distances, 0.5));
        let old = fit
            .inside
            .iter()
            .filter(|aged| aged.age > fit.split.young_places && distance(aged) <= inner);
        let before = old.count() as f64 / fit.split.old_places as f64;
        match NEW_RATIO * before * (fit.split.young_places as f64).max(40.0 * young) <= young {
            true => FindingKind::New,
            false => FindingKind::Surge,
        }
    }

    /// Whether the region has done the same before: twice, or once at this time of day.
    fn is_habit(&self, fit: &Fit) -> bool {
        let young = fit.inside.partition_point(|aged| aged.age <= fit.split.young_places);
        let (old, aged_points) =
            (&self.context.weigh(fit.inside.iter())[young..], &fit.inside[young..]);
        if self.context.stores.baseline.is_some()
            && aged_points.iter().all(|aged| aged.number >= OF_BASELINE)
        {
            return false;
        }
        if fit.direction == Direction::Fall {
            return was_quiet_before(old, &fit.split);
        }
        let busy = busy_before(old, &fit.split, young);
        let onset_ms = self.context.moment(self.onset(fit)).timestamp_ms;
        let was_on_time = |&start: &usize| {
            let stretch = aged_points[start..]
                .iter()
                .take_while(|aged| aged.age <= aged_points[start].age + fit.split.young_places);
            let on_time =
                stretch.map(|aged| is_same_time_of_day(aged.point.timestamp_ms, onset_ms));
            let (count, all) =
                on_time.fold((0, 0), |(count, all), is| (count + usize::from(is), all + 1));
            2 * count > all
        };
        busy.len() >= 2 || busy.iter().any(was_on_time)
    }

    /// Whether an open finding is about the same change, though in another place.
    fn has_same_onset_nearby(&self, fit: &Fit, track: &Track, ledger: &Ledger) -> bool {
        let (age, own_age) = (self.context.ages.age(track.onset.number), fit.split.young_places);
        let slack = age.max(own_age) / 8 + (4.0 / fit.split.rates().higher()) as u64;
        let is_near = |finding: &Finding| {
            let near = fit.pool.iter().filter(|aged| finding.has(aged.number)).count();
            near >= KIN.min(finding.members.len() / 2)
        };
        age.abs_diff(own_age) <= slack && ledger.get(track.id).is_some_and(is_near)
    }

    fn overlaps(&self, fit: &Fit, track: &Track, ledger: &Ledger) -> bool {
        let held = |finding: &Finding| {
            let shared = fit.changed().filter(|aged| finding.has(aged.number)).count();
            shared as f64 > 2.0 * OVERLAP * finding.members.len() as f64
        };
        track.share_held(&sample(fit)) >= OVERLAP || ledger.get(track.id).is_some_and(held)
    }

    /// Decides on a fit that has passed the bar. `is_held` says whether a shift may be under way since a number.
    pub fn decide(&self, fit: Fit<'a>, ledger: &mut Ledger, is_held: impl Fn(u64) -> bool) {
        let Some(kind) = self.kind(&fit) else { return };
        let (context, onset) = (self.context, self.onset(&fit));
        if kind != FindingKind::Copies && is_held(onset) {
            return;
        }
        let is_its_flood = |track: &Track| {
            track.life.is_followed()
                && track.kind == FindingKind::Copies
                && track.share_held(&sample(&fit)) > 0.5
        };
        if kind != FindingKind::Copies
            && ledger
                .tracks
                .iter()
                .any(|track| is_its_flood(track) || is_shift_in_doubt(track, context.now.number))
        {
            return;
        }
        let is_alike = |track: &Track| {
            let is_copies = |kind| kind == FindingKind::Copies;
            track.direction() == fit.direction
                && track.kind != FindingKind::Strays
                && is_copies(track.kind) == is_copies(kind)
        };
        let is_part = |track: &Track| {
            track.life.is_followed()
                && is_alike(track)
                && track.kind != FindingKind::Shift
                && (self.overlaps(&fit, track, ledger)
                    || self.has_same_onset_nearby(&fit, track, ledger))
        };
        if let Some(at) = ledger.tracks.iter().position(is_part) {
            return self.add_ball(&fit, at, ledger);
        }
        if fit.direction == Direction::Fall && self.is_end_of_rise(&fit, ledger) {
            return;
        }
        let was_here = |track: &Track| {
            !track.life.is_followed()
                && is_alike(track)
                && (track.kind != FindingKind::Shift
                    || is_same_time_of_day(
                        track.onset.timestamp_ms,
                        context.moment(onset).timestamp_ms,
                    ))
                && self.overlaps(&fit, track, ledger)
        };
        let earlier: Vec<_> =
            (0..ledger.tracks.len()).filter(|&at| was_here(&ledger.tracks[at])).collect();
        // The evidence as a whole may say that an ended finding had only paused.
        let first_onset = onset;
        let Some(fit) = self.since_end(fit, kind, &earlier, ledger) else { return };
        let Some(kind) = self.kind(&fit) else { return };
        let onset = context.moment(self.onset(&fit));
        let is_known = |&at: &usize| {
            let track = &ledger.tracks[at];
            track.life.marked_until().is_some_and(|until| self.norms.now_ms() < until)
                || is_same_time_of_day(track.onset.timestamp_ms, onset.timestamp_ms)
                    && track.life.has_stopped()
        };
        if self.is_habit(&fit) || earlier.iter().any(is_known) {
            return;
        }
        let change = self.change(&fit, kind);
        // Each vector counts once in the evidence, but a region that one of them keeps busy has not faded.
        let rate = |points: &[u64], places: u64| points.len() as f64 / places.max(1) as f64;
        if kind == FindingKind::Fade
            && 2.0 * rate(&change.others, fit.split.young_places)
                > rate(&change.members, fit.split.old_places)
        {
            return;
        }
        let is_relapse = |&at: &usize| {
            let track = &ledger.tracks[at];
            matches!(track.life.over(), Some(Over::Stopped(end)) if first_onset.saturating_sub(end) < end - track.onset.number.min(end))
        };
        let is_its_strays = |&at: &usize| {
            ledger.get(ledger.tracks[at].id).is_some_and(|strays| {
                let held = strays.members.iter().take(256).filter(|member| {
                    context.get(member.number).is_some_and(|(_, vector)| fit.ball.holds(vector))
                });
                3 * held.count() > strays.members.len().min(256)
            })
        };
        let relapsed = earlier
            .iter()
            .copied()
            .filter(|&at| ledger.tracks[at].life.marked_until().is_none())
            .rfind(is_relapse);
        let strays = ledger.followed(FindingKind::Strays).filter(|at| {
            kind != FindingKind::Fade
                && ledger.tracks[*at].life.marked_until().is_none()
                && is_its_strays(at)
        });
        if let Some(at) = relapsed
            && ledger.get(ledger.tracks[at].id).is_some()
        {
            ledger.resume(at, &change.members, context);
        } else if let Some(at) = strays {
            ledger.replace_change(at, change, context);
        } else {
            ledger.raise(change, context);
        }
    }

    /// What an ended finding has told already is no evidence for another.
    fn since_end(
        &self,
        fit: Fit<'a>,
        kind: FindingKind,
        earlier: &[usize],
        ledger: &Ledger,
    ) -> Option<Fit<'a>> {
        let tracks = || earlier.iter().map(|&at| &ledger.tracks[at]);
        let end = tracks().filter_map(|track| track.life.over()).map(Over::number).max();
        let Some(end) = end else { return Some(fit) };
        // After a change that has stayed, what came before it is no longer what is usual.
        let stayed = tracks()
            .filter(|track| matches!(track.life.over(), Some(Over::Stayed(_))))
            .map(|track| track.onset.number)
            .max();
        if end < self.onset(&fit) && stayed.is_none() {
            return Some(fit);
        }
        (kind != FindingKind::Copies).then_some(())?;
        let (whole, age) = (self.context.onsets(), |number| self.context.ages.age(number));
        let all = stayed.filter(|_| self.context.stores.baseline.is_none()).map_or(whole.all, age);
        let oldest = whole.oldest.min(age(end + 1)).min(all.saturating_sub(SHORTEST_OLD));
        let onsets = Onsets { oldest, all, ..whole };
        let is_left_out = &|aged: &AgedPoint| {
            aged.age > all
                || tracks().any(|track| {
                    matches!(track.life.over(), Some(Over::Stopped(end)) if (track.onset.number..=end).contains(&aged.number))
                })
        };
        let search =
            Search { direction: fit.direction, onsets, sharp_from: self.threshold, is_left_out };
        search.near(self.context, &fit.ball.centre).filter(|fit| fit.evidence >= self.threshold)
    }

    /// The end of a finding is no fade.
    fn is_end_of_rise(&self, fit: &Fit, ledger: &Ledger) -> bool {
        let rises = ledger.tracks.iter().filter(|track| {
            track.direction() == Direction::Rise
                && !matches!(track.life.over(), Some(Over::Stayed(_)))
        });
        rises.into_iter().any(|track| {
            let end = track.life.over().map_or(OF_BASELINE - 1, Over::number);
            let own = fit.changed().filter(|aged| {
                (track.onset.number..=end).contains(&aged.number) && track.holds(aged.vector)
            });
            own.count() as f64 >= OVERLAP * fit.changed().count() as f64
        })
    }

    /// A region beside a finding's joins it only on the evidence of the points that it adds.
    fn add_ball(&self, fit: &Fit, at: usize, ledger: &mut Ledger) {
        let track = &ledger.tracks[at];
        let mut split = fit.split;
        (split.young, split.old) = (0.0, 0.0);
        for (age, weight) in
            self.context.weigh(fit.inside.iter().filter(|aged| !track.holds(aged.vector)))
        {
            *(if age <= split.young_places { &mut split.young } else { &mut split.old }) += weight;
        }
        let evidence = split.evidence(fit.direction);
        if track.balls.len() >= MOST_BALLS
            || (evidence < self.threshold / 2.0 && track.kind != FindingKind::Copies)
        {
            return;
        }
        let mut change = self.change(fit, track.kind);
        let Some((track, finding)) = ledger.pair(at) else { return };
        change
            .members
            .retain(|&number| finding.kind == FindingKind::Fade || number >= track.onset.number);
        let is_added = |number: &&u64| {
            (track.onset.number..OF_BASELINE).contains(*number)
                && self.context.get(**number).is_some_and(|(_, vector)| !track.holds(vector))
        };
        track.hits += change.members.iter().chain(&change.others).filter(is_added).count() as u64;
        finding.share_before += change.share_before * split.old / fit.split.old.max(1.0);
        track.rates.before += split.rates().before;
        track.rates.since += split.rates().since;
        track.balls.push(fit.ball.clone());
        ledger.extend(at, &change.members, self.context);
    }
}
