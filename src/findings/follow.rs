//! Follows the findings whose change goes on: their members, their regions and their end.

use super::describing::member;
use super::finding::Finding;
use super::history::add_to_history;
use super::ledger::Ledger;
use super::life::{Ending, Life};
use super::recounting::{is_steady, recount};
use super::reviewing::{renew, review};
use super::track::Track;
use crate::changes::{Arrival, Context, DAY_MS, Direction, FindingKind, Norms};

/// A change that has lasted so long and so many points is now usual: a week shows every day of its rhythm.
const USUAL_AFTER_MS: i64 = 7 * DAY_MS;
const USUAL_AFTER_POINTS: u64 = 2_000;
/// Without timestamps it takes so many points, which is the default window.
const USUAL_WITHOUT_CLOCK: u64 = 100_000;

/// One arrival, as the findings that go on are shown it.
pub struct Follower<'f, 'a> {
    pub arrival: &'f Arrival<'a>,
    pub context: &'f Context<'a>,
    pub norms: &'f Norms,
    pub clumping: f64,
    pub shift: &'f crate::changes::shift::Shift,
    /// Otherwise another revision has judged this arrival, and has said what became of each finding.
    pub may_end: bool,
}

impl Follower<'_, '_> {
    /// Counts the arrival for the track at this position, which is followed. Returns why it should end.
    pub fn follow(&self, at: usize, is_in_region: bool, ledger: &mut Ledger) -> Option<Ending> {
        let (arrival, context, now) = (self.arrival, self.context, self.context.now);
        if ledger.tracks[at].kind == FindingKind::Measure {
            return self.follow_measure(at, ledger);
        }
        let (track, finding) = ledger.pair(at)?;
        let is_hit = match track.kind {
            FindingKind::Strays => arrival.is_stray,
            FindingKind::Shift | FindingKind::Volume => true,
            _ => is_in_region,
        };
        add_to_history(&mut finding.history, now.timestamp_ms, is_hit);
        finding.history_end = now.number + 1;
        track.hits += u64::from(is_hit);
        finding.extent.count(is_hit, [finding.share_before, finding.share_now]);
        if is_hit
            && !matches!(track.kind, FindingKind::Fade | FindingKind::Volume | FindingKind::Mix)
            && context.get(now.number).is_some_and(|(_, vector)| track.admits(vector))
        {
            member(now.number, context).into_iter().for_each(|member| finding.admit(member));
        }
        let evidence = match track.kind {
            // A mark says that the new traffic is what is wanted, so a return is another shift.
            FindingKind::Shift if track.life != Life::Open && context.stores.baseline.is_none() => {
                0.0
            }
            FindingKind::Shift => {
                self.shift.end_evidence_of(arrival, track.onset.number, context.ages)
            }
            // Something new has no rhythm yet, and its end is told sooner by its arrivals.
            FindingKind::New if !track.balls.is_empty() => {
                let rate = self.is_busy().then(|| track.sure_rate());
                track.end_evidence_of(is_hit, rate, context)
            }
            _ if track.counting.is_some() => 0.0,
            _ => track.end_evidence_of(is_hit, None, context),
        };
        let mut has_stopped =
            track.progress.add_end_evidence(evidence, now.number, self.dispersion(track));
        // While its end is in doubt, its figures stay as they were.
        if track.progress.last_seen == now.number {
            track.measure(finding, now.number);
        }
        if let Some(end) = arrival.scored.reading.complete_until {
            has_stopped |= recount(track, finding, end, self.clumping, context);
        }
        if has_stopped {
            Some(if was_moved_by_shift(at, ledger) { Ending::Merged } else { Ending::Stopped })
        } else if self.is_now_usual(track, finding) {
            Some(Ending::NowUsual)
        } else if now.number < track.progress.next_review {
            None
        } else if self.may_end {
            review(at, ledger, self.norms, self.clumping, context)
        } else {
            renew(at, ledger, self.norms, context);
            None
        }
    }

    fn follow_measure(&self, at: usize, ledger: &mut Ledger) -> Option<Ending> {
        let (context, now) = (self.context, self.context.now.number);
        let (track, finding) = ledger.pair(at)?;
        let (point, measured) = (context.stores.point(now)?, finding.measured.as_ref()?);
        add_to_history(&mut finding.history, context.now.timestamp_ms, measured.holds(point));
        finding.history_end = now + 1;
        if measured.has_member(point, context.stores.topics) {
            member(now, context).into_iter().for_each(|member| finding.admit(member));
        }
        let (is_now_usual, is_due) =
            (self.is_now_usual(track, finding), now >= track.progress.next_review);
        if self
            .arrival
            .scored
            .reading
            .completes(now)
            .is_some_and(|end| ledger.remeasure(at, end, context))
        {
            return Some(Ending::Stopped);
        }
        if is_due {
            ledger.find_measured_members(at, context);
        }
        is_now_usual.then_some(Ending::NowUsual)
    }

    /// In a busy stream, the points of one visit are too far apart to be weighed as one. A pause of a few visits would
    /// then pass for the end of a small change.
    fn dispersion(&self, track: &Track) -> f64 {
        let is_hidden = self.is_busy() && track.kind != FindingKind::Shift;
        self.norms.dispersion().max(if is_hidden { self.clumping } else { 1.0 })
    }

    fn is_busy(&self) -> bool {
        self.arrival.scored.reading.now_ms.is_some() && self.context.drift.is_none()
    }

    fn is_now_usual(&self, track: &Track, finding: &Finding) -> bool {
        let points = self.context.now.number.saturating_sub(finding.raised.number);
        let lasted_ms = self.norms.now_ms().saturating_sub(finding.raised.timestamp_ms);
        let has_lasted = (lasted_ms >= USUAL_AFTER_MS && points >= USUAL_AFTER_POINTS)
            || (lasted_ms == 0 && points >= USUAL_WITHOUT_CLOCK);
        let can_be_usual = match finding.kind {
            // They are faults, however long they last.
            FindingKind::Strays | FindingKind::Copies => false,
            FindingKind::Shift => !self.shift.is_moving,
            // What is still growing or shrinking would only be raised again.
            FindingKind::Surge | FindingKind::Fade
                if has_lasted && lasted_ms > 0 && !track.cells.is_empty() =>
            {
                let hour = self.arrival.scored.reading.complete_until;
                hour.is_some_and(|now| is_steady(track, now, self.clumping, self.context))
            }
            _ => true,
        };
        has_lasted
            && can_be_usual
            && !track.progress.may_have_ended()
            && self.context.stores.baseline.is_none()
    }
}

/// A rise whose region a later shift has emptied may well go on elsewhere, so it is not said to have stopped.
fn was_moved_by_shift(at: usize, ledger: &Ledger) -> bool {
    let (track, shift) = (&ledger.tracks[at], ledger.followed(FindingKind::Shift));
    track.direction() == Direction::Rise
        && shift.is_some_and(|shift| ledger.tracks[shift].onset.number > track.onset.number)
}
