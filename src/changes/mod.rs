//! Is something happening? Each file here is one test of change. docs/findings.md has the method.
//!
//! A test sees every arrival and gives [`Candidate`]s. It writes nothing but its own state: whether a
//! candidate is news is for the rules in `findings` to say.

mod toolkit;

pub use toolkit::{
    AgeAxis, AgedPoint, Allowance, Arrival, Ball, Bond, Cadence, Candidate, Chance, Change,
    Context, DAY_MS, Departure, Direction, Drift, Excused, Explained, FURTHER_FACTOR, FindingKind,
    Fit, Hours, Known, MeasureChange, ModelsBefore, Moment, Noise, Norms, Notice, OF_BASELINE,
    Observation, Onsets, Past, Periods, ProbeSubject, Probes, Rates, Rhythm, SHORTEST_OLD, SLACK,
    Scored, Search, Source, Spacing, Split, Stores, TOLERANCE, Usual, UsualValues, Visits, WEEKS,
    between_arrivals, bond_between, centre_of, cores, earlier, is_beyond, median, probe, record,
    view_of, visits_among,
};

use serde::{Deserialize, Serialize};
use toolkit::Test;

/// Raise it with any change to what is found, here or in `findings`, `topics` or `describe`, or to a test's state.
/// Stored streams then start their tests again, and keep their findings, index and calibration.
pub const FINDINGS_REVISION: u32 = 12;

/// Declares each test's module, and [`Tests`] with a field for its state.
macro_rules! tests_of_change {
    ($($module:ident::$test:ident,)+) => {
        $(pub mod $module;)+

        #[derive(Clone, Default, Serialize, Deserialize)]
        pub struct Tests {
            $(pub $module: $module::$test,)+
        }

        impl Tests {
            pub const COUNT: usize = [$(stringify!($module)),+].len();

            pub fn all(&mut self) -> [&mut dyn Test; Self::COUNT] {
                [$(&mut self.$module),+]
            }

            pub fn bytes(&self) -> usize {
                [$(self.$module.bytes()),+].iter().sum()
            }
        }
    };
}

// In the order in which they see an arrival. One's candidates are decided before the next one runs.
tests_of_change! {
    copies::Copies,
    regions::Regions,
    words::Words,
    shift::Shift,
    strays::Strays,
    volume::Volume,
    rhythms::Rhythms,
    outskirts::Outskirts,
    groups::Groups,
    measures::Measures,
}
