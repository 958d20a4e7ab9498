//! Who is told of findings? A URL that takes JSON, such as Slack's.
//!
//! Findings become messages in an outbox, which is stored before they are sent. Ingest only puts
//! findings on a channel, so a slow receiver never holds it up.

mod counters;
mod delivery;
mod formats;
mod message;
mod outbox;
mod post;
mod sender;
mod settings;
mod storing;

pub use counters::set_gauges;
pub use sender::WebhookSender;
pub use settings::{Webhook, WebhookArgs};
#[cfg(feature = "kafka")]
pub use storing::{OutboxStore, redact_stored};
