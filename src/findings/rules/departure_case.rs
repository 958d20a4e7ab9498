//! What the rules for a departure may ask about it.

use super::setting::Setting;
use crate::changes::{
    Departure, Direction, FindingKind, Noise, Past, Usual, WEEKS, cores, earlier, is_beyond,
};
use crate::findings::counted::{Counted, first_number_in};
use crate::findings::track::Track;
use crate::topics::day_of;
use crate::window::{CellId, Zone};
use std::cell::OnceCell;

/// To be news, a count must pass by this factor the furthest that the region has gone at this time before.
pub const RECORD_FACTOR: f64 = 1.4;
/// The evidence with which a count passes an earlier one, and the variance of the logarithm of that one's rate. It
/// is a low bar, as the furthest of several earlier counts is already too far by chance.
const RECORD_EVIDENCE: f64 = 3.5;
const RECORD_WANDER_SQ: f64 = 0.1 * 0.1;

/// A candidate, and what several rules need to know of it.
pub struct Case<'s, 'a> {
    pub departure: &'s Departure,
    pub setting: Setting<'s, 'a>,
    pub past: Past<'a>,
    pub zones: Vec<Zone>,
    /// Of the first point in its hours.
    pub first_number: u64,
    change: OnceCell<Counted>,
}

impl<'s, 'a> Case<'s, 'a> {
    /// `None` where the history does not say what is usual.
    pub fn new(departure: &'s Departure, setting: Setting<'s, 'a>) -> Option<Self> {
        let (zones, first_number) =
            (cores(&departure.cells), first_number_in(departure.hours.start, setting.context));
        Some(Self {
            departure,
            setting,
            past: setting.past()?,
            zones,
            first_number,
            change: OnceCell::new(),
        })
    }

    pub fn tracks(&self) -> &'s [Track] {
        &self.setting.ledger.tracks
    }

    pub fn change(&self) -> &Counted {
        self.change.get_or_init(|| Counted::of(self.departure, &self.past, self.setting.context))
    }

    /// Of all the points in its hours.
    pub fn share(&self) -> f64 {
        self.departure.seen / self.past.count(&[], self.departure.hours.clone()).max(1.0)
    }

    pub fn is_volume(&self) -> bool {
        self.departure.cells.is_empty()
    }

    /// Whether the track is of the same sort of change. One within a group does not stand for the whole stream's.
    pub fn is_like(&self, track: &Track) -> bool {
        let group = track.counting.and_then(|counting| counting.group);
        track.direction() == self.departure.direction
            && track.kind != FindingKind::Mix
            && (track.kind == FindingKind::Volume) == self.is_volume()
            && (group.is_none() || group == self.departure.group)
    }

    /// Those that are like it and share a cell with it, each after its position.
    pub fn tracks_here(&self) -> impl Iterator<Item = (usize, &'s Track)> {
        let overlaps =
            |track: &Track| self.departure.cells.iter().any(|&cell| track.has_cell(Some(cell)));
        self.tracks()
            .iter()
            .enumerate()
            .filter(move |(_, track)| self.is_like(track) && (self.is_volume() || overlaps(track)))
    }

    pub fn shares_a_topic(&self, track: &Track) -> bool {
        let topic = |&cell: &CellId| self.setting.context.stores.topics.topic_of(Zone::core(cell));
        let own: Vec<_> = self.departure.cells.iter().filter_map(topic).collect();
        track.cells.iter().filter_map(topic).any(|topic| own.contains(&topic))
    }

    /// Whether its count is beyond an earlier one by this factor, and by more than chance.
    pub fn passes(&self, earlier: Usual, factor: f64) -> bool {
        self.would_pass(self.departure.seen, earlier, factor)
    }

    /// The same for another count, such as that of a part of it.
    pub fn would_pass(&self, seen: f64, earlier: Usual, factor: f64) -> bool {
        let direction = self.departure.direction;
        is_beyond(seen, earlier.towards(direction), factor, direction)
            && self.evidence_of(seen, earlier) >= RECORD_EVIDENCE
    }

    pub fn evidence_of(&self, seen: f64, earlier: Usual) -> f64 {
        let noise = Noise { clumping: self.setting.clumping, wander_sq: RECORD_WANDER_SQ };
        noise.evidence(seen, earlier, self.departure.direction)
    }

    /// Whether a rise would be less than half as far, by its logarithm, without the largest so many of its parts.
    pub fn rests_on(&self, parts: &mut [f64], largest: usize) -> bool {
        parts.sort_by(|a, b| b.total_cmp(a));
        let Departure { seen, expected, .. } = *self.departure;
        seen - parts.iter().take(largest).sum::<f64>()
            < (seen * (expected + 1.0)).sqrt().min(seen / 2.0)
    }

    /// Like [`crate::changes::record`], from the earlier runs of as many of the group's days.
    pub fn record_of_group(&self) -> Option<Usual> {
        let Departure { direction, ref hours, .. } = *self.departure;
        let table =
            &self.setting.context.stores.topics.history.groups.get(&self.departure.group?)?.days;
        let days = day_of(hours.start)..day_of(hours.end - 1) + 1;
        let total = table.total(days.clone()) as f64;
        let usual = |lag: i32| {
            let (by_count, all) = (
                table.count(&self.zones, earlier(&days, lag)) as f64,
                table.total(earlier(&days, lag)) as f64,
            );
            (all > 0.0).then(|| Usual {
                by_count,
                by_share: by_count * total / all.max(total / 2.0),
                exposure: f64::from(WEEKS),
            })
        };
        let lags = days.end - days.start..=(days.start - day_of(self.past.start)).min(7 * WEEKS);
        let order = |a: &Usual, b: &Usual| a.towards(direction).total_cmp(&b.towards(direction));
        let all = lags.filter_map(usual);
        if direction == Direction::Rise { all.max_by(order) } else { all.min_by(order) }
    }
}
