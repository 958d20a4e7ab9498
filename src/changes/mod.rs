//! Is something happening?

mod copies;
mod shift;
mod strays;
mod toolkit;

pub use copies::fit_copies;
pub use shift::{MOVED_P_VALUE, Shift, is_among_the_old, is_among_the_young};
pub use strays::{Strays, stray_p_value};
pub use toolkit::{
    AgeAxis, AgedPoint, Ball, Change, Context, DAY_MS, Direction, FindingKind, Fit, Moment, Norms,
    OF_BASELINE, Onsets, ProbeSubject, Probes, Rates, SHORTEST_OLD, Search, Split, Stores, Visits,
    busy_before, centre_of, is_sampled, probe, probe_evidence, probe_neighbours, view_of,
    was_quiet_before,
};

/// Raise it with any change to what is found, here or in `findings` or `describe`, or to `FindingsState`.
/// Stored streams then start their tests again, and keep their findings, index and calibration.
pub const FINDINGS_REVISION: u32 = 3;
