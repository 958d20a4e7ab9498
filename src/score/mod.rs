//! How unusual is this point?

mod assess;
mod baseline;
mod calibration;
mod drift;
mod explain;
mod formula;
mod groups;
mod incidents;
mod motion;
mod outcome;
mod rebuild;
mod scoring;
mod wide;

pub use assess::{Assessment, Reference, Subject};
pub use baseline::{Baseline, SavedBaseline};
pub use calibration::{Calibration, Model, Sample};
pub use drift::{ByFindings, Drift, DriftEvent, DriftKind, PerKind, Signals, TestState};
pub use explain::SHOWN;
pub use formula::Features;
pub use groups::GroupCounts;
pub use incidents::{Anomaly, Incident, Incidents};
pub use outcome::{Deviation, Explanation, NearPoint, Outcome, PointResult, Terms};
pub use scoring::{ScoreState, Scoring, accepts_few_neighbours, group_of};
pub use wide::WideSample;

/// Raise it with any change to a score, a p-value, an incident or [`ScoreState`]. Stored streams and
/// baselines then calibrate again, and keep their index.
pub const SCORE_REVISION: u32 = 5;
