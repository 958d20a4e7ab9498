//! The one way in for points, whatever protocol has brought them.
//!
//! It checks the caller's rights, finds the stream's home, and embeds and queues the batch there or passes it
//! to the worker that owns the stream. A protocol only has to make an `IngestRequest`.

use super::access::Right;
use super::backend::{Client, Home};
use super::service::{Caller, Service};
use super::traces::QUESTIONS;
use crate::api::{self, Answer, Later, pb};
use crate::engine::{Chain, Engine, Origin, Reservation};
use prost::Message;
use std::sync::Arc;
use tokio::sync::{Mutex, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

/// Routes one caller's batches, in order.
pub struct Router {
    service: Service,
    caller: Caller,
    /// The stream of the last request.
    stream: String,
    chain: Chain,
    relay: Option<Relay>,
}

impl Router {
    pub fn new(service: Service, caller: Caller) -> Self {
        Self { service, caller, stream: String::new(), chain: Chain::default(), relay: None }
    }

    /// For a protocol that brings one batch at a time and has made the request itself. `memory` is first
    /// raised to what that needs, as gRPC does while it reads one.
    pub async fn ingest_one(
        mut self,
        request: pb::IngestRequest,
        memory: Reservation,
    ) -> Answer<pb::IngestResponse> {
        let most_points = self.service.backend.context().limits.max_batch_points;
        memory.raise(api::weigh(&request.encode_to_vec(), most_points)?).await?;
        self.submit(request, memory).await?.await
    }

    /// Returns once the batch is queued. Its answer comes whole. A request that names no stream is for that
    /// of the last one.
    pub async fn submit(
        &mut self,
        mut request: pb::IngestRequest,
        memory: Reservation,
    ) -> Answer<Later<pb::IngestResponse>> {
        request.max_response_bytes = u32::MAX;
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
                Home::Here(engine) => return self.submit_here(&engine, request, memory).await,
            },
        };
        Ok(self.relay.insert(relay).send(request).await)
    }

    async fn submit_here(
        &self,
        engine: &Engine,
        mut request: pb::IngestRequest,
        memory: Reservation,
    ) -> Answer<Later<pb::IngestResponse>> {
        let Self { service, caller, chain, .. } = self;
        chain.check()?;
        let mut traces = None;
        if caller.metadata.contains_key(QUESTIONS) {
            let (under_way, points) = service
                .traces
                .admit(engine, &mut request, service.embedding.get().is_some())
                .await?;
            if !points.is_empty() {
                let adding = pb::AddMeasuresRequest { stream: request.stream.clone(), points };
                service
                    .backend
                    .submit(pb::command::Kind::AddMeasures(adding), Origin::default())
                    .await?
                    .await?;
            }
            if request.points.is_empty() {
                return Ok(Box::pin(std::future::ready(Ok(Default::default()))));
            }
            traces = Some(under_way);
        }
        let pb::IngestRequest { stream, points, options, .. } = &mut request;
        let refusals =
            service.embed_for_writing(engine, stream, (points, options), &memory).await?;
        let origin = Origin { chain: chain.clone(), memory };
        let done = service.backend.submit(pb::command::Kind::Ingest(request), origin).await?;
        Ok(Box::pin(async {
            let _until_stored = traces;
            let mut response = pb::IngestResponse::from(done.await?.reply);
            refusals.explain(&mut response.results);
            Ok(response)
        }))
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
