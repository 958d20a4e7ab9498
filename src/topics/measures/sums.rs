//! What is kept of some values of one measure.

use std::ops::{AddAssign, Mul};

/// A *level* is a value on its measure's [`super::Scale`], which is nearly its logarithm.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sums {
    /// A whole number.
    pub count: f64,
    pub values: f64,
    pub levels: f64,
    pub levels_sq: f64,
}

impl Sums {
    pub fn mean(&self) -> f64 {
        self.values / self.count.max(1.0)
    }

    pub fn mean_level(&self) -> f64 {
        self.levels / self.count.max(1.0)
    }

    /// The sum of the levels' squared distances from their mean.
    pub fn scatter(&self) -> f64 {
        (self.levels_sq - self.levels * self.mean_level()).max(0.0)
    }

    pub fn is_sound(&self) -> bool {
        (0.0..1e18).contains(&self.count)
            && [self.values, self.levels, self.levels_sq].iter().all(|sum| sum.abs() < 1e40)
    }
}

impl AddAssign for Sums {
    /// With the last value, what rounding has left goes too.
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.values += other.values;
        self.levels += other.levels;
        self.levels_sq += other.levels_sq;
        if self.count < 0.5 {
            *self = Self::default();
        }
    }
}

impl Mul<f64> for Sums {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self {
            count: (self.count * factor).round(),
            values: self.values * factor,
            levels: self.levels * factor,
            levels_sq: self.levels_sq * factor,
        }
    }
}

impl std::iter::Sum for Sums {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut total = Self::default();
        all.for_each(|each| total += each);
        total
    }
}
