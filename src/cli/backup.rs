//! `backup` and `restore`: a stream to a file and back, while the daemon runs.

use super::client::Connection;
use super::output::say;
use crate::api::pb;
use anyhow::{Context, Result};
use bytesize::ByteSize;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use tokio_stream::wrappers::ReceiverStream;

#[derive(clap::Args)]
pub struct BackupArgs {
    /// The file to write; it is replaced only once the backup is whole
    file: PathBuf,
    #[arg(long, value_name = "NAME")]
    stream: String,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct RestoreArgs {
    /// A backup, or a snapshot from a data directory
    file: PathBuf,
    /// The name to restore it under
    #[arg(long, value_name = "NAME")]
    stream: String,
    /// Discard an existing stream of that name
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    connection: Connection,
}

pub async fn backup(BackupArgs { file, stream, connection }: BackupArgs) -> Result<()> {
    super::overwriting::check_outputs(Some(&file), connection.files())?;
    let mut chunks = connection
        .connect()
        .await?
        .backup_stream(pb::BackupStreamRequest { stream })
        .await?
        .into_inner();
    let cannot_write = || format!("cannot write {}", file.display());
    let folder =
        file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut draft = tempfile::NamedTempFile::new_in(folder).with_context(cannot_write)?;
    while let Some(chunk) = chunks.message().await? {
        draft.write_all(&chunk.data).with_context(cannot_write)?;
    }
    draft.as_file().sync_all().with_context(cannot_write)?;
    let size = draft.persist(&file).with_context(cannot_write)?.metadata()?.len();
    say!("wrote {} to {}", ByteSize(size), file.display());
    Ok(())
}

pub async fn restore(RestoreArgs { file, stream, replace, connection }: RestoreArgs) -> Result<()> {
    let cannot_read = format!("cannot read {}", file.display());
    let mut file = std::fs::File::open(&file).context(cannot_read.clone())?;
    let mut client = connection.connect().await?;
    let (sender, requests) = tokio::sync::mpsc::channel(2);
    let reading = tokio::task::spawn_blocking(move || -> std::io::Result<()> {
        loop {
            let mut data = Vec::new();
            let is_last = (&mut file).take(1 << 20).read_to_end(&mut data)? == 0;
            let request =
                pb::RestoreStreamRequest { stream: stream.clone(), replace, data: data.into() };
            if sender.blocking_send(request).is_err() || is_last {
                return Ok(());
            }
        }
    });
    let restored = client.restore_stream(ReceiverStream::new(requests)).await;
    if reading.is_finished() {
        reading.await?.context(cannot_read)?;
    }
    let info = restored?.into_inner();
    say!("restored the stream {} with {} stored points", info.name, info.stored);
    Ok(())
}
