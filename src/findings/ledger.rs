//! A stream's findings with their tracks: how they open, end and are forgotten.

use super::describing::{describe, sample, vectors};
use super::finding::{Bin, Finding};
use super::life::{Ending, Life, LifeEvent, Over};
use super::track::{Progress, Track};
use crate::changes::{Ball, Change, Context, FindingKind, Moment, Rates};
use crate::describe::Description;
use std::collections::HashSet;

/// While so many are open, only a shift is raised.
const MOST_OPEN: usize = 64;
const ENDED_KEPT: usize = 200;
/// Past this, the findings that ended first lose their lists of members.
const KEPT_BYTES: usize = 8 << 20;
/// How many ended findings can be known again.
const TRACKS_KEPT: usize = 64;
const FIRST_BINS: u64 = 16;

#[derive(Clone, Default)]
pub struct Ledger {
    /// By rising id.
    pub findings: Vec<Finding>,
    pub last_id: u64,
    pub tracks: Vec<Track>,
    /// The ids of those that have opened, ended or changed kind at this point.
    pub announcements: Vec<u64>,
    pub stream_abid: Option<f64>,
}

impl Ledger {
    pub fn get(&self, id: u64) -> Option<&Finding> {
        self.findings.binary_search_by_key(&id, |each| each.id).ok().map(|at| &self.findings[at])
    }

    /// The track at this position, and its finding.
    pub fn pair(&mut self, at: usize) -> Option<(&mut Track, &mut Finding)> {
        let track = self.tracks.get_mut(at)?;
        let found = self.findings.binary_search_by_key(&track.id, |each| each.id).ok()?;
        Some((track, &mut self.findings[found]))
    }

    /// Where the track of the finding with this id is, if it still has one.
    pub fn position(&self, id: u64) -> Option<usize> {
        self.tracks.iter().position(|track| track.id == id)
    }

    /// The position of the first track of this kind whose change goes on.
    pub fn followed(&self, kind: FindingKind) -> Option<usize> {
        self.tracks.iter().position(|track| track.follows(kind))
    }

    /// Moves a finding on in its life, and announces it if users can see the difference.
    pub fn apply(&mut self, at: usize, event: LifeEvent, context: &Context) {
        let before = self.tracks[at].life;
        let life = before.after(event, context.now, |number| context.moment(number));
        self.tracks[at].life = life;
        if (life.end(), life.marked_until()) != (before.end(), before.marked_until()) {
            self.pair(at).into_iter().for_each(|(_, finding)| finding.ended = life.end());
            self.announce(at, context.now);
        }
    }

    pub fn raise(&mut self, change: Change, context: &Context) {
        let open = self.tracks.iter().filter(|track| track.life.is_followed()).count();
        if open < MOST_OPEN || change.kind == FindingKind::Shift {
            self.last_id += 1;
            let (id, kind, onset) = (self.last_id, change.kind, context.moment(change.onset));
            self.findings.push(Finding::new(id, kind, onset, context.now));
            self.tracks.push(Track::new(id, kind, onset, context.now.number));
            self.replace_change(self.tracks.len() - 1, change, context);
        }
    }

    /// Makes an open finding stand for this change, under its old id.
    pub fn replace_change(&mut self, at: usize, change: Change, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let onset = context.moment(change.onset);
        *finding = Finding::new(finding.id, change.kind, onset, finding.raised);
        *track = Track::new(track.id, change.kind, onset, context.now.number);
        self.refit(at, change, context);
        self.announce(at, context.now);
    }

    /// Takes a better estimate of the change that an open finding stands for.
    pub fn refit(&mut self, at: usize, change: Change, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let onset = context.moment(change.onset);
        (track.onset, finding.onset) = (onset, onset);
        track.rates = change.split.rates();
        finding.strength = finding.strength.max(change.strength);
        if track.balls.len() <= 1 && !change.is_sampled_only {
            let all = || change.members.iter().chain(&change.others).copied();
            track.hits =
                all().filter(|n| (onset.number..=context.now.number).contains(n)).count() as u64;
            finding.share_before = change.share_before;
            finding.share_now = track.hits as f64 / (context.now.number + 1 - onset.number) as f64;
            finding.history = history(all(), onset.number, context);
        }
        track.balls.splice(..track.balls.len().min(1), change.ball);
        let is_fade = finding.kind == FindingKind::Fade;
        finding.keep_members(|member| {
            let is_held = context.get(member.number).is_none_or(|(_, vector)| track.holds(vector));
            is_held && (is_fade || member.number >= onset.number)
        });
        self.extend(at, &change.members, context);
    }

    /// Adds members, and describes the finding anew.
    pub fn extend(&mut self, at: usize, members: &[u64], context: &Context) {
        let stream_abid = self.stream_abid;
        let Some((track, finding)) = self.pair(at) else { return };
        let mut members = members.to_vec();
        members.sort_unstable();
        for member in members.into_iter().filter_map(|number| context.member(number)) {
            if !finding.is_full() {
                finding.admit(member);
            }
        }
        if let Some(description) = describe(finding, context, stream_abid) {
            finding.description = description;
        }
        let age = context.now.number - track.onset.number.min(context.now.number);
        track.progress.next_review = context.now.number + (age / 4).max(64);
    }

    fn announce(&mut self, at: usize, now: Moment) {
        if let Some((_, finding)) = self.pair(at) {
            finding.announced = now.number;
            let id = finding.id;
            self.announcements.retain(|&other| other != id);
            self.announcements.push(id);
        }
    }

    pub fn end(&mut self, at: usize, ending: Ending, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let (has_stopped, last_seen) = (ending == Ending::Stopped, track.progress.last_seen);
        if has_stopped && finding.kind != FindingKind::Fade {
            finding.keep_members(|member| member.number <= last_seen);
        }
        if matches!(ending, Ending::Merged | Ending::Deleted) {
            track.balls.clear();
        }
        self.extend(at, &[], context);
        let over =
            if has_stopped { Over::Stopped(last_seen) } else { Over::Stayed(context.now.number) };
        self.apply(at, LifeEvent::End(ending, over), context);
    }

    /// Opens a finding again, with these further members.
    pub fn resume(&mut self, at: usize, members: &[u64], context: &Context) {
        self.tracks[at].progress.resume_at(context.now.number);
        self.extend(at, members, context);
        self.apply(at, LifeEvent::Resume, context);
    }

    /// Keeps what has ended within its bounds. It moves tracks.
    pub fn prune(&mut self) {
        let forgettable = |track: &Track| matches!(track.life, Life::Ended { .. });
        let mut excess =
            self.tracks.iter().filter(|t| forgettable(t)).count().saturating_sub(TRACKS_KEPT);
        self.tracks.retain(|track| {
            let is_dropped = excess > 0 && forgettable(track);
            excess -= usize::from(is_dropped);
            !is_dropped
        });
        let mut ended: Vec<_> = self
            .findings
            .iter()
            .filter(|each| each.expectation.is_none())
            .filter_map(|each| Some((each.ended?.at.number, each.id)))
            .collect();
        ended.sort_unstable();
        let dropped = &ended[..ended.len().saturating_sub(ENDED_KEPT)];
        self.findings.retain(|finding| dropped.iter().all(|&(_, id)| id != finding.id));
        let mut bytes: usize = self.findings.iter().map(Finding::bytes).sum();
        for finding in self.findings.iter_mut().filter(|finding| !finding.is_open()) {
            if bytes > KEPT_BYTES {
                bytes -= finding.member_bytes;
                *finding = finding.brief();
            }
        }
    }

    /// Takes deleted points out, with all that was said on their word.
    pub fn forget(&mut self, ids: &HashSet<&str>, context: &Context) {
        let mut emptied = Vec::new();
        for finding in &mut self.findings {
            let named = finding
                .description
                .examples
                .iter()
                .flat_map(|(own, near)| near.iter().chain([own]));
            let is_named = named.into_iter().any(|member| ids.contains(&*member.id));
            let had_any = finding.keep_members(|member| !ids.contains(&*member.id));
            if had_any || is_named {
                let bare = Description {
                    abid: finding.description.abid,
                    stream_abid: finding.description.stream_abid,
                    ..Description::default()
                };
                finding.description = describe(finding, context, bare.stream_abid).unwrap_or(bare);
                if had_any && finding.members.is_empty() {
                    finding.expectation.iter_mut().for_each(|mark| mark.balls.clear());
                    emptied.push(finding.id);
                }
            }
        }
        for at in 0..self.tracks.len() {
            // The centre of a flood of copies is the deleted vector itself.
            if emptied.contains(&self.tracks[at].id) {
                self.tracks[at].balls.clear();
                if self.tracks[at].life.is_followed() {
                    self.end(at, Ending::Deleted, context);
                }
            }
        }
    }

    /// Takes a finding as another revision announced it. Release 2 did not log its track.
    pub fn restate(&mut self, finding: Finding, told: Option<Track>, context: &Context) {
        let at = self.position(finding.id);
        let known = at.map(|at| &self.tracks[at]).filter(|track| track.kind == finding.kind);
        let updated = |known: &Track| {
            // Only a muted finding's change can have ended without an announcement.
            let is_muted = matches!(finding.life(None), Life::Muted { .. });
            let life = finding.life(known.life.over().filter(|_| is_muted));
            Track { life, onset: finding.onset, ..known.clone() }
        };
        let mut track =
            told.or(known.map(updated)).unwrap_or_else(|| track_from_members(&finding, context));
        track.progress = Progress::starting_at(context.now.number);
        if finding.ended.is_some_and(|end| matches!(end.why, Ending::Merged | Ending::Deleted))
            && finding.expectation.is_none()
        {
            track.balls.clear();
        }
        match at {
            Some(at) => self.tracks[at] = track,
            None => self.tracks.push(track),
        }
        match self.findings.binary_search_by_key(&finding.id, |each| each.id) {
            Ok(at) => self.findings[at] = finding,
            Err(at) => self.findings.insert(at, finding),
        }
    }

    /// Starts each track's tests again, and makes one for an open or a marked finding that lacks it.
    pub fn complete_tracks(&mut self, context: &Context) {
        self.tracks
            .iter_mut()
            .for_each(|track| track.progress = Progress::starting_at(context.now.number));
        for finding in &self.findings {
            if (finding.is_open() || finding.expectation.is_some())
                && self.position(finding.id).is_none()
            {
                self.tracks.push(track_from_members(finding, context));
            }
        }
    }

    pub fn bytes(&self) -> usize {
        self.findings.iter().map(Finding::bytes).chain(self.tracks.iter().map(Track::bytes)).sum()
    }
}

/// A track for a finding that no longer has one. Its region is its mark's, or lies around its stored members.
pub fn track_from_members(finding: &Finding, context: &Context) -> Track {
    let (now, members) = (context.now.number, vectors(&sample(finding, context)));
    let balls = match &finding.expectation {
        Some(mark) => mark.balls.clone(),
        None if members.is_empty() || finding.kind == FindingKind::Strays => Vec::new(),
        None => vec![Ball::around(&members)],
    };
    // A large share comes in fewer visits than points.
    let rate = |share: f64| share / (1.0 + 12.0 * share);
    Track {
        life: finding.life(None),
        balls,
        rates: Rates { before: rate(finding.share_before), since: rate(finding.share_now) },
        hits: (finding.share_now * now.saturating_sub(finding.onset.number) as f64) as u64,
        ..Track::new(finding.id, finding.kind, finding.onset, now)
    }
}

/// The share of these points, from as long before the onset as has passed since.
fn history(hits: impl Iterator<Item = u64>, onset: u64, context: &Context) -> Vec<Bin> {
    let end = context.now.number + 1;
    let earliest = context.ages.number_aged(context.ages.len()).unwrap_or(onset).min(onset);
    let width = ((2 * (end - onset)).max(32 * FIRST_BINS).min(end - earliest) / FIRST_BINS).max(1);
    let start = end.saturating_sub(width * FIRST_BINS);
    let bin = |first: u64| {
        let stored = context.ages.number_aged(context.ages.age(first)).unwrap_or(first);
        Bin { timestamp_ms: context.moment(stored).timestamp_ms, points: width, hits: 0 }
    };
    let mut bins: Vec<_> = (start..end).step_by(width as usize).map(bin).collect();
    for number in hits.filter(|number| (start..end).contains(number)) {
        bins[((number - start) / width) as usize].hits += 1;
    }
    bins
}
