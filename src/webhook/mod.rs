//! Who is told of findings? A URL that takes JSON, such as Slack's.
//!
//! Findings become messages in an outbox, which is stored before they are sent. Ingest only puts
//! findings on a channel, so a slow receiver never holds it up.

mod message;
mod outbox;
mod sender;
mod settings;

#[cfg(feature = "kafka")]
pub use sender::OutboxStore;
pub use sender::{WebhookSender, set_gauges};
pub use settings::{Webhook, WebhookArgs};
