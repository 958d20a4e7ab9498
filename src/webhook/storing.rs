//! Keeps an outbox across restarts.

use crate::engine::Context;
use anyhow::Result;
use std::sync::Arc;

/// The data directory, or a partition's checkpoints.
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

/// For a worker without a webhook, which would not erase deleted points from the outbox. The messages stay,
/// since the next owner may have one.
#[cfg(feature = "kafka")]
pub async fn redact_stored(store: &impl OutboxStore) -> Result<()> {
    use prost::Message;
    let mut outbox = crate::stored::Outbox::decode(&store.load().await?[..]).unwrap_or_default();
    if outbox.redact(|_| true) {
        store.save(outbox.encode_to_vec()).await?;
    }
    Ok(())
}
