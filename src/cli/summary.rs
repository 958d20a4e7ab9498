//! What a data set's estimates mean, in words, after the paper's section on estimator interactions.

use super::output::table;
use super::survey::{Survey, quantile};
use crate::Estimator;

/// Two estimates that differ by less than this factor agree.
const AGREEMENT: f64 = 1.2;

pub fn write(surveys: &[Survey], estimators: &[Estimator]) -> String {
    let rows = surveys.iter().flat_map(|survey| {
        estimators.iter().map(move |&estimator| {
            let values = survey.sorted(estimator);
            let [low, median, high] =
                [0.1, 0.5, 0.9].map(|q| format!("{:.2}", quantile(&values, q)));
            [
                survey.k.map_or("radius".into(), |k| k.to_string()),
                estimator.to_string(),
                low,
                median,
                high,
            ]
        })
    });
    match surveys
        .last()
        .filter(|survey| survey.points.iter().flatten().any(|point| point.neighbours >= 2))
    {
        Some(largest) => format!(
            "{}\n\n{}",
            table(["K", "ESTIMATOR", "10%", "MEDIAN", "90%"], rows),
            advice(largest)
        ),
        None => "No point has two neighbours that differ from it; try a larger radius.".into(),
    }
}

fn advice(survey: &Survey) -> String {
    let median = |estimator| quantile(&survey.sorted(estimator), 0.5);
    let (abid, rabid, mle) =
        (median(Estimator::Abid), median(Estimator::Rabid), median(Estimator::Mle));
    let mut sizes: Vec<_> =
        survey.points.iter().flatten().map(|point| point.neighbours as f64).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let k = quantile(&sizes, 0.5);
    // RABID exceeds ABID by d(d − 1)/(k − d), which is at most 1 from k = d² on.
    let enough = ((rabid * rabid).max(rabid + 2.0).max(20.0) / 10.0).ceil() * 10.0;
    let size = match rabid - abid <= 1.0 && k >= abid + 2.0 {
        true => format!(
            "k = {k} is large enough: ABID ({abid:.2}) and RABID ({rabid:.2}) agree. Use k = {} or more.",
            enough.min(k)
        ),
        false => format!(
            "k = {k} is too small: RABID ({rabid:.2}) is well above ABID ({abid:.2}). Use k = {}, about the \
             square of the dimension, and check again.",
            enough.max(k + 10.0)
        ),
    };
    let meaning = if mle > AGREEMENT * rabid {
        "The angles give a much lower dimension than the distances: the data are probably too sparse for \
         their dimension, or noisy, so most points see their neighbours from the outside."
    } else if abid > AGREEMENT * mle {
        "The angles give a much higher dimension than the distances: the data probably bend sharply, as a \
         fractal does, or their density varies within a neighbourhood."
    } else {
        "The angles and the distances agree: the data look like a well-sampled manifold at this scale."
    };
    format!("{size}\nThe distance estimate (MLE) is {mle:.2}. {meaning}")
}
