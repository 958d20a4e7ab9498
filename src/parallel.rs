//! Splits a batch over the thread pool in few, large pieces, which share the most work.

use rayon::prelude::*;

/// Smaller pieces cost more to hand over than to compute.
const SMALLEST_PIECE: usize = 4;
const LARGEST_PIECE: usize = 256;

pub fn piece_length(items: usize) -> usize {
    items.div_ceil(rayon::current_num_threads()).clamp(SMALLEST_PIECE, LARGEST_PIECE)
}

/// A few things are not worth waking the pool for.
pub fn is_worth_sharing(items: usize) -> bool {
    items > SMALLEST_PIECE
}

/// Runs both, and side by side if `is_shared`.
pub fn join_if<A: Send, B: Send>(
    is_shared: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if is_shared { rayon::join(a, b) } else { (a(), b()) }
}

/// Concatenates the results of `work` on consecutive pieces of `items`.
pub fn map_chunks<T: Sync, R: Send>(items: &[T], work: impl Fn(&[T]) -> Vec<R> + Sync) -> Vec<R> {
    match items.len() {
        0 => Vec::new(),
        1..=SMALLEST_PIECE => work(items),
        count => items.par_chunks(piece_length(count)).flat_map_iter(&work).collect(),
    }
}

/// Maps the numbers below `count` in pieces that an idle thread can take over. Each piece has
/// scratch space.
pub fn map_finely<S: Default, R: Send>(
    count: usize,
    work: impl Fn(&mut S, usize) -> R + Sync,
) -> Vec<R> {
    if count <= SMALLEST_PIECE {
        let scratch = &mut S::default();
        return (0..count).map(|at| work(scratch, at)).collect();
    }
    (0..count)
        .into_par_iter()
        .with_min_len(2 * SMALLEST_PIECE)
        .map_init(S::default, &work)
        .collect()
}

/// Maps a few things that each take long.
pub fn map_each<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    items.par_iter().map(&work).collect()
}

/// Runs work on `items` things from inside the pool, where each parallel step is cheap to start.
/// A few things are done on the calling thread.
pub fn enter_pool<R: Send>(items: usize, work: impl FnOnce() -> R + Send) -> R {
    if items <= SMALLEST_PIECE {
        return work();
    }
    // What the work logs still names its stream.
    let span = tracing::Span::current();
    rayon::scope(|_| span.in_scope(work))
}

/// Runs work whose parallel steps must happen in order. Without a thread to spare, they do not.
pub fn on_one_thread<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}
