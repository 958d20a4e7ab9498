//! Whether a stream keeps moving, as a random walk does, rather than coming back to where it has been.

use crate::simd::kernels;
use crate::window::Window;
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// A point votes for moving if it is nearer to the one so many places back than to the one far back.
const LAGS: (u64, u64) = (32, 1024);
const VOTERS: u64 = 8;
/// The votes of about so many points count. One shift sways too few of them.
const MEMORY: f64 = 4096.0;
/// The shares of the votes at which a stream begins and ceases to be moving. Independent points give half.
const BEGINS: f64 = 0.75;
const CEASES: f64 = 0.6;
/// A moving stream's points are compared with those this recent. Its scores would otherwise rise and fall
/// so slowly that the calibration held only a few independent ones.
pub const MOVING_DELAY: u64 = 64;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Motion {
    /// Weighed in points, and fading.
    in_favour: f64,
    votes: f64,
    pub is_moving: bool,
}

impl Motion {
    /// Takes the votes of the `count` points before the number `end`.
    pub fn poll(&mut self, end: u64, count: u64, window: &Window) {
        let far = LAGS.1.min(window.len() / 2);
        let vector = |number: Option<u64>| window.vector_of(number?);
        let vote = |voter: u64| {
            let number = end.checked_sub(1 + voter * count / VOTERS)?;
            let from = |lag| {
                Some(
                    kernels()
                        .squared_distance(vector(Some(number))?, vector(number.checked_sub(lag))?),
                )
            };
            Some(match from(LAGS.0.min(far / 16).max(1))?.total_cmp(&from(far)?) {
                Ordering::Less => 1.0,
                Ordering::Equal => 0.5,
                Ordering::Greater => 0.0,
            })
        };
        let weight = (count / VOTERS) as f64;
        for vote in (0..VOTERS).filter(|_| far >= 64).filter_map(vote) {
            let fading = 1.0 - weight / MEMORY;
            (self.in_favour, self.votes) =
                (self.in_favour * fading + weight * vote, self.votes * fading + weight);
        }
        // The prior keeps a young stream from being taken for moving by chance.
        let share = (self.in_favour + 128.0) / (self.votes + 256.0);
        self.is_moving = share > if self.is_moving { CEASES } else { BEGINS };
    }
}
