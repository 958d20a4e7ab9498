//! A watched point's usual dimension, and whether it has collapsed.

/// The logarithm of ABID strays by at least this over the root of k. A collapse is so many such deviations.
const LEAST_DEVIATION: f64 = 0.85;
const COLLAPSE_DEVIATIONS: f64 = 5.0;
/// Neighbours that are further off than usual by this factor are seen from outside. That lowers ABID too, and is no
/// collapse.
const OUTSIDE_FACTOR: f64 = 1.15;
/// A fall of over so many deviations teaches nothing, or a slow collapse would hide itself.
const TEACHING_DEVIATIONS: f64 = 2.0;
/// What is usual is a mean over so many windows, and begins again when the window has grown by this factor.
const WINDOWS_AVERAGED: f64 = 4.0;
const GROWTH_FACTOR: f64 = 1.25;

/// Of a full neighbourhood.
#[derive(Clone, Copy)]
pub struct Shape {
    pub abid: f64,
    pub mean_distance: f64,
    pub k: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usual {
    /// Of the logarithm of ABID.
    pub mean: f64,
    pub variance: f64,
    pub mean_distance: f64,
    /// How many points the window had when it began, and how many it is a mean over.
    pub stored: u64,
    pub points: f64,
}

impl Usual {
    pub fn of(Shape { abid, mean_distance, .. }: Shape, stored: u64) -> Self {
        Self { mean: libm::log(abid), variance: 0.0, mean_distance, stored, points: stored as f64 }
    }

    /// By how many standard deviations this ABID is below it.
    fn fall(&self, shape: Shape) -> f64 {
        let least = LEAST_DEVIATION / (shape.k as f64).sqrt();
        (self.mean - libm::log(shape.abid)) / self.variance.sqrt().max(least)
    }

    pub fn has_collapsed_to(&self, shape: Shape) -> bool {
        self.fall(shape) >= COLLAPSE_DEVIATIONS
            && shape.mean_distance <= OUTSIDE_FACTOR * self.mean_distance
    }

    /// A point at the edge of a cluster sees it from one side. When the cluster happens to hold all its neighbours,
    /// they are nearer and ABID is lower, though nothing has changed.
    pub fn is_further_than(&self, shape: Shape) -> bool {
        self.mean_distance > OUTSIDE_FACTOR.sqrt() * shape.mean_distance
    }

    /// It takes half the way back, so that a collapse does not come and go.
    pub fn is_back_at(&self, shape: Shape) -> bool {
        self.fall(shape) <= COLLAPSE_DEVIATIONS / 2.0
            || shape.mean_distance > OUTSIDE_FACTOR * OUTSIDE_FACTOR * self.mean_distance
    }

    /// As a window grows, neighbours come nearer and ABID moves.
    pub fn is_outgrown(&self, stored: u64) -> bool {
        stored as f64 > GROWTH_FACTOR * self.stored as f64
    }

    /// After so many more `points`.
    pub fn learn(&mut self, shape: Shape, points: u64, stored: u64) {
        if self.fall(shape) < TEACHING_DEVIATIONS {
            self.points = (self.points + points as f64).min(WINDOWS_AVERAGED * stored as f64);
            let (weight, error) =
                ((points as f64 / self.points).min(1.0), libm::log(shape.abid) - self.mean);
            self.mean += weight * error;
            self.variance += weight * (error * error - self.variance);
            self.mean_distance += weight * (shape.mean_distance - self.mean_distance);
        }
    }
}
