//! Are two regions the same traffic?
//!
//! One visitor's points fall in several cells of a topic within minutes, and a job's all at once. So the counts of two
//! parts of one topic rise and fall together from hour to hour, however far apart they lie. Those of two topics do
//! not, however near.

use super::past::{Past, WEEKS};
use crate::topics::{TopicState, WEEK};
use crate::window::{CellId, Hour, Zone};

/// Two regions move together if their correlation is at least this, and so many standard errors.
const LEAST_CORRELATION: f64 = 0.1;
const TOGETHER_ERRORS: f64 = 3.0;
/// They are apart if it is under half of what visits would give two parts of one topic, and so many standard errors
/// below that.
const APART_ERRORS: f64 = 3.0;
/// That goes by each one's variance, less so many standard errors. A small cell may seem to have visits by chance.
const DISPERSION_ERRORS: f64 = 2.0;
/// Each swing shares counts with the next two, which multiplies the variance of a sum of products by this.
const OVERLAP_FACTOR: f64 = 70.0 / 36.0;
/// A swing counts as at most so many standard deviations, so that no single incident decides.
const LARGEST_SWING: f64 = 3.0;
/// Fewer hours say nothing.
const FEWEST_HOURS: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bond {
    Together,
    Apart,
    /// The history is too short or too thin, or its points come one by one.
    Unknown,
}

/// By the weeks before the hour `end`. Cells that both have are left out of the second.
pub fn bond_between(
    regions: [&[CellId]; 2],
    end: Hour,
    clumping: f64,
    past: &Past,
    topics: &TopicState,
) -> Bond {
    let hours = past.start.max(end - WEEKS * WEEK)..end;
    if hours.len() < FEWEST_HOURS {
        return Bond::Unknown;
    }
    let mut counts: [_; 3] = std::array::from_fn(|_| vec![0.0; hours.len()]);
    let second: Vec<_> = regions[1].iter().copied().filter(|id| !regions[0].contains(id)).collect();
    for (hour, row) in past.hours.rows(hours.clone()) {
        // A past that was divided between two cells moves alike in both.
        let is_exact = |&&id: &&CellId| {
            topics.cells.get(usize::from(id)).is_some_and(|cell| cell.reshaped < hour)
        };
        let [first, second] = [regions[0], &second].map(|cells| {
            cells.iter().filter(is_exact).map(|&id| f64::from(row.get(Zone::core(id)))).sum::<f64>()
        });
        let all = [first, second, row.total() as f64 - first - second];
        counts
            .iter_mut()
            .zip(all)
            .for_each(|(own, count)| own[(hour - hours.start) as usize] = count);
    }
    bond_of(&counts, clumping)
}

/// From the hourly counts of the two regions, and of the rest of the stream.
fn bond_of([first, second, rest]: &[Vec<f64>; 3], clumping: f64) -> Bond {
    let common = Common::of(rest);
    let [a, b] = [first, second].map(|counts| common.own_swings(counts));
    let (products, correlation): (Vec<_>, _) =
        (a.iter().zip(&b).map(|(a, b)| a * b).collect(), dot(&a, &b));
    // From the products themselves, so that a few coincidences in thin traffic prove nothing.
    let error = (OVERLAP_FACTOR * dot(&products, &products).max(1.0 / a.len() as f64)).sqrt();
    // In two parts of one topic, all the variance beyond that of single points is shared.
    let least = 1.0 - DISPERSION_ERRORS * (2.0 * OVERLAP_FACTOR / a.len() as f64).sqrt();
    let shared = [first, second]
        .map(|counts| 1.0 - 1.0 / (least * dispersion(counts)).min(clumping).max(1.0));
    let of_one_topic = (shared[0] * shared[1]).sqrt();
    if correlation >= LEAST_CORRELATION.max(TOGETHER_ERRORS * error) {
        Bond::Together
    } else if correlation < (of_one_topic / 2.0).min(of_one_topic - APART_ERRORS * error) {
        Bond::Apart
    } else {
        Bond::Unknown
    }
}

/// The swings of the whole stream, which move any two regions alike. A few jobs may make most of them, so they are
/// also read without those.
struct Common([Vec<f64>; 2]);

impl Common {
    fn of(totals: &[f64]) -> Self {
        let all = swings(totals);
        let mut ordinary = limited(all.clone(), 1.0);
        take_out(&mut ordinary, &all);
        Self([all, ordinary])
    }

    /// The sum of their squares is one, unless all are zero.
    fn own_swings(&self, counts: &[f64]) -> Vec<f64> {
        let mut own = swings(counts);
        self.0.iter().for_each(|common| take_out(&mut own, common));
        let own = limited(own, LARGEST_SWING);
        let length = dot(&own, &own).sqrt().max(1e-9);
        own.into_iter().map(|swing| swing / length).collect()
    }
}

/// How far each count is from the two beside it, which leaves out rhythms and growth. By their roots, chance moves
/// large and small counts alike.
fn swings(counts: &[f64]) -> Vec<f64> {
    let roots: Vec<_> = counts.iter().map(|count| (count + 0.375).sqrt()).collect();
    roots.windows(3).map(|three| three[1] - (three[0] + three[2]) / 2.0).collect()
}

/// The variance of a count for each of its points.
fn dispersion(counts: &[f64]) -> f64 {
    let swing_sq = |three: &[f64]| (three[1] - (three[0] + three[2]) / 2.0).powi(2);
    counts.windows(3).map(swing_sq).sum::<f64>() / (1.5 * counts.iter().sum::<f64>()).max(1.0)
}

fn limited(mut values: Vec<f64>, deviations: f64) -> Vec<f64> {
    let limit = deviations * (dot(&values, &values) / values.len() as f64).sqrt();
    values.iter_mut().for_each(|value| *value = value.clamp(-limit, limit));
    values
}

/// Leaves what a multiple of `cause` does not explain.
fn take_out(values: &mut [f64], cause: &[f64]) {
    let factor = dot(values, cause) / dot(cause, cause).max(1e-9);
    values.iter_mut().zip(cause).for_each(|(value, cause)| *value -= factor * cause);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    /// Three weeks of two regions and the rest, with a daily rhythm and an uneven volume. A visit has `further` points
    /// after its first on average, and each lies in the other region with the chance `crossing`.
    fn counts(seed: u64, further: f32, crossing: f32) -> [Vec<f64>; 3] {
        let random = &mut Random::new(seed);
        let mut counts: [_; 3] = std::array::from_fn(|_| Vec::new());
        for hour in 0..500 {
            let mut of_hour = [0.0; 3];
            let volume = (1.0 + 0.6 * (hour as f32 / 3.82).cos()) * (0.5 + random.uniform());
            for (own, rate) in [3.0, 2.0, 100.0].into_iter().enumerate() {
                let mut left = rate * volume + random.uniform().ln();
                while left > 0.0 {
                    let mut goes_on = true;
                    while goes_on {
                        let crosses = own < 2 && random.uniform() < crossing;
                        of_hour[if crosses { 1 - own } else { own }] += 1.0;
                        goes_on = random.uniform() < further / (1.0 + further);
                    }
                    left += random.uniform().ln();
                }
            }
            counts.iter_mut().zip(of_hour).for_each(|(counts, count)| counts.push(count));
        }
        counts
    }

    #[test]
    fn a_rare_wording_is_not_apart_from_its_topic() {
        let is_apart = |&seed: &u64| {
            let ([topic, _, rest], random) = (counts(seed, 1.0, 0.0), &mut Random::new(seed));
            let part = |&count: &f64| (0..count as u32).filter(|_| random.uniform() < 0.03).count();
            let rare: Vec<_> = topic.iter().map(part).map(|count| count as f64).collect();
            let common = topic.iter().zip(&rare).map(|(all, rare)| all - rare).collect();
            bond_of(&[rare, common, rest], 3.0) == Bond::Apart
        };
        let wrong = (0..200).filter(is_apart).count();
        assert!(wrong <= 4, "{wrong}");
    }

    #[test]
    fn visits_show_whether_two_regions_are_one_topic_and_without_them_nothing_does() {
        for seed in 0..20 {
            assert_eq!(bond_of(&counts(seed, 1.0, 0.5), 3.0), Bond::Together, "{seed}");
            assert_eq!(bond_of(&counts(seed, 1.0, 0.0), 3.0), Bond::Apart, "{seed}");
            assert_eq!(bond_of(&counts(seed, 0.0, 0.5), 1.0), Bond::Unknown, "{seed}");
        }
        assert_eq!(bond_of(&std::array::from_fn(|_| vec![0.0; 50]), 3.0), Bond::Unknown);
    }
}
