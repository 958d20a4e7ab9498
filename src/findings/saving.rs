//! What of the findings is stored, and how they go on after a restart or an upgrade.

use super::Findings;
use super::finding::{Finding, LARGEST_COUNT};
use super::ledger::Ledger;
use super::life::{Life, Over};
use super::track::{Progress, Track, track_from_members};
use crate::changes::{
    AgeAxis, Cadence, Context, FindingKind, ModelsBefore, Norms, Stores, Tests, between_arrivals,
};
use crate::index::View;
use crate::score::Calibration;
use serde::{Deserialize, Serialize};

/// The facts about some of a stream's findings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Told {
    pub last_id: u64,
    /// By rising id.
    pub findings: Vec<Finding>,
    pub tracks: Vec<Track>,
}

impl Told {
    /// Whether they can be of a stream that has accepted so many points, of this dimension.
    pub fn is_sound(&self, accepted: u64, dimension: usize) -> bool {
        self.last_id < LARGEST_COUNT
            && self.findings.is_sorted_by(|a, b| a.id < b.id)
            && self
                .findings
                .iter()
                .all(|each| each.id <= self.last_id && each.is_sound(accepted, dimension))
            && self
                .tracks
                .iter()
                .all(|each| each.id <= self.last_id && each.is_sound(accepted, dimension))
    }
}

/// The derived state, which is stored under the findings' revision.
#[derive(Clone, Serialize, Deserialize)]
pub struct FindingsState {
    ages: AgeAxis,
    norms: Norms,
    tests: Tests,
    models_before: ModelsBefore,
    /// Of each track, in their order.
    progress: Vec<Progress>,
    stream_abid: Option<f64>,
    cadence: Cadence,
}

impl Findings {
    /// The findings that have been announced since the point with this number, with their tracks.
    pub fn announced_since(&self, number: u64) -> Told {
        let Ledger { findings, tracks, last_id, .. } = &self.ledger;
        let is_due = |finding: &&Finding| finding.announced >= number;
        let has_due_finding =
            |track: &&Track| number == 0 || self.ledger.get(track.id).iter().any(is_due);
        let facts = |track: &Track| Track { progress: Progress::default(), ..track.clone() };
        Told {
            last_id: *last_id,
            findings: findings.iter().filter(is_due).cloned().collect(),
            tracks: tracks.iter().filter(has_due_finding).map(facts).collect(),
        }
    }

    pub fn state(&self) -> FindingsState {
        FindingsState {
            ages: self.ages.clone(),
            norms: self.norms.clone(),
            tests: self.tests.clone(),
            models_before: self.models_before.clone(),
            progress: self.ledger.tracks.iter().map(|track| track.progress).collect(),
            stream_abid: self.ledger.stream_abid,
            cadence: self.cadence,
        }
    }

    /// Goes on exactly where a stream stood. `None` if the state is not of these facts.
    pub fn resume(told: Told, state: FindingsState, stores: Stores) -> Option<Self> {
        let FindingsState { ages, norms, mut tests, models_before, progress, stream_abid, cadence } =
            state;
        let is_sound =
            tests.all().iter().all(|test| test.is_sound(stores.window.index.dimension()))
                && progress.len() == told.tracks.len()
                && ages.age(stores.window.accepted) == 0;
        let mut ledger = Ledger { stream_abid, ..told.into() };
        ledger.tracks.iter_mut().zip(progress).for_each(|(track, saved)| track.progress = saved);
        is_sound.then_some(Self { ledger, ages, norms, cadence, tests, models_before })
    }

    /// Goes on from the facts alone, as after a change of revision.
    pub fn rebuild(told: Told, stores: Stores, calibration: &Calibration) -> Self {
        let ledger = Ledger { stream_abid: calibration.usual_abid(), ..told.into() };
        let mut all = Self { ledger, ..Self::default() };
        let context = &between_arrivals(stores, &all.ages, &all.norms);
        let Ledger { findings, tracks, .. } = &mut all.ledger;
        tracks
            .iter_mut()
            .for_each(|track| track.progress = Progress::starting_at(context.now.number));
        for finding in findings.iter().filter(|each| each.is_open() || each.expectation.is_some()) {
            if tracks.iter().all(|track| track.id != finding.id) {
                tracks.push(track_from_members(finding, context));
            }
        }
        all.derive_ages(stores);
        all.derive_model_before(calibration);
        all
    }

    /// Takes in findings as a log says that they were announced. One that is alike here stays as it is.
    pub fn restate(&mut self, told: Told, stores: Stores, calibration: &Calibration) {
        self.ledger.last_id = told.last_id;
        for finding in told.findings {
            if self.ledger.get(finding.id) == Some(&finding) {
                continue;
            }
            let context = &between_arrivals(stores, &self.ages, &self.norms);
            let logged = told.tracks.iter().find(|track| track.id == finding.id).cloned();
            let track = logged.unwrap_or_else(|| guess_track(&finding, &self.ledger, context));
            let mut track = Track { progress: Progress::starting_at(context.now.number), ..track };
            // Its reviews go on as they did where it was announced.
            track.schedule_review(finding.announced.min(context.now.number));
            while track.progress.next_review <= context.now.number {
                track.schedule_review(track.progress.next_review);
            }
            let moves_ages = matches!(finding.kind, FindingKind::Shift);
            self.ledger.put(finding, track);
            if moves_ages {
                self.derive_ages(stores);
            }
            self.derive_model_before(calibration);
        }
    }

    /// Gives a place to each stored point that would have one, had the tracks been followed here.
    fn derive_ages(&mut self, stores: Stores) {
        let tracks = &self.ledger.tracks;
        let takes_no_place = |track: &Track, number: u64, slot| {
            let lasted = track.onset.number..=track.life.over().map_or(u64::MAX, Over::number);
            lasted.contains(&number)
                && match track.kind {
                    FindingKind::Shift => track.life.has_stopped(),
                    FindingKind::Copies => track.holds(stores.window.vectors().get(slot)),
                    _ => false,
                }
        };
        self.ages = AgeAxis::default();
        for (number, slot) in stores.window.points.slots().filter(|_| stores.options.findings) {
            if stores.first_arrival(slot, View::LIVE) == Some(number)
                && stores.point(number).is_some_and(|point| !point.tally.is_late)
                && !tracks.iter().any(|track| takes_no_place(track, number, slot))
            {
                self.ages.push(number);
            }
        }
        for track in tracks.iter().filter(|track| track.kind == FindingKind::Shift) {
            if let Some(Over::Stopped(last)) = track.life.over() {
                self.ages.note_undone(track.onset.number, last);
            }
        }
        let has_stayed = |each: &&Finding| {
            let life = self.ledger.position(each.id).map_or(each.life(None), |at| tracks[at].life);
            each.kind == FindingKind::Shift && !life.has_stopped() && stores.baseline.is_none()
        };
        for shift in self.ledger.findings.iter().filter(has_stayed) {
            self.ages.start_again_at(shift.onset.number);
        }
    }

    /// The calibration has adapted to strays that have gone on for long, and by it they would seem to have
    /// stopped. So they are taken out of it again, as its highest scores.
    fn derive_model_before(&mut self, calibration: &Calibration) {
        let followed = self.ledger.followed(FindingKind::Strays);
        let Some(strays) = followed.and_then(|at| self.ledger.get(self.ledger.tracks[at].id))
        else {
            return;
        };
        let chance_of_being_one = |number: u64| match strays.is_full() {
            true => strays.share_now.min(1.0),
            false => f64::from(u8::from(strays.has(number))),
        };
        // Its members include the ordinary points that are flagged by chance, and those stay.
        let since = calibration.numbers().filter(|&number| number >= strays.onset.number);
        let count = since
            .map(|number| chance_of_being_one(number) - strays.share_before)
            .sum::<f64>() as usize;
        let trimmed = || calibration.model().map(|model| model.without_highest(count));
        self.models_before.strays = self.models_before.strays.take().or_else(trimmed);
    }
}

impl From<Told> for Ledger {
    fn from(Told { last_id, findings, tracks }: Told) -> Self {
        Self { last_id, findings, tracks, ..Self::default() }
    }
}

/// For a finding that was logged without its track, as by release 2.
fn guess_track(finding: &Finding, ledger: &Ledger, context: &Context) -> Track {
    let known = ledger.position(finding.id).map(|at| &ledger.tracks[at]);
    let mut track = match known.filter(|track| track.kind == finding.kind) {
        Some(known) => {
            // Only a muted finding's change can have ended without an announcement.
            let is_muted = matches!(finding.life(None), Life::Muted { .. });
            let life = finding.life(known.life.over().filter(|_| is_muted));
            Track { life, onset: finding.onset, ..known.clone() }
        }
        None => track_from_members(finding, context),
    };
    if matches!(track.life, Life::Ended { end, .. } if end.why.forgets_region()) {
        track.forget_region();
    }
    track
}
