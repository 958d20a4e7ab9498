//! What does a person type? One file for each command or family of commands.

mod backup;
mod baseline;
mod batches;
mod client;
mod config;
mod demo;
mod estimate;
mod evaluate;
mod findings;
mod generate;
mod incidents;
mod measures;
mod output;
mod overwriting;
mod plot;
mod points_file;
mod results;
mod scan;
mod send;
mod serve;
mod shop;
mod streams;
mod summary;
mod survey;
mod topic_tables;
mod topics;
mod watch;

use anyhow::{Result, anyhow};
use clap::{CommandFactory, Parser, Subcommand};
use output::say;
use std::num::NonZeroUsize;
use std::process::ExitCode;

/// Says what changed in a stream of embeddings, since when, and which points it is
#[derive(Parser)]
#[command(name = "abider", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads for computing [default: one for each core]
    #[arg(
        long,
        global = true,
        env = "ABIDER_THREADS",
        value_name = "N",
        help_heading = "Processor"
    )]
    threads: Option<NonZeroUsize>,
    /// The kernels to use [default: the fastest that the processor has]
    #[arg(long, global = true, env = "ABIDER_SIMD", help_heading = "Processor", value_parser = ["avx512", "avx2", "neon", "scalar"])]
    simd: Option<String>,
    /// The zone of a file's times that name none, and of times that people read: Europe/Berlin, +05:30 or local
    /// [default: UTC]
    #[arg(long, global = true, env = "ABIDER_TIMEZONE", value_name = "ZONE", help_heading = "Times", allow_hyphen_values = true, value_parser = crate::zone::named)]
    timezone: Option<jiff::tz::TimeZone>,
}

#[derive(Subcommand)]
enum Command {
    /// Start a daemon, feed it three made-up weeks of support questions, and show what it finds
    Demo(demo::Args),
    /// Say what changed in a file's points, since when, and which points it is; needs no daemon
    Scan(scan::ScanArgs),
    /// Run the daemon
    Serve(serve::Args),
    /// Stream a file to the daemon, and print each point's result
    Send(send::SendArgs),
    /// Print the same results as `send`, with no daemon
    Score(scan::ScoreArgs),
    /// Say what has changed in a stream
    Findings(findings::Args),
    /// Say that you have seen a finding, which stays open and is quiet unless it gets worse
    #[command(visible_alias = "ack")]
    Acknowledge(findings::AcknowledgeArgs),
    /// Mark a finding as expected, which closes it and silences changes like it
    Expect(findings::ExpectArgs),
    /// Say what a file's or a stream's points are about, and what is growing
    Topics(topics::Args),
    /// Give a stream's topic a name of your own
    RenameTopic(topics::RenameArgs),
    /// Give a stored point a measure, such as a rating that has come later
    Measure(measures::Args),
    /// Add, list and remove watched points
    #[command(subcommand)]
    Watch(watch::Command),
    /// Show the daemon's streams
    Status(streams::StatusArgs),
    /// Print findings, anomalies and drift as they are found
    Tail(incidents::TailArgs),
    /// List a stream's incidents, with their explanations
    Incidents(incidents::IncidentsArgs),
    /// Create, describe and delete streams, and delete points
    #[command(subcommand)]
    Stream(streams::Command),
    /// Load a reference set that streams can be scored against
    Baseline(baseline::Args),
    /// Save a stream from the running daemon to a file
    Backup(backup::BackupArgs),
    /// Load a stream into the running daemon from a backup
    Restore(backup::RestoreArgs),
    /// Estimate the intrinsic dimension around every point of a file
    Estimate(estimate::Args),
    /// Measure the detector against labelled points
    Evaluate(evaluate::Args),
    /// Write one of the paper's synthetic data sets
    Generate(generate::Args),
    /// Score a Kafka topic as one of a group of workers
    #[cfg(feature = "kafka")]
    Worker(Box<crate::kafka::Args>),
    /// Score a Kafka topic (not in this build)
    #[cfg(not(feature = "kafka"))]
    Worker {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true, hide = true)]
        ignored: Vec<String>,
    },
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
}

/// The `abider` program.
pub fn main() -> ExitCode {
    if succeeds(&std::env::args_os().collect::<Vec<_>>()) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

/// The same, for a process that has its command line from elsewhere.
pub fn succeeds(arguments: &[std::ffi::OsString]) -> bool {
    match config::parse::<Cli>(arguments).and_then(run) {
        Ok(()) => true,
        Err(error) if error.is::<output::Closed>() => true,
        Err(error) => {
            let plain = |cause: &(dyn std::error::Error + 'static)| match cause
                .downcast_ref::<tonic::Status>()
            {
                Some(status) => format!("{} ({:?})", status.message(), status.code()),
                None => cause.to_string(),
            };
            let mut causes: Vec<_> = error.chain().map(plain).collect();
            causes.dedup();
            say!("error: {}", causes.join(": "));
            false
        }
    }
}

fn run(cli: Cli) -> Result<()> {
    cli.simd.iter().try_for_each(|name| crate::simd::force(name)).map_err(|why| anyhow!(why))?;
    cli.timezone.into_iter().for_each(crate::zone::choose);
    let threads = cli.threads.map_or(0, NonZeroUsize::get).min(1024);
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|_| "compute".into())
        .build_global()?;
    match cli.command {
        Command::Demo(args) => as_server(demo::run(args)),
        Command::Serve(args) => as_server(serve::run(args)),
        Command::Send(args) => as_client(send::send(args)),
        Command::Scan(args) => scan::scan(args),
        Command::Score(args) => scan::score(args),
        Command::Findings(args) => as_client(findings::run(args)),
        Command::Acknowledge(args) => as_client(findings::acknowledge(args)),
        Command::Expect(args) => as_client(findings::expect(args)),
        Command::Topics(args) if args.is_of_a_file() => topics::of_file(args),
        Command::Topics(args) => as_client(topics::of_stream(args)),
        Command::RenameTopic(args) => as_client(topics::rename(args)),
        Command::Measure(args) => as_client(measures::add(args)),
        Command::Watch(command) => as_client(watch::run(command)),
        Command::Status(args) => as_client(streams::status(args)),
        Command::Tail(args) => as_client(incidents::tail(args)),
        Command::Incidents(args) => as_client(incidents::incidents(args)),
        Command::Stream(command) => as_client(streams::run(command)),
        Command::Baseline(args) => as_client(baseline::run(args)),
        Command::Backup(args) => as_client(backup::backup(args)),
        Command::Restore(args) => as_client(backup::restore(args)),
        Command::Estimate(args) => estimate::run(args),
        Command::Evaluate(args) => evaluate::run(args),
        Command::Generate(args) => generate::run(args),
        #[cfg(feature = "kafka")]
        Command::Worker(args) => as_server(async {
            serve::start_logging("info");
            crate::kafka::run(*args, serve::on_signal()?).await
        }),
        #[cfg(not(feature = "kafka"))]
        Command::Worker { .. } => {
            Err(anyhow!("this build has no Kafka support; install with `--features kafka`"))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "abider", &mut script);
            output::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

fn block_on(
    mut builder: tokio::runtime::Builder,
    work: impl Future<Output = Result<()>>,
) -> Result<()> {
    let runtime = builder.enable_all().build()?;
    let result = runtime.block_on(work);
    // Whatever is still blocked has had its deadline.
    runtime.shutdown_background();
    result
}

fn as_client(work: impl Future<Output = Result<()>>) -> Result<()> {
    block_on(tokio::runtime::Builder::new_current_thread(), work)
}

fn as_server(work: impl Future<Output = Result<()>>) -> Result<()> {
    // Each stream keeps a file open. If the limit cannot be raised, the error comes when it is met.
    let _ = rlimit::increase_nofile_limit(1 << 20);
    crate::simd::heap::keep_few_heaps(rayon::current_num_threads() + 1);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(rayon::current_num_threads().div_ceil(4));
    block_on(builder, work)
}
