//! The rules for a region whose share has risen or fallen. The first that has a decision settles it.

use super::decision::{Addition, Decision, Reason};
use super::foreseen::unforeseen_evidence;
use super::habits::{is_habit, is_same_time_of_day};
use super::kind::{changed_sample, kind_of};
use super::mix::join_many_changes;
use super::setting::Setting;
use super::visitors::evidence_among_visitors;
use crate::changes::{
    AgedPoint, Change, Direction, FindingKind, Fit, Known, Moment, OF_BASELINE, Onsets,
    SHORTEST_OLD, SLACK, Search, Split, TOLERANCE,
};
use crate::findings::describing::stored_members;
use crate::findings::finding::Finding;
use crate::findings::gathering::gather;
use crate::findings::life::{Life, Over};
use crate::findings::track::Track;
use crate::topics::HOUR_MS;
use crate::window::CellId;
use std::cell::OnceCell;

/// A region overlaps a finding's if that holds this share of its changed points, or if those are over this
/// share of the finding's members. Both are low, since balls fit topics only roughly.
const HELD_SHARE: f64 = 0.25;
const MEMBER_SHARE: f64 = 0.5;
/// So many of a finding's members say what it was about.
const EARLIER_MEMBERS: usize = 5;
/// A rise is later than a finding if it began after that stopped, or after one part in so many of its age.
const LATER_PARTS: u64 = 4;
/// A region is part of a flood if that holds over this share of its changed points.
const FLOOD_SHARE: f64 = 0.5;
/// Two floods are one if their ages differ by no more than this factor.
const FLOOD_AGE_FACTOR: u64 = 3;
/// Two onsets are the same if they differ by no more than one part in so many of their age, plus the time
/// for so many visits.
const ONSET_SLACK_PARTS: u64 = 8;
const ONSET_SLACK_VISITS: f64 = 4.0;
/// A region with the same onset as a finding is part of it if so many of the members lie in its pool.
const NEARBY_MEMBERS: usize = 3;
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
/// A fit picks the onset that flatters it, so its count is taken to be so many standard deviations too high.
const CHANCE_DEVIATIONS: f64 = 2.0;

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

/// A candidate, and what several rules need to know of it.
struct Case<'s, 'a> {
    setting: Setting<'s, 'a>,
    fit: Fit<'a>,
    kind: FindingKind,
    onset: Moment,
    /// The onset of the fit as the test gave it.
    first_onset: u64,
    /// It has been fitted again since, and may now lie in another finding.
    is_refitted: bool,
    /// The positions of the tracks of ended findings in the same place, for [`AGAINST_THE_PAST`].
    ended_here: Vec<usize>,
    change: OnceCell<Change>,
}

fn silent_if(holds: bool, reason: Reason) -> Option<Decision> {
    holds.then_some(Decision::Silent(reason))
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
            && (case.overlaps(track) || case.has_same_onset_nearby(track))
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
            && case.lies_mostly_in(&track.cells)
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

/// A source that repeats itself may do so with several unrelated texts.
fn began_with_flood(track: &Track, onset: Moment, now: Moment) -> bool {
    let (age, own_age) =
        (now.number.saturating_sub(track.onset.number), now.number.saturating_sub(onset.number));
    track.follows(FindingKind::Copies) && age.max(own_age) <= FLOOD_AGE_FACTOR * age.min(own_age)
}

impl<'s, 'a> Case<'s, 'a> {
    fn new(fit: Fit<'a>, setting: Setting<'s, 'a>) -> Result<Self, Reason> {
        let (onset, now) =
            (setting.context.moment(fit.onset(setting.context)), setting.context.now);
        let joins_it = |track: &Track| began_with_flood(track, onset, now);
        let kind = kind_of(&fit, setting.norms, setting.ledger.tracks.iter().any(joins_it))?;
        let (ended_here, change) = (Vec::new(), OnceCell::new());
        Ok(Self {
            setting,
            fit,
            kind,
            onset,
            first_onset: onset.number,
            is_refitted: false,
            ended_here,
            change,
        })
    }

    fn tracks(&self) -> &'s [Track] {
        &self.setting.ledger.tracks
    }

    fn ended_here(&self) -> impl Iterator<Item = &'s Track> {
        self.ended_here.iter().map(|&at| &self.tracks()[at])
    }

    fn finding(&self, track: &Track) -> Option<&'s Finding> {
        self.setting.ledger.get(track.id)
    }

    fn change(&self) -> &Change {
        let (threshold, context) =
            (self.setting.threshold(self.fit.direction), self.setting.context);
        self.change.get_or_init(|| self.fit.change(self.kind, threshold, context))
    }

    /// Of the traffic since the onset, less what chance may have added.
    fn share(&self) -> f64 {
        let count = (self.fit.changed().count() * self.fit.step) as f64;
        (count - CHANCE_DEVIATIONS * count.sqrt()) / self.fit.split.young_places.max(1) as f64
    }

    fn is_copies(&self) -> bool {
        self.kind == FindingKind::Copies
    }

    /// Whether the track has a region, and is the same sort of change.
    fn is_like(&self, track: &Track) -> bool {
        track.direction() == self.fit.direction
            && track.kind != FindingKind::Strays
            && (track.kind == FindingKind::Copies) == self.is_copies()
    }

    /// The cells are in rising order.
    fn lies_mostly_in(&self, cells: &[CellId]) -> bool {
        let own = self.fit.changed().filter_map(|aged| aged.point.tally.zone.cell());
        let held = own.filter(|cell| cells.binary_search(cell).is_ok()).count();
        held as f64 > MEMBER_SHARE * self.fit.changed().count() as f64
    }

    fn overlaps(&self, track: &Track) -> bool {
        let holds_its_members = |finding: &Finding| {
            let shared = self.fit.changed().filter(|aged| finding.has(aged.number)).count();
            shared as f64 > MEMBER_SHARE * finding.members.len() as f64
        };
        (track.share_held(&changed_sample(&self.fit)) >= HELD_SHARE
            && !self.is_another_thing(track))
            || self.finding(track).is_some_and(holds_its_members)
    }

    /// A finding's balls may be far wider than what it was about. A later rise in them is another thing if it holds
    /// few of that finding's earlier members.
    fn is_another_thing(&self, track: &Track) -> bool {
        let Some(finding) = self
            .finding(track)
            .filter(|_| self.fit.direction == Direction::Rise && !self.is_copies())
        else {
            return false;
        };
        let age = self.setting.context.now.number.saturating_sub(track.onset.number);
        let later_than = match track.life.over() {
            Some(Over::Stopped(last)) => last,
            _ => track.onset.number + age / LATER_PARTS,
        };
        let mut earlier = stored_members(finding, self.setting.context);
        earlier.retain(|member| member.number < self.onset.number);
        let held = earlier.iter().filter(|member| self.fit.ball.holds(member.vector)).count();
        self.onset.number > later_than
            && earlier.len() >= EARLIER_MEMBERS
            && (held as f64) < HELD_SHARE * earlier.len() as f64
    }

    /// Whether a finding is about the same change, though in a place beside this one.
    fn has_same_onset_nearby(&self, track: &Track) -> bool {
        let (age, own_age) =
            (self.setting.context.ages.age(track.onset.number), self.fit.split.young_places);
        let slack = age.max(own_age) / ONSET_SLACK_PARTS
            + (ONSET_SLACK_VISITS / self.fit.split.rates().higher()) as u64;
        let is_near = |finding: &Finding| {
            let near = self.fit.pool.iter().filter(|aged| finding.has(aged.number)).count();
            near >= NEARBY_MEMBERS.min(finding.members.len() / 2)
        };
        began_with_flood(track, self.onset, self.setting.context.now)
            || (age.abs_diff(own_age) <= slack && self.finding(track).is_some_and(is_near))
    }

    /// What an ended finding has reported already is no evidence for another, so the region is fitted again.
    fn without_ended_findings(mut self) -> Result<Self, Reason> {
        // A shift's ball holds nearly everything.
        let was_here = |track: &Track| {
            !track.life.is_followed()
                && self.is_like(track)
                && track.kind != FindingKind::Shift
                && self.overlaps(track)
        };
        self.ended_here =
            (0..self.tracks().len()).filter(|&at| was_here(&self.tracks()[at])).collect();
        let last_end =
            self.ended_here().filter_map(|track| track.life.over()).map(Over::number).max();
        let has_stayed = self.ended_here().filter(|track| !track.life.has_stopped());
        let usual_since = has_stayed.map(|track| track.onset.number).max();
        let Some(last_end) =
            last_end.filter(|&end| end >= self.onset.number || usual_since.is_some())
        else {
            return Ok(self);
        };
        if let Some(since) = usual_since.filter(|_| last_end < self.onset.number) {
            let evidence = self.evidence_since(since);
            self.fit.evidence = evidence;
            let is_enough = evidence >= self.setting.threshold(self.fit.direction);
            return if is_enough { Ok(self) } else { Err(Reason::AlreadyFound) };
        }
        let fit = self.fit_after(last_end, usual_since).ok_or(Reason::AlreadyFound)?;
        Ok(Self {
            first_onset: self.first_onset,
            is_refitted: true,
            ended_here: self.ended_here,
            ..Self::new(fit, self.setting)?
        })
    }

    /// What is left of its evidence if only the points from this number on say what is usual.
    fn evidence_since(&self, number: u64) -> f64 {
        let (context, Fit { split, direction, evidence, .. }) = (self.setting.context, &self.fit);
        let all =
            if context.stores.baseline.is_some() { u64::MAX } else { context.ages.age(number) };
        let old_places = split.old_places.min(all.saturating_sub(split.young_places));
        let inside = self.fit.inside.iter().filter(|aged| aged.age <= all);
        // So few weeks have not drifted.
        let drift = split.drift.map(|drift| drift.with_wander(0.0));
        let rest = Split { old_places, drift, ..*split }
            .recounted(context.weigh(inside))
            .evidence(*direction);
        let is_known = old_places >= SHORTEST_OLD;
        if is_known {
            evidence * (rest / split.evidence(*direction).max(1.0)).min(1.0)
        } else {
            0.0
        }
    }

    /// With an onset after the point `last_end`. If a change has stayed, only the points since its onset,
    /// `usual_since`, say what is usual.
    fn fit_after(&self, last_end: u64, usual_since: Option<u64>) -> Option<Fit<'a>> {
        let (context, direction) = (self.setting.context, self.fit.direction);
        let (whole, age) = (context.onsets(), |number| context.ages.age(number));
        let all = usual_since.filter(|_| context.stores.baseline.is_none()).map_or(whole.all, age);
        let oldest = whole.oldest.min(age(last_end + 1)).min(all.saturating_sub(SHORTEST_OLD));
        let lasted_over = |track: &Track, number: u64| matches!(track.life.over(), Some(Over::Stopped(last)) if (track.onset.number..=last).contains(&number));
        let is_left_out = &|aged: &AgedPoint| {
            aged.age > all || self.ended_here().any(|track| lasted_over(track, aged.number))
        };
        let (onsets, threshold) =
            (Onsets { oldest, all, ..whole }, self.setting.threshold(direction));
        // One vector's copies have no neighbourhood to fit among.
        let search =
            (!self.is_copies()).then_some(Search { direction, onsets, threshold, is_left_out })?;
        search.near(context, &self.fit.ball.centre).filter(|fit| fit.evidence >= threshold)
    }
}
