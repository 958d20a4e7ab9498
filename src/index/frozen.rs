//! A fixed set of points in an instant-distance HNSW graph.
//!
//! The graph holds each distinct vector once, since many copies of one would trap its search.

use super::neighbours::{Candidates, Query, Searchable};
use super::{Slot, Vectors};
use crate::simd::kernels;
use indicatif::ProgressBar;
use instant_distance::{Builder, Hnsw, Search};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    slot: Slot,
    vector: Arc<Coordinates>,
}

#[derive(Serialize, Deserialize)]
struct Coordinates(#[serde(with = "crate::floats")] Vec<f32>);

impl Node {
    fn new(slot: Slot, vector: &[f32]) -> Self {
        Self { slot, vector: Arc::new(Coordinates(vector.to_vec())) }
    }
}

impl instant_distance::Point for Node {
    fn distance(&self, other: &Self) -> f32 {
        kernels().squared_distance(&self.vector.0, &other.vector.0)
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
        progress: ProgressBar,
    ) -> (Self, Vec<Slot>) {
        let mut vectors = Vectors::new(dimension);
        let (mut slots, mut nodes) = (Vec::new(), Vec::new());
        for (number, vector) in (0..).zip(points) {
            let (slot, is_new) = vectors.arrive(vector, number);
            slots.push(slot);
            nodes.extend(is_new.then(|| Node::new(slot, vector)));
        }
        let builder = Builder::default().seed(0).ef_construction(100).ef_search(2 * k + 28);
        let graph = builder.progress(progress).build_hnsw(nodes).0;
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
            let items = self.graph.search(&Node::new(0, query.vector), &mut search);
            items.map(|item| item.point.slot).collect()
        };
        let candidates = queries.iter().map(slots).enumerate().collect();
        self.idle_searches.lock().push(search);
        candidates
    }
}
