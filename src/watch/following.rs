//! The work on many watched points at once.

use super::look::Look;
use super::tracker::with_spares;
use super::watched::Watch;
use crate::estimate::Local;
use crate::index::{self, ChangedVectors, Index, Query, Searchable, Slot, Vectors, View};
use crate::parallel::piece_length;
use rayon::prelude::*;

/// Fewer are not worth a thread.
const SHORTEST_PIECE: usize = 32;

fn in_pieces<'a, 'b>(watches: &'a [&'b Watch]) -> rayon::slice::Chunks<'a, &'b Watch> {
    watches.par_chunks(piece_length(watches.len().div_ceil(4)).max(SHORTEST_PIECE))
}

/// Takes the `changed` slots to their trackers.
pub fn follow(watches: &[&Watch], index: &Index, mut changed: Vec<Slot>, k: usize) {
    if watches.is_empty() {
        return;
    }
    changed.sort_unstable();
    changed.dedup();
    let changed = (!changed.is_empty()).then(|| ChangedVectors::new(index.vectors(), &changed));
    let update = |some| update(some, index.vectors(), changed.as_ref(), k);
    search(&in_pieces(watches).flat_map_iter(update).collect::<Vec<_>>(), index, k);
}

/// Applies the changes, and returns the watches that need a search.
fn update<'a>(
    watches: &[&'a Watch],
    vectors: &Vectors,
    changed: Option<&ChangedVectors>,
    k: usize,
) -> Vec<&'a Watch> {
    let balls: Vec<_> =
        watches.iter().map(|w| (w.anchor.vector(vectors), w.tracker.lock().radius_sq())).collect();
    let inside =
        changed.map_or_else(|| vec![vec![]; balls.len()], |changed| changed.inside(&balls));
    let mut searching = Vec::new();
    for (&watch, inside) in watches.iter().zip(inside) {
        let mut tracker = watch.tracker.lock();
        if !tracker.is_awake() || !(inside.is_empty() || tracker.note(&inside, vectors, k)) {
            searching.push(watch);
        }
    }
    searching
}

/// Finds their neighbours afresh, and exactly.
pub fn search(watches: &[&Watch], index: &Index, k: usize) {
    watches.par_chunks(piece_length(watches.len())).for_each(|watches| {
        let queries: Vec<_> = watches
            .iter()
            .map(|watch| Query { vector: watch.anchor.vector(index.vectors()), view: View::LIVE })
            .collect();
        let exact = index.within(f32::INFINITY);
        let found = index::search(&exact, &queries, with_spares(k), |(), _, near, _| near);
        for (watch, near) in watches.iter().zip(found) {
            watch.tracker.lock().reset(near, k);
        }
    });
}

pub fn look_at(watches: &[&Watch], look: &Look) {
    in_pieces(watches).for_each(|some| {
        let scratch = &mut Local::default();
        some.iter().for_each(|watch| watch.look_at(look, scratch));
    });
}
