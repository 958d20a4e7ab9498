//! What every gRPC method starts from: who is calling, and where the stream lives.

use super::access::{Grant, Right};
use super::backend::{Backend, Home};
use super::embedding::Embedding;
use super::intake::Ticket;
use super::traces::{QUESTIONS, Traces};
use crate::api::Answer;
use std::sync::{Arc, OnceLock};
use tokio_util::sync::CancellationToken;
use tonic::metadata::MetadataMap;
use tonic::{Request, Status};

/// Marks a call that another worker has passed on, which is never passed on again.
pub const FORWARDED: &str = "abider-forwarded";

#[derive(Clone)]
pub struct Service {
    pub backend: Arc<dyn Backend>,
    /// Ends the calls that would otherwise stay open.
    pub draining: CancellationToken,
    /// Set before any call is served, if the server embeds texts.
    pub embedding: Arc<OnceLock<Arc<Embedding>>>,
    pub traces: Arc<Traces>,
}

/// Who is calling.
#[derive(Clone)]
pub struct Caller {
    pub grant: Grant,
    pub metadata: MetadataMap,
    pub ticket: Ticket,
}

impl Caller {
    pub fn of<T>(request: Request<T>) -> Answer<(Self, T)> {
        let (metadata, mut extensions, message) = request.into_parts();
        let grant = extensions
            .remove()
            .ok_or_else(|| Status::unauthenticated("the call was not authenticated"))?;
        Ok((Self { grant, metadata, ticket: extensions.remove().unwrap_or_default() }, message))
    }

    /// The same call, for another worker.
    pub fn forward<T>(&self, message: T) -> Request<T> {
        forwarded(&self.metadata, message)
    }
}

/// A request to another worker, with the rights of the call that `caller` came with.
pub fn forwarded<T>(caller: &MetadataMap, message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert(FORWARDED, 1.into());
    for key in ["authorization", QUESTIONS] {
        if let Some(value) = caller.get(key) {
            request.metadata_mut().insert(key, value.clone());
        }
    }
    request
}

impl Service {
    pub async fn home(&self, caller: &Caller, right: Right, stream: &str) -> Answer<Home> {
        caller.grant.check(right, stream)?;
        self.backend.home(stream, &caller.metadata).await
    }
}
