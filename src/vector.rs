//! Which vectors are usable, and what the metric makes of them.

use crate::named::named_enum;
use crate::simd::widely;

/// Squared distances between vectors up to this long still fit in an f32, with room for error bounds.
const LONGEST_SQ: f64 = 1e36;

/// Coordinates are multiples of this, so two vectors are either equal or far enough apart to have a
/// direction, and no square is subnormal. Above 2⁻²⁶ every f32 is one already.
const FINEST: f32 = 1.0 / (1u64 << 49) as f32;

/// Also turns −0 into 0, so that equal vectors have equal bytes.
#[inline(always)]
fn on_grid(value: f32) -> f32 {
    const COARSE: f32 = FINEST * (1 << 23) as f32;
    let shift = COARSE.copysign(value);
    if value.abs() < COARSE { (value + shift) - shift } else { value }
}

named_enum! {
    /// How the distance between two vectors is measured.
    Metric {
        /// Straight-line distance.
        Euclidean = "euclidean",
        /// Straight-line distance after scaling to length one, which ranks as cosine distance does.
        Cosine = "cosine",
    }
}

/// Why a point was not accepted. A rejected point changes nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// The vector has no coordinates.
    #[error("the vector is empty")]
    Empty,
    /// The vector's length differs from that of the others.
    #[error("the vector has {found} dimensions, but {expected} are expected")]
    WrongDimension {
        /// The stream's dimension.
        expected: usize,
        /// The vector's.
        found: usize,
    },
    /// The coordinate at this position, from zero, is NaN or infinite.
    #[error("coordinate {0} is NaN or infinite")]
    NotFinite(usize),
    /// Distances from the vector would overflow.
    #[error("the vector is longer than 1e18, so its distances would overflow f32")]
    Overflow,
    /// The cosine metric needs a direction.
    #[error("a zero vector has no direction, which the cosine metric needs")]
    ZeroVector,
    /// One of its measures cannot be taken, for this reason.
    #[error("{0}")]
    BadMeasure(String),
}

impl Rejection {
    /// A stable word for the cause, as used in metrics.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Empty => "empty",
            Self::WrongDimension { .. } => "wrong_dimension",
            Self::NotFinite(_) => "not_finite",
            Self::Overflow => "overflow",
            Self::ZeroVector => "zero_vector",
            Self::BadMeasure(_) => "bad_measure",
        }
    }
}

/// The squared length, in f64 so that it neither overflows nor underflows.
pub(crate) fn length_sq(vector: &[f32]) -> f64 {
    let (chunks, rest) = vector.as_chunks::<8>();
    let sums = widely(
        #[inline(always)]
        || {
            let mut sums = [0.0; 8];
            for chunk in chunks {
                for (sum, &value) in sums.iter_mut().zip(chunk) {
                    *sum += f64::from(value) * f64::from(value);
                }
            }
            sums
        },
    );
    rest.iter().map(|&value| f64::from(value) * f64::from(value)).chain(sums).sum()
}

/// Whether distances from the vector are finite. Means of accepted vectors pass too.
pub(crate) fn is_storable(vector: &[f32]) -> bool {
    length_sq(vector) <= 2.0 * LONGEST_SQ
}

impl Metric {
    /// Checks a vector and brings it into the form that is stored.
    pub(crate) fn prepare(
        self,
        vector: &mut [f32],
        dimension: Option<usize>,
    ) -> Result<(), Rejection> {
        let found = vector.len();
        if found == 0 {
            return Err(Rejection::Empty);
        }
        if let Some(expected) = dimension.filter(|&expected| expected != found) {
            return Err(Rejection::WrongDimension { expected, found });
        }
        let length_sq = length_sq(vector);
        if !length_sq.is_finite() {
            let position = vector.iter().position(|value| !value.is_finite());
            return Err(Rejection::NotFinite(position.unwrap_or_default()));
        }
        match self {
            Self::Euclidean if length_sq > LONGEST_SQ => return Err(Rejection::Overflow),
            Self::Euclidean => widely(
                #[inline(always)]
                || vector.iter_mut().for_each(|value| *value = on_grid(*value)),
            ),
            Self::Cosine if length_sq == 0.0 => return Err(Rejection::ZeroVector),
            Self::Cosine => {
                let scale = 1.0 / length_sq.sqrt();
                widely(
                    #[inline(always)]
                    || vector.iter_mut().for_each(|v| *v = on_grid((f64::from(*v) * scale) as f32)),
                );
            }
        }
        Ok(())
    }
}
