//! The background task that stores an outbox, and posts its messages in order.

use super::counters::{DROPPED, FAILURES, PENDING};
use super::outbox::{MOST_MESSAGES, Update};
use super::post::{Failure, post};
use super::settings::Webhook;
use super::storing::OutboxStore;
use crate::stored::Outbox;
use futures_util::future::{BoxFuture, FutureExt, OptionFuture};
use prost::Message;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};

/// The pause before a failed post is tried again doubles from the first of these to the second.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// A receiver may ask for a longer pause, up to this.
const LONGEST_ASKED: Duration = Duration::from_secs(3600);
const REQUESTS_AT_ONCE: usize = 1024;

pub enum Request {
    Apply(String, Update),
    /// Is told whether all earlier updates are stored.
    Flush(oneshot::Sender<bool>),
}

pub struct Delivery<S> {
    webhook: Webhook,
    store: S,
    outbox: Outbox,
    is_stored: bool,
    /// How many of the messages in `PENDING` are this outbox's.
    pending: u64,
    /// The post of the oldest message. Updates are taken while it hangs.
    under_way: Option<BoxFuture<'static, Result<(), Failure>>>,
    next_post: Instant,
    pause: Duration,
}

impl<S: OutboxStore> Delivery<S> {
    pub async fn new(webhook: Webhook, store: S, outbox: Outbox) -> Self {
        let (next_post, pause) = (Instant::now(), FIRST_PAUSE);
        let mut delivery = Self {
            webhook,
            store,
            outbox,
            is_stored: false,
            pending: 0,
            under_way: None,
            next_post,
            pause,
        };
        delivery.drop_excess();
        delivery.save().await;
        delivery
    }

    pub async fn run(mut self, mut requests: mpsc::UnboundedReceiver<Request>) {
        let mut received = Vec::new();
        loop {
            let is_idle = self.under_way.is_none() && !self.outbox.messages.is_empty();
            tokio::select! {
                biased;
                Some(result) = OptionFuture::from(self.under_way.as_mut()) => self.conclude(result),
                count = requests.recv_many(&mut received, REQUESTS_AT_ONCE) => match count {
                    0 => return self.set_pending(0),
                    _ => self.take(std::mem::take(&mut received)).await,
                },
                () = sleep_until(self.next_post), if is_idle => {
                    let body = self.outbox.messages[0].body.clone();
                    self.under_way = Some(post(self.webhook.clone(), body).boxed());
                }
            }
            self.save().await;
        }
    }

    async fn take(&mut self, requests: Vec<Request>) {
        let (before, mut askers) = (self.outbox.clone(), Vec::new());
        for request in requests {
            match request {
                Request::Apply(stream, update) => self.outbox.apply(&self.webhook, &stream, update),
                Request::Flush(asker) => askers.push(asker),
            }
        }
        self.drop_excess();
        // It may quote deleted points, and have yet to reach the receiver.
        if self.outbox.messages.first() != before.messages.first() {
            self.under_way = None;
        }
        self.is_stored &= self.outbox == before;
        self.save().await;
        askers.into_iter().for_each(|asker| _ = asker.send(self.is_stored));
    }

    fn conclude(&mut self, result: Result<(), Failure>) {
        self.under_way = None;
        FAILURES.fetch_add(result.is_err().into(), Relaxed);
        match result {
            Ok(()) => self.remove_oldest(),
            Err(Failure::Final(why)) => self.give_up_oldest(&why),
            Err(Failure::Passing { why, retry_after }) => {
                tracing::warn!("the webhook did not take a message: {why}");
                self.next_post = Instant::now() + retry_after.clamp(self.pause, LONGEST_ASKED);
                self.pause = (2 * self.pause).min(LONGEST_PAUSE);
            }
        }
    }

    fn drop_excess(&mut self) {
        while self.outbox.messages.len() > MOST_MESSAGES {
            self.give_up_oldest(&format!("over {MOST_MESSAGES} are waiting"));
        }
    }

    fn give_up_oldest(&mut self, why: &str) {
        let stream = &self.outbox.messages[0].stream;
        tracing::error!(stream, "a message for the webhook is dropped: {why}");
        DROPPED.fetch_add(1, Relaxed);
        self.remove_oldest();
    }

    fn remove_oldest(&mut self) {
        self.outbox.messages.remove(0);
        (self.is_stored, self.pause) = (false, FIRST_PAUSE);
    }

    /// After a failure it is tried again with whatever happens next.
    async fn save(&mut self) {
        if !self.is_stored {
            let saved = self.store.save(self.outbox.encode_to_vec()).await;
            self.is_stored = saved
                .inspect_err(|error| {
                    tracing::error!("cannot store the webhook's outbox: {error:#}")
                })
                .is_ok();
            self.set_pending(self.outbox.messages.len() as u64);
        }
    }

    fn set_pending(&mut self, messages: u64) {
        let before = std::mem::replace(&mut self.pending, messages);
        PENDING.fetch_add(messages.wrapping_sub(before), Relaxed);
    }
}
