//! Who is told of findings? A URL that takes JSON, such as Slack's.
//!
//! Findings become letters in an outbox, which is stored before they are sent. Ingest only ever hands
//! them to a channel.

mod message;
mod outbox;
mod sender;
mod settings;

#[cfg(feature = "kafka")]
pub use sender::OutboxStore;
pub use sender::{WebhookSender, set_gauges};
pub use settings::{Webhook, WebhookArgs};
