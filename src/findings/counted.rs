//! Makes a finding of a departure in the history: dates it, and finds its points and its words.

use super::describing::stored_members;
use super::extent::Extent;
use super::finding::{Finding, MOST_MEMBERS};
use super::history::Bin;
use super::track::{Counting, Track};
use crate::changes::{
    Context, Departure, Direction, FindingKind, Hours, Moment, Past, Rates, Stores, cores,
    visits_among,
};
use crate::topics::{DAY, HOUR_MS, group_of, hour_of};
use crate::window::{CellId, Hour, StoredPoint};
use std::collections::BTreeMap;

/// A region is new if it has this multiple of its usual points. Its past is an upper bound, and so never zero.
const NEW_FACTOR: f64 = 8.0;
/// An onset is sought up to this multiple of the span back.
const ONSET_SPANS: Hour = 2;
/// In dating it, the change is taken to be by at most this factor, or one stray point would move it far.
const LARGEST_FACTOR: f64 = 16.0;
/// Members are sought among so many of the latest points, which bounds the work.
const POINTS_READ: u64 = 200_000;
/// Fewer members than this in the window say nothing of a region, and may be of other topics.
const FEWEST_MEMBERS: usize = 8;
/// A fade's old points must have one part in so many of its usual share.
const TYPICAL_PARTS: f64 = 2.0;
/// A chart starts with about so many bins.
const FIRST_BINS: Hour = 16;
/// The region of a finding in the window covers the cells in which it has so many of the members that are read.
const MEMBERS_IN_A_CELL: usize = 3;
/// For a rise, they must also be one part in so many of the cell's points.
const COVERED_PARTS: f64 = 4.0;

/// All that a finding from the history is made of.
#[derive(Clone)]
pub struct Counted {
    pub kind: FindingKind,
    pub cells: Vec<CellId>,
    pub counting: Counting,
    pub onset: Moment,
    /// Its points since the onset, and how many would have been usual.
    pub seen: f64,
    pub expected: f64,
    pub strength: f64,
    pub members: Vec<u64>,
}

/// Whether a point is in the region of a track that is followed in the history.
pub fn is_counted(point: &StoredPoint, track: &Track, stores: Stores) -> bool {
    let is_of_group = |group| group_of(point, stores.options.group_by.as_deref()) == Some(group);
    track.has_cell(point.tally.zone.cell())
        && track.counting.and_then(|each| each.group).is_none_or(is_of_group)
}

/// About the number of the first point in this hour.
pub fn first_number_in(hour: Hour, context: &Context) -> u64 {
    let since = context.stores.topics.history.hours.total(hour..Hour::MAX);
    (context.now.number + 1).saturating_sub(since.max(1))
}

impl Counted {
    pub fn of(departure: &Departure, past: &Past, context: &Context) -> Self {
        let departure = &departure.trimmed(past);
        let Departure { direction, group, strength, ref cells, ref hours, .. } = *departure;
        let (onset, seen, expected) = match group {
            Some(_) => (hours.start, departure.seen, departure.expected),
            None => dated(departure, past),
        };
        let kind = match direction {
            _ if cells.is_empty() => FindingKind::Volume,
            Direction::Fall => FindingKind::Fade,
            Direction::Rise if is_new(departure, past, context) => FindingKind::New,
            Direction::Rise => FindingKind::Surge,
        };
        let counting = Counting {
            onset,
            confirmed: hours.end,
            span: hours.end - onset.max(hours.start),
            group,
        };
        let onset = Moment {
            number: first_number_in(onset, context),
            timestamp_ms: i64::from(onset) * HOUR_MS,
        };
        let mut change = Self {
            kind,
            cells: cells.clone(),
            counting,
            onset,
            seen,
            expected,
            strength,
            members: Vec::new(),
        };
        change.members = change.find_members(context);
        change
    }

    /// Some of a track's cells, with their points in the `hours` since its onset and the usual number.
    pub fn of_part(
        track: &Track,
        cells: Vec<CellId>,
        hours: Hours,
        (seen, expected): (f64, f64),
        context: &Context,
    ) -> Self {
        let Hours { start: onset, end } = hours;
        let counting = Counting { onset, confirmed: end, span: end - onset, group: None };
        let Track { kind, onset, .. } = *track;
        let members = Vec::new();
        let part = Self { kind, cells, counting, onset, seen, expected, strength: 1.0, members };
        Self { members: part.find_members(context), ..part }
    }

    fn track(&self, id: u64, context: &Context) -> Track {
        let now = context.now.number;
        let points = context.stores.topics.history.hours.total(self.hours()).max(1) as f64;
        let rates = Rates { before: self.expected / points, since: self.seen / points };
        let hits = (rates.since * (now + 1 - self.onset.number) as f64).round() as u64;
        let hits =
            if self.kind == FindingKind::Volume { now + 1 - self.onset.number } else { hits };
        Track {
            rates,
            hits,
            cells: self.cells.clone(),
            counting: Some(self.counting),
            ..Track::new(id, self.kind, self.onset, now)
        }
    }

    fn hours(&self) -> Hours {
        self.counting.onset..self.counting.confirmed
    }

    /// The points since the onset, or for a fade those before it, that are still in the window.
    fn find_members(&self, context: &Context) -> Vec<u64> {
        let (now, track, is_fade) =
            (context.now.number, self.track(0, context), self.kind == FindingKind::Fade);
        let is_member = |&number: &u64| {
            context.get(number).is_some_and(|(point, _)| {
                (point.tally.hour < self.counting.onset) == is_fade
                    && is_counted(point, &track, context.stores)
            })
        };
        let read = if self.cells.is_empty() { 0 } else { POINTS_READ };
        let latest = ((now + 1).saturating_sub(read)..=now).rev();
        let members: Vec<_> = latest.filter(is_member).take(MOST_MEMBERS).collect();
        // If the window lacks the hours in which the region was busy, its old points there are of other topics.
        let span =
            members.first().zip(members.last()).map_or(0, |(latest, earliest)| latest - earliest);
        let are_typical = members.len() >= FEWEST_MEMBERS
            && TYPICAL_PARTS * members.len() as f64 >= track.rates.before * span as f64;
        if is_fade && !are_typical { Vec::new() } else { members }
    }

    /// The finding, which has yet to be given its members and its description, and its track.
    pub fn opened(&self, id: u64, context: &Context) -> (Finding, Track) {
        let (track, mut finding) =
            (self.track(id, context), Finding::new(id, self.kind, self.onset, context.now));
        (finding.share_before, finding.share_now) =
            (track.rates.before.min(1.0), track.rates.since.min(1.0));
        (finding.strength, finding.history) = (self.strength, self.chart(context));
        match self.kind {
            FindingKind::Volume => {
                (finding.share_before, finding.share_now) = (1.0, 1.0);
                (finding.size, finding.usual_size) = (self.seen as u64, Some(self.expected));
            }
            FindingKind::Fade if self.members.is_empty() => {
                finding.size = self.expected.round() as u64
            }
            FindingKind::Fade | FindingKind::Mix => {}
            // Those that have left the window count too.
            _ => finding.size = (self.seen as u64).saturating_sub(self.members.len() as u64),
        }
        finding.extent = Extent::steady(self.seen as u64, self.expected, finding.share_now);
        finding.update_severity();
        (finding, track)
    }

    /// Makes it part of a finding, which is from now on followed in the history.
    pub fn add_to(&self, track: &mut Track, finding: &mut Finding, context: &Context) {
        let own = self.track(track.id, context);
        let is_beside =
            track.life.is_followed() && !self.cells.iter().any(|&cell| track.has_cell(Some(cell)));
        if is_beside {
            finding.share_before = (finding.share_before + own.rates.before).min(1.0);
            track.hits += own.hits;
        }
        // The history has seen more of something new than its ball holds. A slow stream can fit that again.
        let has_outgrown_ball =
            track.kind == FindingKind::New && track.counting.is_none() && context.drift.is_none();
        if !track.life.is_followed() || track.kind == FindingKind::Mix || has_outgrown_ball {
            let onset = hour_of(track.onset.timestamp_ms);
            (track.counting, track.rates) = (Some(Counting { onset, ..self.counting }), own.rates);
            track.progress.resume_at(context.now.number);
        }
        track.add_cells(&self.cells);
        finding.strength = finding.strength.max(self.strength);
    }

    /// It reaches as far back before the onset as has passed since.
    fn chart(&self, context: &Context) -> Vec<Bin> {
        let (history, Hours { start, end }) = (&context.stores.topics.history, self.hours());
        let of_group = self.counting.group.and_then(|group| history.groups.get(&group));
        let unit = if of_group.is_some() { DAY } else { 1 };
        let width = (2 * (end - start) / FIRST_BINS / unit).max(1) * unit;
        let (zones, end) = (cores(&self.cells), (end + unit - 1).div_euclid(unit) * unit);
        let bin = |first: Hour| {
            let points = history.hours.total(first..first + width);
            let hits = match of_group {
                Some(group) => {
                    group.days.count(&zones, first.div_euclid(DAY)..(first + width).div_euclid(DAY))
                }
                None if zones.is_empty() => points,
                None => history.hours.count(&zones, first..first + width),
            };
            Bin { timestamp_ms: i64::from(first) * HOUR_MS, points, hits: hits.min(points) }
        };
        (end - FIRST_BINS * width..end)
            .step_by(width as usize)
            .map(bin)
            .filter(|bin| bin.points > 0)
            .collect()
    }
}

/// The likeliest first hour of the change, with the points since and the usual number.
fn dated(departure: &Departure, past: &Past) -> (Hour, f64, f64) {
    let (Departure { direction, seen, expected, hours, .. }, zones) =
        (departure, cores(&departure.cells));
    let factor = (seen / expected).clamp(1.0 / LARGEST_FACTOR, LARGEST_FACTOR);
    let earliest = hours.end - ONSET_SPANS * (hours.end - hours.start);
    let usual_in = |hour: Hour| {
        // Medians of single hours would be mostly zero, so this takes the mean.
        let lags = past.best_lags(&(hour..hour + 1), earliest.max(past.start + DAY));
        let sum: f64 = lags.iter().map(|lag| past.count(&zones, hour - lag..hour + 1 - lag)).sum();
        (!lags.is_empty()).then(|| sum / lags.len() as f64)
    };
    let Some(within) = hours
        .clone()
        .map(usual_in)
        .sum::<Option<f64>>()
        .filter(|&sum| sum > 0.0 || *direction == Direction::Rise)
    else {
        return (hours.start, *seen, *expected);
    };
    // The single hours give the shape, and the test's own estimate the level, unless that is a median of zeros.
    let level = if *expected < 1.0 { expected.max(within) } else { *expected };
    let scale = |usual: f64| {
        (usual + 1.0 / f64::from(DAY)) * level
            / (within + f64::from(hours.end - hours.start) / f64::from(DAY))
    };
    let (mut best, mut evidence, mut counts) =
        ((f64::MIN, (hours.start, *seen, *expected)), 0.0, (0.0, 0.0));
    for (hour, usual) in
        (earliest..hours.end).rev().map_while(|hour| Some((hour, scale(usual_in(hour)?))))
    {
        let count = past.count(&zones, hour..hour + 1);
        evidence += count * libm::log(factor) - (factor - 1.0) * usual;
        counts = (counts.0 + count, counts.1 + usual);
        if evidence > best.0 {
            best = (evidence, (hour, counts.0, counts.1));
        }
    }
    best.1
}

/// Whether the region has had next to no points at any hour of the last weeks, and not only at these.
fn is_new(departure: &Departure, past: &Past, context: &Context) -> bool {
    let (hours, zones) = (&departure.hours, cores(&departure.cells));
    let is_born_lately = |&cell: &CellId| {
        context.stores.topics.cells[usize::from(cell)].born >= 2 * hours.start - hours.end - DAY
    };
    let before = past.start..hours.start;
    let share_before = past.count(&zones, before.clone()) / past.count(&[], before).max(1.0);
    let share_now = departure.seen / past.count(&[], hours.clone()).max(1.0);
    departure.group.is_none()
        && departure.cells.iter().all(is_born_lately)
        && share_now >= NEW_FACTOR * share_before
}

/// About how many of a finding's members lie in each cell, for the cells that have more than a few.
fn members_by_cell(finding: &Finding, context: &Context) -> BTreeMap<CellId, f64> {
    let (members, mut counts) = (stored_members(finding, context), BTreeMap::<_, usize>::new());
    for cell in members.iter().filter_map(|member| member.point.tally.zone.cell()) {
        *counts.entry(cell).or_default() += 1;
    }
    counts.retain(|_, count| *count >= MEMBERS_IN_A_CELL);
    let each = finding.size as f64 / members.len() as f64;
    counts.into_iter().map(|(cell, count)| (cell, each * count as f64)).collect()
}

/// Gives a finding from the window the cells in which it has its members, so that the history need not find it again.
pub fn cover_members(track: &mut Track, finding: &Finding, context: &Context) {
    if track.balls.is_empty() || track.kind == FindingKind::Shift || track.counting.is_some() {
        return;
    }
    let (mut counts, history) = (members_by_cell(finding, context), &context.stores.topics.history);
    // The first points of something new lie in other topics' cells, until they get one of their own.
    if track.kind == FindingKind::New && !counts.is_empty() {
        track.cells.clear();
    }
    // A cell that a rise only grazes must still be tested for itself.
    if track.direction() == Direction::Rise && history.is_timed {
        let since = || hour_of(track.onset.timestamp_ms)..Hour::MAX;
        counts.retain(|&cell, count| {
            *count * COVERED_PARTS >= history.hours.count(&cores(&[cell]), since()) as f64
        });
    }
    track.add_cells(&counts.into_keys().collect::<Vec<_>>());
}

/// Once the window has no points from before something new, its ball cannot be fitted again. It is then followed in
/// the cells that have been born for it, if those have most of its members and will stay where they are.
pub fn follow_in_own_cells(track: &mut Track, finding: &Finding, context: &Context) {
    let (topics, onset, now) = (
        context.stores.topics,
        hour_of(track.onset.timestamp_ms),
        hour_of(context.now.timestamp_ms),
    );
    let mut own = members_by_cell(finding, context);
    own.retain(|&cell, _| topics.cells[usize::from(cell)].born >= onset);
    if topics.is_settled(now, context.ages.len())
        && 2.0 * own.values().sum::<f64>() > finding.size as f64
    {
        let share = finding.share_now * own.values().sum::<f64>() / finding.size as f64;
        track.counting =
            Some(Counting { onset, confirmed: now, span: (now - onset).max(1), group: None });
        (track.cells, track.rates) = (
            own.into_keys().collect(),
            Rates { before: finding.share_before, since: visits_among(share, share) },
        );
    }
}
