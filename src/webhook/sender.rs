//! Stores an outbox, and delivers its messages in order.

use super::outbox::Update;
use super::settings::Webhook;
use crate::detector;
use crate::engine::telemetry::Series;
use crate::engine::{Context, Engine, Event, Reply, State};
use crate::stored::Outbox;
use anyhow::Result;
use prost::Message;
use reqwest::{StatusCode, header};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

/// The pause before a failed post is tried again doubles from the first of these to the second.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

// The metrics are the process's: a worker has a sender for each partition, and all post to one webhook.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);
static PENDING: AtomicU64 = AtomicU64::new(0);
static FAILURES: AtomicU64 = AtomicU64::new(0);
static DROPPED: AtomicU64 = AtomicU64::new(0);

pub fn set_gauges(series: &Series) {
    if IS_IN_USE.load(Relaxed) {
        let counter = |name, help, count: &AtomicU64| {
            series.counter(name, help, &vec![]).absolute(count.load(Relaxed))
        };
        series.gauge(
            "webhook_pending",
            "Messages that the webhook has yet to take.",
            &vec![],
            PENDING.load(Relaxed) as f64,
        );
        counter("webhook_failures_total", "Posts to the webhook that failed.", &FAILURES);
        counter("webhook_dropped_total", "Messages that were given up.", &DROPPED);
    }
}

/// Where an outbox is kept across restarts: the data directory, or a partition's checkpoints.
#[tonic::async_trait]
pub trait OutboxStore: Send + Sync + 'static {
    /// Empty if there is none.
    async fn load(&self) -> Result<Vec<u8>>;

    async fn save(&self, bytes: Vec<u8>) -> Result<()>;
}

#[tonic::async_trait]
impl OutboxStore for Arc<Context> {
    async fn load(&self) -> Result<Vec<u8>> {
        Ok(self.data.as_ref().map(|data| data.read_outbox()).transpose()?.unwrap_or_default())
    }

    async fn save(&self, bytes: Vec<u8>) -> Result<()> {
        let context = self.clone();
        let write = move || context.data.iter().try_for_each(|data| data.write_outbox(&bytes));
        Ok(tokio::task::spawn_blocking(write).await??)
    }
}

/// Posts messages in the background until it is dropped. Those that are left stay in the stored outbox.
pub struct WebhookSender(mpsc::UnboundedSender<(String, Update)>);

impl WebhookSender {
    /// Loads the outbox, and adds messages for findings that it lacks, as after a kill. No stream of
    /// `engine` may be taking commands meanwhile.
    pub async fn start(webhook: Webhook, store: impl OutboxStore, engine: &Engine) -> Result<Self> {
        IS_IN_USE.store(true, Relaxed);
        let bytes = store.load().await?;
        let known = Outbox::decode(&bytes[..]).inspect_err(|_| {
            tracing::error!("the webhook's outbox is damaged; starting a new one")
        });
        // A webhook that is set for the first time gets only the open findings.
        let is_new = bytes.is_empty() || known.is_err();
        let mut outbox = known.unwrap_or_default();
        // An outbox of no bytes would look like a new webhook at the next start. No stream has this name.
        outbox.queued.entry(String::new()).or_default();
        for stream in engine.streams() {
            let read = |State { detector, .. }: &State| {
                detector
                    .findings()
                    .iter()
                    .map(|each| detector.report(each, false))
                    .collect::<Vec<_>>()
            };
            let (mut reports, name) =
                (stream.read(read).await.unwrap_or_default(), &stream.shared.name);
            let Some(last) = reports.last().map(|report| report.finding.id) else { continue };
            reports.retain(|report| !is_new || report.finding.is_open());
            outbox.apply(&webhook, name, Update::Findings(reports));
            outbox.queued.entry(name.clone()).or_default().last_finding = last;
        }
        if webhook.is_redacted {
            outbox
                .messages
                .iter_mut()
                .for_each(|message| message.body.clone_from(&message.redacted_body));
        }
        let (channel, updates) = mpsc::unbounded_channel();
        let mut delivery = Delivery { webhook, store, outbox, pending: 0 };
        delivery.save().await;
        tokio::spawn(delivery.run(updates));
        Ok(Self(channel))
    }

    /// Takes the reply to a command that is on disk, or `None` if the stream has been deleted.
    pub fn notify(&self, stream: &str, reply: Option<&Reply>) {
        let send = |update| drop(self.0.send((stream.into(), update)));
        let Some(reply) = reply else { return send(Update::StreamDeleted) };
        if reply.has_erased {
            send(Update::PointsDeleted);
        }
        let report = |event: &Event| match event {
            Event::Detected(detector::Event::Finding(report)) => Some((**report).clone()),
            _ => None,
        };
        let reports: Vec<_> = reply.events.iter().filter_map(report).collect();
        if !reports.is_empty() {
            send(Update::Findings(reports));
        }
    }
}

/// The background task of a [`WebhookSender`].
struct Delivery<S> {
    webhook: Webhook,
    store: S,
    outbox: Outbox,
    /// How many of the messages in `PENDING` are this outbox's.
    pending: u64,
}

impl<S: OutboxStore> Delivery<S> {
    async fn save(&mut self) {
        self.set_pending(self.outbox.messages.len() as u64);
        if let Err(error) = self.store.save(self.outbox.encode_to_vec()).await {
            tracing::error!("cannot store the webhook's outbox: {error:#}");
        }
    }

    fn set_pending(&mut self, messages: u64) {
        PENDING.fetch_add(
            messages.wrapping_sub(std::mem::replace(&mut self.pending, messages)),
            Relaxed,
        );
    }

    async fn run(mut self, mut updates: mpsc::UnboundedReceiver<(String, Update)>) {
        let (mut due, mut pause, mut received) = (Instant::now(), FIRST_PAUSE, Vec::new());
        loop {
            tokio::select! {
                biased;
                count = updates.recv_many(&mut received, 1024) => {
                    if count == 0 {
                        return self.set_pending(0);
                    }
                    let before = self.outbox.clone();
                    for (stream, update) in received.drain(..) {
                        DROPPED.fetch_add(self.outbox.apply(&self.webhook, &stream, update) as u64, Relaxed);
                    }
                    if self.outbox != before {
                        self.save().await;
                    }
                }
                () = sleep_until(due), if !self.outbox.messages.is_empty() => match self.post().await {
                    Ok(()) => {
                        self.outbox.messages.remove(0);
                        self.save().await;
                        pause = FIRST_PAUSE;
                    }
                    Err(asked) => {
                        due = Instant::now() + asked.clamp(pause, LONGEST_PAUSE);
                        pause = (2 * pause).min(LONGEST_PAUSE);
                    }
                },
            }
        }
    }

    /// Posts the oldest message. `Ok` means that it can leave the outbox. An error has the receiver's
    /// `Retry-After`, or zero.
    async fn post(&self) -> Result<(), Duration> {
        let Webhook { client, url, .. } = &self.webhook;
        let request = client.post(url.clone()).header(header::CONTENT_TYPE, "application/json");
        let failed = |why: String| {
            FAILURES.fetch_add(1, Relaxed);
            tracing::warn!("the webhook did not take a message: {why}");
        };
        let response =
            request.body(self.outbox.messages[0].body.clone()).send().await.map_err(|error| {
                // The error's own text may hold part of the secret URL.
                failed(
                    if error.is_timeout() {
                        "it did not answer in time"
                    } else if error.is_connect() {
                        "cannot connect"
                    } else {
                        "the connection broke"
                    }
                    .into(),
                );
                Duration::ZERO
            })?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        failed(format!("it answered {status}"));
        // The receiver will never take this message, so it is dropped and the others can follow.
        if matches!(
            status,
            StatusCode::BAD_REQUEST
                | StatusCode::PAYLOAD_TOO_LARGE
                | StatusCode::UNPROCESSABLE_ENTITY
        ) {
            DROPPED.fetch_add(1, Relaxed);
            return Ok(());
        }
        let asked = response
            .headers()
            .get(header::RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.parse().ok());
        Err(Duration::from_secs(asked.unwrap_or(0)))
    }
}
