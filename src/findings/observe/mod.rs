//! Takes each arrival through the tests.

mod following;
mod whole;

use super::ledger::Ledger;
use super::rules::Rules;
use super::suspects::Suspects;
use super::track::Track;
use crate::changes::{
    AgeAxis, Context, Direction, FindingKind, Moment, Norms, Probes, Shift, Stores, Strays,
    fit_copies, is_sampled, probe_evidence, probe_neighbours, stray_p_value, view_of,
};
use crate::index::{Searchable, Slot};
use crate::score::{Features, Model};
use serde::{Deserialize, Serialize};

/// A region that is most of the traffic for more points than this is a shift.
pub const LONGEST_BURST: u64 = 256;

/// One arrival, as scored.
pub struct Scored<'a> {
    pub now: Moment,
    pub slot: Slot,
    pub stored: u64,
    /// The points that left as it came.
    pub departed: &'a [u64],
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
pub struct Arrival<'a> {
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
        scored: Scored,
        stores: Stores,
        ages: &mut AgeAxis,
        ledger: &mut Ledger,
    ) {
        let now = scored.now;
        self.norms.count(now.timestamp_ms);
        scored.departed.iter().for_each(|&number| ages.remove(number));
        let vector = stores.window.index.vectors().get(scored.slot);
        let is_first = stores.first_arrival(scored.slot, view_of(now.number)) == Some(now.number);
        let is_hit = |track: &Track| {
            track.life.is_followed() && track.kind != FindingKind::Shift && track.holds(vector)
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
            ages.push(now.number);
        }
        let may_be_more = |track: &Track| {
            matches!(track.kind, FindingKind::New | FindingKind::Surge)
                && track.life.marked_until().is_none()
                && track.onset.number + LONGEST_BURST < now.number
        };
        let is_burst = ledger.tracks.iter().zip(&hits).any(|(track, &is_hit)| {
            is_hit && track.kind != FindingKind::Fade && !may_be_more(track)
        });
        let is_explained = hit_kinds().any(|kind| kind != FindingKind::Fade);

        let context = &Context { stores, ages, now, visit_span: self.norms.visit_span };
        ledger.expire_marks(self.norms.now_ms(), context);
        let arrival =
            Arrival { is_burst, ..self.read(&scored, context, vector, is_first, is_explained) };
        let has_returned = self.follow(&arrival, &hits, context, ledger);
        self.test_regions(&scored, &arrival, context, ledger);
        // To a calibration that has adapted, the return looks like another shift.
        self.shift.is_moving |= has_returned.is_some();
        let shift_onset = self.test_whole(&arrival, context, ledger);

        if let Some(onset) = has_returned {
            ages.truncate(onset);
            ages.epoch = self.shift.former_epoch;
        }
        // A baseline stays the past of everything.
        if let Some(onset) = shift_onset.filter(|_| stores.baseline.is_none()) {
            self.shift.former_epoch = std::mem::replace(&mut ages.epoch, onset);
        }
        if has_returned.or(shift_onset).is_some() {
            self.forget_suspects();
        }
        if !ledger.announcements.is_empty() {
            self.strays = Strays::default();
            let is_needed = [FindingKind::Strays, FindingKind::Shift]
                .iter()
                .any(|&kind| ledger.followed(kind).is_some());
            self.before = self
                .before
                .take()
                .filter(|_| shift_onset.is_none())
                .or_else(|| scored.model.cloned())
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
        scored: &Scored,
        context: &Context,
        vector: &'a [f32],
        is_first: bool,
        is_explained: bool,
    ) -> Arrival<'a> {
        let as_before = self
            .before
            .as_ref()
            .zip(scored.features)
            .map(|(model, features)| model.judge(&features).p_value);
        let p_value = scored.p_value.map(|p| as_before.map_or(p, |before| before.min(p)));
        let neighbours = scored.probes.own.as_ref().map(|found| probe_neighbours(context, found));
        // The score does not see the latest points, so the points of a group are all flagged at first.
        let widest = self.norms.spacing.map_or(0.0, |spacing| spacing.1);
        let unseen = match context.stores.baseline {
            Some(_) => 0,
            None => context.now.number.saturating_sub(context.stores.options.delay),
        };
        let nearest = neighbours.as_ref().and_then(|all| all.first());
        let has_company = nearest.is_some_and(|&(distance_sq, number)| {
            distance_sq <= widest && (unseen..context.now.number).contains(&number)
        });
        let is_flagged = p_value.is_some_and(|p| p <= stray_p_value(context.stores.options.alpha));
        let is_stray = is_flagged
            && !is_explained
            && !has_company
            && (is_first || vector.iter().all(|&x| x == 0.0));
        Arrival {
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

    fn rules<'c, 'a>(
        norms: &'c Norms,
        context: &'c Context<'a>,
        direction: Direction,
    ) -> Rules<'c, 'a> {
        Rules {
            context,
            norms,
            threshold: norms.threshold(context.stores.options.false_findings, direction),
        }
    }

    fn test_regions(
        &mut self,
        scored: &Scored,
        arrival: &Arrival,
        context: &Context,
        ledger: &mut Ledger,
    ) {
        let own = scored.probes.own.as_ref().filter(|_| !arrival.is_explained);
        let evidence = own.map(|found| probe_evidence(context, found, Direction::Rise));
        if let (Some(evidence), Some(neighbours @ [(nearest_sq, _), ..])) =
            (evidence, arrival.neighbours.as_deref())
            && is_sampled(context.now.number)
            && !arrival.is_stray
            && !self.shift.is_moving
        {
            let neighbour_ages: Vec<_> =
                neighbours.iter().filter_map(|&(_, number)| context.ages.age_of(number)).collect();
            self.norms.record(evidence, *nearest_sq, &neighbour_ages, context.ages.len());
        }
        let [rules, fades] =
            &[Direction::Rise, Direction::Fall].map(|way| Self::rules(&self.norms, context, way));
        let mut fits = Vec::new();
        let is_moving = self.shift.is_moving;
        if arrival.is_first && !is_moving {
            fits.extend(self.rises.follow(arrival.vector, rules));
            fits.extend(self.falls.follow(arrival.vector, fades));
            fits.extend(
                evidence.and_then(|evidence| self.rises.consider(arrival.vector, evidence, rules)),
            );
        } else if !arrival.is_first && !arrival.is_explained && !arrival.is_stray {
            fits.extend(
                fit_copies(context, scored.slot, scored.stored)
                    .filter(|fit| fit.evidence >= rules.threshold),
            );
        }
        if let Some((number, found)) = scored.probes.old.as_ref().filter(|_| !is_moving)
            && let Some((_, seed)) = context.get(*number)
            && !ledger.tracks.iter().any(|track| {
                track.life.is_followed() && track.kind == FindingKind::Fade && track.holds(seed)
            })
        {
            fits.extend(self.falls.consider(
                seed,
                probe_evidence(context, found, Direction::Fall),
                fades,
            ));
        }
        for fit in fits {
            let rules = if fit.direction == Direction::Fall { fades } else { rules };
            rules.decide(fit, ledger, |onset| self.shift.may_be_under_way(onset));
        }
    }
}
