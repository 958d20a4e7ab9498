//! Looks at a finding again as it ages, when more is known of its region and its onset.

use super::counted::follow_in_own_cells;
use super::describing::stored_members;
use super::finding::Finding;
use super::gathering::gather;
use super::ledger::Ledger;
use super::life::{Ending, Life, Over};
use super::narrowing::narrowed;
use super::track::Track;
use crate::changes::{Context, Drift, FindingKind, Fit, Norms, Onsets, Search};

/// A review may move an onset by this factor in its age, either way.
const ONSET_FACTOR: u64 = 2;
/// Another finding has taken over if it has this share of the members since both began, and they are so many.
const SHARED_SHARE: f64 = 2.0 / 3.0;
const FEWEST_SHARED: usize = 16;
/// With so many members before that, a finding was about something of its own.
const OWN_MEMBERS: usize = 5;

/// For the track at this position, which is followed. Returns why it should end.
pub fn review(
    at: usize,
    ledger: &mut Ledger,
    norms: &Norms,
    clumping: f64,
    context: &Context,
) -> Option<Ending> {
    if let Some(since) = taken_over(at, ledger, context) {
        let (track, finding) = ledger.pair(at)?;
        if finding.keep_members(|member| member.number < since) {
            track.hits = finding.size;
            track.measure(finding, finding.members.last().map_or(since, |last| last.number));
        }
        return Some(Ending::Merged);
    }
    if let Some(part) = narrowed(&ledger.tracks[at], clumping, context) {
        tracing::debug!(id = ledger.tracks[at].id, cells = ?part.cells, "a finding is narrowed");
        ledger.narrow(at, part, context);
        return None;
    }
    renew(at, ledger, norms, context);
    let track = Some(&ledger.tracks[at]).filter(|track| !track.progress.may_have_ended())?;
    let gathered = gather(track, ledger.get(track.id)?, &ledger.tracks, context)?;
    ledger.take_cells(at, gathered, context);
    None
}

/// Fits the finding again, if it can be, and describes it anew.
pub fn renew(at: usize, ledger: &mut Ledger, norms: &Norms, context: &Context) {
    let track = &ledger.tracks[at];
    let (kind, direction) = (track.kind, track.direction());
    let threshold = norms.threshold(context.stores.options.false_findings, direction);
    let is_past_fitting = context.ages.age(track.onset.number) > context.onsets().oldest;
    let fit = (!is_past_fitting).then(|| fit_again(track, threshold, ledger, context)).flatten();
    match fit {
        Some(fit) => ledger.refit(at, fit.change(kind, threshold, context), context),
        None => {
            let Some((track, finding)) = ledger.pair(at) else { return };
            let is_new = kind == FindingKind::New && track.counting.is_none();
            if is_new && is_past_fitting && context.stores.baseline.is_none() {
                follow_in_own_cells(track, finding, context);
            }
            ledger.extend(at, &[], context)
        }
    }
}

/// A better first ball and onset, if there are any.
fn fit_again<'a>(
    track: &Track,
    threshold: f64,
    ledger: &Ledger,
    context: &Context<'a>,
) -> Option<Fit<'a>> {
    let is_fitted = matches!(track.kind, FindingKind::New | FindingKind::Surge | FindingKind::Fade);
    let first = track.balls.first().filter(|_| is_fitted && track.counting.is_none())?;
    let (finding, all, age) =
        (ledger.get(track.id)?, context.onsets(), |number| context.ages.age(number));
    let was_here = |other: &&Track| {
        other.direction() == track.direction()
            && other.kind != FindingKind::Shift
            && other.holds(&first.centre)
    };
    let mut oldest = all.oldest.min(ONSET_FACTOR * age(track.onset.number));
    for over in ledger.tracks.iter().filter(was_here).filter_map(|other| other.life.over()) {
        // What an earlier finding has told is no part of this one. If that has stayed, the window's past is not usual.
        if matches!(over, Over::Stayed(number) if age(number) < ONSET_FACTOR * oldest) {
            return None;
        }
        oldest = oldest.min(age(over.number().min(track.onset.number)));
    }
    let onsets = Onsets {
        youngest: (age(track.onset.number) / ONSET_FACTOR).max(age(finding.raised.number)),
        oldest,
        drift: all.drift.map(|drift| Drift { horizon: drift.horizon.max(oldest), ..drift }),
        ..all
    };
    let search =
        Search { direction: track.direction(), onsets, threshold, is_left_out: &|_| false };
    let fit = search.whole(context, &first.centre).filter(|fit| fit.evidence >= threshold)?;

    // A fit goes where the most evidence is, and that may be a later and larger change nearby.
    let mut earliest = stored_members(finding, context);
    earliest.retain(|member| member.number <= finding.raised.number && first.holds(member.vector));
    let held = earliest.iter().filter(|member| fit.ball.holds(member.vector)).count();
    (2 * held >= earliest.len()).then_some(fit)
}

/// If another open finding says all that this rise still does, the number from which its members are that one's.
///
/// Either the two have grown into the same region, or a larger change has come to lie in this one's balls.
fn taken_over(at: usize, ledger: &Ledger, context: &Context) -> Option<u64> {
    let is_open_rise = |track: &&Track| {
        track.life == Life::Open && matches!(track.kind, FindingKind::New | FindingKind::Surge)
    };
    let own = ledger.get(ledger.tracks.get(at).filter(is_open_rise)?.id)?;
    ledger.tracks.iter().filter(is_open_rise).find_map(|track| {
        let other = ledger.get(track.id).filter(|other| other.id != own.id)?;
        let since = own.onset.number.max(other.onset.number);
        is_mostly_in(own, other, since).then_some(())?;
        let mut earlier = stored_members(own, context);
        earlier.retain(|member| member.number < since);
        let held = earlier.iter().filter(|member| track.holds(member.vector)).count();
        let was_another_thing = earlier.len() >= OWN_MEMBERS && 2 * held < earlier.len();
        let is_same = || other.id < own.id && is_mostly_in(other, own, since);
        match was_another_thing && other.id > own.id {
            true => Some(since),
            false => is_same().then_some(u64::MAX),
        }
    })
}

fn is_mostly_in(own: &Finding, other: &Finding, since: u64) -> bool {
    let members = &own.members[own.members.partition_point(|member| member.number < since)..];
    let shared = members.iter().filter(|member| other.has(member.number)).count();
    shared >= FEWEST_SHARED && shared as f64 >= SHARED_SHARE * members.len() as f64
}
