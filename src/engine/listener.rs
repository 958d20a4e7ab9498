//! Someone outside the streams who keeps what they have announced, as the webhook does.

use super::command::Reply;
use super::error::Result;
use super::state::State;

/// Something that has happened to a stream, and is durable.
#[derive(Clone, Copy)]
pub enum News<'a> {
    Command(&'a Reply),
    /// The stream has been created or restored, in the place of any that had its name.
    Installed(&'a State),
    Deleted,
}

#[tonic::async_trait]
pub trait Listener: Send + Sync {
    /// It must not block.
    fn tell(&self, stream: &str, news: News);

    /// Returns once all that it has been told is durable too. The answer to an erasure waits for this.
    async fn flush(&self) -> Result<()>;
}
