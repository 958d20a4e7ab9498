//! The hub's cache of one model, laid out as its own clients do, so that each finds what the other has fetched.

use anyhow::{Context, Result};
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// An empty one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn folder_in(name: &str) -> Option<PathBuf> {
    let given = variable(name)?;
    match given.strip_prefix("~/") {
        Some(rest) => Some(std::env::home_dir()?.join(rest)),
        None => Some(given.into()),
    }
}

fn hub_home() -> Option<PathBuf> {
    let caches =
        || folder_in("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    folder_in("HF_HOME").or_else(|| Some(caches()?.join("huggingface")))
}

/// The user's token for the hub, if they have one.
pub fn token() -> Option<String> {
    let path = || folder_in("HF_TOKEN_PATH").or_else(|| Some(hub_home()?.join("token")));
    let token = variable("HF_TOKEN").or_else(|| fs::read_to_string(path()?).ok())?;
    Some(token.trim().to_string()).filter(|token| !token.is_empty())
}

/// Commits and hashes become file names, so nothing else may pass for one.
pub fn is_hash(text: &str) -> bool {
    [40, 64].contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub struct Cache(pub PathBuf);

fn with_parent(path: PathBuf) -> Result<PathBuf> {
    fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
    Ok(path)
}

impl Cache {
    pub fn of(model: &str) -> Result<Self> {
        let root = folder_in("HF_HUB_CACHE")
            .or_else(|| folder_in("HUGGINGFACE_HUB_CACHE"))
            .or_else(|| Some(hub_home()?.join("hub")))
            .context("there is no home directory to keep it in; set HF_HOME")?;
        Ok(Self(root.join(format!("models--{}", model.replace('/', "--")))))
    }

    /// The commit that a branch or a tag stood at when it was fetched.
    pub fn commit_of(&self, revision: &str) -> Option<String> {
        let commit = fs::read_to_string(self.0.join("refs").join(revision)).ok()?;
        Some(commit.trim().to_string()).filter(|commit| is_hash(commit))
    }

    pub fn note_commit(&self, revision: &str, commit: &str) -> Result<()> {
        let mut draft = self.draft()?;
        draft.write_all(commit.as_bytes())?;
        draft.persist(with_parent(self.0.join("refs").join(revision))?)?;
        Ok(())
    }

    pub fn path(&self, commit: &str, file: &str) -> PathBuf {
        self.0.join("snapshots").join(commit).join(file)
    }

    fn mark_of_absence(&self, commit: &str, file: &str) -> PathBuf {
        self.0.join(".no_exist").join(commit).join(file)
    }

    pub fn is_absent(&self, commit: &str, file: &str) -> bool {
        self.mark_of_absence(commit, file).exists()
    }

    pub fn note_absence(&self, commit: &str, file: &str) -> Result<()> {
        Ok(fs::write(with_parent(self.mark_of_absence(commit, file))?, "")?)
    }

    /// Nobody sees a file until it is whole, so processes may fetch the same one side by side.
    pub fn draft(&self) -> Result<NamedTempFile> {
        let (blobs, mut builder) = (self.0.join("blobs"), tempfile::Builder::new());
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let made = fs::create_dir_all(&blobs)
            .and_then(|()| builder.suffix(".incomplete").tempfile_in(&blobs));
        made.with_context(|| format!("cannot write to {} (HF_HOME)", blobs.display()))
    }

    pub fn keep(
        &self,
        draft: NamedTempFile,
        hash: &str,
        commit: &str,
        file: &str,
    ) -> Result<PathBuf> {
        draft.as_file().sync_all()?;
        let (blob, path) = (self.0.join("blobs").join(hash), with_parent(self.path(commit, file))?);
        draft.persist(&blob)?;
        #[cfg(unix)]
        {
            let up = "../".repeat(2 + file.matches('/').count());
            let _ = std::os::unix::fs::symlink(format!("{up}blobs/{hash}"), &path);
        }
        // Some file systems have no links.
        if !path.exists() {
            fs::rename(blob, &path)?;
        }
        Ok(path)
    }
}
