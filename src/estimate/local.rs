//! All estimates for one point from its neighbours. The detector and the batch mode both use it.

use super::angles::{CosineSums, Directions};
use super::rough::{MOST_ROUGH_DIMENSIONS, RoughDirections};
use super::{Estimates, Estimator, distances, hull};
use crate::index::{Neighbour, Neighbourhood, Vectors};
use crate::simd::{SHORT_DIMENSIONS, Upcoming, kernels, widely};

/// One point's surroundings. It is reused from point to point.
#[derive(Default)]
pub struct Local {
    directions: Directions,
    rough: RoughDirections,
    distances: Vec<f64>,
    /// Squared distances between neighbours i < j, at j(j − 1)/2 + i.
    between: Vec<f32>,
}

impl Local {
    /// Takes in a neighbourhood's distances, and those between its members if `extras` need them.
    pub fn load(&mut self, around: &Neighbourhood, vectors: &Vectors, extras: &[Estimator]) {
        let neighbours = &around.neighbours;

        self.distances.clear();
        self.distances.extend(neighbours.iter().map(|n| f64::from(n.distance_sq).sqrt()));
        self.between.clear();
        if extras.iter().any(|extra| matches!(extra, Estimator::Alid | Estimator::Tle)) {
            let kernels = kernels();
            for (j, neighbour) in neighbours.iter().enumerate() {
                let vector = vectors.get(neighbour.slot);
                let to =
                    |other: &Neighbour| kernels.squared_distance(vector, vectors.get(other.slot));
                self.between.extend(neighbours[..j].iter().map(to));
            }
        }
    }

    pub fn directions(
        &mut self,
        point: &[f32],
        neighbours: &[Neighbour],
        vectors: &Vectors,
    ) -> &mut Directions {
        self.directions.reset(neighbours.len(), point.len());
        for neighbour in neighbours {
            self.directions.push(point, vectors.get(neighbour.slot), neighbour.distance_sq);
        }
        &mut self.directions
    }

    /// The cosine sums of all the neighbours and of the nearest `half`, and the cosines among the nearest.
    pub fn angles(
        &mut self,
        point: &[f32],
        (neighbours, half): (&[Neighbour], usize),
        vectors: &Vectors,
        may_be_rough: bool,
        upcoming: &mut Upcoming,
    ) -> ([CosineSums; 2], hull::Corner) {
        let mut corner = hull::Corner::default();
        let each = neighbours.iter().map(|n| (vectors.get(n.slot), n.distance_sq));
        if may_be_rough
            && (*SHORT_DIMENSIONS.start()..=MOST_ROUGH_DIMENSIONS).contains(&point.len())
            && let Some(sums) = self.rough.sums(point, each, half, &mut corner, upcoming)
        {
            return (sums, corner);
        }
        let mut nearer = CosineSums::default();
        let directions = self.directions(point, neighbours, vectors);
        let all = directions.sums_and_corner(upcoming, &mut corner, |sums| {
            if sums.count() == half {
                nearer = sums;
            }
        });
        ([all, nearer], corner)
    }

    /// The distance to the hull of the nearest neighbours, given the cosines among them.
    pub fn hull_distance(&self, corner: &hull::Corner) -> f64 {
        widely(
            #[inline(always)]
            || hull::distance(corner, &self.distances),
        )
    }

    pub fn distances(&self) -> &[f64] {
        &self.distances
    }

    /// The estimates over as many of the nearest neighbours as `sums` covers.
    pub fn estimates(&self, sums: CosineSums, extras: &[Estimator]) -> Estimates {
        let r = &self.distances[..sums.count()];
        let between = |i, j: usize| f64::from(self.between[j * (j - 1) / 2 + i]);
        // The paper's rule for RABID serves wherever a formula divides by zero.
        let or_k = |estimate: Option<f64>| estimate.unwrap_or(r.len() as f64);
        let extra = |estimator, formula: &dyn Fn() -> Option<f64>| {
            extras.contains(&estimator).then(|| or_k(formula()))
        };
        Estimates {
            neighbours: r.len(),
            abid: sums.abid(),
            rabid: sums.rabid(),
            mean_cosine: sums.mean_cosine(),
            mean_distance: r.iter().fold(0.0, |sum, r| sum + r) / r.len().max(1) as f64,
            mle: or_k(distances::mle(r)),
            mom: extra(Estimator::Mom, &|| distances::mom(r)),
            ged: extra(Estimator::Ged, &|| distances::ged(r)),
            alid: extra(Estimator::Alid, &|| distances::alid(r, between)),
            tle: extra(Estimator::Tle, &|| distances::tle(r, between)),
        }
    }
}
