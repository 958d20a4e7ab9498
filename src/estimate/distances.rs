//! The estimators that rest on how fast distances grow.
//!
//! Each takes distances r₁ ≤ … ≤ r_k, all positive, and gives `None` where its formula divides by
//! zero, as when all distances tie.

fn positive(estimate: f64) -> Option<f64> {
    (estimate.is_finite() && estimate > 0.0).then_some(estimate)
}

/// Sums logarithms of positive numbers by multiplying them, which takes far fewer logarithms.
struct LogSum {
    logs: f64,
    product: f64,
}

impl LogSum {
    fn new() -> Self {
        Self { logs: 0.0, product: 1.0 }
    }

    fn add(&mut self, value: f64) {
        self.product *= value;
        if !(1e-100..1e100).contains(&self.product) {
            *self = Self { logs: self.total(), product: 1.0 };
        }
    }

    fn total(&self) -> f64 {
        self.logs + libm::log(self.product)
    }
}

/// The mean of ln(r_k / rᵢ) over i < k, which is 1 / MLE.
pub fn mean_log_ratio(r: &[f64]) -> f64 {
    let Some((w, inner @ [_, ..])) = r.split_last() else { return 0.0 };
    let mut sum = LogSum::new();
    inner.iter().for_each(|r| sum.add(w / r));
    sum.total() / inner.len() as f64
}

pub fn mle(r: &[f64]) -> Option<f64> {
    positive(1.0 / mean_log_ratio(r))
}

pub fn mom(r: &[f64]) -> Option<f64> {
    let (w, inner) = r.split_last()?;
    let mean = inner.iter().map(|r| r / w).sum::<f64>() / inner.len() as f64;
    positive(mean / (1.0 - mean))
}

fn median(values: &mut [f64]) -> Option<f64> {
    let (middle, is_even) = (values.len() / 2, values.len().is_multiple_of(2));
    if values.is_empty() {
        return None;
    }
    let (below, &mut upper, _) = values.select_nth_unstable_by(middle, f64::total_cmp);
    let lower = if is_even { below.iter().copied().fold(f64::MIN, f64::max) } else { upper };
    Some((lower + upper) / 2.0)
}

pub fn ged(r: &[f64]) -> Option<f64> {
    let logs: Vec<_> =
        (1..).zip(r).map(|(i, &r)| (libm::log(f64::from(i)), libm::log(r))).collect();
    let mut slopes = Vec::with_capacity(r.len());
    let mut medians = Vec::with_capacity(r.len());
    for (i, (rank, distance)) in logs.iter().enumerate() {
        let farther = logs[i + 1..].iter().filter(|other| other.1 > *distance);
        slopes.clear();
        slopes.extend(farther.map(|other| (other.0 - rank) / (other.1 - distance)));
        medians.extend(median(&mut slopes));
    }
    positive(median(&mut medians)?)
}

/// `between(i, j)` is the squared distance between two neighbours, with i < j.
///
/// ALID reads each neighbour's own distances up to w − rᵢ. Whatever lies that near a neighbour lies
/// within w of the point, so it is another neighbour, or the point itself.
pub fn alid(r: &[f64], between: impl Fn(usize, usize) -> f64) -> Option<f64> {
    let w = *r.last()?;
    let (mut sum, mut terms) = (LogSum::new(), 0);
    let mut add = |u: f64, reach: f64| {
        if u > 0.0 && u <= reach {
            sum.add(u / reach);
            terms += 1;
        }
    };
    for (i, &r_i) in r.iter().enumerate() {
        add(r_i, w);
        add(r_i, w - r_i);
        for (j, &r_j) in r.iter().enumerate().skip(i + 1) {
            let u = between(i, j).sqrt();
            add(u, w - r_i);
            add(u, w - r_j);
        }
    }
    positive(-f64::from(terms) / sum.total())
}

/// `between` is as for [`alid`].
pub fn tle(r: &[f64], between: impl Fn(usize, usize) -> f64) -> Option<f64> {
    let w = *r.last()?;
    // In units of w, so that no product below can overflow.
    let inner: Vec<_> = r.iter().filter(|&&r| r < w).map(|r| r / w).collect();
    let (mut sum, mut pairs) = (LogSum::new(), 0);
    for (i, &r_i) in inner.iter().enumerate() {
        sum.add(r_i);
        let room = 1.0 - r_i * r_i;
        for (j, &r_j) in inner.iter().enumerate().skip(i + 1) {
            let f = |x: f64| {
                let u = r_i * r_i + x - r_j * r_j;
                ((u * u + 4.0 * x * room).sqrt() - u) / (2.0 * room)
            };
            let v = between(i, j) / (w * w);
            let mirrored = 2.0 * (r_i * r_i + r_j * r_j) - v;
            // Copies, and mirror images up to rounding, give s or t of zero.
            if v > 0.0 && mirrored > 1e-6 * v {
                let (s, t) = (f(v), f(mirrored));
                if s > 0.0 && t > 0.0 {
                    sum.add(s * t);
                    pairs += 1;
                }
            }
        }
    }
    positive(-(inner.len() as f64 + 2.0 * f64::from(pairs)) / (2.0 * sum.total()))
}
