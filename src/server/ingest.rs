//! The `Ingest` call: requests go to their streams as they come, and the answers come back in order.

use super::access::Right;
use super::backend::{Client, Home};
use super::service::{Caller, Service};
use super::streaming::{Outgoing, shutting_down};
use crate::api::{Answer, Later, pb};
use crate::engine::{Chain, Origin, Reservation};
use futures_util::{StreamExt, TryStreamExt, stream};
use std::sync::Arc;
use tokio::sync::{Mutex, mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

/// Requests of one call that are read before the first of them is answered.
const PIPELINE: usize = 16;

pub fn ingest(
    service: Service,
    caller: Caller,
    mut requests: Streaming<pb::IngestRequest>,
) -> Outgoing<pb::IngestResponse> {
    let (queue, answers) = mpsc::channel::<Later<Outgoing<pb::IngestResponse>>>(PIPELINE);
    // The memory of the requests that have yet to be answered.
    let (held, mut holding) = watch::channel(0);
    let (context, draining) = (service.backend.context().clone(), service.draining.clone());
    let mut call =
        IngestCall { service, caller, stream: String::new(), chain: Chain::default(), relay: None };
    tokio::spawn(async move {
        // Holding a place before reading is what pushes back on a client that does not read its answers.
        while let Ok(place) = queue.reserve().await {
            let read = async {
                let _ = holding.wait_for(|&bytes| bytes <= context.memory.room() / 4).await;
                requests.message().await
            };
            let request = tokio::select! {
                biased;
                () = draining.cancelled() => Err(shutting_down()),
                () = queue.closed() => return,
                request = read => request,
            };
            let Some(request) = request.transpose() else { return };
            let memory = call.caller.ticket.take();
            let queued = async {
                let mut request = request?;
                let most = match std::mem::take(&mut request.max_response_bytes) {
                    0 => context.limits.max_response_bytes.map_or(0, |size| size.0 as usize),
                    asked => asked as usize,
                };
                // A stream's owner answers whole.
                request.max_response_bytes = u32::MAX;
                Ok((call.submit(request, memory.clone()).await?, most))
            };
            let (answer, most): (Later<_>, _) = match queued.await {
                Ok(queued) => queued,
                Err(status) => return place.send(Box::pin(std::future::ready(Err(status)))),
            };
            let (bytes, held) = (memory.bytes(), held.clone());
            held.send_modify(|held| *held += bytes);
            place.send(Box::pin(async move {
                let response = answer.await;
                held.send_modify(|held| *held -= bytes);
                let parts = stream::iter(response?.in_parts(most)).map(move |part| {
                    let _until_the_last_part = &memory;
                    Ok(part)
                });
                Ok(Box::pin(parts) as Outgoing<_>)
            }));
        }
    });
    Box::pin(ReceiverStream::new(answers).then(|answer| answer).try_flatten())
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
