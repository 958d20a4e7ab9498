//! What is asked to be watched, and what is said of it.

use crate::Estimates;
use serde::{Deserialize, Serialize};

/// Something to watch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Target {
    /// The stored point with this id. It stays watched after it has left the window.
    Stored(String),
    /// A vector that is not stored, and so is nobody's neighbour.
    Probe {
        /// Assigned if absent. A probe takes the place of a watched point with the same id.
        id: Option<String>,
        /// Where to watch.
        #[serde(with = "crate::floats")]
        vector: Vec<f32>,
    },
}

impl Target {
    pub(crate) fn id(&self) -> Option<&str> {
        match self {
            Self::Stored(id) => Some(id),
            Self::Probe { id, .. } => id.as_deref(),
        }
    }
}

/// A watched point as it stands among all the points now in the window.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WatchedPoint {
    /// Its id.
    pub id: String,
    /// `None` while the window holds fewer than k other points.
    pub estimates: Option<Estimates>,
    /// `None` during the warm-up.
    pub score: Option<f64>,
    /// `None` during the warm-up.
    pub p_value: Option<f64>,
}
