//! `serve`: the daemon from its settings to its shutdown.

use crate::api::flags::duration;
use crate::embed::ServerEmbedArgs;
use crate::engine::{Context, Engine, Limits};
use crate::server::{ListenArgs, Ports};
use crate::store::DataDir;
use crate::webhook::{Webhook, WebhookArgs, WebhookSender};
use anyhow::{Context as _, Result};
use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

#[derive(clap::Args)]
pub struct Args {
    /// A TOML file of settings, with these flags as its keys
    #[arg(long, env = "ABIDER_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where streams are kept [default: the platform's data directory]
    #[arg(long, env = "ABIDER_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Keep nothing on disk, whatever --data-dir says
    #[arg(long, env = "ABIDER_IN_MEMORY")]
    in_memory: bool,
    /// `always` syncs the log before every answer; a duration risks that much in a power cut
    #[arg(long, env = "ABIDER_FSYNC", default_value = "always", value_name = "POLICY", value_parser = fsync)]
    fsync: Duration,
    /// The longest that a change waits for a snapshot, and so that deleted points stay on disk
    #[arg(long, env = "ABIDER_SNAPSHOT_INTERVAL", default_value = "10m", value_name = "DURATION", value_parser = duration)]
    snapshot_interval: Duration,
    /// How long to wait for open calls and snapshots after SIGTERM
    #[arg(long, env = "ABIDER_SHUTDOWN_TIMEOUT", default_value = "10s", value_name = "DURATION", value_parser = duration)]
    shutdown_timeout: Duration,
    #[command(flatten)]
    listen: ListenArgs,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    alerts: WebhookArgs,
    #[command(flatten)]
    embedding: ServerEmbedArgs,
}

fn fsync(text: &str) -> Result<Duration, String> {
    if text == "always" {
        Ok(Duration::ZERO)
    } else {
        duration(text).map_err(|why| format!("{why}, or `always`"))
    }
}

/// `ABIDER_LOG` overrides the level.
pub fn start_logging(level: &str) {
    let filter = EnvFilter::try_from_env("ABIDER_LOG").unwrap_or_else(|_| EnvFilter::new(level));
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .log_internal_errors(false);
    logger.with_ansi(std::io::stderr().is_terminal()).with_writer(std::io::stderr).init();
}

/// A token that SIGTERM or Ctrl-C cancels.
pub fn on_signal() -> Result<CancellationToken> {
    let token = CancellationToken::new();
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        // With a handler, passing a limit on file size is an error and not the end of the process.
        drop(signal(SignalKind::from_raw(SIGXFSZ))?);
        for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
            let (mut signal, token) = (signal(kind)?, token.clone());
            tokio::spawn(async move { signal.recv().await.inspect(|()| token.cancel()) });
        }
    }
    #[cfg(not(unix))]
    tokio::spawn({
        let token = token.clone();
        async move { tokio::signal::ctrl_c().await.inspect(|()| token.cancel()) }
    });
    Ok(token)
}

#[cfg(unix)]
const SIGXFSZ: i32 = 25;

pub async fn run(args: Args) -> Result<()> {
    start_logging("info");
    let draining = on_signal()?;
    let mut context = Context::new(args.limits)?;
    context.fsync_interval = Some(args.fsync).filter(|interval| !interval.is_zero());
    context.snapshot_interval = args.snapshot_interval;
    if args.in_memory {
        tracing::warn!("running in memory: streams end with this process");
    } else {
        let usual = || {
            Some(directories::ProjectDirs::from("", "", "abider")?.data_local_dir().to_path_buf())
        };
        let path = args
            .data_dir
            .or_else(usual)
            .context("there is no home directory; pass --data-dir or --in-memory")?;
        context.data = Some(DataDir::open(&path)?);
        tracing::info!(?path, "opened the data directory");
    }
    let ports =
        args.listen.bind().await?.allowing(args.alerts.public_host()?).embedding(&args.embedding);
    let webhook = args.alerts.webhook(ports.page()?)?;
    serve(ports, context, webhook, draining, args.shutdown_timeout).await
}

/// Serves until `draining` is cancelled, and returns at most `patience` later.
pub async fn serve(
    ports: Ports,
    context: Context,
    webhook: Option<Webhook>,
    draining: CancellationToken,
    patience: Duration,
) -> Result<()> {
    let engine = Engine::new(Arc::new(context), Vec::new());
    let recover = async {
        let recovering = engine.clone();
        tokio::task::spawn_blocking(move || recovering.recover()).await??;
        match (webhook, &engine.context.data) {
            (Some(webhook), _) => {
                let webhook_sender =
                    WebhookSender::start(webhook, engine.context.clone(), &engine).await?;
                engine.context.listener.get_or_init(|| Box::new(webhook_sender));
            }
            // Nothing would erase deleted points from it.
            (None, Some(data)) => data.discard_outbox()?,
            (None, None) => {}
        }
        engine.start_maintenance();
        Ok(())
    };
    let serving = ports.serve(Arc::new(engine.clone()), recover, draining.clone());
    tokio::select! {
        result = serving => result?,
        () = async { draining.cancelled().await; sleep(patience / 2).await } => tracing::warn!("cutting off open calls"),
    }
    if timeout(patience / 2, engine.finish()).await.is_err() {
        tracing::warn!("no time for the last snapshots; the next start replays the log");
    }
    tracing::info!("stopped");
    Ok(())
}
