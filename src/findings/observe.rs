//! The way of one arrival: it is counted for the findings that go on, shown to each test of change, and
//! the rules decide on the tests' candidates.

use super::Findings;
use super::counted::is_counted;
use super::follow::Follower;
use super::life::{Ending, Life};
use super::report::Report;
use super::rules::{Decision, Reason, Setting, decide};
use super::track::Track;
use crate::changes::{
    Arrival, Context, DAY_MS, Explained, FindingKind, Known, ModelsBefore, Notice, Observation,
    Scored, Stores, Tests, view_of,
};
use crate::score::Model;

/// The points of a new or surging region may vote for a shift once it has lasted so many points. A shorter
/// burst would otherwise be taken for one, since that is how many points vote.
const LONGEST_BURST: u64 = 256;

impl Findings {
    /// Takes one arrival, and returns the findings that have opened, ended or changed with it.
    pub fn observe(&mut self, scored: &Scored, stores: Stores) -> Vec<Report> {
        if scored.reading.is_late {
            self.pass_late(scored);
            return Vec::new();
        }
        let (hits, explained) = self.place(scored, stores);
        let Self { ledger, ages, norms, cadence, tests, models_before } = self;
        let context = &Context::at(scored.now, stores, ages, norms);
        // A baseline says what is usual, whatever the stream has done before.
        let round = cadence
            .round(scored.reading, scored.stored, stores.topics)
            .filter(|_| stores.baseline.is_none());
        let clumping = cadence.clumping();
        ledger.expire_marks(norms.now_ms(), context);

        let mut arrival = Arrival::new(scored, explained, models_before, context, norms);
        let follower = Follower {
            arrival: &arrival,
            context,
            norms,
            clumping,
            shift: &tests.shift,
            may_end: true,
        };
        let mut undone = None;
        for (at, is_in_region) in hits {
            if let Some(ending) = follower.follow(at, is_in_region, ledger) {
                let Track { kind, onset, progress, .. } = ledger.tracks[at];
                let has_stopped = ending != Ending::NowUsual;
                undone = undone.or((kind == FindingKind::Shift && has_stopped)
                    .then_some((onset.number, progress.last_seen)));
                ledger.end(at, ending, context);
            } else {
                ledger.announce_if_worse(at, context);
            }
        }
        arrival.undoes_shift = undone.is_some();
        if !tests.shift.is_moving {
            arrival.teach(norms, ages);
        }

        let (mut shifted, now_ms) = (None, scored.reading.now_ms);
        for at in 0..Tests::COUNT {
            let is_moving = tests.shift.is_moving;
            let seen =
                Observation { arrival: &arrival, context, norms, known: ledger, is_moving, round };
            for candidate in tests.all()[at].observe(&seen) {
                let decision = decide(
                    candidate,
                    Setting { context, norms, shift: &tests.shift, ledger, now_ms, clumping },
                );
                match &decision {
                    Decision::RaiseShift { change, .. } => shifted = Some(change.onset),
                    Decision::EndShift { returned, .. } => shifted = Some(*returned),
                    Decision::Silent(Reason::UsualAtThisTime) => {
                        tests.all()[at].notice(Notice::Foreseen);
                    }
                    Decision::Silent(Reason::ShiftMayBeUnderWay) => {
                        tests.all()[at].notice(Notice::PutOff(scored.now.number));
                    }
                    _ => {}
                }
                ledger.carry_out(decision, context);
            }
        }
        self.settle(scored, stores, undone, shifted);
        self.take_announcements(stores, view_of(scored.now.number))
    }

    /// Takes an arrival that another revision has judged. It is counted for the findings that go on, but
    /// nothing is raised or ended. With `skips_id`, the id that it may have been given is never used.
    pub fn pass(&mut self, scored: &Scored, stores: Stores, skips_id: bool) {
        if scored.reading.is_late {
            return self.pass_late(scored);
        }
        let (hits, explained) = self.place(scored, stores);
        let Self { ledger, ages, norms, cadence, tests, models_before } = self;
        cadence.round(scored.reading, scored.stored, stores.topics);
        let clumping = cadence.clumping();
        let context = &Context::at(scored.now, stores, ages, norms);
        let arrival = Arrival::new(scored, explained, models_before, context, norms);
        let follower = Follower {
            arrival: &arrival,
            context,
            norms,
            clumping,
            shift: &tests.shift,
            may_end: false,
        };
        for (at, is_in_region) in hits {
            follower.follow(at, is_in_region, ledger);
        }
        arrival.teach(norms, ages);
        ledger.last_id += u64::from(skips_id);
    }

    /// A late point teaches the history, and says nothing of the present.
    fn pass_late(&mut self, scored: &Scored) {
        self.note_departures(scored.departed);
        let followed = self.ledger.tracks.iter_mut().filter(|track| track.life.is_followed());
        followed.for_each(|track| track.late_points += 1);
    }

    /// Gives the arrival its place on the axis of age. Returns the position of each track that is followed,
    /// with whether the arrival lies in its region.
    fn place(&mut self, scored: &Scored, stores: Stores) -> (Vec<(usize, bool)>, Explained) {
        let (now, vector) = (scored.now.number, stores.window.vectors().get(scored.slot));
        let latest_ms = scored.reading.now_ms.map_or(i64::MAX, |ms| ms.saturating_add(DAY_MS));
        self.norms.count(scored.now.timestamp_ms.min(latest_ms), scored.reading.is_unhurried);
        let is_in_cells =
            |track: &Track| stores.point(now).is_some_and(|point| is_counted(point, track, stores));
        self.note_departures(scored.departed);
        let (mut hits, mut explained, mut is_in_flood) = (Vec::new(), Explained::No, false);
        let followed =
            self.ledger.tracks.iter().enumerate().filter(|(_, track)| track.life.is_followed());
        for (at, track) in followed {
            let is_hit = match track.is_of_cells() {
                true => is_in_cells(track),
                false => track.kind != FindingKind::Shift && track.holds(vector),
            };
            hits.push((at, is_hit));
            if is_hit {
                explained = explained.max(explained_by(track, now));
                is_in_flood |= track.kind == FindingKind::Copies;
            }
        }
        // If a flood of near-copies took places, all else would seem to have faded.
        if scored.is_first(stores) && !is_in_flood {
            self.ages.push(now);
        }
        (hits, explained)
    }

    /// What follows from the decisions. `shifted` is the onset of a shift, and `undone` the first and the last
    /// point of one.
    fn settle(
        &mut self,
        scored: &Scored,
        stores: Stores,
        undone: Option<(u64, u64)>,
        shifted: Option<u64>,
    ) {
        undone.into_iter().for_each(|(onset, last)| self.ages.undo_shift(onset, last));
        // A baseline stays what is usual, whatever the stream does.
        if let Some(onset) = shifted.filter(|_| stores.baseline.is_none()) {
            self.ages.start_again_at(onset);
        }
        if undone.is_some() || shifted.is_some() {
            self.notify_tests(Notice::AgesChanged);
        }
        if !self.ledger.announcements.is_empty() {
            self.notify_tests(Notice::Announced);
            let ModelsBefore { strays, shift } = std::mem::take(&mut self.models_before);
            let keep = |kind, kept: Option<Model>| {
                let kept = kept.filter(|_| shifted.is_none());
                self.ledger.has(kind).then(|| kept.or_else(|| scored.model.cloned()))?
            };
            self.models_before = ModelsBefore {
                strays: keep(FindingKind::Strays, strays),
                shift: keep(FindingKind::Shift, shift),
            };
        }
    }
}

/// For a point in the track's region.
fn explained_by(track: &Track, now: u64) -> Explained {
    let has_lasted = track.life == Life::Open && track.onset.number + LONGEST_BURST < now;
    match track.kind {
        FindingKind::Fade | FindingKind::Volume | FindingKind::Mix => Explained::No,
        FindingKind::New | FindingKind::Surge if has_lasted => Explained::Perhaps,
        _ => Explained::Fully,
    }
}
