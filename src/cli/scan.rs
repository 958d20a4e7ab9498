//! `scan` and `score`: a file's points through a detector in this process.

use super::batches::Batch;
use super::findings::Display;
use super::output::{FormatArg, printable, say};
use super::overwriting::check_outputs;
use super::points_file::{OutOfOrder, PointsFile, SortArg};
use crate::api::{self, Scan, pb};
use crate::input::{RowEmbedder, Source};
use crate::view::{Archive, Origin};
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
struct Local {
    /// Compare with the points of this file as a frozen baseline
    #[arg(long, value_name = "FILE", conflicts_with = "baseline")]
    baseline_file: Option<PathBuf>,
    #[command(flatten)]
    input: PointsFile,
}

/// For the commands that answer at the end.
#[derive(clap::Args)]
pub struct Scanned {
    /// Take the rows as they come, whatever their times
    #[arg(long)]
    no_sort: bool,
    #[command(flatten)]
    local: Local,
}

#[derive(clap::Args)]
pub struct ScanArgs {
    #[command(flatten)]
    display: Display,
    /// Also write the findings and topics, with charts, a map and the points' texts, as one HTML file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    scanned: Scanned,
}

#[derive(clap::Args)]
pub struct ScoreArgs {
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    sort: SortArg,
    #[command(flatten)]
    local: Local,
}

impl Scanned {
    /// Takes the file's points through a detector, and prints only their summary.
    pub fn scan(&self) -> Result<Scan> {
        self.scan_into(&mut None)
    }

    fn scan_into(&self, archive: &mut Option<Archive>) -> Result<Scan> {
        self.local.prepare()?;
        let input = &self.local.input;
        let mut run = |source| {
            // A second start must not count the first one's rows.
            archive.iter_mut().for_each(|archive| *archive = Archive::default());
            self.local.run(source, None, || 0, archive)
        };
        if self.no_sort {
            return run(input.open_as_it_is()?);
        }
        match run(input.open_in_order(true)?) {
            Err(error) if error.is::<OutOfOrder>() => run(input.open_in_order(false)?),
            result => result,
        }
    }
}

impl Local {
    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.baseline_file.as_deref().into_iter().chain([&*self.input.file])
    }

    fn prepare(&self) -> Result<()> {
        super::serve::start_logging("off");
        ensure!(
            self.input.stream_options(None).baseline.is_none(),
            "--baseline names a daemon's baseline; without one, use --baseline-file"
        );
        // Wrong options show before a model is downloaded.
        Ok(Scan::new(self.input.stream_options(None), None).map(drop)?)
    }

    /// With a format, prints each point's row. A point without a time gets `clock`'s.
    fn run(
        &self,
        source: Source,
        format: Option<FormatArg>,
        clock: fn() -> i64,
        archive: &mut Option<Archive>,
    ) -> Result<Scan> {
        let input = &self.input;
        let embedder = source.is_of_texts.then(|| RowEmbedder::open(&input.hints)).transpose()?;
        let options = input.stream_options(embedder.as_ref());
        let build = |path: &PathBuf| super::baseline::build_here(path, &input.hints, &options);
        let baseline = self.baseline_file.as_ref().map(build).transpose()?;
        let mut scan = Scan::new(options, baseline)?;
        let (mut batches, mut printer) = input.read(source, embedder, format);
        while let Some(batch) = batches.blocking_recv() {
            let Batch { points, asides, .. } = batch?;
            let points = api::points(points, clock());
            let results = match archive {
                Some(archive) => {
                    archive.ingest(&mut scan, points, |at| asides.get(at)?.fault.clone())
                }
                None => scan.ingest(points),
            };
            printer.print(results, asides)?;
        }
        printer.finish().map(|()| scan)
    }
}

pub fn scan(ScanArgs { display, report, scanned }: ScanArgs) -> Result<()> {
    let local = &scanned.local;
    check_outputs(report.as_deref(), local.inputs())?;
    let mut archive = report.is_some().then(Archive::default);
    let scan = scanned.scan_into(&mut archive)?;
    if let Some((path, archive)) = report.zip(archive) {
        let (file, notes) = (&local.input.file, &local.input.hints.notes);
        let name = file.file_name().unwrap_or_default().to_string_lossy().into();
        let origin = Origin { name, caveat: notes.caveat(), notes: notes.all() };
        std::fs::write(&path, crate::view::report(&scan, archive, origin))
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

pub fn score(ScoreArgs { format, sort, local }: ScoreArgs) -> Result<()> {
    check_outputs(None, local.inputs())?;
    // Only a maximum age needs the clock, and findings read better without a made-up one.
    let has_age = pb::StreamOptions::from(&local.input.options).max_age_ms() > 0;
    local.prepare()?;
    let clock = if has_age { crate::engine::now_ms } else { || 0 };
    let scan = local.run(local.input.open_as_asked(sort)?, Some(format), clock, &mut None)?;
    for finding in scan.findings(false, false) {
        say!("finding {}: {}", finding.id, printable(&finding.sentence));
    }
    Ok(())
}
