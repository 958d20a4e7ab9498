//! `estimate`: the intrinsic dimension around every point of a file.

use super::output::{self, FormatArg, Rows, say};
use super::survey::Survey;
use super::{plot, summary};
use crate::input::{self, Hints};
use crate::{Estimates, Estimation, Estimator, Metric, Neighbours};
use anyhow::{Context, Result};
use serde_json::Value;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The points, in any format that `send` reads
    file: PathBuf,
    /// Neighbours, not counting the point; a list such as 20,50,100 takes one pass
    #[arg(long, default_value = "50", value_name = "N", value_delimiter = ',')]
    k: Vec<usize>,
    /// Use all points within this distance instead
    #[arg(long, value_name = "R", conflicts_with_all = ["k", "approximate"])]
    radius: Option<f64>,
    /// Any of abid, rabid, mle, mom, ged, alid and tle
    #[arg(
        long,
        default_value = "abid,rabid,mle,mom,ged,alid,tle",
        value_name = "NAMES",
        value_delimiter = ','
    )]
    estimators: Vec<Estimator>,
    /// euclidean or cosine
    #[arg(long, default_value = "euclidean", value_name = "M")]
    metric: Metric,
    /// Use approximate neighbours, for large files
    #[arg(long)]
    approximate: bool,
    /// Draw histograms, and with several k each point's trail, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    hints: Hints,
}

pub fn run(mut args: Args) -> Result<()> {
    args.plot.iter().try_for_each(|path| plot::check_name(path))?;
    super::overwriting::check_outputs(args.plot.as_deref(), [&*args.file])?;
    args.k.sort_unstable();
    args.k.dedup();
    let mut seen = std::collections::HashSet::new();
    args.estimators.retain(|&estimator| seen.insert(estimator));
    let (rows, _) = input::read_all(&args.file, &args.hints)?;
    let with_id = |(number, row): (usize, input::Row)| {
        (row.id.or(row.index).unwrap_or_else(|| number.to_string()), row.vector)
    };
    let (ids, points): (Vec<_>, Vec<_>) = rows.into_iter().enumerate().map(with_id).unzip();

    let mut job = Estimation::new(
        args.radius.map_or(Neighbours::Nearest(args.k.clone()), Neighbours::Within),
    );
    (job.estimators, job.metric, job.approximate) =
        (args.estimators.clone(), args.metric, args.approximate);
    let bar = output::progress(Some(points.len() as u64), "estimating");
    let estimates = job.run_with_progress(points, &|done| bar.inc(done as u64));
    let estimates =
        estimates.with_context(|| format!("cannot estimate {}", args.file.display()))?;
    bar.finish_and_clear();

    let sizes: Vec<_> =
        if args.radius.is_some() { vec![None] } else { args.k.iter().copied().map(Some).collect() };
    // Too few points within a radius say nothing, but k neighbours that are all copies say zero.
    let known =
        |each: Estimates| Some(each).filter(|each| args.radius.is_none() || each.neighbours >= 2);
    let survey = |(at, k)| Survey {
        k,
        points: estimates.iter().map(|point: &Vec<_>| known(point[at])).collect(),
    };
    let surveys: Vec<_> = sizes.into_iter().enumerate().map(survey).collect();
    if let Some(path) = &args.plot {
        plot::draw(path, &surveys, &args.estimators)
            .with_context(|| format!("cannot draw {}", path.display()))?;
    }

    let names =
        || args.estimators.iter().map(|each| each.name()).chain(["mean_cosine", "neighbours"]);
    let suffix = |survey: &Survey| {
        survey.k.filter(|_| surveys.len() > 1).map(|k| format!("_k{k}")).unwrap_or_default()
    };
    let columns = surveys
        .iter()
        .flat_map(|survey| names().map(move |name| format!("{name}{}", suffix(survey))));
    let mut out = Rows::new(["id".into()].into_iter().chain(columns), args.format)?;
    for (id, point) in ids.into_iter().zip(&estimates) {
        let cells = point.iter().flat_map(|&all| {
            let values = args
                .estimators
                .iter()
                .map(move |&each| known(all).and_then(|known| known.get(each)));
            values
                .chain([known(all).map(|known| known.mean_cosine)])
                .map(Value::from)
                .chain([all.neighbours.into()])
        });
        out.write([id.into()].into_iter().chain(cells))?;
    }
    out.flush()?;
    say!("{}", summary::write(&surveys, &args.estimators));
    Ok(())
}
