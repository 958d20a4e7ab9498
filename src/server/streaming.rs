//! The calls that stay open: ingest, subscriptions and baseline builds.

use super::access::Right;
use super::backend::{Backend, Client, Home};
use super::service::{Caller, Service};
use crate::api::{self, Answer, Later, pb};
use crate::engine::{BaselineUpload, Chain, Origin, Reservation, Stream, Subscription, blocking};
use crate::index::Progress;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Mutex, mpsc};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

pub type Outgoing<T> = Pin<Box<dyn tokio_stream::Stream<Item = Answer<T>> + Send>>;

/// Requests of one call that are read before the first of them is answered.
const PIPELINE: usize = 16;

fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down")
}

/// Sends what `produce` does, and then its error. It is dropped as soon as the client goes.
fn spawn<T: Send + 'static, F>(produce: impl FnOnce(mpsc::Sender<Answer<T>>) -> F) -> Outgoing<T>
where
    F: Future<Output = Answer<()>> + Send + 'static,
{
    let (sender, receiver) = mpsc::channel(1);
    let producing = produce(sender.clone());
    tokio::spawn(async move {
        let produced = tokio::select! {
            () = sender.closed() => Ok(()),
            produced = producing => produced,
        };
        if let Err(status) = produced {
            let _ = sender.send(Err(status)).await;
        }
    });
    Box::pin(ReceiverStream::new(receiver))
}

pub fn until_draining<T: Send + 'static>(
    mut items: Outgoing<T>,
    draining: CancellationToken,
) -> Outgoing<T> {
    spawn(|sender| async move {
        while let Some(item) =
            draining.run_until_cancelled(items.next()).await.ok_or_else(shutting_down)?
        {
            let _ = sender.send(Ok(item?)).await;
        }
        Ok(())
    })
}

pub fn events(stream: Arc<Stream>, mut subscription: Subscription) -> Outgoing<pb::Event> {
    spawn(|sender| async move {
        while let Some(event) = subscription.next().await {
            let _ = sender.send(Ok(pb::Event { kind: Some(event.into()) })).await;
        }
        Ok(stream.shared.check_running()?)
    })
}

pub fn ingest(
    service: Service,
    caller: Caller,
    mut requests: Streaming<pb::IngestRequest>,
) -> Outgoing<pb::IngestResponse> {
    let (queue, answers) = mpsc::channel::<(Later<pb::IngestResponse>, Reservation)>(PIPELINE);
    // Of the requests that have yet to be answered.
    let (held, holding) = tokio::sync::watch::channel(0);
    let (answered, memory) = (held.clone(), service.backend.context().memory.clone());
    let mut call =
        IngestCall { service, caller, stream: String::new(), chain: Chain::default(), relay: None };
    tokio::spawn(async move {
        let draining = call.service.draining.clone();
        // Holding a place before reading is what pushes back on a client that does not read its answers.
        let mut holding = holding;
        while let Ok(place) = queue.reserve().await {
            let read = async {
                let _ = holding.wait_for(|&bytes| bytes <= memory.room() / 4).await;
                requests.message().await
            };
            let request = tokio::select! {
                biased;
                () = draining.cancelled() => Err(shutting_down()),
                () = queue.closed() => return,
                request = read => request,
            };
            let reservation = call.caller.ticket.take();
            let queued = match request {
                Ok(Some(request)) => call.submit(request, reservation.clone()).await,
                Ok(None) => return,
                Err(status) => Err(status),
            };
            match queued {
                Ok(answer) => {
                    let (bytes, answered) = (reservation.bytes(), answered.clone());
                    held.send_modify(|held| *held += bytes);
                    let answer = async move {
                        let response = answer.await;
                        answered.send_modify(|held| *held -= bytes);
                        response
                    };
                    place.send((Box::pin(answer), reservation));
                }
                Err(status) => {
                    return place.send((Box::pin(std::future::ready(Err(status))), reservation));
                }
            }
        }
    });
    Box::pin(ReceiverStream::new(answers).then(async |(answer, _reservation)| answer.await))
}

struct IngestCall {
    service: Service,
    caller: Caller,
    /// The stream of the last request.
    stream: String,
    chain: Chain,
    relay: Option<Relay>,
}

impl IngestCall {
    async fn submit(
        &mut self,
        mut request: pb::IngestRequest,
        memory: Reservation,
    ) -> Answer<Later<pb::IngestResponse>> {
        if request.stream.is_empty() {
            request.stream.clone_from(&self.stream);
        } else if request.stream != self.stream {
            self.stream.clone_from(&request.stream);
            if let Some(relay) = self.relay.take() {
                relay.finish().await;
            }
        }
        self.caller.grant.check_options(request.options.as_ref())?;
        let relay = match self.relay.take() {
            Some(relay) => relay,
            None => match self.service.home(&self.caller, Right::Write, &request.stream).await? {
                Home::Elsewhere(client) => Relay::open(client, &self.caller).await?,
                Home::Here(_) => {
                    let command = pb::command::Kind::Ingest(request);
                    let done = self
                        .service
                        .backend
                        .submit(command, Origin { chain: self.chain.clone(), memory })
                        .await?;
                    return Ok(Box::pin(async { Ok(done.await?.reply.into()) }));
                }
            },
        };
        Ok(self.relay.insert(relay).send(request).await)
    }
}

/// An ingest call to the worker that owns a stream.
struct Relay {
    requests: mpsc::Sender<pb::IngestRequest>,
    responses: Arc<Mutex<Streaming<pb::IngestResponse>>>,
    /// Closes when no answer is outstanding.
    outstanding: (mpsc::Sender<()>, mpsc::Receiver<()>),
}

impl Relay {
    async fn open(mut client: Client, caller: &Caller) -> Answer<Self> {
        let (requests, outgoing) = mpsc::channel(1);
        let responses =
            client.ingest(caller.forward(ReceiverStream::new(outgoing))).await?.into_inner();
        Ok(Self { requests, responses: Arc::new(responses.into()), outstanding: mpsc::channel(1) })
    }

    async fn send(&mut self, request: pb::IngestRequest) -> Later<pb::IngestResponse> {
        // If the call has ended, its response says why.
        let _ = self.requests.send(request).await;
        let (responses, outstanding) = (self.responses.clone(), self.outstanding.0.clone());
        Box::pin(async move {
            let _outstanding = outstanding;
            let response = responses.lock().await.message().await;
            let lost =
                |why: &str| Status::unavailable(format!("the stream's owner went away: {why}"));
            match response {
                Err(status) if std::error::Error::source(&status).is_some() => {
                    Err(lost(status.message()))
                }
                response => response?.ok_or_else(|| lost("it ended the call")),
            }
        })
    }

    /// Waits for all answers, so that a later call for the same stream cannot overtake this one.
    async fn finish(self) {
        let (sender, mut receiver) = self.outstanding;
        drop(sender);
        receiver.recv().await;
    }
}

pub fn create_baseline(
    backend: Arc<dyn Backend>,
    caller: Caller,
    mut requests: Streaming<pb::CreateBaselineRequest>,
) -> Outgoing<pb::BaselineProgress> {
    spawn(|sender| async move {
        let first = requests.message().await?.unwrap_or_default();
        caller.grant.check(Right::Write, &first.baseline)?;
        // Brings a worker's view of the baselines up to date.
        backend.list_baselines().await?;
        let given = pb::StreamOptions { k: first.k, metric: first.metric, ..Default::default() };
        let mut upload = BaselineUpload::begin(
            first.baseline,
            &api::choices(Some(given))?,
            first.total_points,
            backend.context(),
        )?;
        upload.add(api::points(first.points, 0), backend.context())?;
        while let Some(request) = requests.message().await? {
            upload.add(api::points(request.points, 0), backend.context())?;
        }

        let (name, progress) = (upload.name.clone(), Progress::default());
        let report = |ready| {
            let (indexed, total) = progress.done_and_total();
            pb::BaselineProgress { indexed, total, ready }
        };
        let counter = progress.clone();
        let mut build = std::pin::pin!(blocking(move || upload.build(&counter)));
        let baseline = loop {
            match tokio::time::timeout(Duration::from_millis(250), &mut build).await {
                Ok(built) => break built?,
                Err(_) => drop(sender.try_send(Ok(report(None)))),
            }
        };
        let info = backend.install_baseline(name, baseline).await?;
        let _ = sender.send(Ok(report(Some(info.into())))).await;
        Ok(())
    })
}
