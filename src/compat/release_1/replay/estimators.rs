//! Release 1's distance-based estimators, which the answer to a retried batch repeats.
//!
//! `r` has the neighbours' distances, ascending, and `between` the squared distance between two of them.

/// Σ ln x, summed by multiplying.
fn log_sum(values: impl IntoIterator<Item = f64>) -> f64 {
    let (logs, product) =
        values.into_iter().fold((0.0, 1.0), |(logs, product), value| match product * value {
            product @ 1e-100..1e100 => (logs, product),
            product => (logs + libm::log(product), 1.0),
        });
    logs + libm::log(product)
}

pub fn mean_log_ratio(r: &[f64]) -> f64 {
    let Some((last, inner @ [_, ..])) = r.split_last() else { return 0.0 };
    log_sum(inner.iter().map(|r| last / r)) / inner.len() as f64
}

/// `None` for an estimator that is not one of these. Where a formula fails, the estimate is k.
pub fn estimate(
    name: &str,
    r: &[f64],
    copies: usize,
    between: impl Fn(usize, usize) -> f64,
) -> Option<f64> {
    let last = r.last().copied().unwrap_or(f64::NAN);
    let value = match name {
        "mle" => 1.0 / mean_log_ratio(r),
        "mom" => {
            let inner = &r[..r.len().saturating_sub(1)];
            let mean = inner.iter().map(|r| r / last).sum::<f64>() / inner.len() as f64;
            mean / (1.0 - mean)
        }
        "ged" => ged(r).unwrap_or(f64::NAN),
        "alid" => alid(r, last, copies.max(1), between),
        "tle" => tle(r, last, between),
        _ => return None,
    };
    Some(if value.is_finite() && value > 0.0 { value } else { r.len() as f64 })
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    Some((values.get(values.len().checked_sub(1)? / 2)? + values[values.len() / 2]) / 2.0)
}

fn ged(r: &[f64]) -> Option<f64> {
    let logs: Vec<_> =
        (1..).zip(r).map(|(i, &r)| (libm::log(f64::from(i)), libm::log(r))).collect();
    let slope_from = |(i, &(rank, distance)): (usize, &(f64, f64))| {
        let farther = logs[i + 1..].iter().filter(|other| other.1 > distance);
        median(farther.map(|other| (other.0 - rank) / (other.1 - distance)).collect())
    };
    median(logs.iter().enumerate().filter_map(slope_from).collect())
}

fn alid(r: &[f64], last: f64, copies: usize, between: impl Fn(usize, usize) -> f64) -> f64 {
    let mut ratios = Vec::new();
    let mut add = |u: f64, reach: f64| ratios.extend((u > 0.0 && u <= reach).then(|| u / reach));
    for (i, &r_i) in r.iter().enumerate() {
        add(r_i, last);
        (0..copies).for_each(|_| add(r_i, last - r_i));
        for (j, &r_j) in r.iter().enumerate().skip(i + 1) {
            let u = between(i, j).sqrt();
            add(u, last - r_i);
            add(u, last - r_j);
        }
    }
    -(ratios.len() as f64) / log_sum(ratios)
}

fn tle(r: &[f64], last: f64, between: impl Fn(usize, usize) -> f64) -> f64 {
    let inner: Vec<_> = r.iter().filter(|&&r| r < last).map(|r| r / last).collect();
    let mut factors = Vec::new();
    for (i, &r_i) in inner.iter().enumerate() {
        factors.push(r_i);
        let room = 1.0 - r_i * r_i;
        for (j, &r_j) in inner.iter().enumerate().skip(i + 1) {
            let v = between(i, j) / (last * last);
            let mirrored = 2.0 * (r_i * r_i + r_j * r_j) - v;
            let [s, t] = [v, mirrored].map(|x| {
                let u = r_i * r_i + x - r_j * r_j;
                ((u * u + 4.0 * x * room).sqrt() - u) / (2.0 * room)
            });
            factors.extend((v > 0.0 && mirrored > 1e-6 * v && s > 0.0 && t > 0.0).then_some(s * t));
        }
    }
    let pairs = factors.len() - inner.len();
    -((inner.len() + 2 * pairs) as f64) / (2.0 * log_sum(factors))
}
