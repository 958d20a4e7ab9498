//! A stream is cut into segments at fixed point numbers. The index and the calibration change only
//! between two segments, so results do not depend on how points are batched.

use serde::{Deserialize, Serialize};

/// In points. Short segments let a young stream warm up quickly, and long ones cost less.
pub const SHORTEST_SEGMENT: u64 = 16;
pub const LONGEST_SEGMENT: u64 = 256;
/// From this point on, all segments are of the longest kind.
const GROWN: u64 = 2048;

/// The numbers of the first point in a segment, and of the first after it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Segment {
    pub start: u64,
    pub end: u64,
}

impl Segment {
    /// For a stream that begins, or begins again, at this point.
    pub fn starting_at(start: u64) -> Self {
        let length = if start < GROWN { SHORTEST_SEGMENT } else { LONGEST_SEGMENT };
        Self { start, end: (start + 1).next_multiple_of(length) }
    }

    pub fn next(self) -> Self {
        let length = match self.end {
            // Powers of two, as clients' batches tend to be, so that few batches are cut.
            0..GROWN => (self.end / 8 + 1).next_power_of_two().max(2 * SHORTEST_SEGMENT) / 2,
            _ => LONGEST_SEGMENT,
        };
        Self { start: self.end, end: self.end + length }
    }

    /// Whether the next point can have this number.
    pub fn can_be_at(self, next: u64) -> bool {
        (next + 1..=next + LONGEST_SEGMENT).contains(&self.end)
            && (next.saturating_sub(LONGEST_SEGMENT)..=next).contains(&self.start)
    }
}
