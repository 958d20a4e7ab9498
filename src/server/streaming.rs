//! The calls that stay open: subscriptions and baseline builds.

use super::access::Right;
use super::service::{Caller, Service};
use crate::api::{self, Answer, pb};
use crate::engine::{BaselineUpload, Stream, Subscription, blocking};
use crate::index::Progress;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

pub type Outgoing<T> = Pin<Box<dyn tokio_stream::Stream<Item = Answer<T>> + Send>>;

pub fn shutting_down() -> Status {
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

pub fn create_baseline(
    Service { backend, embedding, .. }: Service,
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
        let mut next = Some(first.points);
        while let Some(mut points) = next {
            if let Some(embedding) = embedding.get() {
                backend.context().limits.check_batch(points.len())?;
                embedding.fill(&upload.name, &mut points, &caller.ticket.take()).await?.forbid()?;
            }
            upload.add(api::points(points, 0), backend.context())?;
            next = requests.message().await?.map(|request| request.points);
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
