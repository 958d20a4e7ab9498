//! What is asked to be watched, and what is said of it.

use crate::Estimates;
use crate::named::named_enum;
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

named_enum! {
    /// What has happened around a watched point, against its own past.
    Change {
        /// Nothing, or nothing that is still news.
        None = "none",
        /// Traffic has come near it.
        Filled = "filled",
        /// The traffic that was near it has stopped.
        Emptied = "emptied",
        /// Its neighbours have lost dimensions, as with templated spam or a broken model.
        Collapsed = "collapsed",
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
    /// It holds until it is undone, or has lasted a week.
    pub change: Change,
    /// The whole stream has shifted since it was added, as with another model, and nothing has come near it since.
    pub is_stale: bool,
}
