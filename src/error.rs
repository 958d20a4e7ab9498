//! The library's error type.

use crate::Rejection;
use crate::excerpt::quoted;

/// Why a call was refused. Nothing has changed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or there are too few points for it.
    #[error("{0}")]
    Invalid(String),
    /// The vector at this position, from zero, is unusable.
    #[error("vector {0}: {1}")]
    Vector(usize, Rejection),
    /// No stored point has this id.
    #[error("no stored point has the id {}", quoted(.0))]
    UnknownId(String),
}

/// Returns [`Error::Invalid`] with the message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use require;
