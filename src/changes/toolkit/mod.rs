//! What the tests of change have in common.

mod ages;
mod ball;
mod candidate;
mod context;
mod evidence;
mod fit;
mod norms;
mod probe;

pub use ages::AgeAxis;
pub use ball::{Ball, centre_of};
pub use candidate::{Change, FindingKind};
pub use context::{AgedPoint, Context, Moment, OF_BASELINE, Stores, hash, view_of};
pub use evidence::{
    Direction, Onsets, Rates, SHORTEST_OLD, Split, Visits, best_split, busy_before,
    was_quiet_before,
};
pub use fit::{Fit, Search};
pub use norms::{DAY_MS, Norms};
pub use probe::{ProbeSubject, Probes, is_sampled, probe, probe_evidence, probe_neighbours};
