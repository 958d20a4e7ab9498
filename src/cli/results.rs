//! The rows that `send` and `score` print, and their summary.

use super::output::{self, FormatArg, Rows, printable, say};
use crate::api::pb;
use crate::api::rows::{COLUMNS, TOPIC, cells};
use crate::terminal::Pulse;
use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use std::time::Instant;

const REJECTIONS_SHOWN: u64 = 5;

/// What is printed of a row but is not part of its point.
#[derive(Clone, Default)]
pub struct Aside {
    pub index: Option<String>,
    pub fault: Option<String>,
}

pub struct Printer {
    /// Without one, only the summary is printed.
    format: Option<FormatArg>,
    extras: Vec<String>,
    /// Opened with the first result, so that a refusal prints no header.
    rows: Option<Rows>,
    bar: ProgressBar,
    pulse: Option<Pulse>,
    started: Instant,
    pub points: u64,
    anomalies: u64,
    rejected: u64,
    warm_up: f64,
}

impl Printer {
    /// `extras` are the estimators that get columns of their own.
    pub fn new(
        format: Option<FormatArg>,
        mut extras: Vec<String>,
        total: Option<u64>,
        is_of_texts: bool,
    ) -> Self {
        extras.retain(|name| !COLUMNS.contains(&&name[..]));
        let work = if is_of_texts { "embedding" } else { "scoring" };
        let (bar, started) = (output::progress(total, work), Instant::now());
        Self {
            format,
            extras,
            rows: None,
            bar,
            pulse: is_of_texts.then(Pulse::default),
            started,
            points: 0,
            anomalies: 0,
            rejected: 0,
            warm_up: 0.0,
        }
    }

    pub fn print(&mut self, results: Vec<pb::PointResult>, asides: Vec<Aside>) -> Result<()> {
        let columns =
            COLUMNS.into_iter().chain(self.extras.iter().map(String::as_str)).chain([TOPIC]);
        if let (None, Some(format)) = (&self.rows, self.format) {
            self.rows = Some(Rows::new(columns, format)?);
        }
        for (mut result, aside) in results.into_iter().zip(asides) {
            self.points += 1;
            self.anomalies += u64::from(result.anomaly());
            self.warm_up = self.warm_up.max(result.warm_up);
            result.id = aside.index.unwrap_or(result.id);
            if let Some(rejection) = &mut result.rejection {
                rejection.message = aside.fault.unwrap_or_else(|| rejection.message.clone());
                self.rejected += 1;
                if self.rejected <= REJECTIONS_SHOWN {
                    self.bar.suspend(|| {
                        say!("rejected point {}: {}", self.points, printable(&rejection.message))
                    });
                }
            }
            let extras = self.extras.iter().map(|name| result.estimates.get(name).copied().into());
            if let Some(rows) = &mut self.rows {
                rows.write(cells(&result).into_iter().chain(extras).chain([result.topic.into()]))?;
            }
        }
        self.bar.set_position(self.points);
        self.pulse.iter_mut().for_each(|pulse| pulse.beat(&self.bar));
        self.rows.iter_mut().try_for_each(Rows::flush)
    }

    pub fn finish(self) -> Result<()> {
        self.bar.finish_and_clear();
        let Self { points, anomalies, rejected, .. } = self;
        ensure!(points > 0, "the input holds no points");
        let seconds = self.started.elapsed().as_secs_f64();
        let rate = points as f64 / seconds;
        say!(
            "{points} points, {anomalies} anomalies, {rejected} rejected, in {seconds:.2} s ({rate:.0} points/s)"
        );
        ensure!(rejected < points, "every point was rejected");
        if self.warm_up < 1.0 {
            say!(
                "the stream is still warming up ({:.0}%), so no point could be flagged yet",
                100.0 * self.warm_up
            );
        }
        Ok(())
    }
}
