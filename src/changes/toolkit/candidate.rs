//! What a test of change reports.

use super::change::Change;
use super::departure::Departure;
use super::fit::Fit;
use super::measure_change::MeasureChange;

/// Something that has passed a test's threshold.
pub enum Candidate<'a> {
    /// A region whose share has risen or fallen. The rules work out its kind.
    Region(Fit<'a>),
    /// A change in the stream as a whole.
    WholeStream(Change),
    /// A group of points that is new beside the last weeks, though the window may be too short to show that.
    Newcomers(Change),
    /// A count in the history that is unusual for its time.
    Departure(Departure),
    /// A measure that is unusual for its region.
    Measure(MeasureChange),
}
