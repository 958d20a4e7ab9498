//! How unlikely a count of points is, given the counts of the same hours on earlier days.
//!
//! Three things part the two in ordinary traffic. Points come in visits, which are taken to be a Poisson number of
//! geometric runs. The rate wanders by a log-normal factor. And the earlier counts are themselves a sample. The
//! evidence is the log-likelihood ratio of the cheapest way in which those three could explain the count.

use super::evidence::Direction;

/// The balance between them is found by halving an interval so many times.
const HALVINGS: usize = 14;
/// A rate is not taken to wander by more than e to this power.
const LARGEST_LOG_FACTOR: f64 = 16.0;
/// So much of a point is added to the earlier counts, since none seen does not mean that none can come.
const PRIOR_POINTS: f64 = 0.5;

/// What earlier days say of some hours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usual {
    /// The points that they had, and the points that their share would be of the traffic now.
    pub by_count: f64,
    pub by_share: f64,
    /// For how many times as many hours those were counted.
    pub exposure: f64,
}

impl Usual {
    /// The one that is harder to pass. So a topic whose count is as usual has not faded because others grew, and
    /// one whose share is as usual has not surged because all did.
    pub fn towards(self, direction: Direction) -> f64 {
        match direction {
            Direction::Rise => self.by_count.max(self.by_share),
            Direction::Fall => self.by_count.min(self.by_share),
        }
    }
}

/// How far counts stray by chance.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    /// The variance of a count for each of its points, which is 1 for independent points.
    pub clumping: f64,
    /// The variance of the logarithm of the rate.
    pub wander_sq: f64,
}

/// Whether a count is beyond another by at least this factor.
pub fn is_beyond(seen: f64, expected: f64, factor: f64, direction: Direction) -> bool {
    match direction {
        Direction::Rise => seen > factor * expected,
        Direction::Fall => factor * seen < expected,
    }
}

impl Noise {
    /// Zero unless the count is beyond the usual in this direction.
    pub fn evidence(self, seen: f64, usual: Usual, direction: Direction) -> f64 {
        let expected = usual.towards(direction) + PRIOR_POINTS / usual.exposure;
        if !is_beyond(seen, expected, 1.0, direction) {
            return 0.0;
        }
        let visit_size = (self.clumping + 1.0) / 2.0;
        let earlier_visits = expected * usual.exposure / self.clumping;
        // At the balance, each of the three costs changes at the same `slope` with the logarithm of the rate.
        let rate_at = |slope: f64| {
            expected / visit_size
                * (1.0 + slope / earlier_visits)
                * libm::exp(slope * self.wander_sq)
        };
        let (mut low, mut high) = match direction {
            Direction::Rise => (0.0, seen.min(libm::log(seen / expected) / self.wander_sq)),
            Direction::Fall => {
                (-earlier_visits.min(expected).min(LARGEST_LOG_FACTOR / self.wander_sq), 0.0)
            }
        };
        for _ in 0..HALVINGS {
            let (slope, rate) = ((low + high) / 2.0, rate_at((low + high) / 2.0));
            *(if likeliest_visits(seen, rate, visit_size) - rate > slope {
                &mut low
            } else {
                &mut high
            }) = slope;
        }
        let slope = (low + high) / 2.0;
        let (rate, error) = (rate_at(slope), slope / earlier_visits);
        let visits = likeliest_visits(seen, rate, visit_size);
        let of_visits = log_ratio(visits, rate) - visits + rate;
        let of_sizes = log_ratio(visits, seen / visit_size)
            + log_ratio(seen - visits, seen - seen / visit_size);
        let of_earlier = earlier_visits * (error - libm::log1p(error));
        of_visits + of_sizes + of_earlier + slope * slope * self.wander_sq / 2.0
    }
}

/// How many visits made so many points, if `rate` were expected, of this mean size.
fn likeliest_visits(points: f64, rate: f64, visit_size: f64) -> f64 {
    2.0 * points / (1.0 + (1.0 + 4.0 * points * (visit_size - 1.0) / rate).sqrt())
}

fn log_ratio(count: f64, expected: f64) -> f64 {
    if count > 0.0 && expected > 0.0 { count * libm::log(count / expected) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    fn exactly(count: f64) -> Usual {
        Usual { by_count: count, by_share: count, exposure: 1e6 }
    }

    #[test]
    fn it_is_the_poisson_ratio_for_independent_points_and_the_normal_one_for_very_many() {
        let steady = Noise { clumping: 1.0, wander_sq: 1e-6 };
        let poisson = 30.0 * libm::log(3.0) - 20.0;
        assert!((steady.evidence(30.0, exactly(10.0), Direction::Rise) - poisson).abs() < 0.05);
        assert!((steady.evidence(0.0, exactly(10.0), Direction::Fall) - 10.0).abs() < 0.05);
        assert_eq!(steady.evidence(30.0, exactly(10.0), Direction::Fall), 0.0);
        let (wandering, normal) =
            (Noise { clumping: 3.0, wander_sq: 0.04 }, libm::log(2.0).powi(2) / 0.08);
        assert!((wandering.evidence(2e6, exactly(1e6), Direction::Rise) - normal).abs() < 0.1);
        assert!((wandering.evidence(5e5, exactly(1e6), Direction::Fall) - normal).abs() < 0.1);
    }

    #[test]
    fn chance_reaches_an_evidence_less_often_than_its_exponential() {
        let (random, noise) = (&mut Random::new(1), Noise { clumping: 7.0, wander_sq: 0.04 });
        for rate in [0.2, 3.0, 30.0] {
            let mut count = || {
                let (mut left, mut points) = (rate * (0.2 * random.gaussian(1)[0]).exp(), 0.0);
                while {
                    left += random.uniform().ln();
                    left > 0.0
                } {
                    points += 1.0 + f64::from((random.uniform().ln() / 0.75f32.ln()).floor());
                }
                points
            };
            let mut passes = |_: &_| {
                let earlier = (0..8).map(|_| count()).sum::<f64>() / 8.0;
                let (seen, usual) = (count(), Usual { exposure: 8.0, ..exactly(earlier) });
                [Direction::Rise, Direction::Fall]
                    .iter()
                    .any(|&way| noise.evidence(seen, usual, way) > 4.0)
            };
            let share = (0..10_000).filter(&mut passes).count() as f64 / 10_000.0;
            assert!(share < libm::exp(-4.0), "{rate}: {share}");
        }
    }
}
