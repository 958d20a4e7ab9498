//! One partition's folder in the store: its checkpoints, the history of its rules, and its outbox.

use super::objects::Objects;
use super::rules::History;
use crate::schema::checkpoints::{self, Streams};
use crate::store::{StoreError, Unreadable};
use crate::stored;
use crate::webhook::OutboxStore;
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

/// The state at a committed offset.
pub struct Checkpoint {
    pub mark: Mark,
    pub history: History,
    pub streams: Streams,
}

impl Checkpoint {
    fn read(input: &mut dyn std::io::Read) -> Result<Self, Unreadable> {
        let (stored::Partition { offset, records, rules }, streams) = checkpoints::read(input)?;
        let history =
            History::parse(rules).ok_or(Unreadable::damaged("its rules cannot be read"))?;
        Ok(Self {
            mark: Mark { offset, records, history: history.fingerprint() },
            history,
            streams,
        })
    }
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

    pub fn in_folder(objects: &Objects, folder: Path) -> Self {
        Self { objects: objects.clone(), folder }
    }

    async fn histories(&self) -> Result<Vec<History>> {
        let mut all = Vec::new();
        for name in self.objects.names_in(&self.folder).await? {
            let hash = name.strip_prefix("rules-").and_then(|name| name.strip_suffix(".json"));
            if let Some(fingerprint) = hash.and_then(|hash| u64::from_str_radix(hash, 16).ok()) {
                all.extend(self.read_history(fingerprint).await?);
            }
        }
        Ok(all)
    }

    /// The name and generation of each baseline that a restore from any checkpoint could ask for.
    pub async fn baselines_in_use(&self) -> Result<Vec<(String, u64)>> {
        // Until there are enough checkpoints, the last to fall back to is the partition's beginning.
        let from = self
            .offsets()
            .await?
            .get(KEPT - 1..)
            .and_then(<[_]>::last)
            .copied()
            .unwrap_or(i64::MIN);
        let histories = self.histories().await?;
        Ok(histories
            .iter()
            .flat_map(|history| history.since(from))
            .flat_map(|rules| rules.baselines.clone())
            .collect())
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
        self.objects.download(&self.path(offset), Checkpoint::read).await
    }

    /// Stores a checkpoint and prunes the old ones. Blocks.
    pub fn write(&self, checkpoint: &Checkpoint) -> Result<()> {
        let (Mark { offset, records, .. }, newest) =
            (checkpoint.mark, self.path(checkpoint.mark.offset));
        let head = stored::Partition { offset, records, rules: checkpoint.history.bytes().clone() };
        self.objects
            .upload(&newest, |out| checkpoints::write(&head, checkpoint.streams.clone(), out))?;
        self.objects.sweep_before(&newest);
        tokio::runtime::Handle::current().block_on(async {
            let offsets = self.offsets().await?.into_iter();
            for old in offsets.filter(|&offset| offset <= checkpoint.mark.offset).skip(KEPT) {
                self.objects.delete(&self.path(old)).await?;
            }
            // Each file has all the rules so far, and no mark from here on names a shorter one.
            let reach = |history: &History| history.rules().keys().next_back().copied();
            for old in
                self.histories().await?.iter().filter(|old| reach(old) < reach(&checkpoint.history))
            {
                self.objects.delete(&self.history_path(old.fingerprint())).await?;
            }
            Ok(())
        })
    }

    /// `None` if it is missing or damaged.
    pub async fn read_history(&self, wanted: u64) -> Result<Option<History>> {
        let bytes = self.objects.read(&self.history_path(wanted)).await?.unwrap_or_default();
        Ok(History::parse(bytes).filter(|history| history.fingerprint() == wanted))
    }

    /// It counts only once a mark that names it has been committed.
    pub async fn write_history(&self, history: &History) -> Result<()> {
        self.objects
            .create(&self.history_path(history.fingerprint()), history.bytes().to_vec())
            .await
            .map(drop)
    }
}

#[tonic::async_trait]
impl OutboxStore for Checkpoints {
    async fn load(&self) -> Result<Vec<u8>> {
        Ok(self.objects.read(&self.folder.clone().join("outbox")).await?.unwrap_or_default().into())
    }

    async fn save(&self, bytes: Vec<u8>) -> Result<()> {
        self.objects.replace(&self.folder.clone().join("outbox"), bytes).await
    }
}
