//! The cheap first look: are the neighbours of one point too young, or too old?

use super::context::{AgedPoint, Context, Nearby, OF_BASELINE, Stores, hash, view_of};
use super::evidence::{Direction, best_split};
use crate::index::{Near, Query, SAME_PLACE};
use crate::parallel::{is_worth_sharing, join_if, map_chunks};

/// One arrival in so many is probed whatever its score, and for one in so many an old point is.
const ARRIVALS: (u64, usize) = (16, 32);
/// The evidence for a fade is an absence, so it takes more neighbours.
const OLD_POINTS: (u64, usize) = (48, 96);
/// Arrivals with a p-value up to this are all probed.
const UNUSUAL: f64 = 0.02;

/// What is needed of an arrival to choose its probes.
pub struct ProbeSubject<'a> {
    pub number: u64,
    pub vector: &'a [f32],
    pub p_value: Option<f64>,
    /// Its nearest among those that the score has seen.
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
    hash(number, 1).is_multiple_of(ARRIVALS.0)
}

/// Chosen by the arrivals alone, so that all the searches of a batch can be made together.
pub fn probe(stores: Stores, arrivals: &[ProbeSubject]) -> Vec<Probes> {
    let mut probes: Vec<_> = arrivals.iter().map(|_| Probes::default()).collect();
    let (mut own, mut old) = (Vec::new(), Vec::new());
    for (at, arrival) in arrivals.iter().enumerate() {
        let (number, view) = (arrival.number, view_of(arrival.number));
        let slot = stores.window.points.get(number).map(|point| point.slot);
        let first = slot.and_then(|slot| stores.first_arrival(slot, view));
        if first == Some(number)
            && (is_sampled(number) || arrival.p_value.is_some_and(|p| p <= UNUSUAL))
        {
            own.push((at, number, Query { vector: arrival.vector, view }));
        }
        if hash(number, 2).is_multiple_of(OLD_POINTS.0) {
            let chosen = match stores.baseline {
                Some(baseline) => (hash(number, 3) % baseline.len()) | OF_BASELINE,
                None => number.saturating_sub(hash(number, 3) % arrival.stored.max(1)),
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
        let all = stores.window.index.with_unfiled(&begun, ARRIVALS.1).into_iter();
        all.map(|near| near.into_iter().map(|near| (near, false)).collect()).collect()
    };
    let can_complete = stores.baseline.is_none() && stores.options.k >= ARRIVALS.1;
    let of_own = || if can_complete { complete(&own) } else { search(&own, ARRIVALS.1) };
    let of_old = || search(&old, OLD_POINTS.1);
    let (own_found, old_found) = join_if(is_worth_sharing(own.len()), of_own, of_old);
    for ((at, ..), found) in own.iter().zip(own_found) {
        probes[*at].own = Some(found);
    }
    for ((at, number, _), found) in old.iter().zip(old_found) {
        probes[*at].old = Some((*number, found));
    }
    probes
}

/// The most evidence among the nearest quarter, half and whole of the neighbours.
pub fn probe_evidence(context: &Context, found: &[Nearby], direction: Direction) -> f64 {
    let mut aged_points: Vec<(usize, AgedPoint)> =
        context.aged_points(found, direction).into_iter().enumerate().collect();
    aged_points.sort_by_key(|(_, aged)| aged.age);
    // The arrival is the youngest of all, and is there whatever has happened.
    aged_points.retain(|(_, aged)| aged.number != context.now.number);
    let among = |part: &usize| {
        let nearest = aged_points.iter().filter(|(rank, _)| rank * part < aged_points.len());
        let points = context.weigh(nearest.map(|(_, aged)| aged));
        best_split(&points, context.onsets(), direction).0
    };
    [1, 2, 4].iter().map(among).fold(0.0, f64::max)
}

/// The neighbours but the point itself: each one's squared distance and the number of its first arrival.
pub fn probe_neighbours(context: &Context, found: &[Nearby]) -> Vec<(f32, u64)> {
    let first = |&(near, in_baseline): &Nearby| match in_baseline {
        true => Some((near.distance_sq, OF_BASELINE)),
        false => Some((near.distance_sq, context.stores.first_arrival(near.slot, context.view())?)),
    };
    found.iter().filter(|(near, _)| near.distance_sq >= SAME_PLACE).filter_map(first).collect()
}
