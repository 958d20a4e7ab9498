//! `evaluate`: how well the detector ranks and flags points whose labels are known.

use super::output::{FormatArg, Rows};
use crate::api::flags::StreamArgs;
use crate::detector::Event;
use crate::input::{self, Hints, Row};
use crate::{Detector, Options, Outcome, Point, Terms};
use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A file of points, or a folder of pairs such as NAME.npy and NAME.labels.npy
    path: PathBuf,
    /// 1 for each anomaly and 0 for each other point, as .npy or one on a line
    /// [default: NAME.labels.* beside the points, or their label column]
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Leave the first points out of the figures
    #[arg(long, default_value_t = 600, value_name = "N")]
    skip: usize,
    /// Remove the anomalies first, to measure false alarms on a clean stream
    #[arg(long)]
    clean: bool,
    /// Add the AUROC of the score without each term, of each term alone, and without both that use angles
    #[arg(long)]
    ablation: bool,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    options: StreamArgs,
    #[command(flatten)]
    hints: Hints,
}

type Term = fn(&Terms) -> f64;
const TERMS: [(&str, Term); 4] = [
    ("distance", |t| t.distance),
    ("angle", |t| t.angle),
    ("dimension", |t| t.dimension),
    ("wide", |t| t.wide),
];

/// One stream's figures, or the totals and means of several.
struct Figures {
    /// Points, anomalies and drift events.
    counts: [u64; 3],
    /// `None` where a class is absent.
    rates: Vec<Option<f64>>,
}

pub fn run(args: Args) -> Result<()> {
    let settings = crate::api::settings((&args.options).into())?;
    ensure!(
        settings.baseline.is_none(),
        "--baseline names a daemon's baseline, which `evaluate` cannot use"
    );
    let files =
        if args.path.is_dir() { labelled_files(&args.path)? } else { vec![args.path.clone()] };
    let mut columns = ["stream", "points", "anomalies", "drift_events"].map(String::from).to_vec();
    columns.extend(
        ["auroc", "average_precision", "false_alarm_rate", "detection_rate"].map(String::from),
    );
    for prefix in ["auroc_without", "auroc_only"].into_iter().filter(|_| args.ablation) {
        columns.extend(TERMS.map(|(term, _)| format!("{prefix}_{term}")));
    }
    columns.extend(args.ablation.then(|| "auroc_without_angles".into()));
    let mut rows = Rows::new(columns, args.format)?;
    let mut write = |name: &str, figures: &Figures| {
        let rates =
            figures.rates.iter().map(|rate| rate.map(|rate| (rate * 1e5).round() / 1e5).into());
        rows.write([name.into()].into_iter().chain(figures.counts.map(Into::into)).chain(rates))?;
        rows.flush()
    };
    let mut groups: BTreeMap<String, Vec<Figures>> = BTreeMap::new();
    for file in &files {
        let figures = evaluate(file, &args, settings.options.clone())?;
        let name = stem(file);
        write(&name, &figures)?;
        groups.entry(name.split('-').next().unwrap_or_default().into()).or_default().push(figures);
    }
    if args.path.is_dir() {
        let means: Vec<_> = groups.values().map(|group| mean(group)).collect();
        groups
            .keys()
            .zip(&means)
            .try_for_each(|(group, figures)| write(&format!("mean:{group}"), figures))?;
        write("mean", &mean(&means))?;
    }
    Ok(())
}

fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".gz");
    name.rsplit_once('.').map_or(name, |(stem, _)| stem).into()
}

fn labels_beside(points: &Path) -> Option<PathBuf> {
    let candidates = ["npy", "csv", "txt"]
        .map(|kind| points.with_file_name(format!("{}.labels.{kind}", stem(points))));
    candidates.into_iter().find(|path| path.is_file())
}

fn labelled_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files =
        std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|file| labels_beside(file).is_some());
    files.sort();
    ensure!(
        !files.is_empty(),
        "{} has no pair such as NAME.npy and NAME.labels.npy",
        folder.display()
    );
    Ok(files)
}

fn label(text: &str) -> Result<bool> {
    match (text.parse::<f64>(), &text.to_lowercase()[..]) {
        (Ok(1.0), _) | (_, "true") => Ok(true),
        (Ok(0.0), _) | (_, "false") => Ok(false),
        _ => bail!(
            "a label is {}; write 1 for an anomaly and 0 for any other point",
            crate::excerpt::quoted(text)
        ),
    }
}

fn read_labels(path: &Path) -> Result<Vec<bool>> {
    let bytes = std::fs::read(path)?;
    if bytes.starts_with(b"\x93NUMPY") {
        return input::npy::values(&bytes[..])?
            .iter()
            .map(|value| label(&value.to_string()))
            .collect();
    }
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    let cells = text
        .lines()
        .filter_map(|line| line.rsplit([',', ';', '\t']).next())
        .map(|cell| cell.trim().trim_matches('"'));
    let mut cells = cells.filter(|cell| !cell.is_empty()).peekable();
    cells.next_if(|header| header.parse::<f64>().is_err() && label(header).is_err());
    cells.map(label).collect()
}

fn evaluate(file: &Path, args: &Args, options: Options) -> Result<Figures> {
    let (rows, _) = input::read_whole(file, &args.hints)?;
    let labels = match args.labels.clone().or_else(|| labels_beside(file)) {
        Some(path) => {
            read_labels(&path).with_context(|| format!("cannot read {}", path.display()))?
        }
        None => {
            let own = |row: &Row| {
                label(row.label.as_deref().context("there are no labels; pass --labels")?)
            };
            rows.iter().map(own).collect::<Result<_>>()?
        }
    };
    let (points, count) = (rows.len(), labels.len());
    ensure!(
        points == count,
        "{} has {points} points, but there are {count} labels",
        file.display()
    );
    let kept = rows
        .into_iter()
        .map(Point::from)
        .zip(labels)
        .filter(|(_, is_anomaly)| !(args.clean && *is_anomaly));
    let (points, labels): (Vec<_>, Vec<_>) = kept.unzip();

    let (results, events) = Detector::new(options)?.ingest_reporting(points, 0);
    let results = results.into_iter().zip(labels).skip(args.skip);
    let scored: Vec<(Outcome, bool)> = results
        .filter_map(|(r, label)| Some((r.ok().filter(|o| o.score.is_some())?, label)))
        .collect();
    ensure!(
        !scored.is_empty(),
        "{} has no scored point after the first {} (--skip)",
        file.display(),
        args.skip
    );

    let ranked = |score: &dyn Fn(&Terms) -> f64| {
        ranking(
            scored
                .iter()
                .map(|(outcome, label)| (score(&outcome.terms.unwrap_or_default()), *label))
                .collect(),
        )
    };
    let flagged_share = |class: bool| {
        let flags = scored
            .iter()
            .filter(|(_, label)| *label == class)
            .filter_map(|(outcome, _)| outcome.anomaly);
        average(flags.map(f64::from))
    };
    let (auroc, average_precision) = ranked(&Terms::total).unzip();
    let mut rates = vec![auroc, average_precision, flagged_share(false), flagged_share(true)];
    if args.ablation {
        rates.extend(TERMS.map(|(_, term)| ranked(&|terms| terms.total() - term(terms)).unzip().0));
        rates.extend(TERMS.map(|(_, term)| ranked(&term).unzip().0));
        rates.push(ranked(&|terms| terms.distance + terms.wide).unzip().0);
    }
    let drifts =
        events.iter().filter(|event| matches!(event, Event::Drift(drift) if drift.active)).count();
    let anomalies = scored.iter().filter(|(_, label)| *label).count();
    Ok(Figures { counts: [scored.len(), anomalies, drifts].map(|count| count as u64), rates })
}

/// The AUROC and the average precision. Tied scores share one threshold.
fn ranking(mut scored: Vec<(f64, bool)>) -> Option<(f64, f64)> {
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut positives, mut negatives, mut area, mut precision) = (0.0, 0.0, 0.0, 0.0);
    for tied in scored.chunk_by(|a, b| a.0 == b.0) {
        let hits = tied.iter().filter(|(_, label)| *label).count() as f64;
        let misses = tied.len() as f64 - hits;
        area += misses * (positives + hits / 2.0);
        (positives, negatives) = (positives + hits, negatives + misses);
        precision += hits * positives / (positives + negatives);
    }
    (positives * negatives > 0.0).then(|| (area / positives / negatives, precision / positives))
}

fn average(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn mean(all: &[Figures]) -> Figures {
    Figures {
        counts: std::array::from_fn(|at| all.iter().map(|figures| figures.counts[at]).sum()),
        rates: (0..all[0].rates.len())
            .map(|at| average(all.iter().filter_map(|figures| figures.rates[at])))
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::ranking;

    #[test]
    fn ranking_matches_a_worked_example_with_a_tie() {
        let scored = vec![(0.9, true), (0.5, false), (0.5, true), (0.1, false)];
        let (auroc, average_precision) = ranking(scored).unwrap();
        assert_eq!(auroc, 3.5 / 4.0);
        assert!((average_precision - (1.0 + 2.0 / 3.0) / 2.0).abs() < 1e-12);
        assert_eq!(ranking(vec![(1.0, false)]), None);
    }
}
