//! What a test of change reports.

use super::ball::Ball;
use super::evidence::Split;
use crate::named::named_enum;

named_enum! {
    /// What happened.
    FindingKind {
        /// A group of points where there were none.
        New = "new",
        /// A known region has many times its usual share.
        Surge = "surge",
        /// A known region has gone quiet.
        Fade = "fade",
        /// Far more scattered anomalies than alpha allows.
        Strays = "strays",
        /// A flood of one vector, or of near-copies.
        Copies = "copies",
        /// Most of the stream moved at once.
        Shift = "shift",
    }
}

/// A change that is about to be raised.
pub struct Change {
    pub kind: FindingKind,
    pub onset: u64,
    pub split: Split,
    pub strength: f64,
    pub ball: Option<Ball>,
    pub members: Vec<u64>,
    /// The other points of the stream that are of the members' sort.
    pub others: Vec<u64>,
    pub share_before: f64,
    /// The two lists have only a sample of their points.
    pub is_sampled_only: bool,
}
