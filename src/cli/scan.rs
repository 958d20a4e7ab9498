//! `scan` and `score`: a file's points through a detector in this process.

use super::batches::{Batch, Input};
use super::findings::Display;
use super::output::{FormatArg, printable, say};
use super::overwriting::check_outputs;
use super::results::Printer;
use crate::api::{self, Scan, pb};
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Local {
    /// Compare with the points of this file as a frozen baseline
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    baseline_file: Option<PathBuf>,
    #[command(flatten)]
    input: Input,
}

#[derive(clap::Args)]
pub struct ScanArgs {
    #[command(flatten)]
    display: Display,
    /// Also write the findings, with charts and a map, as one HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    local: Local,
}

#[derive(clap::Args)]
pub struct ScoreArgs {
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    local: Local,
}

impl Local {
    /// Takes the file's points through a detector, and prints only their summary.
    pub fn scan(&self) -> Result<Scan> {
        self.run(None, || 0)
    }

    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.baseline_file.as_deref().into_iter().chain([&*self.input.file])
    }

    /// With a format, prints each point's row. A point without a time gets `clock`'s.
    fn run(&self, format: Option<FormatArg>, clock: fn() -> i64) -> Result<Scan> {
        super::serve::start_logging("off");
        let (input, options) = (&self.input, pb::StreamOptions::from(&self.input.options));
        ensure!(
            options.baseline.is_none(),
            "--baseline names a daemon's baseline; without one, use --baseline-file"
        );
        let build = |path: &PathBuf| super::baseline::build_here(path, &input.hints, &options);
        let baseline = self.baseline_file.as_ref().map(build).transpose()?;
        let mut scan = Scan::new(options, baseline)?;
        let (mut batches, total) = input.open()?;
        let mut printer = format.map_or_else(
            || Printer::new(None, Vec::new(), total),
            |format| input.printer(format, total),
        );
        while let Some(batch) = batches.blocking_recv() {
            let Batch { points, asides, .. } = batch?;
            printer.print(scan.ingest(api::points(points, clock())), asides)?;
        }
        printer.finish().map(|()| scan)
    }
}

pub fn scan(ScanArgs { display, report, local }: ScanArgs) -> Result<()> {
    check_outputs(report.as_deref(), local.inputs())?;
    let scan = local.scan()?;
    if let Some(path) = report {
        let name = local.input.file.file_name().unwrap_or_default().to_string_lossy();
        std::fs::write(&path, crate::view::report(&scan, &name))
            .with_context(|| format!("cannot write {}", path.display()))?;
        say!("wrote {}", path.display());
    }
    let mut findings = scan.findings(display.members, !display.json);
    if display.member_points {
        findings
            .iter_mut()
            .for_each(|finding| finding.member_points = scan.member_points(finding.id));
    }
    display.print(findings)
}

pub fn score(ScoreArgs { format, local }: ScoreArgs) -> Result<()> {
    check_outputs(None, local.inputs())?;
    // Only a maximum age needs the clock, and findings read better without a made-up one.
    let has_age = pb::StreamOptions::from(&local.input.options).max_age_ms() > 0;
    let scan = local.run(Some(format), if has_age { crate::engine::now_ms } else { || 0 })?;
    for finding in scan.findings(false, false) {
        say!("finding {}: {}", finding.id, printable(&finding.sentence));
    }
    Ok(())
}
