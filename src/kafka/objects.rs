//! The store that all workers share: a folder or an S3 bucket, with one subfolder for each group.

use crate::store::{StoreError, Unreadable};
use anyhow::{Context, Result, bail};
use bytes::Bytes;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{
    ClientConfigKey, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio_stream::StreamExt;
use tokio_util::io::{StreamReader, SyncIoBridge};
use url::Url;

#[derive(Clone)]
pub struct Objects {
    store: Arc<dyn ObjectStore>,
    local: Option<Arc<LocalFileSystem>>,
    group: Path,
}

impl Objects {
    pub fn open(address: &str, group: &str) -> Result<Self> {
        let group = Path::from_iter([group]);
        let folder = match Url::parse(address) {
            Ok(url) if url.scheme() == "s3" => {
                return Ok(Self { store: bucket(&url)?, local: None, group });
            }
            Ok(url) if url.scheme() == "file" => url
                .to_file_path()
                .ok()
                .context("--checkpoints needs an absolute path, as in file:///var/lib/abider")?,
            Ok(url) => bail!("--checkpoints takes file:// or s3://, not {}://", url.scheme()),
            Err(_) => PathBuf::from(address),
        };
        std::fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        let local = Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true));
        Ok(Self { store: local.clone(), local: Some(local), group })
    }

    pub fn folder(&self, name: &str) -> Path {
        self.group.clone().join(name)
    }

    /// The group's folders.
    pub async fn folders(&self) -> Result<Vec<Path>> {
        Ok(self.store.list_with_delimiter(Some(&self.group)).await?.common_prefixes)
    }

    /// Each object's name, and when it was written.
    pub async fn list(&self, folder: &Path) -> Result<Vec<(String, i64)>> {
        let listed = self.store.list_with_delimiter(Some(folder)).await?.objects;
        let describe = |object: &ObjectMeta| {
            Some((object.location.filename()?.into(), object.last_modified.timestamp_millis()))
        };
        Ok(listed.iter().filter_map(describe).collect())
    }

    pub async fn names_in(&self, folder: &Path) -> Result<Vec<String>> {
        Ok(self.list(folder).await?.into_iter().map(|(name, _)| name).collect())
    }

    /// `None` if there is no such object.
    pub async fn read(&self, path: &Path) -> Result<Option<Bytes>> {
        match self.store.get(path).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => Ok(Some(found?.bytes().await?)),
        }
    }

    /// Reads an object as it arrives. The outer error is the store's, and may pass; the inner one is
    /// the object's.
    pub async fn download<T: Send + 'static>(
        &self,
        path: &Path,
        read: fn(&mut dyn Read) -> Result<T, Unreadable>,
    ) -> Result<Result<T, StoreError>> {
        let pieces = match self.store.get(path).await {
            Err(object_store::Error::NotFound { .. }) => {
                return Ok(Err(Unreadable::damaged("it is missing").at(path.as_ref())));
            }
            found => found?.into_stream().map(|piece| piece.map_err(io::Error::other)),
        };
        let mut input = SyncIoBridge::new(StreamReader::new(pieces));
        match tokio::task::spawn_blocking(move || read(&mut input)).await? {
            Err(Unreadable::Io(error)) => Err(error).with_context(|| format!("cannot read {path}")),
            read => Ok(read.map_err(|why| why.at(path.as_ref()))),
        }
    }

    /// Returns false, and leaves the object alone, if there is one already.
    pub async fn create(&self, path: &Path, bytes: Vec<u8>) -> Result<bool> {
        match self.store.put_opts(path, bytes.into(), PutMode::Create.into()).await {
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            put => Ok(put.map(|_| true)?),
        }
    }

    pub async fn replace(&self, path: &Path, bytes: Vec<u8>) -> Result<()> {
        Ok(self.store.put(path, bytes.into()).await.map(drop)?)
    }

    /// Writes straight into an upload, which appears whole or not at all. Leaves an object that
    /// is there already. Blocks.
    pub fn upload(
        &self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let runtime = tokio::runtime::Handle::current();
        match runtime.block_on(self.store.head(path)) {
            Err(object_store::Error::NotFound { .. }) => {}
            found => return Ok(found.map(drop)?),
        }
        let upload = BufWriter::new(self.store.clone(), path.clone()).with_max_concurrency(2);
        let mut out = SyncIoBridge::new(upload);
        if let Err(error) = write(&mut out) {
            let _ = runtime.block_on(out.into_inner().abort());
            return Err(error.into());
        }
        Ok(out.shutdown()?)
    }

    pub async fn delete(&self, path: &Path) -> Result<()> {
        match self.store.delete(path).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => Ok(deleted?),
        }
    }

    /// Removes what killed writers left in a local folder of objects named before `path`. A bucket
    /// does this with a lifecycle rule.
    pub fn sweep_before(&self, path: &Path) {
        let Some(path) = self.local.as_ref().and_then(|local| local.path_to_filesystem(path).ok())
        else {
            return;
        };
        let files =
            path.parent().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
        for file in files
            .filter(|file| file.file_name().to_string_lossy().contains('#') && file.path() < path)
        {
            let _ = std::fs::remove_file(file.path());
        }
    }
}

/// Takes the keys, the region and the endpoint from the usual `AWS_*` variables.
fn bucket(url: &Url) -> Result<Arc<dyn ObjectStore>> {
    let name = url.host_str().context("--checkpoints names no bucket")?;
    // The worker tries again by itself, and says so meanwhile.
    let retry = RetryConfig {
        max_retries: 2,
        retry_timeout: Duration::from_secs(10),
        ..Default::default()
    };
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(name).with_retry(retry);
    let endpoint = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint]
        .iter()
        .find_map(|key| builder.get_config_value(key));
    if endpoint.is_some_and(|at| at.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    // The usual 30 s are for a whole request, however large the object. A stalled one still fails.
    for (variable, key, usual) in [
        ("AWS_TIMEOUT", ClientConfigKey::Timeout, "24h"),
        ("AWS_READ_TIMEOUT", ClientConfigKey::ReadTimeout, "60s"),
    ] {
        if std::env::var_os(variable).is_none() {
            builder = builder.with_config(AmazonS3ConfigKey::Client(key), usual);
        }
    }
    Ok(Arc::new(PrefixStore::new(builder.build()?, Path::from_url_path(url.path())?)))
}
