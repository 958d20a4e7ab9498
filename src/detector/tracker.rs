//! One watched point's neighbourhood and running sums.
//!
//! The sums are exact, so they depend only on which points are in the window and not on the changes
//! that led there. Nothing here is stored: it is rebuilt after a restart.

use crate::estimate::{CosineSums, Directions};
use crate::index::{Near, Neighbourhood, Vectors, View, cut};

pub struct Tracker {
    /// Every live vector within `radius_sq`, nearest first. Those beyond the k-th are spares, which
    /// let most neighbours leave without a search.
    near: Vec<Near>,
    radius_sq: f32,
    /// The neighbours in the sums, in the order of their directions.
    members: Vec<Near>,
    sums: CosineSums,
    /// Kept where memory allows; otherwise worked out again for each update.
    directions: Option<Box<Directions>>,
}

/// How many distinct vectors a search for a watched point asks for.
pub fn with_spares(k: usize) -> usize {
    k + k / 2 + 8
}

impl Tracker {
    /// A tracker that has yet to search.
    pub fn new(keeps_directions: bool) -> Self {
        Self {
            near: Vec::new(),
            radius_sq: -1.0,
            members: Vec::new(),
            sums: CosineSums::default(),
            directions: keeps_directions.then(Box::default),
        }
    }

    pub fn keeps_directions(&self) -> bool {
        self.directions.is_some()
    }

    pub fn radius_sq(&self) -> f32 {
        self.radius_sq
    }

    pub fn sums(&self) -> CosineSums {
        self.sums
    }

    pub fn neighbourhood(&self, vectors: &Vectors, k: usize) -> Neighbourhood {
        Neighbourhood::gather(&self.near, vectors, View::LIVE, k)
    }

    /// Takes the result of an exact search.
    pub fn reset(&mut self, near: Vec<Near>, k: usize) {
        self.near = near;
        self.radius_sq = cut(&mut self.near, with_spares(k)).unwrap_or(f32::INFINITY);
        self.near.shrink_to(with_spares(k) + 4);
    }

    /// Takes vectors within the radius that a point has joined or left. Returns false if they are all
    /// beyond the k-th neighbour, so that the sums stand.
    pub fn note(&mut self, changed: &[Near], vectors: &Vectors, k: usize) -> bool {
        for &near in changed {
            let is_live = vectors.is_visible(near.slot, View::LIVE);
            match self.near.binary_search_by_key(&near.key(), Near::key) {
                Ok(at) if !is_live => drop(self.near.remove(at)),
                Err(at) if is_live => self.near.insert(at, near),
                _ => {}
            }
        }
        self.radius_sq = cut(&mut self.near, with_spares(k)).unwrap_or(self.radius_sq);
        if self.near.capacity() > 2 * with_spares(k) {
            self.near.shrink_to(with_spares(k) + 4);
        }
        let is_closer =
            |near: &Near| self.members.iter().any(|m| near.distance_sq <= m.distance_sq);
        self.members.len() < k || changed.iter().any(is_closer)
    }

    /// Brings the sums up to date, in O(k·d) for each neighbour that enters or leaves. Returns
    /// whether any did, or `None` if the spares have run out and it takes a search.
    pub fn settle(
        &mut self,
        point: &[f32],
        vectors: &Vectors,
        k: usize,
        scratch: &mut Directions,
    ) -> Option<bool> {
        let neighbours = self.neighbourhood(vectors, k).neighbours;
        if neighbours.len() < k && self.radius_sq.is_finite() {
            return None;
        }
        let wanted = neighbours.iter().map(|n| Near { distance_sq: n.distance_sq, slot: n.slot });
        let mut wanted: Vec<_> = wanted.collect();
        wanted.sort_unstable_by_key(Near::key);
        let (leaving, entering) = difference(&self.members, &wanted);
        if leaving.is_empty() && entering.is_empty() {
            return Some(false);
        }

        let is_loaded = self.directions.is_some();
        let directions = self.directions.as_deref_mut().unwrap_or(scratch);
        let load = |directions: &mut Directions, members: &[Near]| {
            members.iter().for_each(|m| directions.push(point, vectors.get(m.slot), m.distance_sq));
        };
        // Past this many changes, all pairs at once are cheaper than one row after another.
        if leaving.len() + entering.len() > k / 3 + 2 {
            directions.clear();
            load(directions, &wanted);
            (self.sums, self.members) = (directions.sums(), wanted);
            return Some(true);
        }
        if !is_loaded {
            directions.clear();
            load(directions, &self.members);
        }
        for &row in leaving.iter().rev() {
            self.sums -= directions.share_of(row);
            directions.swap_remove(row);
            self.members.swap_remove(row);
        }
        for near in entering {
            load(directions, &[near]);
            self.sums += directions.share_of(self.members.len());
            self.members.push(near);
        }
        Some(true)
    }
}

/// The positions in `have` that are not wanted, ascending, and what is wanted but missing. Either
/// list may repeat an entry; `wanted` is sorted.
fn difference(have: &[Near], wanted: &[Near]) -> (Vec<usize>, Vec<Near>) {
    // Copies are matched in order; each entry counts those matched of the run that it starts.
    let mut matched = vec![0; wanted.len()];
    let mut is_kept = vec![false; wanted.len()];
    let mut leaving = Vec::new();
    for (row, member) in have.iter().enumerate() {
        let first = wanted.partition_point(|near| near.key() < member.key());
        let next = first + matched.get(first).unwrap_or(&0);
        if wanted.get(next) == Some(member) {
            matched[first] += 1;
            is_kept[next] = true;
        } else {
            leaving.push(row);
        }
    }
    let entering = wanted.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept);
    (leaving, entering.map(|(near, _)| *near).collect())
}
