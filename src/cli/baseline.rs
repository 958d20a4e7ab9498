//! `baseline`: loading, listing and deleting frozen reference sets.

use super::batches;
use super::client::Connection;
use super::output::{self, print, say, table};
use crate::api::{self, pb};
use crate::index::Progress;
use crate::input::{self, Hints};
use crate::score::Baseline;
use crate::{Metric, Point};
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// The reference points, in any format that `send` reads
    #[arg(required = true)]
    file: Option<PathBuf>,
    /// What streams call it, in `--baseline NAME`; one of the same name is replaced
    #[arg(long, required = true)]
    name: Option<String>,
    /// Neighbours [default: 50, or that of the baseline it replaces]
    #[arg(long, value_name = "N")]
    k: Option<u32>,
    /// euclidean or cosine [default: euclidean, or that of the baseline it replaces]
    #[arg(long, value_name = "M")]
    metric: Option<Metric>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    hints: Hints,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show the daemon's baselines
    List(Connection),
    /// Delete a baseline that no stream uses
    Delete {
        name: String,
        #[command(flatten)]
        connection: Connection,
    },
}

pub async fn run(args: Args) -> Result<()> {
    match args.command {
        None => load(args).await,
        Some(Command::List(connection)) => {
            let all = connection
                .connect()
                .await?
                .list_baselines(pb::ListBaselinesRequest {})
                .await?
                .into_inner();
            let row = |each: &pb::BaselineInfo| {
                let metric =
                    each.metric().as_str_name().trim_start_matches("METRIC_").to_lowercase();
                let [generation, points, dimension, k] =
                    [each.generation, each.points, each.dimension.into(), each.k.into()]
                        .map(|n| n.to_string());
                [each.name.clone(), generation, points, dimension, k, metric]
            };
            print(table(
                ["BASELINE", "GENERATION", "POINTS", "DIMENSION", "K", "METRIC"],
                all.baselines.iter().map(row),
            ))
        }
        Some(Command::Delete { name, connection }) => {
            connection
                .connect()
                .await?
                .delete_baseline(pb::DeleteBaselineRequest { baseline: name.clone() })
                .await?;
            say!("deleted the baseline {name}");
            Ok(())
        }
    }
}

async fn load(args: Args) -> Result<()> {
    let mut client = args.connection.connect().await?;
    // Read whole first: the count tells the daemon a finished upload from a broken one.
    let read = move || input::read_all(&args.file.unwrap_or_default(), &args.hints);
    let (rows, _) = tokio::task::spawn_blocking(read).await??;
    let header = pb::CreateBaselineRequest {
        baseline: args.name.unwrap_or_default(),
        k: args.k,
        metric: args.metric.map_or(0, |metric| pb::Metric::from(metric).into()),
        points: Vec::new(),
        total_points: Some(rows.len() as u64),
    };
    let mut points = rows.into_iter().map(batches::point);
    let requests = std::iter::from_fn(move || {
        let points: Vec<_> = points.by_ref().take(256).collect();
        (!points.is_empty()).then(|| pb::CreateBaselineRequest { points, ..header.clone() })
    });
    let mut reports = client.create_baseline(tokio_stream::iter(requests)).await?.into_inner();
    let bar = output::progress(Some(0), "indexing");
    while let Some(report) = reports.message().await? {
        bar.set_length(report.total);
        bar.set_position(report.indexed);
        if let Some(pb::BaselineInfo { name, generation, points, .. }) = report.ready {
            bar.finish_and_clear();
            say!(
                "the baseline {name} (generation {generation}, {points} points) is in use: pass --baseline {name} to `send`"
            );
            return Ok(());
        }
    }
    bail!("the daemon ended the call before the baseline was ready")
}

/// Builds a baseline in this process, for a stream with these options.
pub fn build_here(path: &Path, hints: &Hints, given: &pb::StreamOptions) -> Result<Baseline> {
    let options = api::settings(given.clone())?.options;
    let points = input::read_all(path, hints)?.0.into_iter().map(Point::from).collect();
    let (progress, bar) = (Progress::default(), output::progress(Some(0), "indexing"));
    let (building, ended) = crossbeam_channel::bounded::<()>(0);
    let built = std::thread::scope(|scope| {
        scope.spawn(|| {
            while ended.recv_timeout(Duration::from_millis(100)).is_err_and(|why| why.is_timeout())
            {
                let (done, total) = progress.done_and_total();
                bar.set_length(total);
                bar.set_position(done);
            }
        });
        let _building = building;
        Baseline::build(points, options.k, options.metric, &progress)
    });
    built.with_context(|| format!("cannot use {} as a baseline", path.display()))
}
