//! A model's files, in a folder or on the hub.

use super::hub::Repository;
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};

pub enum Files {
    Folder(PathBuf),
    Hub(Box<Repository>),
}

impl Files {
    pub fn find(name: &str) -> Result<Self> {
        Ok(match Path::new(name).is_dir() {
            true => Self::Folder(Path::new(name).canonicalize()?),
            false => Self::Hub(Repository::named(name)?.into()),
        })
    }

    /// The last part of its name.
    pub fn title(&self) -> String {
        match self {
            Self::Folder(path) => path.file_name().unwrap_or_default().to_string_lossy().into(),
            Self::Hub(repository) => repository.name.rsplit('/').take(1).collect(),
        }
    }

    /// Whether it can be read without a download.
    pub fn is_at_hand(&self, file: &str) -> bool {
        match self {
            Self::Folder(folder) => folder.join(file).exists(),
            Self::Hub(repository) => repository.is_cached(file),
        }
    }

    /// `None` if the model has no such file.
    pub fn read(&self, file: &str) -> Result<Option<Vec<u8>>> {
        let path = match self {
            Self::Folder(folder) => Some(folder.join(file)).filter(|path| path.exists()),
            Self::Hub(repository) => repository.fetch(file)?,
        };
        let read = |path: PathBuf| {
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
        };
        path.map(read).transpose()
    }

    /// Null if the model has no such file.
    pub fn json(&self, file: &str) -> Result<serde_json::Value> {
        let parsed = self.read(file)?.map(|bytes| serde_json::from_slice(&bytes)).transpose();
        Ok(parsed.with_context(|| format!("{file} is not JSON"))?.unwrap_or_default())
    }
}
