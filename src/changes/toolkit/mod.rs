//! What the tests of change have in common.

mod ages;
mod arrival;
mod ball;
mod candidate;
mod change;
mod context;
mod draw;
mod evidence;
mod fit;
mod norms;
mod probe;
mod stores;
mod test;
mod visits;

pub use ages::AgeAxis;
pub use arrival::{Arrival, Explained, Scored, stray_p_value};
pub use ball::{Ball, centre_of};
pub use candidate::Candidate;
pub use change::{Change, FindingKind};
pub use context::{AgedPoint, Context, Moment, between_arrivals};
pub use draw::Draw;
pub use evidence::{Direction, Onsets, Rates, SHORTEST_OLD, Split, TOLERANCE, best_split};
pub use fit::{Fit, Search};
pub use norms::{DAY_MS, Norms, Spacing};
pub use probe::{ProbeSubject, ProbedNeighbour, Probes, probe, probe_evidence};
pub use stores::{OF_BASELINE, Stores, view_of};
pub use test::{Known, Notice, Observation, Test};
pub use visits::{Visits, visits_among};
