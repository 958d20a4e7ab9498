//! `send`: a file's points through a daemon.

use super::batches::{Batch, Batches};
use super::client::{Client, Connection};
use super::output::{Closed, FormatArg, say};
use super::points_file::{PointsFile, SortArg};
use super::results::Printer;
use crate::api::flags::duration;
use crate::api::pb;
use crate::input::{Hints, RowEmbedder};
use anyhow::{Context, Result, bail, ensure};
use std::collections::VecDeque;
use std::time::{Duration, Instant};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};

/// Batches sent before the first of them is answered.
const IN_FLIGHT: usize = 6;

#[derive(clap::Args)]
pub struct SendArgs {
    /// The stream, which is created if there is none
    #[arg(long, value_name = "NAME")]
    stream: String,
    /// How long to go on reconnecting when the daemon goes away
    #[arg(long, default_value = "2m", value_name = "DURATION", value_parser = duration)]
    retry_for: Duration,
    #[command(flatten)]
    format: FormatArg,
    #[command(flatten)]
    sort: SortArg,
    #[command(flatten)]
    input: PointsFile,
    #[command(flatten)]
    connection: Connection,
}

struct Sender {
    /// Every request but for its points and its sequence.
    template: pb::IngestRequest,
    producer: String,
    batches: Batches,
    /// Set once the input has ended, well or not.
    input_end: Option<Result<()>>,
    /// Sent but not answered, oldest first. The first has the sequence `answered`.
    unanswered: VecDeque<Batch>,
    answered: u64,
    printer: Printer,
}

fn is_transient(status: &Status) -> bool {
    status.code() == Code::Unavailable || std::error::Error::source(status).is_some()
}

/// Texts are left to a daemon that embeds, unless a model is asked for here or they must not be sent.
async fn embedder(client: &mut Client, hints: Hints) -> Result<Option<RowEmbedder>> {
    if !hints.embedding.is_asked_for() && !hints.no_text {
        let model = client.list_streams(pb::ListStreamsRequest {}).await?.into_inner().model;
        if !model.is_empty() {
            hints.notes.say(format!("the daemon embeds the texts, with {model}"));
            return Ok(None);
        }
    }
    tokio::task::spawn_blocking(move || RowEmbedder::open(&hints).map(Some)).await?
}

pub async fn send(args: SendArgs) -> Result<()> {
    super::overwriting::check_outputs(None, args.connection.files().chain([&*args.input.file]))?;
    let source = args.input.open_as_asked(args.sort)?;
    // The channel connects again by itself with the next call.
    let mut client = args.connection.connect().await?;
    // A daemon that takes the connection and then drops it, as for want of TLS, is not worth waiting for.
    let probe = pb::DescribeStreamRequest { stream: args.stream.clone() };
    if let Err(status) = client.describe_stream(probe).await
        && std::error::Error::source(&status).is_some()
    {
        bail!(
            "{} does not answer as a daemon does; check --addr, --ca-cert and --client-cert",
            args.connection.addr
        );
    }
    let embedder = if source.is_of_texts {
        embedder(&mut client, args.input.hints.clone()).await?
    } else {
        None
    };
    let options = Some(args.input.stream_options(embedder.as_ref()));
    let (batches, printer) = args.input.read(source, embedder, Some(args.format));
    let mut sender = Sender {
        template: pb::IngestRequest { stream: args.stream, options, ..Default::default() },
        producer: format!("{:032x}", rand::random::<u128>()),
        batches,
        input_end: None,
        unanswered: VecDeque::new(),
        answered: 0,
        printer,
    };
    let (mut last_progress, mut trouble_began) = (None, Instant::now());
    while let Err(error) = sender.call(&mut client).await {
        if last_progress.replace(sender.answered) != Some(sender.answered) {
            trouble_began = Instant::now();
            if error.downcast_ref().is_some_and(is_transient) {
                say!("lost the daemon after {} points; reconnecting", sender.printer.points);
            }
        }
        if !error.downcast_ref().is_some_and(is_transient)
            || trouble_began.elapsed() >= args.retry_for
        {
            return match sender.printer.points {
                points if points > 0 && !error.is::<Closed>() => {
                    Err(error.context(format!("stopped after {points} points")))
                }
                _ => Err(error),
            };
        }
        tokio::time::sleep(
            (trouble_began.elapsed() / 4).clamp(Duration::from_millis(20), Duration::from_secs(2)),
        )
        .await;
    }
    sender
        .input_end
        .take()
        .unwrap_or(Ok(()))
        .with_context(|| format!("stopped after {} points", sender.printer.points))?;
    sender.printer.finish()
}

impl Sender {
    fn request(&self, position: usize, points: Vec<pb::Point>) -> pb::IngestRequest {
        let sequence = self.answered + position as u64;
        let producer =
            pb::Producer { id: self.producer.clone(), sequence, answered_below: self.answered };
        pb::IngestRequest { points, producer: Some(producer), ..self.template.clone() }
    }

    /// One call, which begins with what the last one left unanswered.
    async fn call(&mut self, client: &mut Client) -> Result<()> {
        let (requests, outgoing) = mpsc::unbounded_channel();
        // If the call has ended, its responses say why.
        let send = |request| drop(requests.send(request));
        self.unanswered
            .iter()
            .enumerate()
            .for_each(|(at, batch)| send(self.request(at, batch.points.clone())));
        let mut responses =
            client.ingest(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
        while self.input_end.is_none() || !self.unanswered.is_empty() {
            tokio::select! {
                batch = self.batches.recv(), if self.input_end.is_none() && self.unanswered.len() < IN_FLIGHT => {
                    match batch.transpose() {
                        Ok(Some(batch)) => {
                            send(self.request(self.unanswered.len(), batch.points.clone()));
                            self.unanswered.push_back(batch);
                        }
                        end => self.input_end = Some(end.map(drop)),
                    }
                }
                response = responses.message() => {
                    let response = response?.ok_or_else(|| Status::unavailable("the daemon ended the call"))?;
                    let batch = self.unanswered.pop_front().context("the daemon sent an answer too many")?;
                    let is_whole = response.results.len() == batch.points.len();
                    ensure!(is_whole, "the daemon has stored a batch, but no longer has its results");
                    self.answered += 1;
                    self.printer.print(response.results, batch.asides)?;
                }
            }
        }
        if self.answered > 0 {
            // Lets the daemon drop the answers that it kept for a retry. Nothing depends on it.
            send(self.request(0, Vec::new()));
            let _ = tokio::time::timeout(Duration::from_secs(2), responses.message()).await;
        }
        Ok(())
    }
}
