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
mod wide;

pub use assess::{Assessment, Reference, Subject};
pub use baseline::{Baseline, SavedBaseline};
pub use calibration::{Calibration, DELAY, GROUP, Model, Sample, capacity_for, needed_for};
pub use drift::{ByFindings, Drift, DriftEvent, DriftKind, LOOK_BACK, PerKind, Signals, TestState};
pub use explain::SHOWN;
pub use formula::{Features, Formula, Regime};
pub use groups::{GroupCounts, Groups};
pub use incidents::{Anomaly, Incident, Incidents};
pub use motion::{MOVING_DELAY, Motion};
pub use outcome::{Deviation, Explanation, NearPoint, Outcome, PointResult, Terms};
pub use wide::WideSample;
