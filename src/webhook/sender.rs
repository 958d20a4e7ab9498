//! The webhook as the streams see it: it takes their news, and hands it to the delivery.

use super::counters::IS_IN_USE;
use super::delivery::{Delivery, Request};
use super::outbox::{Missed, Reports, Update};
use super::settings::Webhook;
use super::storing::OutboxStore;
use crate::detector;
use crate::engine::{self, Engine, ErrorKind::Unavailable, Event, Listener, News};
use crate::stored::Outbox;
use anyhow::Result;
use prost::Message;
use std::sync::atomic::Ordering::Relaxed;
use tokio::sync::{mpsc, oneshot};

/// An outbox of no bytes would look like a new webhook at the next start, so it always has an entry under
/// this name, which no stream can have.
const NO_STREAM: &str = "";

/// Posts messages in the background until it is dropped. Those that are left stay in the stored outbox.
pub struct WebhookSender(mpsc::UnboundedSender<Request>);

impl WebhookSender {
    /// Loads the outbox, and makes up for what a kill has kept from it. No stream of `engine` may be taking
    /// commands meanwhile.
    pub async fn start(webhook: Webhook, store: impl OutboxStore, engine: &Engine) -> Result<Self> {
        IS_IN_USE.store(true, Relaxed);
        let bytes = store.load().await?;
        let known = Outbox::decode(&bytes[..]).inspect_err(|_| {
            tracing::error!("the webhook's outbox is damaged; starting a new one")
        });
        let is_new = bytes.is_empty() || known.is_err();
        let missed = if is_new { Missed::OnlyIfOpen } else { Missed::All };
        let mut outbox = known.unwrap_or_default();
        outbox.redact(|message| webhook.is_redacted || engine.stream(&message.stream).is_err());
        outbox.queued.retain(|name, _| engine.stream(name).is_ok());
        outbox.queued.insert(NO_STREAM.into(), Default::default());
        for stream in engine.streams() {
            let Ok(all) = stream.read(Reports::all_of).await else { continue };
            let name = &stream.shared.name;
            outbox.redact(|message| {
                message.stream == *name && message.erasures.is_some_and(|then| then != all.erasures)
            });
            outbox.catch_up(&webhook, name, all, missed);
        }
        let (channel, requests) = mpsc::unbounded_channel();
        tokio::spawn(Delivery::new(webhook, store, outbox).await.run(requests));
        Ok(Self(channel))
    }
}

#[tonic::async_trait]
impl Listener for WebhookSender {
    fn tell(&self, stream: &str, news: News) {
        let send = |update| drop(self.0.send(Request::Apply(stream.into(), update)));
        let reply = match news {
            News::Command(reply) => reply,
            News::Installed(state) => return send(Update::Replaced(Reports::all_of(state))),
            News::Deleted => return send(Update::Replaced(Reports::default())),
        };
        if reply.has_erased {
            send(Update::PointsDeleted);
        }
        let report = |event: &Event| match event {
            Event::Detected(detector::Event::Finding(report)) => Some((**report).clone()),
            _ => None,
        };
        let findings: Vec<_> = reply.events.iter().filter_map(report).collect();
        if !findings.is_empty() {
            send(Update::Announced(Reports { findings, erasures: reply.erasures }));
        }
    }

    async fn flush(&self) -> engine::Result<()> {
        let (asker, is_stored) = oneshot::channel();
        drop(self.0.send(Request::Flush(asker)));
        match is_stored.await {
            Ok(true) => Ok(()),
            _ => Err(Unavailable.because(
                "the stream has changed, but the webhook's outbox cannot be stored and may still quote \
                 deleted points; the log says why",
            )),
        }
    }
}
