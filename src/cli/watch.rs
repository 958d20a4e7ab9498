//! `watch`: adding, listing and removing watched points.

use super::batches;
use super::client::Connection;
use super::output::{FormatArg, Rows, say};
use crate::api::flags::StreamArgs;
use crate::api::pb;
use crate::input::{self, Hints};
use anyhow::{Context, Result};
use std::path::PathBuf;

const REQUEST_BYTES: usize = 8 << 20;
const COLUMNS: [&str; 9] =
    ["id", "abid", "rabid", "mean_cosine", "score", "distance", "p_value", "change", "stale"];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Watch a file's rows as probes, or stored points by id
    Add(Box<AddArgs>),
    /// Print the watched points, in the order added
    List {
        #[arg(long, value_name = "NAME")]
        stream: String,
        #[command(flatten)]
        format: FormatArg,
        #[command(flatten)]
        connection: Connection,
    },
    /// Stop watching points
    Remove {
        #[arg(required = true)]
        ids: Vec<String>,
        #[arg(long, value_name = "NAME")]
        stream: String,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(clap::Args)]
pub struct AddArgs {
    /// The probes, in any format that `send` reads
    #[arg(required_unless_present = "id")]
    file: Option<PathBuf>,
    /// A stored point to watch; may be repeated
    #[arg(long, conflicts_with = "file")]
    id: Vec<String>,
    /// The stream; probes create it if there is none
    #[arg(long, value_name = "NAME")]
    stream: String,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    options: StreamArgs,
    #[command(flatten)]
    hints: Hints,
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Add(args) => add(*args).await,
        Command::List { stream, format, connection } => list(stream, format, connection).await,
        Command::Remove { ids, stream, connection } => {
            let response =
                connection.connect().await?.unwatch(pb::UnwatchRequest { stream, ids }).await?;
            say!("stopped watching {} points", response.into_inner().unwatched);
            Ok(())
        }
    }
}

async fn add(args: AddArgs) -> Result<()> {
    let hints = Hints { flat_is_one_vector: true, ..args.hints };
    let read = move || args.file.map(|path| input::read_all(&path, &hints)).transpose();
    let (rows, model) = tokio::task::spawn_blocking(read).await??.unwrap_or_default();
    let probes: Vec<_> = rows.into_iter().map(batches::point).collect();
    let mut client = args.connection.connect().await?;
    let request = pb::WatchRequest {
        stream: args.stream,
        ids: args.id,
        probes: vec![],
        options: Some(pb::StreamOptions { model, ..(&args.options).into() }),
    };
    let mut watched = 0;
    if !request.ids.is_empty() {
        watched += client.watch(request.clone()).await?.into_inner().points.len();
    }
    let at_once =
        (REQUEST_BYTES / probes.first().map_or(1, |probe| probe.f32.len() + 64)).clamp(1, 10_000);
    for some in probes.chunks(at_once) {
        let response =
            client.watch(pb::WatchRequest { probes: some.to_vec(), ..request.clone() }).await;
        watched += response
            .with_context(|| format!("stopped after adding {watched} probes"))?
            .into_inner()
            .points
            .len();
    }
    say!("watching {watched} more points");
    Ok(())
}

async fn list(stream: String, format: FormatArg, connection: Connection) -> Result<()> {
    let mut client = connection.connect().await?;
    let request = |page_token| pb::ListWatchedRequest {
        stream: stream.clone(),
        page_token,
        ..Default::default()
    };
    let mut page = client.list_watched(request(String::new())).await?.into_inner();
    let mut rows = Rows::new(COLUMNS, format)?;
    let mut stale = 0;
    loop {
        for point in page.points {
            stale += u64::from(point.stale);
            rows.write([
                point.id.into(),
                point.abid.into(),
                point.rabid.into(),
                point.mean_cosine.into(),
                point.score.into(),
                point.distance.into(),
                point.p_value.into(),
                point.change.into(),
                point.stale.into(),
            ])?;
        }
        if page.next_page_token.is_empty() {
            if stale > 0 {
                crate::terminal::warning(format!(
                    "{stale} are stale: the stream has shifted since they were added; if its model is another, embed and add them again"
                ));
            }
            return rows.flush();
        }
        page = client.list_watched(request(page.next_page_token)).await?.into_inner();
    }
}
