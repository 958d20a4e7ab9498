//! A change in a stream, and its kinds.

use super::ball::Ball;
use super::evidence::Rates;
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
        /// The whole stream is far above or below its usual rate.
        Volume = "volume",
        /// Many topics changed their shares at once, before the stream's rhythm was known.
        Mix = "mix",
        /// A measure, such as a rating or a latency, has risen or fallen in a topic or in all.
        Measure = "measure",
    }
}

/// All that a finding is made from. Points go by their numbers.
#[derive(Clone)]
pub struct Change {
    pub kind: FindingKind,
    /// The first point since the change began.
    pub onset: u64,
    pub rates: Rates,
    /// The evidence, as a multiple of the threshold.
    pub strength: f64,
    /// Where its points lie. Later points in here become members.
    pub ball: Option<Ball>,
    pub members: Vec<u64>,
    /// About how many more members there were, which have left the window.
    pub unlisted: u64,
    /// The points in the ball from the other side of the onset.
    pub others: Vec<u64>,
    /// Its share of the traffic before the onset.
    pub share_before: f64,
    /// The two lists have only a sample of their points.
    pub is_sampled_only: bool,
}

impl Change {
    /// With no region and no points.
    pub fn new(kind: FindingKind, onset: u64, rates: Rates, strength: f64) -> Self {
        Self {
            kind,
            onset,
            rates,
            strength,
            ball: None,
            members: Vec::new(),
            unlisted: 0,
            others: Vec::new(),
            share_before: 0.0,
            is_sampled_only: false,
        }
    }
}
