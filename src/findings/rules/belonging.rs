//! The rules for a departure that is more of an earlier finding: one that goes on, had paused or has become usual.

use super::decision::{Decision, Reason, silent_if};
use super::departure_case::{Case, RECORD_FACTOR};
use crate::changes::{
    Bond, Departure, Direction, FURTHER_FACTOR, FindingKind, Hours, Usual, WEEKS, cores, earlier,
    is_beyond,
};
use crate::findings::counted::first_number_in;
use crate::findings::life::{Life, Over};
use crate::findings::recounting::hour_of_job;
use crate::findings::track::Track;
use crate::simd::kernels;
use crate::topics::{Cell, DAY, WEEK, hour_of};
use crate::window::{CellId, Hour, Zone};

/// A change that has become usual must pass the mean of the last week's days with this evidence to be raised again.
const FURTHER_EVIDENCE: f64 = 12.0;
/// Two regions with the same onset are one change if two of their cells are within this multiple of the topics' scale.
pub const NEARBY_SCALES: f32 = 1.6;
/// A region of up to so many cells also lies near a finding that has one of so many cells nearest to one of its own.
const NEXT_CELLS: usize = 5;
/// Two onsets are the same if they differ by no more than so many hours, and one part in so many of their age.
const ONSET_SLACK_HOURS: Hour = 2;
const ONSET_SLACK_PARTS: Hour = 8;
/// A finding is not resumed after more hours than this, unless it had lasted longer.
const LONGEST_PAUSE: Hour = 4 * DAY;
/// A change has a sharp onset if its first day differs by this factor.
const SHARP_FACTOR: f64 = 3.0;
/// A surge is sudden if its region had under this multiple of its usual points on the day before, and
/// has since jumped by this factor.
const SUDDEN_FACTOR: f64 = 2.0;
const SUDDEN_JUMP: f64 = 2.5;
/// A slow change beside another is its spill if it has one part in so many of the points that that one has gained or
/// lost, or fewer.
const SPILL_PARTS: f64 = 4.0;
/// In cells that were born during that change, even a sudden one is, if it has one part in so many.
const YOUNG_SPILL_PARTS: f64 = 12.0;
/// A slow one with one part in so many may lie further off, with the finding among so many cells nearest to it.
const FAR_SPILL_PARTS: f64 = 24.0;
const FAR_CELLS: usize = 24;

/// The findings like it whose change has stayed, and is still missing from most of the earlier weeks.
fn stayed_changes<'s>(case: &Case<'s, '_>) -> impl Iterator<Item = &'s Track> {
    let remembered =
        first_number_in(case.departure.hours.start - WEEKS * WEEK, case.setting.context);
    case.tracks()
        .iter()
        .filter(move |track| case.is_like(track) && track.has_stayed_since(remembered))
}

/// Its strength comes from the weeks before such a change, so the cells that they share must prove it again.
pub fn has_become_usual(case: &Case) -> Option<Decision> {
    let is_shared = |&cell: &CellId| stayed_changes(case).any(|track| track.has_cell(Some(cell)));
    stayed_changes(case).next()?;
    let shared: Vec<_> = case.departure.cells.iter().copied().filter(is_shared).collect();
    (case.is_volume() || !shared.is_empty()).then_some(())?;
    silent_if(!goes_further(case, &cores(&shared)), Reason::AlreadyFound)
}

/// The last cells of a change that has stayed may show it only weeks later.
pub fn is_the_rest_of_a_stayed_change(case: &Case) -> Option<Decision> {
    let is_its_rest = |track: &Track| {
        if hour_of_failed_job(track, case).is_some() {
            return is_of_the_same_job(case, track);
        }
        match case.setting.bond_with(&case.change().cells, track) {
            Bond::Together => true,
            Bond::Apart => false,
            Bond::Unknown => {
                case.shares_a_topic(track)
                    || (lies_near(track, case) && is_spill_of(track, case))
                    || is_far_spill_of(track, case)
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

/// A change that comes back after a pause shorter than it had lasted is the same change.
pub fn resumes_a_finding(case: &Case) -> Option<Decision> {
    let had_paused = |(_, track): &(usize, &Track)| match track.life {
        Life::Ended { over: Over::Stopped(last), .. } => {
            let pause = case.change().onset.number.saturating_sub(last);
            (pause < last.saturating_sub(track.onset.number) || never_came_back(track, case))
                && case.setting.ledger.get(track.id).is_some()
        }
        _ => false,
    };
    let (track, _) = case.tracks_here().filter(had_paused).last()?;
    Some(Decision::Join { track, change: case.change().clone() })
}

/// Whether its region has stayed beyond the usual ever since a finding ended. Slow growth may be raised at a chance peak,
/// and seem to end with that.
fn never_came_back(track: &Track, case: &Case) -> bool {
    let Departure { direction, group, ref hours, .. } = *case.departure;
    let end = case.setting.ledger.get(track.id).and_then(|finding| finding.ended);
    end.filter(|_| group.is_none()).is_some_and(|end| {
        let pause = hour_of(end.at.timestamp_ms) + 1..hours.start;
        let is_still_far = |usual: Usual| {
            let seen = case.past.count(&case.zones, pause.clone());
            is_beyond(seen, usual.towards(direction), RECORD_FACTOR, direction)
        };
        let usual = || case.past.usual(&case.zones, &pause, hour_of(track.onset.timestamp_ms));
        match pause.end - pause.start {
            // A change that takes a day to show has no sure onset within one.
            ..DAY if hours.end - hours.start >= DAY => true,
            1..=LONGEST_PAUSE => usual().is_some_and(is_still_far),
            _ => false,
        }
    })
}

/// A region joins a finding if it is the same traffic, or if it lies beside it and began at the same time.
pub fn belongs_to_a_finding(case: &Case) -> Option<Decision> {
    let is_like = |track: &Track| {
        track.life.is_followed() && case.is_like(track) && track.kind != FindingKind::Copies
    };
    let track = case.tracks().iter().position(|track| is_like(track) && is_part_of(track, case))?;
    Some(Decision::Join { track, change: case.change().clone() })
}

/// As far as can be told at the hour `now`.
pub fn are_same_onset([one, other]: [Hour; 2], now: Hour) -> bool {
    (one - other).abs() <= ONSET_SLACK_HOURS + (now - one.min(other)) / ONSET_SLACK_PARTS
}

fn is_part_of(track: &Track, case: &Case) -> bool {
    let (change, onset) = (case.change(), hour_of(track.onset.timestamp_ms));
    let gap = (onset - change.counting.onset).abs();
    let has_same_onset = are_same_onset([onset, change.counting.onset], case.departure.hours.end);
    let may_be_later_part =
        || has_same_onset || !is_sudden_since(onset, case) || keeps_pace_with(track, case);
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
                || is_far_spill_of(track, case)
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
    let (topics, own) = (case.setting.context.stores.topics, &case.change().cells);
    let centre = |&id: &CellId| {
        let cell = topics.cells.get(usize::from(id)).filter(|cell| !cell.is_vacant());
        cell.map(|cell| &cell.centre[..])
    };
    let is_near = |own: &[f32]| {
        let balls = track.balls.iter().map(|ball| &ball.centre[..]);
        let mut others = track.cells.iter().filter_map(centre).chain(balls);
        others.any(|other| {
            kernels().squared_distance(own, other) <= NEARBY_SCALES * topics.tree.scale_sq
        })
    };
    // Where topics are wide, even the cells of one lie far apart.
    own.iter().filter_map(centre).any(is_near) || is_among_nearest(NEXT_CELLS, track, case)
}

/// Whether it is a small region, and the finding has one of so many cells nearest to one of its own.
fn is_among_nearest(count: usize, track: &Track, case: &Case) -> bool {
    let (topics, own) = (case.setting.context.stores.topics, &case.change().cells);
    let is_next_to = |cell: &Cell| {
        let nearest = topics.nearest_cells(&cell.centre, own.len() + count).into_iter();
        let mut others = nearest.filter(|cell| !own.contains(cell)).take(count);
        others.any(|cell| track.has_cell(Some(cell)))
    };
    let cells = own.iter().filter_map(|&id| topics.cells.get(usize::from(id)));
    own.len() <= NEXT_CELLS && cells.filter(|cell| !cell.is_vacant()).any(is_next_to)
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

/// A large topic has a few points in its neighbours' cells too, where a change of days shows only later. As it grows,
/// its rarer wordings also get cells of their own, whose short past makes them look sudden.
fn is_spill_of(track: &Track, case: &Case) -> bool {
    let (onset, cells) =
        (hour_of(track.onset.timestamp_ms), &case.setting.context.stores.topics.cells);
    let is_young = case.change().cells.iter().any(|&cell| cells[usize::from(cell)].born >= onset)
        && track.kind == FindingKind::Surge
        && case.departure.hours.end - onset >= DAY;
    let parts = if is_slow(case) { SPILL_PARTS } else { YOUNG_SPILL_PARTS };
    (is_slow(case) || is_young) && is_larger_by(parts, track, case)
}

fn is_far_spill_of(track: &Track, case: &Case) -> bool {
    is_slow(case)
        && is_larger_by(FAR_SPILL_PARTS, track, case)
        && is_among_nearest(FAR_CELLS, track, case)
}

fn is_slow(case: &Case) -> bool {
    let hours = &case.departure.hours;
    case.change().kind != FindingKind::New && hours.end - hours.start >= DAY
}

/// Whether a finding's cells have gained or lost this multiple of the points that the departure has, in its hours.
fn is_larger_by(factor: f64, track: &Track, case: &Case) -> bool {
    let Departure { seen, expected, ref hours, .. } = *case.departure;
    let (zones, onset) = (cores(&track.cells), hour_of(track.onset.timestamp_ms));
    case.past.usual(&zones, hours, onset).is_some_and(|usual| {
        (case.past.count(&zones, hours.clone()) - usual.by_count) / (seen - expected) >= factor
    })
}

/// Whether a finding's own cells are nearly as far beyond the usual in these hours. Other traffic can hide a part of a
/// growing topic for most of the day, so that it seems to jump in the rest.
fn keeps_pace_with(track: &Track, case: &Case) -> bool {
    let Departure { seen, expected, ref hours, .. } = *case.departure;
    let (zones, onset) = (cores(&track.cells), hour_of(track.onset.timestamp_ms));
    case.past.usual(&zones, hours, onset).is_some_and(|usual| {
        let factor = (case.past.count(&zones, hours.clone()) + 1.0) / (usual.by_count + 1.0);
        SUDDEN_JUMP * factor >= (seen + 1.0) / (expected + 1.0)
    })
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
