//! Which files of a folder hold its rows.

use anyhow::Result;
use std::fs::DirEntry;
use std::path::{Path, PathBuf};

/// The parts in a folder and those below it, by name, without the markers that Spark and Hive leave.
pub fn parts(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut entries = folder.read_dir()?.collect::<Result<Vec<_>, _>>()?;
    entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '_']));
    // By length first, so that part 10 comes after part 9.
    let numbered = |name: String| {
        name.split_inclusive(|c: char| !c.is_ascii_digit())
            .map(|run| (run.len(), run.to_string()))
            .collect::<Vec<_>>()
    };
    entries.sort_by_cached_key(|entry| numbered(entry.file_name().to_string_lossy().into()));
    let below = |entry: &DirEntry| {
        if entry.file_type()?.is_dir() { parts(&entry.path()) } else { Ok(vec![entry.path()]) }
    };
    Ok(entries.iter().map(below).collect::<Result<Vec<_>>>()?.concat())
}
