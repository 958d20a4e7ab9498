//! A stream's findings with their tracks: it carries out what the rules decide, and keeps both bounded.

use super::counted::{Counted, cover_members};
use super::describing::{describe_finding, member, rename_topics};
use super::extent::Extent;
use super::finding::Finding;
use super::gathering::Gathered;
use super::history::history_of;
use super::life::{Ending, Life, LifeEvent, Over};
use super::measured::Measured;
use super::remembering::describe_by_topics;
use super::rules::{Addition, Decision};
use super::track::Track;
use crate::changes::{
    Change, Context, Direction, Excused, FindingKind, Known, Moment, Past, Rates, Rhythm,
    visits_among,
};
use crate::describe::Member;
use crate::topics::{Descent, hour_of};
use crate::window::CellId;

/// How many ended findings are kept, beside the marked ones.
const ENDED_KEPT: usize = 200;
/// Past this many bytes, the ended findings lose their lists of members, the earliest first.
const KEPT_BYTES: usize = 8 << 20;
/// How many ended findings keep their tracks, and so are recognised if they come again.
const TRACKS_KEPT: usize = 64;
/// In dating the end of a rise, its region is taken to keep at least one part in so many of its share afterwards.
const STOPPED_RATIO: f64 = 32.0;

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

    pub fn carry_out(&mut self, decision: Decision, context: &Context) {
        match decision {
            Decision::Silent(_) => {}
            Decision::Raise(change) => self.raise(change, context),
            Decision::Widen { track, addition } => self.widen(track, addition, context),
            Decision::Gather { track, gathered } => self.take_cells(track, gathered, context),
            Decision::Resume { track, members } => {
                self.tracks[track].progress.resume_at(context.now.number);
                self.extend(track, &members, context);
                self.apply(track, LifeEvent::Resume, context);
            }
            Decision::Replace { track, change } => self.replace_change(track, change, context),
            Decision::RaiseCounted(change) => self.raise_counted(change, context),
            Decision::Join { track, change } => self.join(track, change, context),
            Decision::RaiseMeasured { change, parts } => {
                self.raise_measured(&change, parts, context)
            }
            Decision::JoinMeasured { track, change } => self.join_measured(track, &change, context),
            Decision::RaiseMix { change, parts } => {
                self.raise_counted(change, context);
                for at in parts {
                    let cells = self.tracks[at].cells.clone();
                    self.tracks.last_mut().into_iter().for_each(|mix| mix.add_cells(&cells));
                    self.end(at, Ending::Merged, context);
                }
                self.extend(self.tracks.len() - 1, &[], context);
            }
            Decision::EndShift { track, returned } => {
                let ended = &mut self.tracks[track];
                ended.progress.last_seen = returned.saturating_sub(1).max(ended.onset.number);
                self.end(track, Ending::Stopped, context);
            }
            Decision::RaiseShift { change, earlier, first_signs } => {
                earlier.into_iter().for_each(|at| self.end(at, Ending::NowUsual, context));
                first_signs.iter().skip(1).for_each(|&at| self.end(at, Ending::Merged, context));
                match first_signs.first() {
                    Some(&at) => self.replace_change(at, change, context),
                    None => self.raise(change, context),
                }
            }
        }
    }

    fn raise(&mut self, change: Change, context: &Context) {
        self.last_id += 1;
        let (id, kind, onset) = (self.last_id, change.kind, context.moment(change.onset));
        self.findings.push(Finding::new(id, kind, onset, context.now));
        self.tracks.push(Track::new(id, kind, onset, context.now.number));
        self.replace_change(self.tracks.len() - 1, change, context);
    }

    fn raise_counted(&mut self, change: Counted, context: &Context) {
        self.last_id += 1;
        let (finding, track) = change.opened(self.last_id, context);
        self.findings
            .push(Finding { unknown_rhythm: unknown_rhythm(finding.kind, context), ..finding });
        self.tracks.push(track);
        self.extend(self.tracks.len() - 1, &change.members, context);
        self.announce(self.tracks.len() - 1, context.now);
    }

    /// Adds a change in the history to a finding, which opens again if it had stopped.
    fn join(&mut self, at: usize, change: Counted, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        change.add_to(track, finding, context);
        self.extend(at, &change.members, context);
        self.apply(at, LifeEvent::Resume, context);
    }

    fn widen(&mut self, at: usize, addition: Addition, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        finding.share_before += addition.share_before;
        track.hits += addition.hits;
        track.rates.before += addition.rates.before;
        // At a large share, the points of several balls fall into the same visits.
        let share = track.hits as f64 / track.points_until(context.now.number);
        let since = track.rates.since;
        track.rates.since =
            (since + addition.rates.since).min(since.max(visits_among(share, share)));
        track.balls.push(addition.ball);
        self.extend(at, &addition.members, context);
    }

    /// Makes a fade stand for these cells, in the place of its region so far.
    pub fn take_cells(
        &mut self,
        at: usize,
        Gathered { cells, change }: Gathered,
        context: &Context,
    ) {
        let Some((track, finding)) = self.pair(at) else { return };
        (track.balls, track.cells) = (Vec::new(), cells);
        track.progress.resume_at(context.now.number);
        finding.keep_members(|_| false);
        finding.size = 0;
        self.refit(at, change, context);
        if let Some((_, finding)) = self.pair(at) {
            let Extent { seen, expected, .. } = finding.extent;
            finding.extent = Extent::steady(seen, expected, finding.share_now);
        }
    }

    /// Makes an open finding stand for this change, under its old id.
    fn replace_change(&mut self, at: usize, change: Change, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let onset = context.moment(change.onset);
        let Finding { id, raised, severity, .. } = *finding;
        *finding = Finding {
            severity,
            history_end: context.now.number + 1,
            ..Finding::new(id, change.kind, onset, raised)
        };
        finding.unknown_rhythm = unknown_rhythm(change.kind, context);
        *track = Track::new(track.id, change.kind, onset, context.now.number);
        self.refit(at, change, context);
        if let Some((_, finding)) = self.pair(at) {
            finding.extent =
                Extent::steady(finding.extent.seen, finding.extent.expected, finding.share_now);
            finding.update_severity();
        }
        self.announce(at, context.now);
    }

    /// Takes a better estimate of the change that an open finding stands for.
    pub fn refit(&mut self, at: usize, change: Change, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let onset = context.moment(change.onset);
        (track.onset, finding.onset) = (onset, onset);
        finding.strength = finding.strength.max(change.strength);
        // The rates and the counts are those of one ball, which may be only a part of the region.
        let now = context.now.number;
        let (own, whole) = match track.direction() {
            Direction::Rise => {
                (change.members.len() as f64 / track.points_until(now), finding.share_now)
            }
            Direction::Fall => (change.share_before, finding.share_before),
        };
        let is_part = track.balls.len() > 1 && !change.is_sampled_only && own > 0.0;
        let factor = if is_part { (whole / own).max(1.0) } else { 1.0 };
        track.rates =
            Rates { before: factor * change.rates.before, since: factor * change.rates.since };
        let is_whole = track.balls.len() <= 1 && !change.is_sampled_only && !finding.is_full();
        if is_whole {
            let all = || change.members.iter().chain(&change.others).copied();
            let listed = all().filter(|n| (onset.number..=context.now.number).contains(n)).count();
            (track.hits, finding.size) =
                (listed as u64 + change.unlisted, finding.size + change.unlisted);
            finding.share_before = change.share_before;
            if track.progress.last_seen == now {
                track.measure(finding, now);
            }
            let first_known = all().min().filter(|_| change.unlisted > 0).unwrap_or(onset.number);
            finding.history = history_of(all(), first_known, context);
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
        members
            .retain(|&number| context.get(number).is_some_and(|(_, vector)| track.admits(vector)));
        members.sort_unstable();
        for member in members.into_iter().filter_map(|number| member(number, context)) {
            // An earlier one may have been counted, and dropped from the list.
            if !finding.is_full()
                || finding.members.last().is_some_and(|last| last.number < member.number)
            {
                finding.admit(member);
            }
        }
        if let Some(description) = describe_finding(finding, context, stream_abid) {
            finding.description = description;
        } else if track.counting.is_some() {
            describe_by_topics(finding, track, context);
        }
        cover_members(track, finding, context);
        track.schedule_review(context.now.number);
    }

    pub fn follow_cells(&mut self, changed: &[Descent], context: &Context) {
        self.findings
            .iter_mut()
            .flat_map(|each| &mut each.measured)
            .for_each(|each| each.follow_cells(changed));
        for at in 0..self.tracks.len() {
            self.tracks[at].follow_cells(changed);
            let Some((track, finding)) = self.pair(at) else { continue };
            rename_topics(finding, context);
            if track.life.is_followed() {
                cover_members(track, finding, context);
            }
        }
    }

    /// For a finding that has just counted an arrival.
    pub fn announce_if_worse(&mut self, at: usize, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let is_rise = track.direction() == Direction::Rise;
        let size = finding.measured.as_ref().map_or(finding.extent.recent, Measured::factor);
        let has_outgrown_mark =
            finding.expectation.as_ref().is_some_and(|mark| is_rise && !mark.covers(size));
        if finding.update_severity() && finding.is_open() {
            self.announce(at, context.now);
        }
        if has_outgrown_mark {
            self.set_mark(at, None, context);
        }
    }

    pub(super) fn announce(&mut self, at: usize, now: Moment) {
        if let Some((_, finding)) = self.pair(at) {
            finding.announced = now.number;
            let id = finding.id;
            self.announcements.retain(|&other| other != id);
            self.announcements.push(id);
        }
    }

    pub fn end(&mut self, at: usize, ending: Ending, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let (has_stopped, mut last_seen) = (ending == Ending::Stopped, track.progress.last_seen);
        if has_stopped && finding.kind != FindingKind::Fade {
            finding.keep_members(|member| member.number <= last_seen);
            last_seen = cut_to_its_end(track, finding).unwrap_or(last_seen);
        }
        if ending.forgets_region() {
            track.forget_region();
        }
        self.extend(at, &[], context);
        let over =
            if has_stopped { Over::Stopped(last_seen) } else { Over::Stayed(context.now.number) };
        self.apply(at, LifeEvent::End(ending, over), context);
    }

    /// Drops what is beyond the bounds for ended findings. The positions of tracks change.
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

    /// Takes a finding and its track as they are, in the place of any earlier state of them.
    pub fn put(&mut self, finding: Finding, track: Track) {
        match self.position(finding.id) {
            Some(at) => self.tracks[at] = track,
            None => self.tracks.push(track),
        }
        match self.findings.binary_search_by_key(&finding.id, |each| each.id) {
            Ok(at) => self.findings[at] = finding,
            Err(at) => self.findings.insert(at, finding),
        }
        self.prune();
    }

    pub fn bytes(&self) -> usize {
        self.findings.iter().map(Finding::bytes).chain(self.tracks.iter().map(Track::bytes)).sum()
    }
}

/// A burst may have been over by the time that it was raised. This finds the last member of a rise that has
/// stopped, as the one up to which its members are least likely by chance, and returns its number.
fn cut_to_its_end(track: &Track, finding: &mut Finding) -> Option<u64> {
    let has_all = finding.size == finding.members.len() as u64;
    (has_all
        && track.counting.is_none()
        && !matches!(track.kind, FindingKind::Shift | FindingKind::Measure))
    .then_some(())?;
    let usual = finding.share_before.max(finding.share_now / STOPPED_RATIO).max(f64::MIN_POSITIVE);
    let evidence = |(count, member): (u32, &Member)| {
        let (seen, expected) = (f64::from(count), usual * track.points_until(member.number));
        (seen * libm::log(seen / expected) - seen + expected, member.number)
    };
    let latter_half = (1..).zip(&finding.members).skip(finding.members.len() / 2);
    let (_, last) = latter_half.map(evidence).max_by(|a, b| a.0.total_cmp(&b.0))?;
    finding.keep_members(|member| member.number <= last);
    let points = track.points_until(last);
    finding.share_now = (finding.size as f64 / points).min(1.0);
    let Extent { peak, recent, .. } = finding.extent;
    let (seen, expected) = (finding.size, finding.share_before * points);
    finding.extent = Extent { seen, expected, recent, peak: peak.max(finding.share_now) };
    Some(last)
}

/// For a finding that is raised now, if it is of a kind that a rhythm can bring about.
pub(super) fn unknown_rhythm(kind: FindingKind, context: &Context) -> Option<Rhythm> {
    use FindingKind::{Fade, Measure, Mix, Surge, Volume};
    let now = hour_of(context.now.timestamp_ms);
    let may_be_usual =
        matches!(kind, Surge | Fade | Volume | Mix | Measure) && context.stores.baseline.is_none();
    Past::of(context.stores.topics, now)
        .filter(|past| may_be_usual && past.start < now)?
        .unknown_rhythm(now)
}

impl Known for Ledger {
    fn has(&self, kind: FindingKind) -> bool {
        self.followed(kind).is_some()
    }

    fn has_open(&self, kind: FindingKind) -> bool {
        self.tracks.iter().any(|track| track.kind == kind && track.life == Life::Open)
    }

    fn covers(&self, kind: FindingKind, vector: &[f32]) -> bool {
        self.tracks.iter().any(|track| track.follows(kind) && track.holds(vector))
    }

    fn cells(&self, direction: Direction) -> Vec<CellId> {
        cells_of(self.tracks.iter().filter(|track| track.life.is_followed()), direction)
    }

    fn stayed_cells(&self, direction: Direction, since: u64) -> Vec<CellId> {
        cells_of(self.tracks.iter().filter(|track| track.has_stayed_since(since)), direction)
    }

    fn excused(&self, measure: &str) -> [Vec<Excused<'_>>; 2] {
        self.excused_hours(measure)
    }

    fn may_shift_be_undone(&self, now: u64) -> bool {
        self.tracks
            .iter()
            .any(|track| track.follows(FindingKind::Shift) && track.progress.last_seen < now)
    }
}

/// Of those that are about the whole stream's topics, in this direction.
fn cells_of<'t>(tracks: impl Iterator<Item = &'t Track>, direction: Direction) -> Vec<CellId> {
    let tracks = tracks.filter(|track| {
        track.direction() == direction
            && track.kind != FindingKind::Mix
            && track.counting.is_none_or(|counting| counting.group.is_none())
    });
    let mut cells: Vec<_> = tracks.flat_map(|track| &track.cells).copied().collect();
    cells.sort_unstable();
    cells
}
