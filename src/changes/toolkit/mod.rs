//! What the tests of change have in common.

mod ball;
mod candidate;
mod census;
mod evidence;
mod fit;
mod norms;
mod probe;
mod scene;

pub use ball::{Ball, centre_of};
pub use candidate::{Change, FindingKind};
pub use census::Census;
pub use evidence::{
    Direction, Onsets, SHORTEST_OLD, Split, Visits, best_split, busy_before, was_quiet_before,
};
pub use fit::{Fit, Search};
pub use norms::{DAY_MS, Norms};
pub use probe::{Candidate, Probes, is_sampled, probe, probe_evidence, probe_neighbours};
pub use scene::{Moment, OF_BASELINE, Scene, Spot, Stores, lot, view_of};
