//! Estimates for every point of a fixed set.

use super::angles::MOST_NEIGHBOURS;
use super::{Estimates, Estimator, Local};
use crate::error::require;
use crate::index::{Index, Near, Neighbourhood, Query, Searchable, Slot, View, search};
use crate::parallel::map_chunks;
use crate::simd::Upcoming;
use crate::{Error, Metric};

/// Which points count as a point's neighbours. The point itself never does, and copies count once.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Neighbours {
    /// The k nearest, for each of these k. All come from one search and one pass over the cosines.
    Nearest(Vec<usize>),
    /// All within this distance, up to the nearest 20,000.
    Within(f64),
}

/// A job that estimates the intrinsic dimension around every point of a set.
///
/// ```
/// use abider::{Estimation, Neighbours};
///
/// // A flat grid in three dimensions.
/// let grid = (0..900).map(|i| vec![(i % 30) as f32, (i / 30) as f32, 7.0]).collect();
/// let estimates = Estimation::new(Neighbours::Nearest(vec![20])).run(grid)?;
/// let middle = estimates[465][0];
/// assert!((middle.abid - 2.0).abs() < 1e-6 && middle.mean_cosine < 0.0);
/// # Ok::<(), abider::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimation {
    /// The neighbourhoods.
    pub neighbours: Neighbours,
    /// Estimators to compute beyond ABID, RABID and MLE.
    pub estimators: Vec<Estimator>,
    /// The metric; Euclidean by default.
    pub metric: Metric,
    /// Whether the k nearest may be approximate, which is much faster on large sets.
    pub approximate: bool,
}

impl Estimation {
    /// Exact Euclidean neighbours, and no extra estimators.
    pub fn new(neighbours: Neighbours) -> Self {
        Self { neighbours, estimators: Vec::new(), metric: Metric::Euclidean, approximate: false }
    }

    /// For each point in order, the estimates of each neighbourhood in order.
    pub fn run(&self, points: Vec<Vec<f32>>) -> Result<Vec<Vec<Estimates>>, Error> {
        self.run_with_progress(points, &|_| ())
    }

    /// `advance` is told each time how many more points are done.
    pub(crate) fn run_with_progress(
        &self,
        mut points: Vec<Vec<f32>>,
        advance: &(dyn Fn(usize) + Sync),
    ) -> Result<Vec<Vec<Estimates>>, Error> {
        let wanted = self.most_neighbours(points.len())?;
        let dimension = points.first().map_or(0, Vec::len);
        for (position, point) in points.iter_mut().enumerate() {
            self.metric.prepare(point, Some(dimension)).map_err(|e| Error::Vector(position, e))?;
        }
        let (index, slots) =
            Index::of(points.iter().map(Vec::as_slice), dimension, !self.approximate);
        drop(points);

        // Taken cell by cell, the queries of a piece read the same codes and vectors.
        let mut order: Vec<_> = (0..slots.len()).collect();
        order.sort_by_key(|&position| index.home(slots[position]));
        let ordered: Vec<_> = order.iter().map(|&position| slots[position]).collect();
        let results = map_chunks(&ordered, |slots| {
            let results = self.estimate(&index, slots, wanted);
            advance(slots.len());
            results
        });
        let mut by_position = vec![Vec::new(); slots.len()];
        order.into_iter().zip(results).for_each(|(position, row)| by_position[position] = row);
        Ok(by_position)
    }

    fn most_neighbours(&self, points: usize) -> Result<usize, Error> {
        match &self.neighbours {
            Neighbours::Nearest(sizes) => {
                let in_range = sizes.iter().all(|k| (2..=MOST_NEIGHBOURS).contains(k));
                require!(in_range && !sizes.is_empty(), "k must be from 2 to {MOST_NEIGHBOURS}");
                let k = sizes.iter().copied().max().unwrap_or_default();
                require!(points > k, "k = {k} needs more than {k} points, but there are {points}");
                Ok(k)
            }
            Neighbours::Within(radius) => {
                require!(*radius > 0.0 && radius.is_finite(), "the radius must be positive");
                Ok(MOST_NEIGHBOURS)
            }
        }
    }

    fn estimate(&self, index: &Index, slots: &[Slot], wanted: usize) -> Vec<Vec<Estimates>> {
        let vectors = index.vectors();
        let query = |&slot| Query { vector: vectors.get(slot), view: View::LIVE };
        let queries: Vec<_> = slots.iter().map(query).collect();
        let found = |(local, growing): &mut (Local, Vec<_>),
                     position: usize,
                     near: Vec<Near>,
                     upcoming: &mut Upcoming| {
            let around = Neighbourhood::gather(&near, vectors, View::LIVE, wanted);
            local.load(&around, vectors, &self.estimators);
            growing.clear();
            growing.push(Default::default());
            (local.directions(queries[position].vector, &around.neighbours, vectors))
                .growing_sums(upcoming, |sums| growing.push(sums));
            let at =
                |&k: &usize| local.estimates(growing[k.min(growing.len() - 1)], &self.estimators);
            match &self.neighbours {
                Neighbours::Nearest(sizes) => sizes.iter().map(at).collect(),
                Neighbours::Within(_) => vec![at(&wanted)],
            }
        };
        match self.neighbours {
            Neighbours::Nearest(_) => search(index, &queries, wanted, found),
            Neighbours::Within(r) => search(&index.within((r * r) as f32), &queries, wanted, found),
        }
    }
}
