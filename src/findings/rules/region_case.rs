//! What the rules for a region may ask about it.

use super::belonging::are_same_onset;
use super::decision::Reason;
use super::kind::{changed_sample, kind_of};
use super::setting::Setting;
use crate::changes::{
    AgedPoint, Bond, Change, Direction, FindingKind, Fit, Moment, Onsets, SHORTEST_OLD, Search,
    Split,
};
use crate::describe::word_hashes;
use crate::findings::describing::stored_members;
use crate::findings::finding::Finding;
use crate::findings::life::Over;
use crate::findings::track::Track;
use crate::topics::hour_of;
use crate::window::CellId;
use std::cell::OnceCell;

/// A region overlaps a finding's if that holds this share of its changed points, or if those are over this
/// share of the finding's members. Both are low, since balls fit topics only roughly.
pub const HELD_SHARE: f64 = 0.25;
const MEMBER_SHARE: f64 = 0.5;
/// So many of a finding's members say what it was about.
const EARLIER_MEMBERS: usize = 5;
/// So many of a region's texts say what that is about.
const TEXTS_READ: usize = 32;
/// A rise is later than a finding if it began after that stopped, or after one part in so many of its age.
const LATER_PARTS: u64 = 4;
/// Two floods are one if their ages differ by no more than this factor.
const FLOOD_AGE_FACTOR: u64 = 3;
/// Two onsets are the same if they differ by no more than one part in so many of their age, plus the time
/// for so many visits.
const ONSET_SLACK_PARTS: u64 = 8;
const ONSET_SLACK_VISITS: f64 = 4.0;
/// A region with the same onset as a finding is part of it if so many of the members lie in its pool.
const NEARBY_MEMBERS: usize = 3;
/// A region's cells are those with one in so many of its changed points.
const CELL_PARTS: usize = 10;
/// A fit picks the onset that flatters it, so its count is taken to be so many standard deviations too high.
const CHANCE_DEVIATIONS: f64 = 2.0;

/// A candidate, and what several rules need to know of it.
pub struct Case<'s, 'a> {
    pub setting: Setting<'s, 'a>,
    pub fit: Fit<'a>,
    pub kind: FindingKind,
    pub onset: Moment,
    /// The onset of the fit as the test gave it.
    pub first_onset: u64,
    /// It has been fitted again since, and may now lie in another finding.
    pub is_refitted: bool,
    /// The positions of the tracks of ended findings in the same place, for the rules about the past.
    pub ended_here: Vec<usize>,
    change: OnceCell<Change>,
}

/// A source that repeats itself may do so with several unrelated texts.
fn began_with_flood(track: &Track, onset: Moment, now: Moment) -> bool {
    let (age, own_age) =
        (now.number.saturating_sub(track.onset.number), now.number.saturating_sub(onset.number));
    track.follows(FindingKind::Copies) && age.max(own_age) <= FLOOD_AGE_FACTOR * age.min(own_age)
}

impl<'s, 'a> Case<'s, 'a> {
    pub fn new(fit: Fit<'a>, setting: Setting<'s, 'a>) -> Result<Self, Reason> {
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

    pub fn tracks(&self) -> &'s [Track] {
        &self.setting.ledger.tracks
    }

    pub fn ended_here(&self) -> impl Iterator<Item = &'s Track> {
        self.ended_here.iter().map(|&at| &self.tracks()[at])
    }

    pub fn finding(&self, track: &Track) -> Option<&'s Finding> {
        self.setting.ledger.get(track.id)
    }

    pub fn change(&self) -> &Change {
        let (threshold, context) =
            (self.setting.threshold(self.fit.direction), self.setting.context);
        self.change.get_or_init(|| self.fit.change(self.kind, threshold, context))
    }

    /// Of the traffic since the onset, less what chance may have added.
    pub fn share(&self) -> f64 {
        let count = (self.fit.changed().count() * self.fit.step) as f64;
        (count - CHANCE_DEVIATIONS * count.sqrt()) / self.fit.split.young_places.max(1) as f64
    }

    pub fn is_copies(&self) -> bool {
        self.kind == FindingKind::Copies
    }

    /// Whether it is a surge or a fade in cells whose counts move with a finding's.
    pub fn is_same_traffic(&self, track: &Track) -> bool {
        let mut all: Vec<_> =
            self.fit.changed().filter_map(|aged| aged.point.tally.zone.cell()).collect();
        all.sort_unstable();
        let runs = all.chunk_by(CellId::eq).filter(|run| CELL_PARTS * run.len() >= all.len());
        let cells: Vec<_> = runs.map(|run| run[0]).collect();
        [self.kind, track.kind]
            .iter()
            .all(|kind| matches!(kind, FindingKind::Surge | FindingKind::Fade))
            && self.setting.bond_with(&cells, track) == Bond::Together
    }

    /// Whether the track has a region, and is the same sort of change.
    pub fn is_like(&self, track: &Track) -> bool {
        track.direction() == self.fit.direction
            && track.kind != FindingKind::Strays
            && (track.kind == FindingKind::Copies) == self.is_copies()
    }

    /// The cells are in rising order.
    pub fn lies_mostly_in(&self, cells: &[CellId]) -> bool {
        let own = self.fit.changed().filter_map(|aged| aged.point.tally.zone.cell());
        let held = own.filter(|cell| cells.binary_search(cell).is_ok()).count();
        held as f64 > MEMBER_SHARE * self.fit.changed().count() as f64
    }

    pub fn overlaps(&self, track: &Track) -> bool {
        let holds_its_members = |finding: &Finding| {
            let shared = self.fit.changed().filter(|aged| finding.has(aged.number)).count();
            shared as f64 > MEMBER_SHARE * finding.members.len() as f64
        };
        (track.share_held(&changed_sample(&self.fit)) >= HELD_SHARE
            && !self.is_another_thing(track))
            || self.finding(track).is_some_and(holds_its_members)
    }

    /// A finding's balls may be far wider than what it was about. A later rise in them is another thing if it holds
    /// few of that finding's earlier members, and is not in its words.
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
            && !(track.life.is_followed() && self.has_first_words_of(&finding.description.label))
    }

    /// Whether most of its texts have the word or the phrase that a label begins with.
    fn has_first_words_of(&self, label: &str) -> bool {
        let wanted = word_hashes(label.split(", ").next().unwrap_or(label));
        let texts = self.fit.changed().filter_map(|aged| aged.point.text()).take(TEXTS_READ);
        let has_them = |words: Vec<u32>| wanted.iter().all(|word| words.contains(word));
        let (with, without): (Vec<_>, Vec<_>) = texts.partition(|text| has_them(word_hashes(text)));
        !wanted.is_empty() && with.len() > without.len()
    }

    /// Whether a finding is about the same change, though in a place beside this one.
    pub fn has_same_onset_nearby(&self, track: &Track) -> bool {
        let (age, own_age) =
            (self.setting.context.ages.age(track.onset.number), self.fit.split.young_places);
        let slack = age.max(own_age) / ONSET_SLACK_PARTS
            + (ONSET_SLACK_VISITS / self.fit.split.rates().higher()) as u64;
        began_with_flood(track, self.onset, self.setting.context.now)
            || (age.abs_diff(own_age) <= slack && self.has_members_nearby(track))
    }

    /// The same for a finding from the history, whose onset is an hour.
    pub fn has_same_hour_nearby(&self, track: &Track) -> bool {
        let onsets = [track.onset, self.onset].map(|onset| hour_of(onset.timestamp_ms));
        // A slow stream's pool is so wide that it holds other topics.
        self.setting.context.drift.is_none()
            && track.counting.is_some()
            && are_same_onset(onsets, hour_of(self.setting.context.now.timestamp_ms))
            && self.finding(track).is_some_and(|finding| !finding.members.is_empty())
            && self.has_members_nearby(track)
    }

    fn has_members_nearby(&self, track: &Track) -> bool {
        self.finding(track).is_some_and(|finding| {
            let near = self.fit.pool.iter().filter(|aged| finding.has(aged.number)).count();
            near >= NEARBY_MEMBERS.min(finding.members.len() / 2)
        })
    }

    /// What an ended finding has reported already is no evidence for another, so the region is fitted again.
    pub fn without_ended_findings(mut self) -> Result<Self, Reason> {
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
