//! One partition's folder in the store: its checkpoints, and the history of its rules.

use super::objects::Objects;
use super::rules::History;
use crate::engine::Saved;
use crate::store::{StoreError, sealed};
use anyhow::Result;
use object_store::path::Path;
use serde::{Deserialize, Serialize};

/// The older ones are what a damaged checkpoint falls back to.
const KEPT: usize = 3;

/// How far a partition has come. It is committed with the results, in the offset's metadata.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    /// The next record to read.
    pub offset: i64,
    /// How many came before it, by which a replay notices that some are gone.
    pub records: u64,
    /// The fingerprint of the history of rules.
    pub history: u64,
}

/// The state at a committed offset. Its fields are part of the stored format.
#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub mark: Mark,
    pub history: History,
    pub streams: Vec<(String, Saved)>,
}

fn encode(history: &History) -> Vec<u8> {
    serde_json::to_vec(history).unwrap_or_default()
}

pub fn fingerprint(history: &History) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&encode(history))
}

#[derive(Clone)]
pub struct Checkpoints {
    objects: Objects,
    pub folder: Path,
}

impl Checkpoints {
    pub fn new(objects: &Objects, topic: &str, partition: i32) -> Self {
        Self { objects: objects.clone(), folder: objects.folder(&format!("{topic}-{partition}")) }
    }

    fn path(&self, offset: i64) -> Path {
        self.folder.clone().join(format!("{offset:020}.checkpoint"))
    }

    fn history_path(&self, fingerprint: u64) -> Path {
        self.folder.clone().join(format!("rules-{fingerprint:016x}.json"))
    }

    /// Newest first.
    pub async fn offsets(&self) -> Result<Vec<i64>> {
        let names = self.objects.names_in(&self.folder).await?;
        let mut offsets: Vec<i64> = names
            .iter()
            .filter_map(|name| name.strip_suffix(".checkpoint")?.parse().ok())
            .collect();
        offsets.sort_by_key(|&offset| std::cmp::Reverse(offset));
        Ok(offsets)
    }

    /// The outer error is the store's, and may pass; the inner one is the checkpoint's.
    pub async fn read(&self, offset: i64) -> Result<Result<Checkpoint, StoreError>> {
        let path = self.path(offset);
        let bytes = self.objects.read(&path).await?.unwrap_or_default();
        Ok(sealed::read(&bytes, sealed::CHECKPOINT, path.as_ref().as_ref()))
    }

    /// Stores a checkpoint and prunes the old ones. Blocks.
    pub fn write(&self, checkpoint: &Checkpoint) -> Result<()> {
        let newest = self.path(checkpoint.mark.offset);
        self.objects.upload(&newest, sealed::CHECKPOINT, checkpoint)?;
        self.objects.sweep_before(&newest);
        tokio::runtime::Handle::current().block_on(async {
            let offsets = self.offsets().await?.into_iter();
            for old in offsets.filter(|&offset| offset <= checkpoint.mark.offset).skip(KEPT) {
                self.objects.delete(&self.path(old)).await?;
            }
            Ok(())
        })
    }

    /// `None` if it is missing or damaged.
    pub async fn read_history(&self, wanted: u64) -> Result<Option<History>> {
        let bytes = self.objects.read(&self.history_path(wanted)).await?.unwrap_or_default();
        Ok(serde_json::from_slice(&bytes).ok().filter(|history| fingerprint(history) == wanted))
    }

    /// It counts only once a mark that names it has been committed.
    pub async fn write_history(&self, history: &History) -> Result<()> {
        self.objects
            .create(&self.history_path(fingerprint(history)), encode(history))
            .await
            .map(drop)
    }
}
