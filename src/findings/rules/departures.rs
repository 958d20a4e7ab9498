//! The rules for a count that is unusual for its time. The first that has a decision settles it.

use super::belonging::{
    belongs_to_a_finding, has_become_usual, is_the_rest_of_a_stayed_change, resumes_a_finding,
};
use super::decision::{Decision, Reason, silent_if};
use super::departure_case::{Case, RECORD_FACTOR};
use super::mix::join_many_changes;
use super::setting::Setting;
use crate::changes::{Departure, Direction, FindingKind, Known, Usual, is_beyond, record};
use crate::findings::counted::Counted;
use crate::findings::finding::Finding;
use crate::findings::life::Over;
use crate::findings::track::Track;
use crate::topics::{DAY, hour_of};
use crate::window::{CellId, Hour};
use std::collections::HashMap;

/// A rise over a long span must remain without the busiest so many hours of the day, and one with a source tag
/// without its busiest so many sources.
const BUSIEST_HOURS: usize = 3;
const BUSIEST_SOURCES: usize = 3;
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

fn is_one_of_many(case: &Case) -> Option<Decision> {
    let Counted { kind, onset, ref cells, .. } = *case.change();
    join_many_changes(kind, cells.clone(), onset, case.setting)
}
