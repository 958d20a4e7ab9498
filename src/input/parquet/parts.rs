//! Which files of a folder hold its rows.

use super::delta;
use anyhow::{Context, Result, bail};
use std::fs::DirEntry;
use std::path::{Path, PathBuf};

const WAY_OUT: &str = "export its rows to plain Parquet";

pub fn parts(folder: &Path) -> Result<Vec<PathBuf>> {
    // The folder may be one partition of a table.
    let whole = folder.canonicalize()?;
    for above in whole.ancestors().skip(1) {
        if let Some(files) = table_files(above)? {
            return Ok(files.into_iter().filter(|file| file.starts_with(&whole)).collect());
        }
    }
    parts_below(folder)
}

/// `None` for a plain folder. That of a table keeps files that are no longer part of it.
fn table_files(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    let is_iceberg = || {
        let mut entries = folder.join("metadata").read_dir().into_iter().flatten().flatten();
        entries.any(|entry| entry.file_name().to_string_lossy().ends_with(".metadata.json"))
    };
    if folder.join(delta::LOG).is_dir() {
        let unread = || {
            format!(
                "{} is a Delta Lake table that cannot be read here ({WAY_OUT})",
                folder.display()
            )
        };
        return delta::files(folder).map(Some).with_context(unread);
    }
    if folder.join(".hoodie").is_dir() || is_iceberg() {
        bail!(
            "{} is a Hudi or an Iceberg table, which keeps files of deleted rows; {WAY_OUT}",
            folder.display()
        );
    }
    Ok(None)
}

/// The parts in a folder and those below it, by name, without the markers that Spark and Hive leave.
fn parts_below(folder: &Path) -> Result<Vec<PathBuf>> {
    if let Some(files) = table_files(folder)? {
        return Ok(files);
    }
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
        if entry.file_type()?.is_dir() {
            parts_below(&entry.path())
        } else {
            Ok(vec![entry.path()])
        }
    };
    Ok(entries.iter().map(below).collect::<Result<Vec<_>>>()?.concat())
}
