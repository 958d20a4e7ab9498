//! Takes each arrival through the tests, and follows the open findings.

use super::census::Census;
use super::copies;
use super::evidence::{Direction, Onsets};
use super::finding::{Ending, FindingKind, Moment};
use super::fit::Search;
use super::ledger::{Change, Ledger};
use super::norms::{DAY_MS, Norms};
use super::probe::{self, Probes};
use super::scene::{Scene, Stores, view_of};
use super::shift::{self, Shift};
use super::strays::{self, Strays};
use super::suspects::Suspects;
use super::track::is_same_time_of_day;
use super::verdict::Court;
use crate::detector::calibration::Model;
use crate::detector::score::Features;
use crate::index::{Searchable, Slot};
use serde::{Deserialize, Serialize};

/// A change that has lasted this long and so many points is now usual. Without a clock, so many points will do.
const USUAL_AFTER: (i64, u64) = (7 * DAY_MS, 2_000);
const USUAL_WITHOUT_CLOCK: u64 = 100_000;

/// A region that is most of the traffic for more points than this is a shift.
const LONGEST_BURST: u64 = 256;

/// One arrival, as scored.
pub struct Sighting<'a> {
    pub now: Moment,
    pub slot: Slot,
    pub stored: u64,
    /// The points that left as it came.
    pub departed: Vec<u64>,
    pub p_value: Option<f64>,
    pub features: Option<Features>,
    pub model: Option<&'a Model>,
    pub probes: Probes,
}

/// The tests' state. All of it is derived.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tests {
    norms: Norms,
    rises: Suspects,
    falls: Suspects,
    strays: Strays,
    shift: Shift,
    /// The calibration as it stood before the strays or the shift that are open.
    before: Option<Model>,
}

impl Default for Tests {
    fn default() -> Self {
        Self {
            norms: Norms::default(),
            rises: Suspects::new(Direction::Rise),
            falls: Suspects::new(Direction::Fall),
            strays: Strays::default(),
            shift: Shift::default(),
            before: None,
        }
    }
}

/// What the tests make of one arrival.
struct Reading<'a> {
    vector: &'a [f32],
    is_first: bool,
    /// It lies in a region that an open finding accounts for.
    is_explained: bool,
    /// That finding cannot be, or cannot yet be, the first sign of a shift.
    is_burst: bool,
    p_value: Option<f64>,
    /// By the calibration from before an open shift alone.
    p_value_before: Option<f64>,
    /// Squared distances and numbers, if it was probed.
    neighbours: Option<Vec<(f32, u64)>>,
    is_stray: bool,
}

impl Tests {
    pub fn observe(
        &mut self,
        sighting: Sighting,
        stores: Stores,
        census: &mut Census,
        ledger: &mut Ledger,
    ) {
        let now = sighting.now;
        self.norms.count(now.timestamp_ms);
        sighting.departed.iter().for_each(|&number| census.remove(number));
        let vector = stores.index.vectors().get(sighting.slot);
        let is_first = stores.first_arrival(sighting.slot, view_of(now.number)) == Some(now.number);
        let is_hit = |track: &super::track::Track| {
            track.is_open() && track.kind != FindingKind::Shift && track.holds(vector)
        };
        let hits: Vec<_> = ledger.tracks.iter().map(is_hit).collect();
        let hit_kinds = || {
            ledger
                .tracks
                .iter()
                .zip(&hits)
                .filter(|(_, is_hit)| **is_hit)
                .map(|(track, _)| track.kind)
        };
        // A flood of near-copies would make all else look faded.
        if is_first && !hit_kinds().any(|kind| kind == FindingKind::Copies) {
            census.push(now.number);
        }
        let may_be_more = |track: &super::track::Track| {
            matches!(track.kind, FindingKind::New | FindingKind::Surge)
                && track.quiet_until_ms.is_none()
                && track.onset + LONGEST_BURST < now.number
        };
        let is_burst = ledger.tracks.iter().zip(&hits).any(|(track, &is_hit)| {
            is_hit && track.kind != FindingKind::Fade && !may_be_more(track)
        });
        let is_explained = hit_kinds().any(|kind| kind != FindingKind::Fade);

        let scene = &Scene { stores, census, now, visit_span: self.norms.visit_span };
        ledger.lapse(self.norms.now_ms(), scene);
        let reading =
            Reading { is_burst, ..self.read(&sighting, scene, vector, is_first, is_explained) };
        let has_returned = self.follow(&reading, &hits, scene, ledger);
        self.test_regions(&sighting, &reading, scene, ledger);
        // To a calibration that has adapted, the return looks like another shift.
        self.shift.is_unsettled |= has_returned.is_some();
        let shift_onset = self.test_whole(&reading, scene, ledger);

        if let Some(onset) = has_returned {
            census.truncate(onset);
            census.epoch = self.shift.former_epoch;
        }
        // A baseline stays the past of everything.
        if let Some(onset) = shift_onset.filter(|_| stores.baseline.is_none()) {
            self.shift.former_epoch = std::mem::replace(&mut census.epoch, onset);
        }
        if has_returned.or(shift_onset).is_some() {
            self.forget_suspects();
        }
        if !ledger.news.is_empty() {
            self.strays = Strays::default();
            let is_needed = [FindingKind::Strays, FindingKind::Shift]
                .iter()
                .any(|&kind| ledger.open_track(kind).is_some());
            self.before = self
                .before
                .take()
                .filter(|_| shift_onset.is_none())
                .or_else(|| sighting.model.cloned())
                .filter(|_| is_needed);
        }
    }

    pub fn forget_suspects(&mut self) {
        self.rises.clear();
        self.falls.clear();
    }

    pub fn has_dimension(&self, dimension: usize) -> bool {
        self.rises.balls().chain(self.falls.balls()).all(|ball| ball.centre.len() == dimension)
    }

    pub fn now_ms(&self) -> i64 {
        self.norms.now_ms()
    }

    fn read<'a>(
        &self,
        sighting: &Sighting,
        scene: &Scene,
        vector: &'a [f32],
        is_first: bool,
        is_explained: bool,
    ) -> Reading<'a> {
        let as_before = self
            .before
            .as_ref()
            .zip(sighting.features)
            .map(|(model, features)| model.judge(&features).p_value);
        let p_value = sighting.p_value.map(|p| as_before.map_or(p, |before| before.min(p)));
        let neighbours = sighting.probes.own.as_ref().map(|found| probe::others(scene, found));
        // The score does not see the latest points, so the points of a group are all flagged at first.
        let widest = self.norms.spacing.map_or(0.0, |spacing| spacing.1);
        let unseen = match scene.stores.baseline {
            Some(_) => 0,
            None => scene.now.number.saturating_sub(scene.stores.options.delay),
        };
        let nearest = neighbours.as_ref().and_then(|all| all.first());
        let has_company = nearest.is_some_and(|&(distance_sq, number)| {
            distance_sq <= widest && (unseen..scene.now.number).contains(&number)
        });
        let is_flagged = p_value.is_some_and(|p| p <= strays::tail(scene.stores.options.alpha));
        let is_stray = is_flagged
            && !is_explained
            && !has_company
            && (is_first || vector.iter().all(|&x| x == 0.0));
        Reading {
            vector,
            is_first,
            is_explained,
            is_burst: false,
            p_value,
            p_value_before: as_before.or(p_value),
            neighbours,
            is_stray,
        }
    }

    fn court<'c, 'a>(
        norms: &'c Norms,
        scene: &'c Scene<'a>,
        direction: Direction,
    ) -> Court<'c, 'a> {
        Court { scene, norms, bar: norms.bar(scene.stores.options.false_findings, direction) }
    }

    /// Counts the arrival for each open finding. Returns the onset of a shift that has been undone.
    fn follow(
        &mut self,
        reading: &Reading,
        hits: &[bool],
        scene: &Scene,
        ledger: &mut Ledger,
    ) -> Option<u64> {
        let (now, mut undone) = (scene.now, None);
        for (at, &is_in_region) in hits.iter().enumerate() {
            if !ledger.tracks[at].is_open() {
                continue;
            }
            let Some((track, finding)) = ledger.pair(at) else { continue };
            let is_hit = match track.kind {
                FindingKind::Strays => reading.is_stray,
                FindingKind::Shift => true,
                _ => is_in_region,
            };
            finding.count(now.timestamp_ms, is_hit);
            track.hits += u64::from(is_hit);
            if is_hit && track.kind != FindingKind::Fade {
                scene.member(now.number).into_iter().for_each(|member| finding.admit(member));
            }
            let step = match (track.kind, &reading.neighbours) {
                (FindingKind::Shift, Some(neighbours)) if probe::is_sampled(now.number) => {
                    let is_usual = reading.p_value_before.is_none_or(|p| p > shift::UNUSUAL);
                    let within_sq = if is_usual { f32::INFINITY } else { self.shift.former_close };
                    if shift::is_among_the_old(neighbours, track.onset, within_sq) {
                        1.0
                    } else {
                        -2.0
                    }
                }
                (FindingKind::Shift, _) => 0.0,
                _ => track.step(now, is_hit, scene.visit_span),
            };
            let has_stopped = track.doubt(step, now.number, self.norms.dispersion());
            if track.last_sure == now.number {
                finding.share_now = (track.hits as f64
                    / (now.number + 1 - track.onset.min(now.number)) as f64)
                    .min(1.0);
            }
            let (points, lasted) = (
                now.number.saturating_sub(finding.raised.number),
                self.norms.now_ms().saturating_sub(finding.raised.timestamp_ms),
            );
            let has_stayed = (lasted >= USUAL_AFTER.0 && points >= USUAL_AFTER.1)
                || (lasted == 0 && points >= USUAL_WITHOUT_CLOCK);
            let can_be_usual = scene.stores.baseline.is_none()
                && !matches!(track.kind, FindingKind::Strays | FindingKind::Copies);
            if has_stopped {
                undone = undone.or((track.kind == FindingKind::Shift).then_some(track.onset));
                // A region that a shift has emptied may well go on elsewhere.
                let is_lost = ledger.tracks[at].direction() == Direction::Rise
                    && ledger.open_track(FindingKind::Shift).is_some_and(|shift| {
                        shift != at && ledger.tracks[shift].onset > ledger.tracks[at].onset
                    });
                ledger.end(at, if is_lost { Ending::Merged } else { Ending::Stopped }, scene);
            } else if has_stayed
                && can_be_usual
                && !(track.kind == FindingKind::Shift && self.shift.is_unsettled)
            {
                ledger.end(at, Ending::NowUsual, scene);
            } else if now.number >= track.next_review {
                self.review(at, scene, ledger);
            }
        }
        undone
    }

    /// Fits an open finding's region again, now that more is known.
    fn review(&self, at: usize, scene: &Scene, ledger: &mut Ledger) {
        let (track, all) = (&ledger.tracks[at], scene.onsets());
        let court = Self::court(&self.norms, scene, track.direction());
        let age = scene.census.age(track.onset);
        let onsets = Onsets { youngest: age / 2, oldest: all.oldest.min(2 * age), ..all };
        let search = Search {
            direction: track.direction(),
            onsets,
            sharp_from: court.bar,
            is_left_out: &|_| false,
        };
        let has_region =
            matches!(track.kind, FindingKind::New | FindingKind::Surge | FindingKind::Fade);
        let core = track.lobes.first().filter(|_| has_region && age <= all.oldest);
        match core
            .and_then(|ball| search.whole(scene, &ball.centre))
            .filter(|fit| fit.evidence >= court.bar)
        {
            Some(fit) => ledger.restate(at, court.change(&fit, track.kind), scene),
            None => ledger.extend(at, &[], scene),
        }
    }

    fn test_regions(
        &mut self,
        sighting: &Sighting,
        reading: &Reading,
        scene: &Scene,
        ledger: &mut Ledger,
    ) {
        let own = sighting.probes.own.as_ref().filter(|_| !reading.is_explained);
        let evidence = own.map(|found| probe::evidence(scene, found, Direction::Rise));
        if let (Some(evidence), Some(neighbours @ [(nearest_sq, _), ..])) =
            (evidence, reading.neighbours.as_deref())
            && probe::is_sampled(scene.now.number)
            && !reading.is_stray
            && !self.shift.is_unsettled
        {
            let ages: Vec<_> =
                neighbours.iter().filter_map(|&(_, number)| scene.census.age_of(number)).collect();
            self.norms.record(evidence, *nearest_sq, &ages, scene.census.len());
        }
        let [court, fades] =
            &[Direction::Rise, Direction::Fall].map(|way| Self::court(&self.norms, scene, way));
        let mut fits = Vec::new();
        let is_moving = self.shift.is_unsettled;
        if reading.is_first && !is_moving {
            fits.extend(self.rises.follow(reading.vector, court));
            fits.extend(self.falls.follow(reading.vector, fades));
            fits.extend(
                evidence.and_then(|evidence| self.rises.consider(reading.vector, evidence, court)),
            );
        } else if !reading.is_first && !reading.is_explained && !reading.is_stray {
            fits.extend(
                copies::fit(scene, sighting.slot, sighting.stored)
                    .filter(|fit| fit.evidence >= court.bar),
            );
        }
        if let Some((number, found)) = sighting.probes.old.as_ref().filter(|_| !is_moving)
            && let Some((_, seed)) = scene.get(*number)
            && !ledger.tracks.iter().any(|track| {
                track.is_open() && track.kind == FindingKind::Fade && track.holds(seed)
            })
        {
            fits.extend(self.falls.consider(
                seed,
                probe::evidence(scene, found, Direction::Fall),
                fades,
            ));
        }
        for fit in fits {
            let court = if fit.direction == Direction::Fall { fades } else { court };
            court.decide(fit, ledger, |onset| self.shift.may_be_under_way(onset));
        }
    }

    /// Tests for strays and for a shift. Returns the onset of a shift that has been raised.
    fn test_whole(&mut self, reading: &Reading, scene: &Scene, ledger: &mut Ledger) -> Option<u64> {
        let (now, options) = (scene.now.number, scene.stores.options);
        let may_vote = !reading.is_burst && (reading.is_first || reading.is_stray);
        let is_unusual = may_vote && reading.p_value.is_some_and(|p| p <= shift::UNUSUAL);
        let neighbours = reading.neighbours.as_ref().filter(|_| probe::is_sampled(now));
        self.shift.vote(
            now,
            is_unusual,
            neighbours.map(|all| may_vote && shift::is_among_the_young(all, scene)),
        );
        let may_be_returning = ledger.tracks.iter().any(|track| track.is_shift_in_doubt(now));
        if !may_be_returning && let Some(change) = self.shift.change(scene) {
            self.shift.former_close = self.norms.close;
            return self.raise_shift(change, scene, ledger);
        }
        let is_told = [FindingKind::Strays, FindingKind::Shift]
            .iter()
            .any(|&kind| ledger.open_track(kind).is_some());
        let is_quieted = |track: &super::track::Track| {
            track.kind == FindingKind::Strays
                && track.quiet_until_ms.is_some_and(|until| self.norms.now_ms() < until)
        };
        if !is_told && reading.p_value.is_some() && !self.shift.is_unsettled {
            let change = self.strays.observe(
                now,
                reading.is_stray,
                options.alpha,
                self.norms.bar(options.false_findings, Direction::Rise),
            );
            if let Some(mut change) = change.filter(|change| {
                !self.shift.may_be_under_way(change.onset) && !ledger.tracks.iter().any(is_quieted)
            }) {
                change.split.young /= 1.0 + 12.0 * change.split.rates().1;
                ledger.raise(change, scene);
            }
        }
        None
    }

    fn raise_shift(&self, mut change: Change, scene: &Scene, ledger: &mut Ledger) -> Option<u64> {
        let onset = scene.moment(change.onset);
        let vectors: Vec<_> = change
            .members
            .iter()
            .step_by(8)
            .filter_map(|&number| Some(scene.get(number)?.1))
            .collect();
        let is_known = |track: &super::track::Track| {
            let is_due = track.ended.is_some_and(|end| end.1)
                && is_same_time_of_day(track.onset_ms, onset.timestamp_ms);
            (is_due || track.quiet_until_ms.is_some_and(|until| self.norms.now_ms() < until))
                && track.share_held(&vectors) > 0.5
        };
        if ledger.tracks.iter().any(is_known) {
            return None;
        }
        if let Some(at) = ledger.open_track(FindingKind::Shift) {
            ledger.end(at, Ending::NowUsual, scene);
        }
        // What was raised since about the onset was the shift's first sign.
        let is_part = |&at: &usize| {
            let track = &ledger.tracks[at];
            track.is_open()
                && track.quiet_until_ms.is_none()
                && track.kind != FindingKind::Copies
                && track.onset + 3 * LONGEST_BURST >= onset.number
        };
        let parts: Vec<_> = (0..ledger.tracks.len()).filter(is_part).collect();
        let rises = parts
            .iter()
            .map(|&at| &ledger.tracks[at])
            .filter(|track| track.direction() == Direction::Rise);
        change.onset = rises.map(|track| track.onset).fold(change.onset, u64::min);
        change.members.extend(change.onset..onset.number);
        let onset = change.onset;
        parts.iter().skip(1).for_each(|&at| ledger.end(at, Ending::Merged, scene));
        match parts.first() {
            Some(&at) => ledger.recast(at, change, scene),
            None => ledger.raise(change, scene),
        }
        Some(onset)
    }
}
