//! The numbers that a point may carry beside its vector, such as its rating or its latency.

use crate::excerpt::quoted;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A few numbers by name. One that is missing is left out. A name such as `rating=down` is that of the measure
/// `rating`, and says what its ones stand for.
pub type Measures = BTreeMap<String, f64>;

/// Each value with its measure's place among the stream's, in rising order of those. `None` if there are none.
pub type StoredMeasures = Option<Arc<[(u8, f64)]>>;

/// For a stream, and so for a point. Each has a history of its own.
pub const MOST_MEASURES: usize = 16;
/// In bytes.
pub const LONGEST_MEASURE_NAME: usize = 64;
/// A larger value would wipe out the others in a sum.
pub const LARGEST_MEASURE: f64 = 1e15;

/// A measure's name, and what its ones stand for if that is said.
pub fn name_and_outcome(key: &str) -> (&str, &str) {
    key.split_once('=').unwrap_or((key, ""))
}

/// Says what is wrong with them, whatever the stream.
pub fn check_measures(measures: &Measures) -> Result<(), String> {
    if measures.len() > MOST_MEASURES {
        return Err(format!("{} measures are over the limit of {MOST_MEASURES}", measures.len()));
    }
    for (key, &value) in measures {
        let ((name, outcome), shown) = (name_and_outcome(key), || quoted(key));
        let is_alike = |other: &&String| name_and_outcome(other).0 == name;
        if name.trim().is_empty()
            || key.len() > LONGEST_MEASURE_NAME
            || key.contains(char::is_control)
        {
            return Err(format!(
                "{} is not a measure's name: use 1 to {LONGEST_MEASURE_NAME} bytes of printable text",
                shown()
            ));
        } else if value.is_nan() || value.abs() > LARGEST_MEASURE {
            return Err(format!(
                "the measure {} must be between -1e15 and 1e15, not {value:e}; leave out one that is missing",
                shown()
            ));
        } else if !outcome.is_empty() && value != 0.0 && value != 1.0 {
            return Err(format!("the measure {} must be 0 or 1, not {value}", shown()));
        } else if measures.keys().filter(is_alike).count() > 1 {
            return Err(format!("the measure {} is given twice", quoted(name)));
        }
    }
    Ok(())
}

/// The memory of so many values of a stored point.
pub fn measure_bytes(count: usize) -> usize {
    if count == 0 { 0 } else { 32 + 16 * count }
}
