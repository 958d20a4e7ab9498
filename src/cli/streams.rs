//! `status` and `stream`: looking at and managing a daemon's streams.

use super::client::{Connection, Named};
use super::output::{print, printable, say, table};
use crate::api::flags::StreamArgs;
use crate::api::{self, pb};
use anyhow::{Result, ensure};
use bytesize::ByteSize;

#[derive(clap::Args)]
pub struct StatusArgs {
    /// Print a JSON record for each stream
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct OptionsArgs {
    #[command(flatten)]
    stream: Named,
    #[command(flatten)]
    options: StreamArgs,
    /// The embedding model that its vectors come from
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
}

impl OptionsArgs {
    fn options(&self) -> Option<pb::StreamOptions> {
        Some(pb::StreamOptions { model: self.model.clone(), ..(&self.options).into() })
    }
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an empty stream
    Create(OptionsArgs),
    /// Change a stream's --alpha, --window, --max-age, --false-findings or --model
    Update(OptionsArgs),
    /// The same as `abider status`
    List(StatusArgs),
    /// Show a stream's state and options
    Describe(Named),
    /// Delete a stream and everything stored of it
    Delete(Named),
    /// Delete points from a stream, by their ids or their tags
    DeletePoints {
        /// The stream [default: the first argument]
        #[arg(long, value_name = "NAME")]
        stream: Option<String>,
        /// The points' ids
        #[arg(required_unless_present = "tags")]
        ids: Vec<String>,
        /// Delete every point with this tag, such as user=42; with several, those that have them all
        #[arg(long = "tag", value_name = "KEY=VALUE", value_parser = tag)]
        tags: Vec<(String, String)>,
        #[command(flatten)]
        connection: Connection,
    },
}

fn tag(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write a tag as KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

fn state(info: &pb::StreamInfo) -> String {
    match info {
        _ if !info.error.is_empty() => "stopped".into(),
        _ if info.warm_up < 1.0 => format!("warming up, {:.0}%", 100.0 * info.warm_up),
        _ if info.open_findings == 1 => "1 open finding".into(),
        _ if info.open_findings > 1 => format!("{} open findings", info.open_findings),
        _ if !info.drifting.is_empty() => {
            format!("drifting: {}", info.drifting.join(", ").replace('_', " "))
        }
        _ if !info.unknown_rhythm.is_empty() => {
            format!("ready, learning its {} rhythm", info.unknown_rhythm)
        }
        _ => "ready".into(),
    }
}

const HEADER: [&str; 8] =
    ["STREAM", "DIMENSION", "POINTS", "STORED", "ANOMALIES", "WATCHED", "MEMORY", "STATE"];

fn row(info: &pb::StreamInfo) -> [String; HEADER.len()] {
    let dimension = info.options.as_ref().and_then(|options| options.dimension);
    [
        printable(&info.name),
        dimension.map_or("-".into(), |dimension| dimension.to_string()),
        info.points.to_string(),
        info.stored.to_string(),
        info.anomalies.to_string(),
        info.watched.to_string(),
        ByteSize(info.memory_bytes).to_string(),
        state(info),
    ]
}

fn overview(streams: &[pb::StreamInfo]) -> Result<()> {
    print(table(HEADER, streams.iter().map(row)))?;
    let mut stopped = streams.iter().filter(|info| !info.error.is_empty());
    stopped.try_for_each(|info| print(printable(&format!("{}: {}", info.name, info.error))))
}

pub async fn status(args: StatusArgs) -> Result<()> {
    let streams = args
        .connection
        .connect()
        .await?
        .list_streams(pb::ListStreamsRequest {})
        .await?
        .into_inner()
        .streams;
    match &streams[..] {
        _ if args.json => streams.iter().try_for_each(|info| print(serde_json::to_string(info)?)),
        [] => {
            print("The daemon has no streams yet. Start one with `abider send FILE --stream NAME`.")
        }
        _ => overview(&streams),
    }
}

fn describe(info: pb::StreamInfo) -> Result<()> {
    overview(std::slice::from_ref(&info))?;
    let Some(options) = &info.options else { return Ok(()) };
    let settings = api::settings(options.clone())?.spelled();
    print(format!(
        "\n{}",
        table(
            ["OPTION", "VALUE"],
            settings.into_iter().map(|(name, value)| [name.into(), printable(&value)])
        )
    ))
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Create(ref args @ OptionsArgs { ref stream, .. }) => {
            let request =
                pb::CreateStreamRequest { stream: stream.name(), options: args.options() };
            describe(
                stream.connection.connect().await?.create_stream(request).await?.into_inner(),
            )?;
        }
        Command::Update(ref args @ OptionsArgs { ref stream, .. }) => {
            let request =
                pb::UpdateStreamRequest { stream: stream.name(), options: args.options() };
            describe(
                stream.connection.connect().await?.update_stream(request).await?.into_inner(),
            )?;
        }
        Command::List(args) => status(args).await?,
        Command::Describe(stream) => {
            let request = pb::DescribeStreamRequest { stream: stream.name() };
            describe(
                stream.connection.connect().await?.describe_stream(request).await?.into_inner(),
            )?;
        }
        Command::Delete(stream) => {
            let request = pb::DeleteStreamRequest { stream: stream.name() };
            stream.connection.connect().await?.delete_stream(request).await?;
            say!("deleted the stream {}", stream.name());
        }
        Command::DeletePoints { stream, mut ids, tags: given, connection } => {
            ensure!(
                stream.is_some() || ids.len() > usize::from(given.is_empty()),
                "name the stream with --stream, and then the ids or a --tag"
            );
            let tags: crate::Tags = given.iter().cloned().collect();
            ensure!(
                tags.len() == given.len(),
                "a point has one value for each tag, so run the command once for each value"
            );
            let stream = stream.unwrap_or_else(|| ids.remove(0));
            let response = connection
                .connect()
                .await?
                .delete_points(pb::DeletePointsRequest { stream, ids, tags })
                .await?;
            say!("deleted {} points", response.into_inner().deleted);
        }
    }
    Ok(())
}
