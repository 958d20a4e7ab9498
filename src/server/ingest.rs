//! The `Ingest` call: requests go to their streams as they come, and the answers come back in order.

use super::router::Router;
use super::service::{Caller, Service};
use super::streaming::{Outgoing, shutting_down};
use crate::api::{Later, pb};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;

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
    let (ticket, mut router) = (caller.ticket.clone(), Router::new(service, caller));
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
            let memory = ticket.take();
            let queued = async {
                let request = request?;
                let most = match request.max_response_bytes {
                    0 => context.limits.max_response_bytes.map_or(0, |size| size.0 as usize),
                    asked => asked as usize,
                };
                Ok((router.submit(request, memory.clone()).await?, most))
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
