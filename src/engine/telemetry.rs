//! Prometheus metrics.
//!
//! The exporter cannot remove a series. So each stream has a recorder of its own for its histograms,
//! counters and gauges are set on a fresh recorder at each scrape, and the texts are merged.

use super::command::{Event, Reply};
use crate::changes::FindingKind;
use crate::detector::{self, Dimension, Status};
use crate::score::{DriftKind, GroupCounts, PerKind};
use crate::topics::TopicGauge;
use metrics::{Counter, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusRecorder};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

static METADATA: Metadata = Metadata::new(module_path!(), Level::INFO, None);

const REJECTIONS: [&str; 8] = [
    "empty",
    "wrong_dimension",
    "not_finite",
    "overflow",
    "zero_vector",
    "malformed",
    "too_large",
    "bad_measure",
];

/// How many of a stream's open findings have series of their own. The most severe do, and of those the latest.
const FINDING_SERIES: usize = 10;

const BUCKETS: [(&str, &[f64]); 4] = [
    (
        "score",
        &[-3., -2., -1., -0.5, 0., 0.5, 1., 1.5, 2., 2.5, 3., 4., 5., 7., 10., 15., 25., 50.],
    ),
    ("abid", &[1.25, 1.5, 2., 2.5, 3., 3.5, 4., 4.5, 5., 6., 7., 8., 10., 12., 16., 24., 32., 64.]),
    (
        "mean_cosine",
        &[0., 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9],
    ),
    (
        "ingest_duration_seconds",
        &[2.5e-4, 5e-4, 1e-3, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1., 2.5, 10.],
    ),
];

pub type Labels = Vec<(&'static str, String)>;

/// Series under the prefix `abider_`.
pub struct Series(PrometheusRecorder);

impl Default for Series {
    fn default() -> Self {
        let with_buckets = |builder: PrometheusBuilder, (name, bounds): (&str, &[f64])| {
            builder.set_buckets_for_metric(Matcher::Full(format!("abider_{name}")), bounds).ok()
        };
        Self(
            BUCKETS
                .into_iter()
                .try_fold(PrometheusBuilder::new(), with_buckets)
                .unwrap_or_default()
                .build_recorder(),
        )
    }
}

fn key(name: &str, labels: &[(&'static str, String)]) -> Key {
    // The exporter takes a backslash for the start of an escape, so it must come doubled.
    let label =
        |(key, value): &(&'static str, String)| Label::new(*key, value.replace('\\', "\\\\"));
    Key::from_parts(format!("abider_{name}"), labels.iter().map(label).collect::<Vec<_>>())
}

pub fn with(labels: &Labels, key: &'static str, value: impl ToString) -> Labels {
    labels.iter().cloned().chain([(key, value.to_string())]).collect()
}

impl Series {
    pub fn counter(&self, name: &str, help: &'static str, labels: &Labels) -> Counter {
        let key = key(name, labels);
        self.0.describe_counter(key.name().to_string().into(), None, help.into());
        self.0.register_counter(&key, &METADATA)
    }

    pub fn gauge(&self, name: &str, help: &'static str, labels: &Labels, value: f64) {
        let key = key(name, labels);
        self.0.describe_gauge(key.name().to_string().into(), None, help.into());
        self.0.register_gauge(&key, &METADATA).set(value);
    }

    fn histogram(&self, name: &str, help: &'static str, labels: &Labels) -> Histogram {
        let key = key(name, labels);
        self.0.describe_histogram(key.name().to_string().into(), None, help.into());
        self.0.register_histogram(&key, &METADATA)
    }

    pub fn render(&self) -> String {
        self.0.handle().render()
    }
}

/// Joins expositions so that each family is declared once.
pub fn merge(texts: &[String]) -> String {
    let mut families: BTreeMap<&str, (Vec<&str>, Vec<&str>)> = BTreeMap::new();
    for family in texts.iter().flat_map(|text| text.split("\n\n")) {
        let (comments, samples): (Vec<_>, Vec<_>) =
            family.lines().partition(|line| line.starts_with('#'));
        if let Some(&declaration) = comments.last() {
            families.entry(declaration).or_insert((comments, Vec::new())).1.extend(samples);
        }
    }
    let lines =
        families.into_values().flat_map(|(comments, samples)| comments.into_iter().chain(samples));
    lines.flat_map(|line| [line, "\n"]).collect()
}

#[derive(Default)]
pub struct Count(AtomicU64);

impl Count {
    pub fn increment(&self, by: u64) {
        self.0.fetch_add(by, Relaxed);
    }
}

#[derive(Default)]
pub struct Counts {
    points: Count,
    scored: Count,
    anomalies: Count,
    rejections: [Count; REJECTIONS.len()],
    drift_events: PerKind<Count>,
    findings: [Count; FindingKind::ALL.len()],
    duplicates: Count,
    pub refusals: Count,
    pub storage_errors: Count,
}

/// How much a scrape says of a stream.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Full,
    /// What the alerts need, and of that the rare events only once they have happened.
    Brief,
}

/// What a stream counts as it runs.
pub struct Telemetry {
    pub histograms: Series,
    pub labels: Labels,
    pub counts: Counts,
    score: Histogram,
    abid: Histogram,
    mean_cosine: Histogram,
    latency: Histogram,
}

fn drift_labels(labels: &Labels, change: DriftKind) -> Labels {
    let (signal, direction) = change.parts();
    with(&with(labels, "signal", signal), "direction", direction)
}

impl Telemetry {
    pub fn new(labels: Labels) -> Self {
        let series = Series::default();
        let histogram = |name, help| series.histogram(name, help, &labels);
        Self {
            counts: Counts::default(),
            score: histogram("score", "Anomaly scores."),
            abid: histogram("abid", "ABID of arriving points."),
            mean_cosine: histogram("mean_cosine", "Mean cosine E[C] of arriving points."),
            latency: histogram(
                "ingest_duration_seconds",
                "From queueing a batch to its durable answer.",
            ),
            histograms: series,
            labels,
        }
    }

    pub fn record(&self, reply: &Reply, latency: Duration) {
        if reply.is_duplicate || !reply.results.is_empty() {
            self.latency.record(latency);
        }
        if reply.is_duplicate {
            return self.counts.duplicates.increment(1);
        }
        for rejected in reply.results.iter().filter_map(|result| result.as_ref().err()) {
            let reason = REJECTIONS.iter().position(|&code| code == rejected.code);
            reason.into_iter().for_each(|reason| self.counts.rejections[reason].increment(1));
        }
        let outcomes = || reply.results.iter().flatten();
        outcomes().filter_map(|outcome| outcome.score).for_each(|score| self.score.record(score));
        for estimates in outcomes().filter_map(|outcome| outcome.estimates) {
            self.abid.record(estimates.abid);
            self.mean_cosine.record(estimates.mean_cosine);
        }
        let flags = || outcomes().filter_map(|outcome| outcome.anomaly);
        self.counts.points.increment(outcomes().count() as u64);
        self.counts.scored.increment(flags().count() as u64);
        self.counts.anomalies.increment(flags().map(u64::from).sum());
        for event in &reply.events {
            if let Event::Detected(detector::Event::Drift(drift)) = event {
                self.counts.drift_events[drift.kind].increment(drift.active.into());
            }
            if let Event::Detected(detector::Event::Finding(report)) = event {
                let finding = &report.finding;
                let is_raised = finding.is_open() && finding.announced == finding.raised.number;
                self.counts.findings[finding.kind as usize].increment(is_raised.into());
            }
        }
    }

    pub fn set_counters(&self, series: &Series, detail: Detail) {
        let (counts, labels) = (&self.counts, &self.labels);
        let always = |name, help, labels: &Labels, count: &Count| {
            series.counter(name, help, labels).absolute(count.0.load(Relaxed))
        };
        let rare = |name, help, labels: &dyn Fn() -> Labels, count: &Count| {
            if detail == Detail::Full || count.0.load(Relaxed) > 0 {
                always(name, help, &labels(), count);
            }
        };
        always("points_total", "Points accepted.", labels, &counts.points);
        always(
            "scored_points_total",
            "Points given a p-value, after the warm-up.",
            labels,
            &counts.scored,
        );
        always("anomalies_total", "Points flagged as anomalies.", labels, &counts.anomalies);
        always(
            "storage_errors_total",
            "Failed writes to the log or a snapshot.",
            labels,
            &counts.storage_errors,
        );
        let own = &|| labels.clone();
        rare(
            "duplicate_batches_total",
            "Retried batches that had been applied already.",
            own,
            &counts.duplicates,
        );
        rare(
            "refused_requests_total",
            "Writes refused as a whole, as past a limit.",
            own,
            &counts.refusals,
        );
        for (reason, count) in REJECTIONS.into_iter().zip(&counts.rejections) {
            rare(
                "rejections_total",
                "Points rejected, by reason.",
                &|| with(labels, "reason", reason),
                count,
            );
        }
        for (kind, count) in FindingKind::ALL.iter().zip(&counts.findings) {
            rare(
                "findings_total",
                "Findings raised, by kind.",
                &|| with(labels, "kind", kind),
                count,
            );
        }
        for (kind, count) in counts.drift_events.iter() {
            rare(
                "drift_events_total",
                "Changes found in the stream.",
                &|| drift_labels(labels, kind),
                count,
            );
        }
    }

    /// Folds recorded values into their buckets. Without it they pile up until a scrape.
    pub fn upkeep(&self) {
        self.histograms.0.handle().run_upkeep();
    }
}

/// A stream's gauges that take a turn of its writer to read.
#[derive(Clone, Default)]
pub struct Reading {
    pub dimension: Option<Dimension>,
    pub watched: Vec<crate::WatchedPoint>,
    pub groups: Vec<(String, GroupCounts)>,
    pub topics: Vec<TopicGauge>,
}

pub fn set_alarms(series: &Series, labels: &Labels, status: &Status, detail: Detail) {
    for &kind in FindingKind::ALL {
        let open = status.open_findings.iter().filter(|finding| finding.kind == kind).count();
        if open > 0 || detail == Detail::Full {
            series.gauge(
                "findings_open",
                "Open findings, by kind.",
                &with(labels, "kind", kind),
                open as f64,
            );
        }
    }
    let mut ranked: Vec<_> = status.open_findings.iter().collect();
    ranked.sort_by_key(|finding| (finding.severity, finding.id));
    for finding in ranked.into_iter().rev().take(FINDING_SERIES) {
        let labels = with(labels, "finding", finding.id);
        series.gauge(
            "finding_severity",
            "An open finding's severity: 1 for minor, 2 for major and 3 for critical.",
            &labels,
            f64::from(finding.severity as u8 + 1),
        );
        series.gauge(
            "finding_acknowledged",
            "Whether someone has acknowledged an open finding.",
            &labels,
            f64::from(u8::from(finding.is_acknowledged)),
        );
        series.gauge(
            "finding_share_recent_ratio",
            "An open finding's share of the latest traffic.",
            &labels,
            finding.share_recent,
        );
        series.gauge(
            "finding_share_ratio",
            "An open finding's share of the traffic since its onset.",
            &labels,
            finding.share_now,
        );
        series.gauge(
            "finding_share_before_ratio",
            "An open finding's share of the traffic before its onset.",
            &labels,
            finding.share_before,
        );
        let mut labels = with(&with(&labels, "kind", finding.kind), "label", &finding.label);
        labels.extend(finding.group.clone().map(|group| ("group", group)));
        labels.extend(finding.measure.clone().map(|measure| ("measure", measure)));
        series.gauge(
            "finding_info",
            "An open finding's kind and label, which may change.",
            &labels,
            1.0,
        );
    }
    for (kind, test) in
        status.drift.iter().filter(|(_, test)| test.active || detail == Detail::Full)
    {
        series.gauge(
            "drift_active",
            "1 while a change is going on.",
            &drift_labels(labels, kind),
            test.active.into(),
        );
    }
}

pub fn set_gauges(series: &Series, labels: &Labels, status: &Status, reading: &Reading) {
    let gauge = |name, help, value: f64| series.gauge(name, help, labels, value);
    gauge("index_points", "Points in the window.", status.stored as f64);
    gauge("memory_bytes", "Estimated memory of the stream.", status.bytes as f64);
    gauge("warm_up_ratio", "Progress of the warm-up, from 0 to 1.", status.warm_up);
    gauge(
        "watched_points",
        "Watched points, with or without series of their own.",
        status.watched as f64,
    );
    for (change, test) in status.drift.iter() {
        let labels = drift_labels(labels, change);
        series.gauge(
            "drift_evidence_ratio",
            "Evidence of a change; it is reported at 1.",
            &labels,
            test.evidence,
        );
    }
    if let Some(Dimension { abid, gap }) = reading.dimension {
        for (percentile, value) in [10, 50, 90].into_iter().zip(abid) {
            let labels = with(labels, "percentile", percentile);
            series.gauge("recent_abid", "ABID percentiles of the latest points.", &labels, value);
        }
        gauge("rabid_gap_ratio", "Median RABID / ABID - 1. Above 0.25, k is too small.", gap);
    }
    for (group, counts) in &reading.groups {
        let labels = with(labels, "group", group);
        series
            .counter(
                "group_points_total",
                "Points of a group that is calibrated by itself.",
                &labels,
            )
            .absolute(counts.points);
        series
            .counter("group_anomalies_total", "Those of them that were flagged.", &labels)
            .absolute(counts.anomalies);
    }
    for topic in &reading.topics {
        let labels = with(labels, "topic", topic.id);
        series.gauge(
            "topic_share_ratio",
            "A large topic's share of the last 24 hours.",
            &labels,
            topic.share,
        );
        if let Some(abid) = topic.abid {
            series.gauge("topic_abid", "ABID among a large topic's points.", &labels, abid);
        }
        let labels = with(&labels, "label", &topic.label);
        series.gauge("topic_info", "A large topic's label, which may change.", &labels, 1.0);
    }
    for point in &reading.watched {
        let labels = with(labels, "id", &point.id);
        if let Some(estimates) = point.estimates {
            series.gauge("watched_abid", "ABID of a watched point.", &labels, estimates.abid);
            series.gauge(
                "watched_mean_cosine",
                "E[C] of a watched point.",
                &labels,
                estimates.mean_cosine,
            );
            let help = "A watched point's mean distance from its neighbours.";
            series.gauge("watched_distance", help, &labels, estimates.mean_distance);
        }
        if let Some(p_value) = point.p_value {
            series.gauge("watched_p_value", "P-value of a watched point.", &labels, p_value);
        }
        let help = "1 if nothing has come near a watched point since the stream has shifted.";
        series.gauge("watched_stale", help, &labels, point.is_stale.into());
        let help = "1 for a watched point's present change, which may be none.";
        series.gauge("watched_change", help, &with(&labels, "change", point.change.name()), 1.0);
        if let Some(score) = point.score {
            series.gauge("watched_score", "Score of a watched point.", &labels, score);
        }
    }
}
