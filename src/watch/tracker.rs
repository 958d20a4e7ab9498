//! One watched point's neighbourhood and running sums.
//!
//! The neighbourhood follows every change at once. The sums take in what has entered and left when
//! they are next read, so a neighbour that comes and goes between two readings costs nothing. They are exact, and
//! so depend only on which points are in the window. Nothing here is stored.

use crate::estimate::{CosineSums, Directions, Local};
use crate::index::{Near, Neighbour, Neighbourhood, SAME_PLACE, Slot, Vectors, View, cut};

pub struct Tracker {
    /// Every live vector within `radius_sq`, nearest first. Those beyond the k-th are spares, which
    /// let most neighbours leave without a search.
    near: Vec<Near>,
    radius_sq: f32,
    running: Running,
    /// No more than so many of `near` have gained a point since [`Tracker::forget_newcomers`].
    newcomers: usize,
}

#[derive(Default)]
struct Running {
    /// The numbers of the neighbours in the sums, in the order of their directions.
    members: Vec<u64>,
    sums: CosineSums,
    /// Kept where memory allows. Without them an update reads as much as a fresh computation does.
    directions: Option<Box<Directions>>,
    /// Whether the neighbours may differ from `members`.
    is_behind: bool,
    /// Whether they have changed since the last [`Tracker::take_changed`].
    has_changed: bool,
}

/// How many distinct vectors a search for a watched point asks for.
pub fn with_spares(k: usize) -> usize {
    k + k / 2 + 8
}

impl Tracker {
    /// A tracker that has yet to search.
    pub fn new(keeps_directions: bool) -> Self {
        let running =
            Running { directions: keeps_directions.then(Box::default), ..Running::default() };
        Self { near: Vec::new(), radius_sq: -1.0, running, newcomers: usize::MAX }
    }

    pub fn keeps_directions(&self) -> bool {
        self.running.directions.is_some()
    }

    pub fn radius_sq(&self) -> f32 {
        self.radius_sq
    }

    /// Whether it follows the changes in the window. If not, it needs a search before it is read.
    pub fn is_awake(&self) -> bool {
        self.radius_sq >= 0.0
    }

    pub fn fall_asleep(&mut self) {
        (self.near, self.radius_sq, self.running.is_behind) = (Vec::new(), -1.0, true);
    }

    /// The k nearest vectors that have a direction, with those before them and those tied with the last, and the
    /// squared distance that they reach.
    pub fn nearest(&self, k: usize) -> (&[Near], f32) {
        let radius_sq = self.kth(k).map_or(f32::INFINITY, |kth| kth.distance_sq);
        (&self.near[..self.near.partition_point(|near| near.distance_sq <= radius_sq)], radius_sq)
    }

    /// Whether so many of the k nearest are new. Its own count depends on its spares, which differ after a restart,
    /// so that only says when it is worth asking.
    pub fn has_newcomers(&self, enough: usize, k: usize, is_new: impl Fn(Slot) -> bool) -> bool {
        self.newcomers >= enough
            && self.nearest(k).0.iter().filter(|near| is_new(near.slot)).count() >= enough
    }

    pub fn forget_newcomers(&mut self) {
        self.newcomers = 0;
    }

    fn kth(&self, k: usize) -> Option<Near> {
        let copies = self.near.iter().take_while(|near| near.distance_sq < SAME_PLACE).count();
        self.near.get(copies + k - 1).copied()
    }

    /// Takes the result of an exact search.
    pub fn reset(&mut self, near: Vec<Near>, k: usize) {
        self.near = near;
        self.radius_sq = cut(&mut self.near, with_spares(k)).unwrap_or(f32::INFINITY);
        self.near.shrink_to(with_spares(k) + 4);
        (self.running.is_behind, self.newcomers) = (true, usize::MAX);
    }

    /// Takes vectors within the radius that a point has joined or left. Returns false if the spares
    /// have run out, so that it takes a search.
    pub fn note(&mut self, changed: &[Near], vectors: &Vectors, k: usize) -> bool {
        for &near in changed {
            let is_live = vectors.is_visible(near.slot, View::LIVE);
            self.newcomers = self.newcomers.saturating_add(is_live.into());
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
        let kth = self.kth(k);
        let is_spare = |near: &Near| kth.is_some_and(|kth| near.distance_sq > kth.distance_sq);
        self.running.is_behind |= !changed.iter().all(is_spare);
        kth.is_some() || self.radius_sq.is_infinite()
    }

    pub fn renumber(&mut self, new: &[Slot]) {
        self.near.iter_mut().for_each(|near| near.slot = new[near.slot as usize]);
    }

    fn neighbourhood(&self, vectors: &Vectors, k: usize) -> Neighbourhood {
        Neighbourhood::gather(&self.near, vectors, View::LIVE, k)
    }

    /// The neighbours of `point` and their sums, as they now stand.
    pub fn read(
        &mut self,
        point: &[f32],
        vectors: &Vectors,
        k: usize,
        scratch: &mut Local,
    ) -> (Neighbourhood, CosineSums) {
        let (around, running) = (self.neighbourhood(vectors, k), &mut self.running);
        if std::mem::take(&mut running.is_behind) {
            running.catch_up(point, &around.neighbours, vectors, scratch);
        }
        (around, running.sums)
    }

    /// Whether [`Self::take_changed`] can be true after the next reading.
    pub fn may_have_changed(&self) -> bool {
        self.running.is_behind || self.running.has_changed
    }

    /// For news other than new neighbours.
    pub fn mark_changed(&mut self) {
        self.running.has_changed = true;
    }

    /// Whether a reading has found other neighbours since the last call.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.running.has_changed)
    }
}

impl Running {
    /// Takes O(k·d) for each neighbour that has entered or left.
    fn catch_up(
        &mut self,
        point: &[f32],
        neighbours: &[Neighbour],
        vectors: &Vectors,
        scratch: &mut Local,
    ) {
        let numbers: Vec<_> = neighbours.iter().map(|neighbour| neighbour.number).collect();
        let (leaving, entering) =
            (missing(&self.members, &numbers), missing(&numbers, &self.members));
        let changes = leaving.len() + entering.len();
        if changes == 0 {
            return;
        }
        self.has_changed = true;
        let Some(directions) = &mut self.directions else {
            (self.sums, self.members) =
                (scratch.directions(point, neighbours, vectors).sums(), numbers);
            return;
        };
        let push = |directions: &mut Directions, to: &Neighbour| {
            directions.push(point, vectors.get(to.slot), to.distance_sq)
        };
        // Past this many changes, all pairs at once are cheaper than one row after another.
        if changes > neighbours.len() / 3 + 2 {
            directions.reset(neighbours.len(), point.len());
            neighbours.iter().for_each(|neighbour| push(directions, neighbour));
            (self.sums, self.members) = (directions.sums(), numbers);
            return;
        }
        for &row in leaving.iter().rev() {
            self.sums -= directions.share_of(row);
            directions.swap_remove(row);
            self.members.swap_remove(row);
        }
        for at in entering {
            push(directions, &neighbours[at]);
            self.sums += directions.share_of(self.members.len());
            self.members.push(numbers[at]);
        }
    }
}

/// The positions, ascending, of the `numbers` that are not among the `others`.
fn missing(numbers: &[u64], others: &[u64]) -> Vec<usize> {
    let mut others = others.to_vec();
    others.sort_unstable();
    (0..numbers.len()).filter(|&at| others.binary_search(&numbers[at]).is_err()).collect()
}
