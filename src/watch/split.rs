//! Has the traffic near a watched point begun or stopped at some moment of its past?
//!
//! If not, the times of its nearest points are spread evenly, however near or far they are and however full the
//! window is. So the test needs no model of distances. If so, each of them is with some chance of that traffic, the
//! nearer the likelier, and then came on one side of the moment.
//!
//! The evidence is the logarithm of the likelihood ratio, summed over the moments with a weight of at most one for
//! each window's length (Shiryaev and Roberts). Its threshold thus bounds the false changes for each window.

use super::past::{MOST_VISITORS, Past, Visitor};
use super::target::Change;
use crate::simd::{LANES, widely};

/// That traffic reaches about so far: at this part of the way from the nearest point to the farthest, a point's chance
/// is a half.
const REACHES: [f32; 3] = [0.3, 0.5, 0.8];
/// Even the nearest may be of other traffic.
const HIGHEST_CHANCE: f32 = 0.95;
/// No point multiplies a likelihood by more, so that the products fit in an f32.
const LARGEST_GAIN: f64 = 1e4;
/// The moments lie so many windows before now, and then each further by this factor or by this step.
const LATEST_MOMENT: f64 = 1.0 / 64.0;
const MOMENT_FACTOR: f64 = 1.5;
const MOMENT_STEP: f64 = 0.125;
/// Further back, a step is at least this share of the way.
const STEP_SHARE: f64 = 0.1;
/// A moment weighs less if under so many windows have come since, or if under this share of the past, and under a
/// window, came before. Chance has many such moments, and a real change that shows so soon has evidence to spare.
const FULL_WEIGHT_SINCE: f64 = 1.5;
const FULL_WEIGHT_BEFORE: f64 = 0.5;
/// Points within so many places may be of one visit, even where the stream shows none.
const SHORTEST_VISIT: u64 = 4;
/// Of one visit's points, one in so many counts. A flood then still does.
const VISIT_PARTS: usize = 4;
/// A change is followed in a ball of at least so many points.
const SMALLEST_BALL: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Split {
    pub is_rise: bool,
    /// How many of the stream's points came before the moment, and since.
    pub lengths: [f64; 2],
    /// The ball that shows it best, and its share of the points before.
    pub radius_sq: f32,
    pub usual_rate: f64,
}

impl Split {
    pub fn change(&self) -> Change {
        if self.is_rise { Change::Filled } else { Change::Emptied }
    }
}

/// A past as it is tested.
pub struct Visits<'a> {
    past: &'a Past,
    window: f64,
    /// Of the points that count, the nearest first: how many of the stream's have come since each.
    ages: Vec<f32>,
    /// For each of the reaches, the chance of each of those points.
    chances: [[f32; MOST_VISITORS]; REACHES.len()],
}

/// The way goes mostly by squared distance, which shows where a topic ends, and a little by rank. Neither depends on
/// when a point came.
fn chances_of(visitors: &[&Visitor]) -> [[f32; MOST_VISITORS]; REACHES.len()] {
    let [nearest, farthest] =
        [visitors.first(), visitors.last()].map(|each| each.map_or(0.0, |each| each.distance_sq));
    let mut ways_sq = [0.0; MOST_VISITORS];
    for (rank, (way_sq, each)) in ways_sq.iter_mut().zip(visitors).enumerate() {
        let by_rank = (rank as f32 + 0.5) / MOST_VISITORS as f32;
        let by_distance = (each.distance_sq - nearest) / (farthest - nearest);
        *way_sq = if by_distance.is_finite() {
            by_distance * (by_distance * by_rank).sqrt()
        } else {
            by_rank
        };
    }
    REACHES.map(|reach| ways_sq.map(|way_sq| HIGHEST_CHANCE / (1.0 + way_sq / (reach * reach))))
}

impl<'a> Visits<'a> {
    pub fn of(past: &'a Past, visit_span: u64, stored: u64) -> Self {
        let visit = |each: &Visitor| each.time / visit_span.max(SHORTEST_VISIT);
        let mut by_visit: Vec<_> = past.visitors.iter().map(visit).zip(0..).collect();
        by_visit.sort_unstable();
        let mut counts = [false; MOST_VISITORS];
        for together in by_visit.chunk_by(|a, b| a.0 == b.0) {
            together
                .iter()
                .step_by(VISIT_PARTS)
                .for_each(|&(_, rank): &(u64, usize)| counts[rank] = true);
        }
        let counted: Vec<_> =
            past.visitors.iter().zip(counts).filter(|each| each.1).map(|each| each.0).collect();
        let ages = counted.iter().map(|each| (past.length - each.time) as f32).collect();
        Self { past, window: stored.max(1) as f64, ages, chances: chances_of(&counted) }
    }

    /// Each as the points since, with its weight.
    fn moments(&self) -> impl Iterator<Item = (f64, f64)> {
        let step = |windows: f64| {
            ((MOMENT_FACTOR - 1.0) * windows).min(MOMENT_STEP.max(STEP_SHARE * windows))
        };
        let all = std::iter::successors(Some(LATEST_MOMENT), move |&windows| {
            Some(windows + step(windows))
        });
        let within = all.take_while(move |&windows| {
            (windows + step(windows) / 2.0) * self.window < self.past.length as f64
        });
        let length = self.past.length as f64 / self.window;
        within.map(move |windows| {
            let parts = [
                windows / FULL_WEIGHT_SINCE,
                (length - windows) / (FULL_WEIGHT_BEFORE * length).min(1.0),
            ];
            (windows * self.window, step(windows) * (parts[0].min(1.0) * parts[1].min(1.0)).powi(3))
        })
    }

    /// The likelihood ratio for a moment, where the rate was `expected` to change by some factor.
    fn ratio(&self, is_rise: bool, since: f64, expected: f64) -> f64 {
        let share_since = expected * since / (self.past.length as f64 + (expected - 1.0) * since);
        let gain = |share: f64| (1.0 / share - 1.0).min(LARGEST_GAIN) as f32;
        let (of_since, of_before) = match is_rise {
            true => (gain(share_since), -1.0),
            false => (-1.0, gain(1.0 - share_since)),
        };
        widely(
            #[inline(always)]
            || {
                let mut gains = [0.0; MOST_VISITORS];
                for (gain, &age) in gains.iter_mut().zip(&self.ages) {
                    *gain = if age <= since as f32 { of_since } else { of_before };
                }
                let gains = gains[..self.ages.len().next_multiple_of(LANES)].as_chunks::<LANES>().0;
                let mut sum = 0.0;
                for chances in &self.chances {
                    let mut lanes = [1.0; LANES];
                    for (gains, chances) in gains.iter().zip(chances.as_chunks::<LANES>().0) {
                        for lane in 0..LANES {
                            lanes[lane] *= 1.0 + gains[lane] * chances[lane];
                        }
                    }
                    // Through memory, or the compiler narrows the loop above.
                    let lanes = std::hint::black_box(lanes).map(f64::from);
                    let four: [f64; 4] = std::array::from_fn(|at| {
                        (lanes[at] * lanes[at + 8]) * (lanes[at + 4] * lanes[at + 12])
                    });
                    sum += (four[0] * four[2]) * (four[1] * four[3]);
                }
                sum / REACHES.len() as f64
            },
        )
    }

    fn evidence(&self, is_rise: bool) -> f64 {
        libm::log(
            self.moments().map(|(since, weight)| weight * self.ratio(is_rise, since, 1.0)).sum(),
        )
    }

    /// What is left of a split's where a `rhythm` explains some of the change. It takes far more work.
    ///
    /// The history knows only whole hours, and the moments around the likeliest tell of the same change. So each may
    /// go by the likeliest's rhythm instead of its own.
    pub fn evidence_beyond(&self, split: &Split, rhythm: impl Fn([f64; 2]) -> f64) -> f64 {
        let of_split = rhythm(split.lengths);
        let part = |(since, weight): (f64, f64)| {
            let ratio = |expected| weight * self.ratio(split.is_rise, since, expected);
            match ratio(1.0).min(ratio(of_split)) {
                small @ ..1.0 => small,
                large => large.min(ratio(rhythm([self.past.length as f64 - since, since]))),
            }
        };
        libm::log(self.moments().map(part).sum())
    }

    /// With its evidence, if it has so much.
    pub fn likeliest_split(&self, needed: f64) -> Option<(Split, f64)> {
        let [rise, fall] = [true, false].map(|is_rise| self.evidence(is_rise));
        let (is_rise, evidence) =
            Some((rise > fall, rise.max(fall))).filter(|each| each.1 >= needed)?;
        let ratios = self.moments().map(|(since, _)| (self.ratio(is_rise, since, 1.0), since));
        let (_, since) = ratios.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let lengths = [self.past.length as f64 - since, since];
        let mut hits = [0.0; 2];
        let ball = |each: &Visitor| {
            hits[usize::from((self.past.length - each.time) as f64 <= since)] += 1.0;
            let split = Split {
                is_rise,
                lengths,
                radius_sq: each.distance_sq,
                usual_rate: hits[0] / lengths[0],
            };
            (if is_rise { 1.0 } else { -1.0 } * signed_evidence(hits, lengths), split)
        };
        let smallest = SMALLEST_BALL.min(self.past.visitors.len());
        let balls = self.past.visitors.iter().map(ball).skip(smallest.checked_sub(1)?);
        Some((balls.max_by(|a, b| a.0.total_cmp(&b.0))?.1, evidence))
    }
}

/// The log-likelihood ratio of two rates against one, and below zero for a fall.
fn signed_evidence(hits: [f64; 2], lengths: [f64; 2]) -> f64 {
    let (mean, rates) = (
        (hits[0] + hits[1]) / (lengths[0] + lengths[1]),
        [0, 1].map(|side| hits[side] / lengths[side]),
    );
    let part = |side: usize| {
        if hits[side] > 0.0 { hits[side] * libm::log(rates[side] / mean) } else { 0.0 }
    };
    (part(0) + part(1)).copysign(rates[1] - rates[0])
}
