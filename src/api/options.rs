//! Stream options, to and from their message.

use super::{Answer, pb};
use crate::engine::{Choices, Settings};
use crate::excerpt::quoted;
use crate::{Metric, Scorer};
use tonic::Status;

impl From<Metric> for pb::Metric {
    fn from(metric: Metric) -> Self {
        match metric {
            Metric::Euclidean => Self::Euclidean,
            Metric::Cosine => Self::Cosine,
        }
    }
}

impl From<Scorer> for pb::Scorer {
    fn from(scorer: Scorer) -> Self {
        match scorer {
            Scorer::Hybrid => Self::Hybrid,
            Scorer::Angle => Self::Angle,
            Scorer::Lid => Self::Lid,
            Scorer::Distance => Self::Distance,
        }
    }
}

/// The variant with a protobuf number, or `None` for the unspecified one.
fn variant<T: Copy + Into<P>, P: Into<i32>>(
    all: &[T],
    number: i32,
    what: &str,
) -> Answer<Option<T>> {
    match all.iter().copied().find(|&each| each.into().into() == number) {
        None if number != 0 => {
            Err(Status::invalid_argument(format!("there is no {what} numbered {number}")))
        }
        known => Ok(known),
    }
}

pub fn choices(given: Option<pb::StreamOptions>) -> Answer<Choices> {
    let given = given.unwrap_or_default();
    let estimator = |name: &String| {
        name.parse()
            .map_err(|why| Status::invalid_argument(format!("estimator {}: {why}", quoted(name))))
    };
    Ok(Choices {
        k: given.k.map(|k| k as usize),
        metric: variant::<_, pb::Metric>(Metric::ALL, given.metric, "metric")?,
        window: given.window,
        max_age_ms: given.max_age_ms,
        delay: given.delay,
        alpha: given.alpha,
        scorer: variant::<_, pb::Scorer>(Scorer::ALL, given.scorer, "scorer")?,
        exact: given.exact,
        watch_all: given.watch_all,
        estimators: given.estimators.iter().map(estimator).collect::<Answer<_>>()?,
        dimension: given.dimension.map(|dimension| dimension as usize),
        findings: given.findings,
        false_findings: given.false_findings,
        source_tag: given.source_tag,
        group_by: given.group_by,
        baseline: given.baseline,
        model: given.model,
    })
}

/// The defaults, with the `given` options in their place.
pub fn settings(given: pb::StreamOptions) -> Answer<Settings> {
    Ok(Settings::default().overlaid(&choices(Some(given))?)?)
}

impl From<&Settings> for pb::StreamOptions {
    fn from(Settings { options, baseline }: &Settings) -> Self {
        Self {
            k: Some(options.k as u32),
            metric: pb::Metric::from(options.metric).into(),
            window: Some(options.window.unwrap_or(0)),
            max_age_ms: Some(options.max_age_ms.unwrap_or(0)),
            delay: Some(options.delay),
            alpha: Some(options.alpha),
            scorer: pb::Scorer::from(options.scorer).into(),
            exact: Some(options.exact),
            watch_all: Some(options.watch_all),
            estimators: options.estimators.iter().map(|each| each.name().into()).collect(),
            dimension: options.dimension.map(|dimension| dimension as u32),
            baseline: baseline.clone(),
            findings: Some(options.findings),
            false_findings: Some(options.false_findings),
            source_tag: options.source_tag.clone(),
            group_by: options.group_by.clone(),
            model: options.model.clone(),
        }
    }
}
