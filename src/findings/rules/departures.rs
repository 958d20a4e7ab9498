//! The rules for a count that is unusual for its time. The first that has a decision settles it.

use super::decision::{Decision, Reason};
use super::departure_case::Case;
use super::mix::join_many_changes;
use super::setting::Setting;
use crate::changes::{
    Bond, Departure, Direction, FURTHER_FACTOR, FindingKind, Hours, Known, Usual, WEEKS, cores,
    earlier, is_beyond, record,
};
use crate::findings::counted::{Counted, first_number_in};
use crate::findings::finding::Finding;
use crate::findings::life::{Life, Over};
use crate::findings::recounting::hour_of_job;
use crate::findings::track::Track;
use crate::topics::{Cell, DAY, WEEK, hour_of};
use crate::window::{CellId, Hour, Zone};
use std::collections::HashMap;

/// To be news, a count must pass by this factor the furthest that the region has gone at this time before.
const RECORD_FACTOR: f64 = 1.4;
/// A rise over a long span must remain without the busiest so many hours of the day, and one with a source tag
/// without its busiest so many sources.
const BUSIEST_HOURS: usize = 3;
const BUSIEST_SOURCES: usize = 3;
/// A change that has become usual must pass the mean of the last week's days with this evidence to be raised again.
const FURTHER_EVIDENCE: f64 = 12.0;
/// Two regions with the same onset are one change if two of their cells are within this multiple of the topics' scale.
pub const NEARBY_SCALES: f32 = 1.6;
/// Two onsets are the same if they differ by no more than so many hours, and one part in so many of their age.
const ONSET_SLACK_HOURS: Hour = 2;
const ONSET_SLACK_PARTS: Hour = 8;
/// A change has a sharp onset if its first day differs by this factor.
const SHARP_FACTOR: f64 = 3.0;
/// A surge is sudden if its region had under this multiple of its usual points on the day before, and
/// has since jumped by this factor.
const SUDDEN_FACTOR: f64 = 2.0;
const SUDDEN_JUMP: f64 = 2.5;
/// A slow change beside another is its spill if it has one part in so many of the points that that one has gained or
/// lost, or fewer.
const SPILL_PARTS: f64 = 4.0;
/// A rise is explained by findings that hold this share of its excess, going by so many of its latest points.
const RIM_SHARE: f64 = 1.0 / 3.0;
const MEMBERS_READ: usize = 128;
/// A shift may be under way if most of so many of the latest points vote for one.
const LATEST_POINTS: u64 = 16;
/// Something new is missed only once it has been known for so many hours.
const HOURS_TO_BE_EXPECTED: Hour = 10 * DAY;

type Rule = fn(&Case) -> Option<Decision>;

/// The cheap ones come first, since a change that goes on gives candidates every hour.
const RULES: [Rule; 19] = [
    follows_a_shift,
    is_open_or_marked,
    was_found_already,
    follows_the_volume,
    is_the_volume_of_a_rise,
    is_the_end_of_a_rise,
    is_crowded_out,
    has_become_usual,
    is_usual_at_this_time,
    came_an_hour_early,
    is_too_brief,
    is_not_of_its_group,
    has_few_sources,
    is_of_strays,
    is_the_rim_of_a_rise,
    is_the_rest_of_a_stayed_change,
    resumes_a_finding,
    belongs_to_a_finding,
    is_one_of_many,
];

pub fn decide_departure(departure: &Departure, setting: Setting) -> Decision {
    let Some(case) = Case::new(departure, setting) else {
        return Decision::Silent(Reason::UsualAtThisTime);
    };
    let raise = || setting.raise_if_there_is_room(Decision::RaiseCounted(case.change().clone()));
    RULES.iter().find_map(|rule| rule(&case)).unwrap_or_else(raise)
}

fn silent_if(holds: bool, reason: Reason) -> Option<Decision> {
    holds.then_some(Decision::Silent(reason))
}

/// The topics' counts mean nothing across a shift, unless the history has started again since.
fn follows_a_shift(case: &Case) -> Option<Decision> {
    let is_across = |track: &Track| {
        let is_within = match track.life.over() {
            Some(over) => over.number() >= case.first_number,
            None => true,
        };
        track.kind == FindingKind::Shift
            && is_within
            && hour_of(track.onset.timestamp_ms) >= case.past.start
    };
    let is_moved = case
        .setting
        .shift
        .may_be_under_way(case.setting.context.now.number.saturating_sub(LATEST_POINTS))
        || case.tracks().iter().any(is_across);
    let may_be_undone = case.setting.ledger.may_shift_be_undone(case.setting.context.now.number);
    silent_if(!case.is_volume() && (is_moved || may_be_undone), Reason::AfterShift)
}

fn is_open_or_marked(case: &Case) -> Option<Decision> {
    let reason = |(_, track): (usize, &Track)| match track.life.is_followed() {
        true => Some(Reason::AlreadyOpen),
        false => case.setting.is_marked(track, case.share()).then_some(Reason::Marked),
    };
    case.tracks_here().find_map(reason).map(Decision::Silent)
}

/// Its hours reach back into a finding that has ended. If it goes on, a shorter span will show that.
fn was_found_already(case: &Case) -> Option<Decision> {
    let is_within = |over: Over| over.number() > case.first_number;
    silent_if(
        case.tracks_here().any(|(_, track)| track.life.over().is_some_and(is_within)),
        Reason::AlreadyFound,
    )
}

/// Its hours are partly those of a change of volume. A job that fell in them has changed no more than all else has.
fn follows_the_volume(case: &Case) -> Option<Decision> {
    let straddles_it = |track: &Track| {
        let last_edge = track.life.over().map_or(track.onset.number, Over::number);
        track.kind == FindingKind::Volume
            && track.direction() == case.departure.direction
            && last_edge > case.first_number
    };
    silent_if(!case.is_volume() && case.tracks().iter().any(straddles_it), Reason::AlreadyFound)
}

/// The findings that say what the further points are about have said more.
fn is_the_volume_of_a_rise(case: &Case) -> Option<Decision> {
    let Departure { direction, seen, expected, .. } = *case.departure;
    (case.is_volume() && direction == Direction::Rise).then_some(())?;
    let is_rise = |finding: &&Finding| {
        matches!(finding.kind, FindingKind::New | FindingKind::Surge | FindingKind::Copies)
    };
    let excess = |finding: &Finding| {
        let members = finding.members.len()
            - finding.members.partition_point(|each| each.number < case.first_number);
        (members as f64 - finding.share_before * seen).max(0.0)
    };
    let explained: f64 = case.setting.ledger.findings.iter().filter(is_rise).map(excess).sum();
    silent_if(explained > RIM_SHARE * (seen - expected), Reason::AlreadyOpen)
}

/// What has come and gone, even a few times, is not yet to be expected.
fn is_the_end_of_a_rise(case: &Case) -> Option<Decision> {
    let Departure { direction, ref hours, ref cells, .. } = *case.departure;
    let topics = case.setting.context.stores.topics;
    let is_its_rise = |track: &Track| {
        let onset = hour_of(track.onset.timestamp_ms);
        let is_here = |&cell: &CellId| match track.kind {
            FindingKind::New | FindingKind::Copies => track.has_cell(Some(cell)),
            // The cells of a model that has been rolled back.
            FindingKind::Shift => topics.cells[usize::from(cell)].born >= onset,
            _ => false,
        };
        track.life.has_stopped()
            && hours.start - onset < HOURS_TO_BE_EXPECTED
            && cells.iter().any(is_here)
    };
    silent_if(
        direction == Direction::Fall && case.tracks().iter().any(is_its_rise),
        Reason::EndOfRise,
    )
}

/// When one topic takes the place of most of the traffic, every other falls. That is one change.
fn is_crowded_out(case: &Case) -> Option<Decision> {
    let Departure { direction, group, ref hours, .. } = *case.departure;
    (direction == Direction::Fall && group.is_none() && !case.is_volume()).then_some(())?;
    let taken = case.setting.share_of_rises_since(case.first_number);
    (RECORD_FACTOR * (1.0 - taken) < 1.0).then_some(())?;
    let usual = case.past.usual(&case.zones, hours, hours.start)?;
    let rest = Usual { by_share: usual.by_share * (1.0 - taken), ..usual };
    silent_if(!case.passes(rest, RECORD_FACTOR), Reason::CrowdedOut)
}

/// The findings like it whose change has stayed, and is still missing from most of the earlier weeks.
fn stayed_changes<'s>(case: &Case<'s, '_>) -> impl Iterator<Item = &'s Track> {
    let remembered =
        first_number_in(case.departure.hours.start - WEEKS * WEEK, case.setting.context);
    case.tracks()
        .iter()
        .filter(move |track| case.is_like(track) && track.has_stayed_since(remembered))
}

/// Its strength comes from the weeks before such a change, so the cells that they share must prove it again.
fn has_become_usual(case: &Case) -> Option<Decision> {
    let is_shared = |&cell: &CellId| stayed_changes(case).any(|track| track.has_cell(Some(cell)));
    stayed_changes(case).next()?;
    let shared: Vec<_> = case.departure.cells.iter().copied().filter(is_shared).collect();
    (case.is_volume() || !shared.is_empty()).then_some(())?;
    silent_if(!goes_further(case, &cores(&shared)), Reason::AlreadyFound)
}

/// The last cells of a change that has stayed may show it only weeks later.
fn is_the_rest_of_a_stayed_change(case: &Case) -> Option<Decision> {
    let is_its_rest = |track: &Track| {
        if hour_of_failed_job(track, case).is_some() {
            return is_of_the_same_job(case, track);
        }
        match case.setting.bond_with(&case.change().cells, track) {
            Bond::Together => true,
            Bond::Apart => false,
            Bond::Unknown => {
                case.shares_a_topic(track) || (lies_near(track, case) && is_spill_of(track, case))
            }
        }
    };
    let is_rest = !case.is_volume() && stayed_changes(case).any(is_its_rest);
    silent_if(is_rest && !goes_further(case, &case.zones), Reason::AlreadyFound)
}

/// Whether these zones are far beyond the same hours of each of the last days.
fn goes_further(case: &Case, zones: &[Zone]) -> bool {
    let (hours, seen) =
        (&case.departure.hours, case.past.count(zones, case.departure.hours.clone()));
    let days = case.past.lags(hours, DAY, hours.start).filter(|_| hours.end - hours.start <= DAY);
    let counts: Vec<_> = days.map(|lag| case.past.count(zones, earlier(hours, lag))).collect();
    let usual = |count, exposure| Usual { by_count: count, by_share: count, exposure };
    let (days, mean) =
        (counts.len() as f64, counts.iter().sum::<f64>() / counts.len().max(1) as f64);
    days > 0.0
        && counts.iter().all(|&count| case.would_pass(seen, usual(count, 1.0), FURTHER_FACTOR))
        && case.evidence_of(seen, usual(mean, days)) >= FURTHER_EVIDENCE
}

/// What has been seen once, such as a weekend or a weekly job, is no news.
fn is_usual_at_this_time(case: &Case) -> Option<Decision> {
    let is_usual = |case: &Case| {
        let furthest = match case.departure.group {
            Some(_) => case.record_of_group(),
            None => {
                record(&case.zones, &case.departure.hours, case.departure.direction, &case.past)
            }
        };
        furthest.is_some_and(|furthest| {
            let by_share = furthest.by_share * case.departure.typical_growth;
            !case.passes(Usual { by_share, ..furthest }, RECORD_FACTOR)
        })
    };
    // Chance in the region's other cells must not carry a habit past its record.
    let is_core_usual = || {
        Case::new(&case.departure.trimmed(&case.past), case.setting)
            .is_some_and(|core| is_usual(&core))
    };
    silent_if(is_usual(case) || is_core_usual(), Reason::UsualAtThisTime)
}

/// When the clocks change, a job is missing from its hour.
fn came_an_hour_early(case: &Case) -> Option<Decision> {
    let Departure { direction, group, ref hours, .. } = *case.departure;
    (direction == Direction::Fall && group.is_none() && hours.end - hours.start < DAY)
        .then_some(())?;
    let wider = hours.start - 1..hours.end;
    let usual = case.past.usual(&case.zones, &wider, wider.start)?.towards(direction);
    silent_if(
        !is_beyond(case.past.count(&case.zones, wider), usual, RECORD_FACTOR, direction),
        Reason::UsualAtThisTime,
    )
}

/// A long span is for what lasts. A burst belongs to the short ones, which know a new nightly job by its second night.
fn is_too_brief(case: &Case) -> Option<Decision> {
    let Departure { direction, group, ref hours, .. } = *case.departure;
    (direction == Direction::Rise && group.is_none() && hours.end - hours.start >= DAY)
        .then_some(())?;
    let mut by_hour_of_day = [0.0; DAY as usize];
    for hour in hours.clone() {
        by_hour_of_day[hour.rem_euclid(DAY) as usize] +=
            case.past.count(&case.zones, hour..hour + 1);
    }
    silent_if(case.rests_on(&mut by_hour_of_day, BUSIEST_HOURS), Reason::TooBrief)
}

/// If the other groups have changed half as far, it is a change of the stream, and that is for its own test to find.
fn is_not_of_its_group(case: &Case) -> Option<Decision> {
    let Departure { seen, expected, direction, group, ref hours, .. } = *case.departure;
    let usual =
        group.and_then(|_| case.past.usual(&case.zones, hours, hours.start))?.towards(direction)
            - expected;
    let (others, factor) = (
        case.past.count(&case.zones, hours.clone()) - seen,
        seen.max(expected) / seen.min(expected).max(1.0),
    );
    silent_if(
        usual > expected && is_beyond(others, usual, factor.sqrt(), direction),
        Reason::NotOfTheGroup,
    )
}

fn has_few_sources(case: &Case) -> Option<Decision> {
    let context = case.setting.context;
    let tag = context
        .stores
        .options
        .source_tag
        .as_deref()
        .filter(|_| case.departure.direction == Direction::Rise)?;
    let (mut by_source, members) = (HashMap::<_, f64>::new(), &case.change().members);
    for source in members.iter().filter_map(|&number| context.get(number)?.0.tag(tag)) {
        *by_source.entry(source).or_default() +=
            (case.departure.seen / members.len() as f64).min(1.0);
    }
    silent_if(
        case.rests_on(&mut by_source.into_values().collect::<Vec<_>>(), BUSIEST_SOURCES),
        Reason::FewSources,
    )
}

/// Garbage can get a cell of its own, and its finding is that of the strays.
fn is_of_strays(case: &Case) -> Option<Decision> {
    let ledger = case.setting.ledger;
    let strays = ledger.get(ledger.tracks[ledger.followed(FindingKind::Strays)?].id)?;
    let members = (case.departure.direction == Direction::Rise).then(|| &case.change().members)?;
    let shared = members.iter().filter(|&&number| strays.has(number)).count();
    silent_if(
        2 * shared > members.len() || (strays.is_full() && case.change().kind == FindingKind::New),
        Reason::AlreadyOpen,
    )
}

/// A rise spills into cells that it does not cover.
fn is_the_rim_of_a_rise(case: &Case) -> Option<Decision> {
    let Departure { direction, seen, expected, .. } = *case.departure;
    let members = (direction == Direction::Rise).then(|| &case.change().members)?;
    let read =
        members.iter().take(MEMBERS_READ).filter_map(|&number| case.setting.context.get(number));
    let vectors: Vec<_> = read.map(|(_, vector)| vector).collect();
    let explains_it = |track: &Track| {
        track.life.is_followed()
            && case.is_like(track)
            && track.kind != FindingKind::Shift
            && track.share_held(&vectors) * seen > RIM_SHARE * (seen - expected)
    };
    silent_if(case.tracks().iter().any(explains_it), Reason::AlreadyOpen)
}

/// A change that comes back after a pause shorter than it had lasted is the same change.
fn resumes_a_finding(case: &Case) -> Option<Decision> {
    let had_paused = |(_, track): &(usize, &Track)| match track.life {
        Life::Ended { over: Over::Stopped(last), .. } => {
            let pause = case.change().onset.number.saturating_sub(last);
            pause < last.saturating_sub(track.onset.number)
                && case.setting.ledger.get(track.id).is_some()
        }
        _ => false,
    };
    let (track, _) = case.tracks_here().filter(had_paused).last()?;
    Some(Decision::Join { track, change: case.change().clone() })
}

/// A region joins a finding if it is the same traffic, or if it lies beside it and began at the same time.
fn belongs_to_a_finding(case: &Case) -> Option<Decision> {
    let is_like = |track: &Track| {
        track.life.is_followed() && case.is_like(track) && track.kind != FindingKind::Copies
    };
    let track = case.tracks().iter().position(|track| is_like(track) && is_part_of(track, case))?;
    Some(Decision::Join { track, change: case.change().clone() })
}

fn is_part_of(track: &Track, case: &Case) -> bool {
    let (change, onset) = (case.change(), hour_of(track.onset.timestamp_ms));
    let (gap, age) = (
        (onset - change.counting.onset).abs(),
        case.departure.hours.end - onset.min(change.counting.onset),
    );
    let has_same_onset = gap <= ONSET_SLACK_HOURS + age / ONSET_SLACK_PARTS;
    let may_be_later_part = || has_same_onset || !is_sudden_since(onset, case);
    if hour_of_failed_job(track, case).is_some() {
        return is_of_the_same_job(case, track);
    }
    match case.setting.bond_with(&change.cells, track) {
        Bond::Together => may_be_later_part(),
        // The onset of a slow change is too vague to show that two have one cause. A rise's spill is in cells that were
        // other traffic before.
        Bond::Apart => {
            let is_spill =
                || case.departure.direction == Direction::Rise && is_spill_of(track, case);
            (case.shares_a_topic(track) || lies_near(track, case))
                && ((has_same_onset && began_sharply_at(onset, gap, case)) || is_spill())
        }
        Bond::Unknown => {
            (case.shares_a_topic(track) && may_be_later_part())
                || (lies_near(track, case) && (has_same_onset || is_spill_of(track, case)))
        }
    }
}

/// Its own onset is `gap` hours from that hour.
fn began_sharply_at(onset: Hour, gap: Hour, case: &Case) -> bool {
    let Departure { direction, ref hours, .. } = *case.departure;
    let counts = |hours: Hours| {
        let usual = case.past.usual(&case.zones, &hours, hours.start)?;
        Some((case.past.count(&case.zones, hours), usual))
    };
    let had_begun = counts(onset - 2 * DAY..onset - ONSET_SLACK_HOURS)
        .is_some_and(|(seen, usual)| case.would_pass(seen, usual, RECORD_FACTOR));
    let is_far = |(seen, usual): (f64, Usual)| {
        is_beyond(seen, usual.towards(direction), SHARP_FACTOR, direction)
    };
    let is_sharp = match hours.end - onset {
        ..DAY => gap <= ONSET_SLACK_HOURS || counts(onset..hours.end).is_some_and(is_far),
        _ => counts(onset..onset + DAY).is_some_and(is_far),
    };
    is_sharp && !had_begun
}

fn lies_near(track: &Track, case: &Case) -> bool {
    let topics = case.setting.context.stores.topics;
    let cell = |&id: &CellId| topics.cells.get(usize::from(id)).filter(|cell| !cell.is_vacant());
    let is_near = |own: &Cell| {
        let mut others = track.cells.iter().filter_map(cell);
        others.any(|other| own.distance_sq(&other.centre) <= NEARBY_SCALES * topics.tree.scale_sq)
    };
    case.change().cells.iter().filter_map(cell).any(is_near)
}

fn hour_of_failed_job(track: &Track, case: &Case) -> Option<Hour> {
    let onset = hour_of(track.onset.timestamp_ms);
    hour_of_job(&track.cells, onset, &case.past).filter(|_| track.kind == FindingKind::Fade)
}

/// Whether half of its missing points are those of a failed job's hour. A job may reach into far cells, and lie in a topic with changes of its own.
fn is_of_the_same_job(case: &Case, track: &Track) -> bool {
    let (Departure { seen, expected, hours, .. }, onset) =
        (case.departure, hour_of(track.onset.timestamp_ms));
    let usual = |hour: Hour| {
        case.past.usual(&case.zones, &(hour..hour + 1), onset).map_or(0.0, |usual| usual.by_count)
    };
    hour_of_failed_job(track, case).is_some_and(|job| {
        let its_hours = hours.clone().filter(|hour| (hour - job) % DAY == 0);
        let of_job: f64 =
            its_hours.map(|hour| usual(hour) - (usual(hour - 2) + usual(hour + 2)) / 2.0).sum();
        2.0 * of_job >= expected - seen
    })
}

/// A large topic has a few points in its neighbours' cells too, where a change of days shows only later.
fn is_spill_of(track: &Track, case: &Case) -> bool {
    let Departure { seen, expected, ref hours, .. } = *case.departure;
    let zones = cores(&track.cells);
    let is_far_larger = |usual: Usual| {
        (case.past.count(&zones, hours.clone()) - usual.by_count) / (seen - expected) >= SPILL_PARTS
    };
    case.change().kind != FindingKind::New
        && hours.end - hours.start >= DAY
        && case
            .past
            .usual(&zones, hours, hour_of(track.onset.timestamp_ms))
            .is_some_and(is_far_larger)
}

/// Whether it is a surge of hours, in a region that had been as usual ever since a change beside it began days ago.
fn is_sudden_since(onset: Hour, case: &Case) -> bool {
    let Departure { direction, seen, expected, ref hours, .. } = *case.departure;
    let before = hours.start - DAY..hours.start;
    let was_as_usual = |usual: Usual| {
        let factor = ((seen + 1.0) / (expected + 1.0) / SUDDEN_JUMP).min(SUDDEN_FACTOR);
        case.past.count(&case.zones, before.clone()) < factor * usual.towards(direction)
    };
    direction == Direction::Rise
        && hours.end - hours.start < DAY
        && onset < before.start
        && case.past.usual(&case.zones, &before, onset).is_some_and(was_as_usual)
}

fn is_one_of_many(case: &Case) -> Option<Decision> {
    let Counted { kind, onset, ref cells, .. } = *case.change();
    join_many_changes(kind, cells.clone(), onset, case.setting)
}
