//! What sort of number a measure is, as its values have shown.

use super::sums::Sums;
use crate::named::named_enum;

/// Levels are logarithms down to one part in so many of the first value, and linear through zero below that.
const PARTS_OF_THE_FIRST: f64 = 64.0;
const SMALLEST_UNIT: f64 = 1e-15;
/// Whole numbers up to this are marks, such as stars.
const LARGEST_MARK: f64 = 10.0;

named_enum! {
    /// It decides which figure stands for a measure's values. A stream's can only move down this list.
    MeasureKind {
        /// All are 0 or 1. Their mean is how often something happens.
        Rate = "rate",
        /// Marks up to ten, or fractions up to one. Their mean stands for them.
        Score = "score",
        /// Any others, such as latencies. A few may be huge, so their geometric mean stands for them.
        Amount = "amount",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scale {
    /// Zero until there has been another value than zero.
    pub unit: f64,
    /// Without its sign.
    pub largest: f64,
    pub has_fractions: bool,
    pub has_negatives: bool,
}

impl Scale {
    pub fn learn(&mut self, value: f64) {
        if self.unit == 0.0 && value != 0.0 {
            self.unit = (value.abs() / PARTS_OF_THE_FIRST).max(SMALLEST_UNIT);
        }
        self.largest = self.largest.max(value.abs());
        self.has_fractions |= value.fract() != 0.0;
        self.has_negatives |= value < 0.0;
    }

    pub fn kind(&self) -> MeasureKind {
        match self.largest {
            ..=1.0 if !self.has_fractions && !self.has_negatives => MeasureKind::Rate,
            ..=1.0 => MeasureKind::Score,
            ..=LARGEST_MARK if !self.has_fractions => MeasureKind::Score,
            _ => MeasureKind::Amount,
        }
    }

    pub fn sums_of(&self, value: f64) -> Sums {
        let level = libm::asinh(value / self.unit.max(SMALLEST_UNIT));
        Sums { count: 1.0, values: value, levels: level, levels_sq: level * level }
    }

    pub fn value_at(&self, level: f64) -> f64 {
        (self.unit * libm::sinh(level)).clamp(-self.largest, self.largest)
    }

    /// The figure that stands for some values, given their mean and that of their levels.
    pub fn typical(&self, mean: f64, mean_level: f64) -> f64 {
        match self.kind() {
            MeasureKind::Rate => mean.clamp(0.0, 1.0),
            MeasureKind::Score => mean,
            MeasureKind::Amount => self.value_at(mean_level),
        }
    }

    pub fn is_sound(&self) -> bool {
        [self.unit, self.largest]
            .iter()
            .all(|each| (0.0..=crate::window::LARGEST_MEASURE).contains(each))
    }
}
