//! What a search returns, from the growing index and from a frozen one alike.

use super::{Slot, Vectors, View};
use crate::parallel::map_finely;
use crate::simd::{Upcoming, kernels};

/// A smaller squared distance counts as zero: f32 has too few digits left to give it a direction.
pub const SAME_PLACE: f32 = 1e-30;

/// A distinct vector and its exact squared distance from a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Near {
    pub distance_sq: f32,
    pub slot: Slot,
}

impl Near {
    /// Orders by distance, then by slot.
    pub fn key(&self) -> u64 {
        u64::from(self.distance_sq.to_bits()) << 32 | u64::from(self.slot)
    }

    /// The slots must be distinct.
    pub fn sorted(all: impl Iterator<Item = Self>) -> impl Iterator<Item = Self> {
        let mut keys = Vec::new();
        Self::sort_into(&mut keys, all);
        keys.into_iter().map(Self::of_key)
    }

    /// Leaves their sorted keys in a buffer, which a caller can reuse.
    pub fn sort_into(keys: &mut Vec<i64>, all: impl Iterator<Item = Self>) {
        keys.clear();
        keys.extend(all.map(|near| near.key() as i64));
        kernels().sort(keys);
    }

    pub fn of_key(key: i64) -> Self {
        Self { distance_sq: f32::from_bits((key >> 32) as u32), slot: key as u32 }
    }
}

/// Cuts a sorted list after `wanted` vectors that have a direction, keeping ties with the last.
/// Returns the squared distance up to which the list is complete.
pub fn cut(near: &mut Vec<Near>, wanted: usize) -> Option<f32> {
    let copies = near.iter().take_while(|n| n.distance_sq < SAME_PLACE).count();
    let radius_sq = near.get(copies + wanted - 1)?.distance_sq;
    near.truncate(near.partition_point(|n| n.distance_sq <= radius_sq));
    Some(radius_sq)
}

/// A point in a neighbourhood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbour {
    pub distance_sq: f32,
    pub slot: Slot,
    /// The point's place in the order of arrival.
    pub number: u64,
}

/// The k nearest distinct vectors that have a direction from the query, nearest and then oldest first.
#[derive(Clone, Debug, Default)]
pub struct Neighbourhood {
    pub neighbours: Vec<Neighbour>,
    /// Points in the query's own place, counted to a little past k.
    pub copies: usize,
}

impl Neighbourhood {
    /// Names each of a sorted list of distinct vectors by its oldest visible point.
    pub fn gather(near: &[Near], vectors: &Vectors, view: View, k: usize) -> Self {
        let mut found = Self { neighbours: Vec::with_capacity(k.min(near.len())), copies: 0 };
        for &Near { distance_sq, slot } in near {
            let points = vectors.visible(slot, view);
            if distance_sq < SAME_PLACE {
                found.copies += points.take(k.saturating_add(1)).count();
                continue;
            }
            if found.neighbours.get(k - 1).is_some_and(|kth| kth.distance_sq < distance_sq) {
                break;
            }
            let oldest = points.take(1).map(|number| Neighbour { distance_sq, slot, number });
            found.neighbours.extend(oldest);
        }
        found.neighbours.sort_unstable_by_key(|n| (n.distance_sq.to_bits(), n.number));
        found.neighbours.truncate(k);
        found
    }
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub vector: &'a [f32],
    pub view: View,
}

/// For each query, its position and the vectors that may be its nearest. The order is the best one
/// to read them in.
pub type Candidates = Vec<(usize, Vec<Slot>)>;

/// A set of points that can be searched.
pub trait Searchable: Sync {
    fn vectors(&self) -> &Vectors;

    fn candidates(&self, queries: &[Query], wanted: usize) -> Candidates;

    /// Vectors beyond this squared distance are left out.
    fn radius_sq(&self) -> f32 {
        f32::INFINITY
    }
}

/// Maps each query, by its position, and its `wanted` nearest distinct vectors: sorted, after any in
/// the query's own place, and with ties for the last. `found` also gets scratch space, and the
/// next query's vectors to fetch while it computes.
pub fn search<S: Default, R: Send>(
    index: &dyn Searchable,
    queries: &[Query],
    wanted: usize,
    found: impl Fn(&mut S, usize, Vec<Near>, &mut Upcoming) -> R + Sync,
) -> Vec<R> {
    let (vectors, candidates) = (index.vectors(), index.candidates(queries, wanted));
    let radius_sq = index.radius_sq();
    let load = |at: usize, into: &mut Vec<_>| {
        into.clear();
        let slots = candidates.get(at).map_or(&[][..], |(_, slots)| slots);
        into.extend(slots.iter().map(|&slot| vectors.get_soon(slot)));
    };
    // In small pieces, so that a thread that is done with its own queries can help.
    let mut results = map_finely(
        candidates.len(),
        |(scratch, loaded, own, next, keys): &mut (S, usize, Vec<_>, Vec<_>, Vec<_>), at| {
            let (position, slots) = &candidates[at];
            if std::mem::replace(loaded, at + 1) != at || at == 0 {
                load(at, next);
            }
            std::mem::swap(own, next);
            load(at + 1, next);
            let (kernels, query, mut upcoming) =
                (kernels(), queries[*position].vector, Upcoming::new(next));
            let measure = |(&slot, vector): (&Slot, &&[f32])| {
                upcoming.fetch_some();
                Near { distance_sq: kernels.squared_distance(query, vector), slot }
            };
            Near::sort_into(keys, slots.iter().zip(&*own).map(measure));
            let mut near: Vec<_> = keys.iter().copied().map(Near::of_key).collect();
            near.truncate(near.partition_point(|near| near.distance_sq <= radius_sq));
            cut(&mut near, wanted);
            let result = found(scratch, *position, near, &mut upcoming);
            upcoming.fetch_rest();
            (*position, result)
        },
    );
    results.sort_by_cached_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}
