//! Stream options as flags. One that is left out is left to the stream or to its default.

use super::pb;
use crate::{Estimator, Metric, Scorer};
use std::time::Duration;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Stream options")]
pub struct StreamArgs {
    /// Neighbours [default: 50]
    #[arg(long, value_name = "N")]
    k: Option<u32>,
    /// euclidean or cosine [default: euclidean]
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    /// Points to keep; 0 or `unbounded` keeps all [default: 100000]
    #[arg(long, value_name = "N", value_parser = window)]
    window: Option<u64>,
    /// Also drop points this much older than the arriving one, such as 6h
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    max_age: Option<Duration>,
    /// Score only against points at least this many places earlier; 0 turns it off [default: 512]
    #[arg(long, value_name = "N")]
    delay: Option<u64>,
    /// The share of ordinary points to flag [default: 0.01]
    #[arg(long, value_name = "A")]
    alpha: Option<f64>,
    /// hybrid, angle, lid or distance [default: hybrid]
    #[arg(long, value_name = "NAME")]
    scorer: Option<Scorer>,
    /// Use exact neighbours
    #[arg(long)]
    exact: bool,
    /// Watch every point in the window
    #[arg(long)]
    watch_all: bool,
    /// Further estimators to report: mom, ged, alid, tle
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    estimators: Vec<Estimator>,
    /// Score against this frozen baseline
    #[arg(long, value_name = "NAME")]
    baseline: Option<String>,
    /// The sensitivity: about how many false findings to expect in 30 days [default: 1]
    #[arg(long, value_name = "N")]
    false_findings: Option<f64>,
    /// Count the points that share this tag's value, such as a user, as one visit
    #[arg(long, value_name = "TAG")]
    source_tag: Option<String>,
    /// Calibrate each value of this tag, such as a tenant, by itself
    #[arg(long, value_name = "TAG")]
    group_by: Option<String>,
    /// Look for no findings
    #[arg(long)]
    no_findings: bool,
}

impl StreamArgs {
    /// The tags that these options go by.
    pub fn tags(&self) -> Vec<String> {
        self.source_tag.iter().chain(&self.group_by).cloned().collect()
    }
}

fn window(text: &str) -> Result<u64, String> {
    if text == "unbounded" {
        Ok(0)
    } else {
        text.parse().map_err(|_| "expected a count or `unbounded`".into())
    }
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let span: Option<jiff::Span> =
        if text == "0" { Some(jiff::Span::new()) } else { text.parse().ok() };
    let signed =
        span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok());
    signed
        .and_then(|signed| signed.try_into().ok())
        .ok_or_else(|| "expected a duration such as 500ms, 30s, 6h or 7d".into())
}

impl From<&StreamArgs> for pb::StreamOptions {
    fn from(args: &StreamArgs) -> Self {
        Self {
            k: args.k,
            metric: args.metric.map_or(0, |metric| pb::Metric::from(metric).into()),
            window: args.window,
            max_age_ms: args.max_age.map(|age| age.as_nanos().div_ceil(1_000_000) as u64),
            delay: args.delay,
            alpha: args.alpha,
            scorer: args.scorer.map_or(0, |scorer| pb::Scorer::from(scorer).into()),
            exact: args.exact.then_some(true),
            watch_all: args.watch_all.then_some(true),
            estimators: args.estimators.iter().map(|each| each.name().into()).collect(),
            dimension: None,
            baseline: args.baseline.clone(),
            findings: args.no_findings.then_some(false),
            false_findings: args.false_findings,
            source_tag: args.source_tag.clone(),
            group_by: args.group_by.clone(),
            model: None,
        }
    }
}
