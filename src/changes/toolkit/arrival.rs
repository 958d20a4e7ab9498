//! What is worked out about each point once, for all the tests.

use super::ages::AgeAxis;
use super::context::{Context, Moment};
use super::evidence::{Direction, SHORTEST_OLD};
use super::norms::Norms;
use super::probe::{ProbedNeighbour, Probes, is_sampled, probe_evidence, probe_neighbours};
use super::stores::{Stores, view_of};
use crate::index::Slot;
use crate::score::{Features, Model};
use crate::topics::Reading;
use serde::{Deserialize, Serialize};

/// Under a larger alpha, so many ordinary points would count as strays that real ones were lost among them.
const LARGEST_STRAY_P_VALUE: f64 = 0.05;

/// The p-value up to which a point can be a stray.
pub fn stray_p_value(alpha: f64) -> f64 {
    alpha.min(LARGEST_STRAY_P_VALUE)
}

/// A point as the score has left it.
pub struct Scored<'a> {
    pub now: Moment,
    pub reading: Reading,
    pub slot: Slot,
    /// How many points were stored with it, and the numbers of those that left as it came.
    pub stored: u64,
    pub departed: &'a [u64],
    pub p_value: Option<f64>,
    pub features: Option<Features>,
    /// The stream's own model. A baseline's never adapts, and is left out.
    pub model: Option<&'a Model>,
    pub probes: Probes,
}

/// The score's model as it stood before the strays and before the shift that go on. They are judged by these, since
/// the stream's own adapts to them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ModelsBefore {
    pub strays: Option<Model>,
    pub shift: Option<Model>,
}

/// Whether a point lies in the region of a rise that has been found and still goes on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Explained {
    No,
    /// Yes, but that finding may be the first sign of a shift.
    Perhaps,
    Fully,
}

pub struct Arrival<'a> {
    pub scored: &'a Scored<'a>,
    pub vector: &'a [f32],
    /// No stored point has the same vector.
    pub is_first: bool,
    pub explained: Explained,
    /// The lower of its own p-value and [`Self::p_value_before`], since the calibration adapts to a change.
    pub p_value: Option<f64>,
    /// By the calibration from before the strays or the shift that are going on, if there are any.
    pub p_value_before: Option<f64>,
    /// Its nearest points, if it was probed.
    pub neighbours: Option<Vec<ProbedNeighbour>>,
    /// The evidence of a rise among those, if it was probed and nothing explains it.
    pub rise_evidence: Option<f64>,
    /// The same without allowing for the stream's drift, which is learned from it, if it is in the random sample.
    pub plain_evidence: Option<f64>,
    /// It is an anomaly that stands alone.
    pub is_stray: bool,
    /// With it, a shift has been found to be undone.
    pub undoes_shift: bool,
}

impl<'a> Arrival<'a> {
    pub fn new(
        scored: &'a Scored<'a>,
        explained: Explained,
        models_before: &ModelsBefore,
        context: &Context<'a>,
        norms: &Norms,
    ) -> Self {
        let (vector, is_first) =
            (context.stores.window.vectors().get(scored.slot), scored.is_first(context.stores));
        let judge = |model: &Option<Model>| Some(model.as_ref()?.judge(&scored.features?).p_value);
        // In a tiny window, the few points that a score is measured against can make a whole run of ordinary ones
        // unusual. So there a point counts as ordinary if it lies in a known topic.
        let is_known = scored.stored <= SHORTEST_OLD
            && context
                .get(scored.now.number)
                .is_some_and(|each| each.0.tally.zone.cell().is_some());
        let lower = |now: Option<f64>, before: Option<f64>| {
            now.map(|now| if is_known { 1.0 } else { now.min(before.unwrap_or(now)) })
        };
        let before = judge(&models_before.shift).or_else(|| judge(&models_before.strays));
        let p_value = lower(scored.p_value, before);
        // Once a shift has settled, its points are ordinary, and strays are those that stand out among them.
        let among_its_like = match models_before.shift.is_some() && context.has_settled() {
            true => lower(scored.p_value, judge(&models_before.strays)),
            false => p_value,
        };
        let probed = scored.probes.own.as_deref();
        let neighbours = probed.map(|found| probe_neighbours(context, found));
        let unexplained = probed.filter(|_| explained == Explained::No);
        // A repeat is no stray, but for the zero vector, which is what a broken model often gives.
        let is_stray = among_its_like
            .is_some_and(|p| p <= stray_p_value(context.stores.options.alpha))
            && explained == Explained::No
            && !neighbours
                .iter()
                .flatten()
                .take(1)
                .any(|&nearest| is_companion(nearest, context, norms))
            && (is_first || vector.iter().all(|&x| x == 0.0));
        Self {
            scored,
            vector,
            is_first,
            explained,
            p_value,
            p_value_before: before.or(p_value),
            neighbours,
            rise_evidence: unexplained.map(|found| probe_evidence(context, found, Direction::Rise)),
            plain_evidence: unexplained.filter(|_| is_sampled(scored.now.number)).map(|found| {
                probe_evidence(&Context { drift: None, ..*context }, found, Direction::Rise)
            }),
            is_stray,
            undoes_shift: false,
        }
    }

    /// Its neighbours, if it is in the random sample of arrivals, which unusual ones do not bias.
    pub fn sampled_neighbours(&self) -> Option<&[ProbedNeighbour]> {
        self.neighbours.as_deref().filter(|_| is_sampled(self.scored.now.number))
    }

    /// If it is an ordinary point of that sample, teaches `norms` what chance looks like in this stream.
    pub fn teach(&self, norms: &mut Norms, ages: &AgeAxis) {
        if let (Some(evidence), Some(all @ [nearest, ..]), false) =
            (self.plain_evidence, self.sampled_neighbours(), self.is_stray)
        {
            let their_ages: Vec<_> =
                all.iter().filter_map(|each| ages.age_of(each.number)).collect();
            norms.record(evidence, nearest.distance_sq, &their_ages, ages.len());
        }
    }
}

impl Scored<'_> {
    pub fn is_first(&self, stores: Stores) -> bool {
        stores.first_arrival(self.slot, view_of(self.now.number)) == Some(self.now.number)
    }
}

/// Whether a neighbour is at an ordinary distance, and too recent for the score to have seen it. The first
/// points of a new group are all flagged for that reason, but they are no strays.
fn is_companion(neighbour: ProbedNeighbour, context: &Context, norms: &Norms) -> bool {
    let (now, Stores { baseline, options, .. }) = (context.now.number, context.stores);
    let first_unseen = if baseline.is_some() { 0 } else { now.saturating_sub(options.delay) };
    neighbour.distance_sq <= norms.spacing.map_or(0.0, |spacing| spacing.p99_sq)
        && (first_unseen..now).contains(&neighbour.number)
}
