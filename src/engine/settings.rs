//! Stream options as clients give them: each one either set or left out.

use super::{Answer, check_name, pb};
use crate::{Estimator, Metric, Options, Scorer};
use serde::{Deserialize, Serialize};
use tonic::Status;

/// Everything that is fixed when a stream is created.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub options: Options,
    pub baseline: Option<String>,
}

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

/// The variant with a protobuf number, or `current` for the unspecified one.
fn variant<T: Copy + Into<P>, P: Into<i32>>(
    all: &[T],
    number: i32,
    current: T,
    what: &str,
) -> Answer<T> {
    let known = all.iter().copied().find(|&each| each.into().into() == number);
    let unknown = || Status::invalid_argument(format!("there is no {what} numbered {number}"));
    known.or((number == 0).then_some(current)).ok_or_else(unknown)
}

fn extra_estimators(names: &[String]) -> Answer<Vec<Estimator>> {
    let parse = |name: &String| {
        name.parse().map_err(|why| Status::invalid_argument(format!("estimator {name:?}: {why}")))
    };
    let mut extras = names.iter().map(parse).collect::<Answer<Vec<_>>>()?;
    extras.retain(|each| ![Estimator::Abid, Estimator::Rabid, Estimator::Mle].contains(each));
    extras.sort();
    extras.dedup();
    Ok(extras)
}

impl Settings {
    /// These settings with the `given` ones in their place.
    pub fn overlaid(&self, given: &pb::StreamOptions) -> Answer<Self> {
        let own = &self.options;
        let unless_zero = |value: u64| (value > 0).then_some(value);
        let options = Options {
            k: given.k.map_or(own.k, |k| k as usize),
            metric: variant::<_, pb::Metric>(Metric::ALL, given.metric, own.metric, "metric")?,
            window: given.window.map_or(own.window, unless_zero),
            max_age_ms: given.max_age_ms.map_or(own.max_age_ms, unless_zero),
            delay: given.delay.unwrap_or(own.delay),
            alpha: given.alpha.unwrap_or(own.alpha),
            scorer: variant::<_, pb::Scorer>(Scorer::ALL, given.scorer, own.scorer, "scorer")?,
            exact: given.exact.unwrap_or(own.exact),
            watch_all: given.watch_all.unwrap_or(own.watch_all),
            estimators: match &given.estimators[..] {
                [] => own.estimators.clone(),
                names => extra_estimators(names)?,
            },
            dimension: given.dimension.map(|dimension| dimension as usize).or(own.dimension),
        };
        let baseline = given
            .baseline
            .clone()
            .or_else(|| self.baseline.clone())
            .filter(|name| !name.is_empty());
        baseline.iter().try_for_each(|name| check_name("baseline", name))?;
        Ok(Self { options, baseline })
    }

    /// Fails if any of the `given` options differs from an existing stream's.
    pub fn check_agree(&self, given: &pb::StreamOptions) -> Answer<()> {
        let mut asked = self.overlaid(given)?;
        if self.options.dimension.is_none() {
            asked.options.dimension = None;
        }
        if asked == *self {
            return Ok(());
        }
        let pairs =
            self.spelled().into_iter().zip(asked.spelled()).filter(|(own, asked)| own != asked);
        let conflicts: Vec<_> = pairs
            .map(|((name, own), (_, asked))| format!("{name} is {own}, not {asked}"))
            .collect();
        Err(Status::failed_precondition(format!(
            "the stream exists with other options: {}; leave them out, or use another stream",
            conflicts.join("; ")
        )))
    }

    /// Each option's name and value, for people.
    pub fn spelled(&self) -> Vec<(&'static str, String)> {
        fn or(value: Option<impl ToString>, otherwise: &str) -> String {
            value.map_or(otherwise.into(), |value| value.to_string())
        }
        let options = &self.options;
        let extras: Vec<_> = options.estimators.iter().map(|each| each.name()).collect();
        vec![
            ("k", options.k.to_string()),
            ("metric", options.metric.to_string()),
            ("window", or(options.window, "unbounded")),
            ("max_age", or(options.max_age_ms.map(|ms| format!("{ms}ms")), "none")),
            ("delay", options.delay.to_string()),
            ("alpha", options.alpha.to_string()),
            ("scorer", options.scorer.to_string()),
            ("exact", options.exact.to_string()),
            ("watch_all", options.watch_all.to_string()),
            ("estimators", or((!extras.is_empty()).then(|| extras.join(",")), "none")),
            ("dimension", or(options.dimension, "unknown")),
            ("baseline", or(self.baseline.as_ref(), "none")),
        ]
    }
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
        }
    }
}
