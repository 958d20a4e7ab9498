//! `demo`: a daemon in memory, three made-up weeks of traffic, and what it finds there.

use super::client::{Client, Connection};
use super::findings::{fetch, finding_text};
use super::output::{print, time};
use super::shop::{FADE, POINTS_A_DAY, RATINGS, SWAP, TOPIC, last_weekend_ms, questions};
use super::{batches, serve};
use crate::api::pb;
use crate::engine::{Context, Limits, now_ms};
use crate::server::{DEFAULT_GRPC, DEFAULT_HTTP, ListenArgs};
use anyhow::{Context as _, Result};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

const STREAM: &str = "demo";
const BATCH: usize = 100;

#[derive(clap::Args)]
pub struct Args {
    /// Where to serve gRPC [default: the usual port, or a free one]
    #[arg(long, value_name = "ADDR")]
    grpc: Option<String>,
    /// Where to serve the live page [default: the usual port, or a free one]
    #[arg(long, value_name = "ADDR")]
    http: Option<String>,
    /// Points a second, in the last week
    #[arg(long, default_value_t = 600, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// Whether to go on serving the page afterwards, until Ctrl-C [default: on a terminal]
    #[arg(long, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new())]
    keep_running: Option<bool>,
    /// Only write the last week's questions, without vectors, to this CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub async fn run(args: Args) -> Result<()> {
    if let Some(path) = &args.csv {
        return write_csv(path).with_context(|| format!("cannot write {}", path.display()));
    }
    serve::start_logging("warn");
    let or_free = |given: Option<String>, usual: &str| {
        given.unwrap_or_else(|| {
            if std::net::TcpListener::bind(usual).is_ok() { usual } else { "127.0.0.1:0" }.into()
        })
    };
    let listen = ListenArgs {
        grpc: or_free(args.grpc, DEFAULT_GRPC),
        http: or_free(args.http, DEFAULT_HTTP),
        ..ListenArgs::default()
    };
    let ports = listen.bind().await?;
    let (grpc, http) = ports.addresses()?;
    print(format!(
        "abider is running in memory.\n  live page  http://{http}/\n  metrics    http://{http}/metrics\n  gRPC       {grpc}"
    ))?;

    let draining = serve::on_signal()?;
    let daemon = serve::serve(
        ports,
        Context::new(Limits::default())?,
        None,
        draining.clone(),
        Duration::from_secs(2),
    );
    let keeps_running = args.keep_running.unwrap_or_else(|| std::io::stdout().is_terminal());
    let show = async {
        let _stops_daemon = draining.clone().drop_guard();
        let client = Connection::to(grpc.to_string()).connect().await?;
        draining.run_until_cancelled(perform(client, args.rate)).await.unwrap_or(Ok(()))?;
        if keeps_running && !draining.is_cancelled() {
            print(format!("The page stays at http://{http}/ until Ctrl-C."))?;
            draining.cancelled().await;
        }
        Ok(())
    };
    tokio::try_join!(daemon, show).map(drop)
}

fn write_csv(path: &Path) -> Result<()> {
    let mut table = csv::Writer::from_path(path)?;
    table.write_record(["time", "channel", "text", "rating"])?;
    // It ends with a Friday, so that it is the same whenever it is written.
    for (_, row) in questions(last_weekend_ms(now_ms())).into_iter().filter(|each| each.0 >= 0.0) {
        let channel = row.tags.into_values().collect();
        table.write_record([
            time(row.timestamp_ms.unwrap_or(0)),
            channel,
            row.text.unwrap_or_default(),
            row.measures
                .values()
                .map(|&is_down| if is_down > 0.0 { "down" } else { "up" })
                .collect(),
        ])?;
    }
    Ok(table.flush()?)
}

async fn perform(mut client: Client, rate: u32) -> Result<()> {
    let mut pace = tokio::time::interval(Duration::from_secs_f64(BATCH as f64 / f64::from(rate)));
    let (mut story, mut told) = ([FADE, TOPIC, RATINGS, SWAP].into_iter().peekable(), Vec::new());
    print(format!(
        "\nA shop's support questions, about {POINTS_A_DAY} a day. abider is told nothing else.\n\
         First come two ordinary weeks, from which it learns the rhythm, and then the last seven days."
    ))?;
    pace.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    for batch in questions(now_ms()).chunks(BATCH) {
        if batch[0].0 >= 0.0 {
            pace.tick().await;
        }
        if let Some((day, event)) =
            story.next_if(|(day, _)| batch.iter().any(|point| point.0 >= *day))
        {
            print(format!("\nDay {}: {event}", day as usize + 1))?;
        }
        let points = batch.iter().map(|(_, row)| batches::point(row.clone())).collect();
        let request = pb::IngestRequest { stream: STREAM.into(), points, ..Default::default() };
        client.ingest(tokio_stream::once(request)).await?.into_inner().message().await?;
        let request = pb::ListFindingsRequest { stream: STREAM.into(), ..Default::default() };
        for finding in fetch(&mut client, request).await? {
            if !told.contains(&(finding.id, finding.kind.clone())) {
                print(format!("\n  {}", finding_text(&finding)))?;
                told.push((finding.id, finding.kind));
            }
        }
    }
    print("\nFor your own data: `abider scan FILE --report report.html`.")
}
