//! A stream's options, and what a client says of them.

use super::error::ErrorKind::Conflict;
use super::error::Result;
use super::limits::check_name;
use super::model::check_same_model;
use crate::detector::Adjustable;
use crate::excerpt::excerpt;
use crate::{Estimator, Metric, Options, Scorer};

/// All of a stream's options.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub options: Options,
    pub baseline: Option<String>,
}

/// Options as a client gives them: each one either set or left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choices {
    pub k: Option<usize>,
    pub metric: Option<Metric>,
    /// Zero keeps all.
    pub window: Option<u64>,
    /// Zero sets no limit.
    pub max_age_ms: Option<u64>,
    pub delay: Option<u64>,
    pub alpha: Option<f64>,
    pub scorer: Option<Scorer>,
    pub exact: Option<bool>,
    pub watch_all: Option<bool>,
    pub estimators: Vec<Estimator>,
    pub dimension: Option<usize>,
    pub findings: Option<bool>,
    pub false_findings: Option<f64>,
    /// An empty name is no tag.
    pub source_tag: Option<String>,
    pub group_by: Option<String>,
    /// An empty name is no baseline.
    pub baseline: Option<String>,
    /// An empty name is no model.
    pub model: Option<String>,
}

fn extra_estimators(given: &[Estimator]) -> Vec<Estimator> {
    let always = [Estimator::Abid, Estimator::Rabid, Estimator::Mle];
    let is_extra = |each: &Estimator| given.contains(each) && !always.contains(each);
    Estimator::ALL.iter().copied().filter(is_extra).collect()
}

impl Choices {
    /// Takes out those that can change on a live stream.
    pub fn take_adjustable(&mut self) -> Self {
        Self {
            alpha: self.alpha.take(),
            window: self.window.take(),
            max_age_ms: self.max_age_ms.take(),
            false_findings: self.false_findings.take(),
            model: self.model.take(),
            ..Self::default()
        }
    }

    /// What they make of a stream with these options.
    pub fn adjusting(&self, options: &Options) -> Result<Adjustable> {
        let settings = Settings { options: options.clone(), baseline: None };
        Ok((&settings.overlaid(self)?.options).into())
    }
}

impl Settings {
    /// These settings with the `given` ones in their place.
    pub fn overlaid(&self, given: &Choices) -> Result<Self> {
        let own = &self.options;
        let unless_zero = |value: u64| (value > 0).then_some(value);
        let tag = |given: &Option<String>, own: &Option<String>| {
            given.clone().or_else(|| own.clone()).filter(|name| !name.is_empty())
        };
        let options = Options {
            k: given.k.unwrap_or(own.k),
            metric: given.metric.unwrap_or(own.metric),
            window: given.window.map_or(own.window, unless_zero),
            max_age_ms: given.max_age_ms.map_or(own.max_age_ms, unless_zero),
            delay: given.delay.unwrap_or(own.delay),
            alpha: given.alpha.unwrap_or(own.alpha),
            scorer: given.scorer.unwrap_or(own.scorer),
            exact: given.exact.unwrap_or(own.exact),
            watch_all: given.watch_all.unwrap_or(own.watch_all),
            estimators: match &given.estimators[..] {
                [] => own.estimators.clone(),
                given => extra_estimators(given),
            },
            dimension: given.dimension.or(own.dimension),
            findings: given.findings.unwrap_or(own.findings),
            false_findings: given.false_findings.unwrap_or(own.false_findings),
            source_tag: tag(&given.source_tag, &own.source_tag),
            group_by: tag(&given.group_by, &own.group_by),
            model: tag(&given.model, &own.model),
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
    pub fn check_agree(&self, given: &Choices) -> Result<()> {
        let mut asked = self.overlaid(given)?;
        if self.options.dimension.is_none() {
            asked.options.dimension = None;
        }
        if let Some(model) = &asked.options.model {
            check_same_model(self.options.model.as_deref(), model)?;
        }
        asked.options.model.clone_from(&self.options.model);
        if asked == *self {
            return Ok(());
        }
        let pairs =
            self.spelled().into_iter().zip(asked.spelled()).filter(|(own, asked)| own != asked);
        let conflicts: Vec<_> = pairs
            .map(|((name, own), (_, asked))| {
                format!("{name} is {}, not {}", excerpt(&own), excerpt(&asked))
            })
            .collect();
        Err(Conflict.because(format!(
            "the stream exists with other options: {}; leave them out, or use another stream (`abider stream update` changes alpha, window, max_age and false_findings)",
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
            ("findings", options.findings.to_string()),
            ("false_findings", options.false_findings.to_string()),
            ("source_tag", or(options.source_tag.as_ref(), "none")),
            ("group_by", or(options.group_by.as_ref(), "none")),
            ("model", or(options.model.as_ref(), "unknown")),
        ]
    }
}
