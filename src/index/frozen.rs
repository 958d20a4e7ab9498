//! A fixed set of points in an instant-distance HNSW graph.
//!
//! The graph holds each distinct vector once, since many copies of one would trap its search.

use super::neighbours::{Candidates, Query, Searchable};
use super::{Slot, Vectors};
use crate::simd::kernels;
use instant_distance::{Builder, Hnsw, Search};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// How far a build has come, in distinct vectors. Another thread may read it meanwhile.
#[derive(Clone, Default)]
pub struct Progress(Arc<Counts>);

#[derive(Default)]
struct Counts {
    done: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    pub fn done_and_total(&self) -> (u64, u64) {
        (self.0.done.load(Relaxed), self.0.total.load(Relaxed))
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    slot: Slot,
    vector: Arc<Coordinates>,
}

#[derive(Serialize, Deserialize)]
struct Coordinates {
    #[serde(with = "crate::floats")]
    values: Vec<f32>,
    /// Taken when the node is first measured from, which is when the graph begins to insert it.
    #[serde(skip)]
    progress: OnceLock<Progress>,
    #[serde(skip)]
    is_counted: AtomicBool,
}

impl Node {
    fn new(slot: Slot, vector: &[f32], progress: Option<&Progress>) -> Self {
        let progress = progress.cloned().map(OnceLock::from).unwrap_or_default();
        let coordinates =
            Coordinates { values: vector.to_vec(), progress, is_counted: false.into() };
        Self { slot, vector: Arc::new(coordinates) }
    }
}

impl instant_distance::Point for Node {
    fn distance(&self, other: &Self) -> f32 {
        let Coordinates { values, progress, is_counted } = &*self.vector;
        if !is_counted.load(Relaxed) && !is_counted.swap(true, Relaxed) {
            progress.get().map(|progress| progress.0.done.fetch_add(1, Relaxed));
        }
        kernels().squared_distance(values, &other.vector.values)
    }
}

#[derive(Serialize, Deserialize)]
pub struct FrozenIndex {
    vectors: Vectors,
    graph: Hnsw<Node>,
    /// Search buffers are as large as the graph, so they are kept.
    #[serde(skip)]
    idle_searches: Mutex<Vec<Search>>,
}

impl FrozenIndex {
    /// Builds a graph that can answer for `k` neighbours. Also returns each point's slot.
    pub fn build<'a>(
        points: impl IntoIterator<Item = &'a [f32]>,
        dimension: usize,
        k: usize,
        progress: &Progress,
    ) -> (Self, Vec<Slot>) {
        let mut vectors = Vectors::new(dimension);
        let (mut slots, mut nodes) = (Vec::new(), Vec::new());
        for (number, vector) in (0..).zip(points) {
            let (slot, is_new) = vectors.arrive(vector, number);
            slots.push(slot);
            nodes.extend(is_new.then(|| Node::new(slot, vector, Some(progress))));
        }
        let builder = Builder::default().seed(0).ef_construction(100).ef_search(2 * k + 28);
        progress.0.total.store(nodes.len() as u64, Relaxed);
        let graph = builder.build_hnsw(nodes).0;
        progress.0.done.store(vectors.len() as u64, Relaxed);
        (Self { vectors, graph, idle_searches: Mutex::default() }, slots)
    }

    pub fn bytes(&self) -> usize {
        2 * self.vectors.bytes() + self.vectors.len() * 320
    }
}

impl Searchable for FrozenIndex {
    fn vectors(&self) -> &Vectors {
        &self.vectors
    }

    fn candidates(&self, queries: &[Query], _: usize) -> Candidates {
        let mut search = self.idle_searches.lock().pop().unwrap_or_default();
        let slots = |query: &Query| {
            let items = self.graph.search(&Node::new(0, query.vector, None), &mut search);
            items.map(|item| item.point.slot).collect()
        };
        let candidates = queries.iter().map(slots).enumerate().collect();
        self.idle_searches.lock().push(search);
        candidates
    }
}
