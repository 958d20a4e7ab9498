//! Random choices that a replay makes again, since they depend only on a point's number.

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Each is independent of the others. Its value is its seed.
#[derive(Clone, Copy)]
pub enum Draw {
    BaselineOrder = 0,
    SampledArrival = 1,
    ProbesOldPoint = 2,
    WhichOldPoint = 3,
    Repeat = 4,
}

impl Draw {
    pub fn of(self, number: u64) -> u64 {
        xxh3_64_with_seed(&number.to_le_bytes(), self as u64)
    }
}
