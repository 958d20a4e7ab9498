//! The rules for a region whose share has risen or fallen. The first that has a decision settles it.

use super::decision::{Addition, Decision, Reason, silent_if};
use super::foreseen::unforeseen_evidence;
use super::habits::{is_habit, is_same_time_of_day};
use super::kind::changed_sample;
use super::mix::join_many_changes;
use super::region_case::{Case, HELD_SHARE};
use super::setting::Setting;
use super::visitors::evidence_among_visitors;
use crate::changes::{
    Change, Direction, FindingKind, Fit, Known, OF_BASELINE, SLACK, Split, TOLERANCE,
};
use crate::findings::gathering::gather;
use crate::findings::life::{Life, Over};
use crate::findings::track::Track;
use crate::topics::HOUR_MS;

/// A region is part of a flood if that holds over this share of its changed points.
const FLOOD_SHARE: f64 = 0.5;
/// A further ball needs this share of the threshold from the points that it adds. The change itself is known.
const WIDENING_SHARE: f64 = 0.5;
/// Every arrival is measured against each ball of each finding that goes on.
const MOST_BALLS: usize = 12;
/// A region explains a finding of strays if it holds over this share of their first so many.
const STRAYS_SHARE: f64 = 1.0 / 3.0;
const STRAYS_READ: usize = 256;
/// Beyond what the history foresees, a region must keep this share of the threshold. It has passed the whole once.
const UNFORESEEN_SHARE: f64 = 0.7;
/// In a busy stream it must also have this evidence by the history's measure, about what an hour needs there.
const EVIDENCE_AMONG_VISITORS: f64 = 15.0;

type Rule = fn(&Case) -> Option<Decision>;

/// These see the fit as the test gave it.
const AMONG_CURRENT_CHANGES: [Rule; 8] = [
    may_be_a_shift,
    is_part_of_a_flood,
    may_be_a_shift_undone,
    is_in_the_cells_of_a_finding,
    stopped_with_a_fade,
    belongs_to_a_finding,
    is_the_end_of_a_rise,
    is_crowded_out,
];
/// These see what is left of it without the points of ended findings.
const AGAINST_THE_PAST: [Rule; 8] = [
    is_a_habit,
    may_be_a_few_visitors,
    is_marked,
    is_usual_at_this_time,
    is_kept_busy_by_repeats,
    resumes_a_finding,
    explains_strays,
    is_one_of_many,
];

pub fn decide_region<'a>(fit: Fit<'a>, setting: Setting<'_, 'a>) -> Decision {
    let decide = || {
        let case = Case::new(fit, setting)?;
        if let Some(decision) = AMONG_CURRENT_CHANGES.iter().find_map(|rule| rule(&case)) {
            return Ok(decision);
        }
        let case = case.without_ended_findings()?;
        let again = AMONG_CURRENT_CHANGES.iter().filter(|_| case.is_refitted);
        let decision = again.chain(&AGAINST_THE_PAST).find_map(|rule| rule(&case));
        Ok(decision.unwrap_or_else(|| {
            setting.raise_if_there_is_room(Decision::Raise(case.change().clone()))
        }))
    };
    decide().unwrap_or_else(Decision::Silent)
}

/// It waits until the stream has come to rest, and a shift that is raised takes its place.
fn may_be_a_shift(case: &Case) -> Option<Decision> {
    let may_be = !case.is_copies() && case.setting.shift.may_be_under_way(case.onset.number);
    silent_if(may_be, Reason::ShiftMayBeUnderWay)
}

fn is_part_of_a_flood(case: &Case) -> Option<Decision> {
    let holds_it = |track: &Track| {
        track.follows(FindingKind::Copies)
            && track.share_held(&changed_sample(&case.fit)) > FLOOD_SHARE
    };
    silent_if(!case.is_copies() && case.tracks().iter().any(holds_it), Reason::PartOfFlood)
}

fn may_be_a_shift_undone(case: &Case) -> Option<Decision> {
    let (known, now): (&dyn Known, _) = (case.setting.ledger, case.setting.context.now.number);
    silent_if(!case.is_copies() && known.may_shift_be_undone(now), Reason::ShiftMayBeUndone)
}

fn stopped_with_a_fade(case: &Case) -> Option<Decision> {
    let is_like = |(_, track): &(usize, &Track)| {
        case.kind == FindingKind::Fade && track.follows(FindingKind::Fade)
    };
    case.tracks().iter().enumerate().filter(is_like).find_map(|(at, track)| {
        let gathered = gather(track, case.finding(track)?, case.tracks(), case.setting.context)?;
        case.lies_mostly_in(&gathered.cells).then_some(Decision::Gather { track: at, gathered })
    })
}

/// A region in or beside a finding's joins that, but only on the evidence of the points that it adds.
fn belongs_to_a_finding(case: &Case) -> Option<Decision> {
    let at = case.tracks().iter().position(|track| {
        track.life.is_followed()
            && track.kind != FindingKind::Shift
            && !track.is_of_cells()
            && case.is_like(track)
            && (case.overlaps(track)
                || case.has_same_onset_nearby(track)
                || case.is_same_traffic(track))
    })?;
    let (Case { fit, setting, .. }, track) = (case, &case.tracks()[at]);
    let (context, threshold) = (setting.context, setting.threshold(fit.direction));
    let added = fit
        .split
        .recounted(context.weigh(fit.inside.iter().filter(|aged| !track.holds(aged.vector))));
    if track.balls.len() >= MOST_BALLS {
        return Some(Decision::Silent(Reason::RegionIsFull));
    }
    if added.evidence(fit.direction) < WIDENING_SHARE * threshold && !case.is_copies() {
        return Some(Decision::Silent(Reason::AddsTooLittle));
    }
    let Change { mut members, mut others, share_before, .. } =
        fit.change(track.kind, threshold, context);
    if !case.is_copies() && fit.holds_more_old_points_than(share_before, context) {
        return Some(Decision::Silent(Reason::AddsTooLittle));
    }
    if case.is_copies() {
        members.extend(others.extract_if(.., |number| *number < OF_BASELINE));
    }
    members.retain(|&number| track.kind == FindingKind::Fade || number >= track.onset.number);
    let is_new_hit = |&&number: &&u64| {
        (track.onset.number..OF_BASELINE).contains(&number)
            && context.get(number).is_some_and(|(_, vector)| !track.holds(vector))
    };
    let addition = Addition {
        ball: fit.ball.clone(),
        hits: members.iter().chain(&others).filter(is_new_hit).count() as u64,
        members,
        share_before: share_before * added.old / fit.split.old.max(1.0),
        rates: added.rates(),
    };
    Some(Decision::Widen { track: at, addition })
}

/// When a rise stops, its points look like a region that has faded.
fn is_the_end_of_a_rise(case: &Case) -> Option<Decision> {
    let changed = || case.fit.changed();
    let is_its_rise = |track: &Track| {
        let end = match track.life.over() {
            None => OF_BASELINE - 1,
            Some(Over::Stopped(last)) => last,
            Some(Over::Stayed(usual)) if case.onset.number <= usual => usual,
            Some(Over::Stayed(_)) => return false,
        };
        let own = changed().filter(|aged| {
            (track.onset.number..=end).contains(&aged.number) && track.holds(aged.vector)
        });
        track.direction() == Direction::Rise
            && own.count() as f64 >= HELD_SHARE * changed().count() as f64
    };
    silent_if(
        case.kind == FindingKind::Fade && case.tracks().iter().any(is_its_rise),
        Reason::EndOfRise,
    )
}

/// When one topic takes most of the traffic, the share of every other falls.
fn is_crowded_out(case: &Case) -> Option<Decision> {
    let taken = (case.kind == FindingKind::Fade)
        .then(|| case.setting.share_of_rises_since(case.onset.number))?;
    let split = case.fit.split;
    let rest = Split { old: split.old * (1.0 - taken), ..split }.evidence(Direction::Fall);
    let needed = split.evidence(Direction::Fall).min(case.setting.threshold(Direction::Fall));
    silent_if(rest < UNFORESEEN_SHARE * needed, Reason::CrowdedOut)
}

fn is_a_habit(case: &Case) -> Option<Decision> {
    silent_if(is_habit(&case.fit, case.onset, case.setting.context), Reason::Habit)
}

fn may_be_a_few_visitors(case: &Case) -> Option<Decision> {
    let evidence =
        evidence_among_visitors(&case.fit, case.setting).filter(|_| !case.is_copies())?;
    silent_if(evidence < EVIDENCE_AMONG_VISITORS, Reason::FewVisitors)
}

fn is_marked(case: &Case) -> Option<Decision> {
    silent_if(
        case.ended_here().any(|track| case.setting.is_marked(track, case.share())),
        Reason::Marked,
    )
}

fn is_usual_at_this_time(case: &Case) -> Option<Decision> {
    // A cell is far wider than a flood of copies, so one that comes every day is known by its earlier findings.
    if case.is_copies() {
        let onsets =
            SLACK.map(|hours| case.onset.timestamp_ms.saturating_add(i64::from(hours) * HOUR_MS));
        let is_due = |track: &Track| {
            track.life.has_stopped()
                && onsets.iter().any(|&ms| is_same_time_of_day(track.onset.timestamp_ms, ms))
        };
        return silent_if(case.ended_here().any(is_due), Reason::UsualAtThisTime);
    }
    let evidence = unforeseen_evidence(&case.fit, case.onset, case.setting)?;
    silent_if(
        evidence < UNFORESEEN_SHARE * case.setting.threshold(case.fit.direction),
        Reason::UsualAtThisTime,
    )
}

/// A finding of cells has no balls, so the rules below would not see it.
fn is_in_the_cells_of_a_finding(case: &Case) -> Option<Decision> {
    let covers_it = |track: &&Track| {
        track.is_of_cells()
            && track.counting.is_none_or(|counting| counting.group.is_none())
            && track.kind != FindingKind::Mix
            && case.is_like(track)
            && (case.lies_mostly_in(&track.cells)
                || (track.life.is_followed()
                    && (case.has_same_hour_nearby(track) || case.is_same_traffic(track))))
    };
    let reason = |track: &Track| match track.life.over() {
        None => Some(Reason::AlreadyOpen),
        Some(_) if case.setting.is_marked(track, case.share()) => Some(Reason::Marked),
        Some(over) => (over.number() >= case.onset.number).then_some(Reason::AlreadyFound),
    };
    case.tracks().iter().filter(covers_it).find_map(reason).map(Decision::Silent)
}

fn is_one_of_many(case: &Case) -> Option<Decision> {
    let mut cells: Vec<_> =
        case.fit.changed().filter_map(|aged| aged.point.tally.zone.cell()).collect();
    cells.sort_unstable();
    cells.dedup();
    join_many_changes(case.kind, cells, case.onset, case.setting)
}

/// Each vector counts once in the evidence, but a region has not faded while repeats keep it at its rate.
fn is_kept_busy_by_repeats(case: &Case) -> Option<Decision> {
    let Change { members: old, others: young, .. } =
        (case.kind == FindingKind::Fade).then(|| case.change())?;
    let rate = |points: &[u64], places: u64| points.len() as f64 / places.max(1) as f64;
    let (before, since) =
        (rate(old, case.fit.split.old_places), rate(young, case.fit.split.young_places));
    silent_if(TOLERANCE * since > before, Reason::KeptBusyByRepeats)
}

/// A change that comes back after a pause shorter than it had lasted is the same change.
fn resumes_a_finding(case: &Case) -> Option<Decision> {
    let had_paused = |&&at: &&usize| match case.tracks()[at] {
        Track {
            life: Life::Ended { over: Over::Stopped(last), .. },
            onset,
            counting: None,
            ..
        } => case.first_onset.saturating_sub(last) < last.saturating_sub(onset.number),
        _ => false,
    };
    let &track = case.ended_here.iter().rfind(had_paused)?;
    case.finding(&case.tracks()[track])?;
    Some(Decision::Resume { track, members: case.change().members.clone() })
}

/// The first points of a group can be raised as strays, before there are enough to be seen as one.
fn explains_strays(case: &Case) -> Option<Decision> {
    let track = case.setting.ledger.followed(FindingKind::Strays)?;
    let strays = case.finding(&case.tracks()[track]).filter(|strays| strays.is_open())?;
    let first = &strays.members[..strays.members.len().min(STRAYS_READ)];
    let vectors = first.iter().filter_map(|member| case.setting.context.get(member.number));
    let held = vectors.filter(|(_, vector)| case.fit.ball.holds(vector)).count();
    (case.kind != FindingKind::Fade && held as f64 / first.len() as f64 > STRAYS_SHARE)
        .then(|| Decision::Replace { track, change: case.change().clone() })
}
