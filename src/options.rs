//! What a stream is configured with.

use crate::error::require;
use crate::index::Searches;
use crate::named::named_enum;
use crate::{Error, Estimator, Metric};
use serde::{Deserialize, Serialize};

const LARGEST_K: usize = 10_000;
const SMALLEST_ALPHA: f64 = 1e-5;

named_enum! {
    /// What the score is made of.
    Scorer {
        /// Distance, mean cosine and intrinsic dimension together.
        Hybrid = "hybrid",
        /// The mean cosine alone, which does not depend on the local scale.
        Angle = "angle",
        /// The distance-based intrinsic dimension (MLE) alone.
        Lid = "lid",
        /// The distance to the nearest neighbours alone.
        Distance = "distance",
    }
}

/// The settings of a [`Detector`](crate::Detector). Start from `Options::default()`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// The number of neighbours; 50.
    pub k: usize,
    /// The metric; Euclidean.
    pub metric: Metric,
    /// How many of the latest points are kept, or `None` for all; 100,000.
    pub window: Option<u64>,
    /// A point leaves when one arrives whose timestamp is more than this much later; `None`.
    pub max_age_ms: Option<u64>,
    /// A point is scored only against those that arrived at least this many places earlier, so that
    /// anomalies that come together cannot hide each other; 512. While the window holds fewer than
    /// four times as many points, a quarter of them are held back instead.
    pub delay: u64,
    /// The share of ordinary points that is flagged; 0.01.
    pub alpha: f64,
    /// What the score is made of; hybrid.
    pub scorer: Scorer,
    /// Whether neighbours are exact rather than approximate; false.
    pub exact: bool,
    /// Whether every point in the window is watched; false.
    pub watch_all: bool,
    /// Estimators to report beyond ABID, RABID and MLE; none.
    pub estimators: Vec<Estimator>,
    /// The length of the vectors, or `None` to take it from the first usable one.
    pub dimension: Option<usize>,
    /// Whether changes in the traffic are reported as findings; true.
    pub findings: bool,
    /// The sensitivity: about how many false findings to expect in 30 days; 1.
    pub false_findings: f64,
    /// Points that share this tag's value, such as a user, count as one visit; `None`.
    pub source_tag: Option<String>,
    /// Each value of this tag, such as a tenant, is calibrated by itself; `None`.
    pub group_by: Option<String>,
    /// The name of the embedding model that made the vectors, where that is known; `None`.
    pub model: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            k: 50,
            metric: Metric::Euclidean,
            window: Some(100_000),
            max_age_ms: None,
            delay: 512,
            alpha: 0.01,
            scorer: Scorer::Hybrid,
            exact: false,
            watch_all: false,
            estimators: Vec::new(),
            dimension: None,
            findings: true,
            false_findings: 1.0,
            source_tag: None,
            group_by: None,
            model: None,
        }
    }
}

impl Options {
    /// Each point that is watched takes an exact search.
    pub(crate) fn searches(&self) -> Searches {
        match (self.exact, self.watch_all) {
            (true, _) => Searches::Exact,
            (false, true) => Searches::Both,
            (false, false) => Searches::Approximate,
        }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Self { k, alpha, .. } = *self;
        require!((2..=LARGEST_K).contains(&k), "k must be from 2 to {LARGEST_K}, not {k}");
        if let Some(window) = self.window {
            require!(
                window >= 2,
                "a window of {window} cannot hold the 2 neighbours that a score needs"
            );
        }
        require!(
            (SMALLEST_ALPHA..1.0).contains(&alpha),
            "alpha must be at least {SMALLEST_ALPHA} and less than 1, not {alpha}"
        );
        require!(self.max_age_ms != Some(0), "the maximum age must be at least a millisecond");
        require!(self.dimension != Some(0), "the dimension must be at least 1");
        let expected = self.false_findings;
        require!(
            (1e-9..=1000.0).contains(&expected),
            "false findings must be above 0 and at most 1000, not {expected}"
        );
        for tag in self.source_tag.iter().chain(&self.group_by) {
            require!(tag.len() <= 256, "the name of a tag may have 256 bytes, not {}", tag.len());
        }
        let bytes = self.model.as_ref().map_or(0, String::len);
        require!(bytes <= 256, "the name of a model may have 256 bytes, not {bytes}");
        Ok(())
    }
}
