//! Whether a stream keeps moving, as a random walk does, rather than coming back to where it has been.

use crate::simd::kernels;
use crate::window::Window;
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// A point votes for moving if it is nearer to the point so many places back than to the one far back.
const NEAR_LAG: u64 = 32;
const FAR_LAG: u64 = 1024;
/// In a short window both lags shrink, and the far one stays this many times the near one. Below the
/// shortest far lag there is no vote.
const LEAST_LAG_RATIO: u64 = 16;
const SHORTEST_FAR_LAG: u64 = 64;
/// So many points of each segment vote for all of it.
const VOTERS: u64 = 8;
/// Old votes fade, so that those of about so many points count. One shift sways too few of them.
const MEMORY: f64 = 4096.0;
/// A new stream is given the even votes of so many points, or it might be taken for moving by chance.
const PRIOR_VOTES: f64 = 256.0;
/// The shares of the votes at which a stream begins and ceases to be moving. Independent points give half.
const BEGINS: f64 = 0.75;
const CEASES: f64 = 0.6;
/// A moving stream's points are compared with those this recent. Its scores would otherwise rise and fall
/// so slowly that the calibration held only a few independent ones.
pub const MOVING_DELAY: u64 = 64;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Motion {
    /// Both are counted in points.
    in_favour: f64,
    votes: f64,
    pub is_moving: bool,
}

impl Motion {
    /// Takes the votes of the `count` points before the number `end`.
    pub fn poll(&mut self, end: u64, count: u64, window: &Window) {
        let far = FAR_LAG.min(window.len() / 2);
        let vector = |number: Option<u64>| window.vector_of(number?);
        let vote = |voter: u64| {
            let number = end.checked_sub(1 + voter * count / VOTERS)?;
            let from = |lag| {
                Some(
                    kernels()
                        .squared_distance(vector(Some(number))?, vector(number.checked_sub(lag))?),
                )
            };
            Some(match from(NEAR_LAG.min(far / LEAST_LAG_RATIO).max(1))?.total_cmp(&from(far)?) {
                Ordering::Less => 1.0,
                Ordering::Equal => 0.5,
                Ordering::Greater => 0.0,
            })
        };
        let weight = (count / VOTERS) as f64;
        for vote in (0..VOTERS).filter(|_| far >= SHORTEST_FAR_LAG).filter_map(vote) {
            let fading = 1.0 - weight / MEMORY;
            (self.in_favour, self.votes) =
                (self.in_favour * fading + weight * vote, self.votes * fading + weight);
        }
        let share = (self.in_favour + PRIOR_VOTES / 2.0) / (self.votes + PRIOR_VOTES);
        self.is_moving = share > if self.is_moving { CEASES } else { BEGINS };
    }
}
