//! A fixed set of points in an instant-distance HNSW graph.
//!
//! The graph holds each distinct vector once, since many copies of one would trap its search.

use super::neighbours::{Candidates, Query, Searchable};
use super::{Pages, Slot, Vectors};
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

/// What the nodes of one graph share.
struct Common {
    pages: Pages,
    progress: Progress,
    /// For each slot, whether its insertion has begun.
    is_counted: Vec<AtomicBool>,
}

#[derive(Clone)]
enum Source {
    Graph(Arc<Common>),
    Query(Vec<f32>),
}

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    slot: Slot,
    /// Set before any distance is taken.
    #[serde(skip)]
    source: OnceLock<Source>,
}

impl Node {
    fn vector(&self) -> &[f32] {
        match self.source.get() {
            Some(Source::Graph(common)) => common.pages.get(self.slot),
            Some(Source::Query(vector)) => vector,
            None => &[],
        }
    }
}

impl instant_distance::Point for Node {
    fn distance(&self, other: &Self) -> f32 {
        // A node is first measured from when the graph begins to insert it.
        if let Some(Source::Graph(common)) = self.source.get()
            && let Some(is_counted) = common.is_counted.get(self.slot as usize)
            && !is_counted.load(Relaxed)
        {
            is_counted.store(true, Relaxed);
            common.progress.0.done.fetch_add(1, Relaxed);
        }
        kernels().squared_distance(self.vector(), other.vector())
    }
}

/// The links between the vectors. It is derived state.
#[derive(Serialize, Deserialize)]
pub struct Graph(Hnsw<Node>);

impl Graph {
    /// Raise it with any change to how graphs are built or serialised, as by another instant-distance.
    pub const REVISION: u32 = 1;
}

pub struct FrozenIndex {
    vectors: Vectors,
    graph: Graph,
    /// Search buffers are as large as the graph, so they are kept.
    idle_searches: Mutex<Vec<Search>>,
}

impl FrozenIndex {
    /// Builds a graph that can answer for `k` neighbours.
    pub fn build(vectors: Vectors, k: usize, progress: &Progress) -> Self {
        let is_counted = vectors.slots().map(|_| false.into()).collect();
        let common =
            Common { pages: vectors.pages().clone(), progress: progress.clone(), is_counted };
        let source = OnceLock::from(Source::Graph(common.into()));
        let nodes = vectors.slots().map(|slot| Node { slot, source: source.clone() }).collect();
        progress.0.total.store(vectors.len() as u64, Relaxed);
        let builder = Builder::default().seed(0).ef_construction(100).ef_search(2 * k + 28);
        // On several threads the links would depend on which insertion comes first.
        let graph = Graph(crate::parallel::on_one_thread(|| builder.build_hnsw(nodes).0));
        progress.0.done.store(vectors.len() as u64, Relaxed);
        Self { vectors, graph, idle_searches: Mutex::default() }
    }

    /// `None` if the graph is of other vectors.
    pub fn restore(vectors: Vectors, graph: Graph) -> Option<Self> {
        let common = Common {
            pages: vectors.pages().clone(),
            progress: Progress::default(),
            is_counted: vec![],
        };
        let source = Source::Graph(common.into());
        let adopt = |(_, node): (_, &Node)| {
            vectors.is_used(node.slot) && node.source.set(source.clone()).is_ok()
        };
        let is_sound = graph.0.iter().all(adopt);
        is_sound.then(|| Self { vectors, graph, idle_searches: Mutex::default() })
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn bytes(&self) -> usize {
        self.vectors.bytes() + self.vectors.len() * 360
    }
}

impl Searchable for FrozenIndex {
    fn vectors(&self) -> &Vectors {
        &self.vectors
    }

    fn candidates(&self, queries: &[Query], _: usize) -> Candidates {
        let mut search = self.idle_searches.lock().pop().unwrap_or_default();
        let slots = |query: &Query| {
            let node = Node { slot: 0, source: Source::Query(query.vector.to_vec()).into() };
            let items = self.graph.0.search(&node, &mut search);
            items.map(|item| item.point.slot).collect()
        };
        let candidates = queries.iter().map(slots).enumerate().collect();
        self.idle_searches.lock().push(search);
        candidates
    }
}
