//! A probe is the cheap first step of a test: are one point's nearest neighbours too young, or too old?

use super::context::{AgedPoint, Context};
use super::draw::Draw;
use super::evidence::{Direction, best_split};
use super::stores::{Nearby, OF_BASELINE, Stores, view_of};
use crate::index::{Near, Query, SAME_PLACE};
use crate::parallel::{is_worth_sharing, join_if, map_chunks};

/// One arrival in so many is probed whatever its score. These are a fair sample of the stream. While it is
/// unhurried, all are probed.
const SAMPLED_ONE_IN: u64 = 16;
/// Arrivals with a p-value up to this are all probed, since a new topic's first points are among them.
const UNUSUAL_P_VALUE: f64 = 0.02;
/// How many neighbours an arrival's probe has. That is about as many points as a rise is raised with.
const ARRIVAL_NEIGHBOURS: usize = 32;
/// For one arrival in so many, a random old point is probed.
const OLD_POINT_ONE_IN: u64 = 48;
/// The evidence for a fade is an absence, so it takes more neighbours.
const OLD_POINT_NEIGHBOURS: usize = 96;
/// A probe tries all its neighbours, the nearest half and the nearest quarter, as a small region fills only those.
const NEAREST_PARTS: [usize; 3] = [1, 2, 4];

/// What is needed of an arrival to choose its probes.
pub struct ProbeSubject<'a> {
    pub number: u64,
    pub vector: &'a [f32],
    pub p_value: Option<f64>,
    pub is_unhurried: bool,
    /// Its nearest neighbours among the points that it was scored against.
    pub near: &'a [Near],
    /// How many points were stored when it arrived.
    pub stored: u64,
}

/// The searches made for one arrival.
#[derive(Default)]
pub struct Probes {
    pub own: Option<Vec<Nearby>>,
    /// The old point's number, and its neighbours.
    pub old: Option<(u64, Vec<Nearby>)>,
}

pub fn is_sampled(number: u64) -> bool {
    Draw::SampledArrival.of(number).is_multiple_of(SAMPLED_ONE_IN)
}

/// Makes the probes of a batch. Which points are probed does not depend on any test, so all the searches can
/// be made together.
pub fn probe(stores: Stores, arrivals: &[ProbeSubject]) -> Vec<Probes> {
    let mut probes: Vec<_> = arrivals.iter().map(|_| Probes::default()).collect();
    let (mut own, mut old) = (Vec::new(), Vec::new());
    for (at, arrival) in arrivals.iter().enumerate() {
        let (number, view) = (arrival.number, view_of(arrival.number));
        let slot = stores.window.points.get(number).map(|point| point.slot);
        let first = slot.and_then(|slot| stores.first_arrival(slot, view));
        if first == Some(number)
            && (arrival.is_unhurried
                || is_sampled(number)
                || arrival.p_value.is_some_and(|p| p <= UNUSUAL_P_VALUE))
        {
            own.push((at, number, Query { vector: arrival.vector, view }));
        }
        if Draw::ProbesOldPoint.of(number).is_multiple_of(OLD_POINT_ONE_IN) {
            let chosen = match stores.baseline {
                Some(baseline) => (Draw::WhichOldPoint.of(number) % baseline.len()) | OF_BASELINE,
                None => {
                    number.saturating_sub(Draw::WhichOldPoint.of(number) % arrival.stored.max(1))
                }
            };
            let query = |(_, vector)| (at, chosen, Query { vector, view });
            old.extend(stores.get(chosen, view).map(query));
        }
    }
    let search = |all: &[(usize, u64, Query)], wanted| {
        let queries: Vec<_> = all.iter().map(|each| each.2).collect();
        map_chunks(&queries, |some| stores.nearest(some, wanted))
    };
    let complete = |some: &[(usize, u64, Query)]| {
        let begun: Vec<_> = some.iter().map(|&(at, _, query)| (query, arrivals[at].near)).collect();
        let all = stores.window.index.with_unfiled(&begun, ARRIVAL_NEIGHBOURS).into_iter();
        all.map(|near| near.into_iter().map(|near| (near, false)).collect()).collect()
    };
    // The score's search lacks only the latest points, so adding those is cheaper than a new search.
    let can_complete = stores.baseline.is_none() && stores.options.k >= ARRIVAL_NEIGHBOURS;
    let of_own = || if can_complete { complete(&own) } else { search(&own, ARRIVAL_NEIGHBOURS) };
    let of_old = || search(&old, OLD_POINT_NEIGHBOURS);
    let (own_found, old_found) = join_if(is_worth_sharing(own.len()), of_own, of_old);
    for ((at, ..), found) in own.iter().zip(own_found) {
        probes[*at].own = Some(found);
    }
    for ((at, number, _), found) in old.iter().zip(old_found) {
        probes[*at].old = Some((*number, found));
    }
    probes
}

/// The most evidence of a change that any onset has among these neighbours.
pub fn probe_evidence(context: &Context, found: &[Nearby], direction: Direction) -> f64 {
    let mut aged_points: Vec<(usize, AgedPoint)> =
        context.aged_points(found, direction).into_iter().enumerate().collect();
    aged_points.sort_by_key(|(_, aged)| aged.age);
    // The arrival itself is always young, so it is no evidence.
    aged_points.retain(|(_, aged)| aged.number != context.now.number);
    let among = |part: &usize| {
        let nearest = aged_points.iter().filter(|(rank, _)| rank * part < aged_points.len());
        let points = context.weigh(nearest.map(|(_, aged)| aged));
        best_split(&points, context.onsets(), direction).0
    };
    NEAREST_PARTS.iter().map(among).fold(0.0, f64::max)
}

#[derive(Clone, Copy)]
pub struct ProbedNeighbour {
    pub distance_sq: f32,
    /// That of its vector's first arrival, or [`OF_BASELINE`].
    pub number: u64,
}

/// Nearest first, and without the probed point itself.
pub fn probe_neighbours(context: &Context, found: &[Nearby]) -> Vec<ProbedNeighbour> {
    let neighbour = |&(Near { distance_sq, slot }, in_baseline): &Nearby| {
        let number = if in_baseline {
            OF_BASELINE
        } else {
            context.stores.first_arrival(slot, context.view())?
        };
        Some(ProbedNeighbour { distance_sq, number })
    };
    found.iter().filter(|(near, _)| near.distance_sq >= SAME_PLACE).filter_map(neighbour).collect()
}
