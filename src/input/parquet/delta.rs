//! Which files make up a Delta Lake table now. Its folder also holds those that have been removed from it.

use crate::guard::guarded;
use anyhow::{Context, Result, ensure};
use parquet::file::reader::SerializedFileReader;
use parquet::record::{Field, Row};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

pub const LOG: &str = "_delta_log";
/// The names in the log begin with a version of so many digits.
const VERSION_DIGITS: usize = 20;

#[derive(Default)]
struct Table {
    /// By the path that the log has.
    files: BTreeMap<String, Added>,
    actions: usize,
    renames_columns: bool,
}

struct Added {
    /// When it was written, and then its place in the log.
    order: (i64, usize),
    has_deleted_rows: bool,
}

impl Table {
    /// Takes the actions of one commit or checkpoint. A commit may remove a file and add it again.
    fn apply(&mut self, actions: &[Value]) -> Result<()> {
        for path in actions.iter().filter_map(|action| action["remove"]["path"].as_str()) {
            self.files.remove(path);
        }
        for action in actions {
            ensure!(action["sidecar"].is_null(), "its checkpoint has sidecar files");
            let (added, settings) = (&action["add"], &action["metaData"]["configuration"]);
            self.actions += 1;
            if let Some(path) = added["path"].as_str() {
                let order = (added["modificationTime"].as_i64().unwrap_or(0), self.actions);
                let has_deleted_rows = !added["deletionVector"].is_null();
                self.files.insert(path.into(), Added { order, has_deleted_rows });
            }
            if settings.is_object() {
                self.renames_columns = settings["delta.columnMapping.mode"]
                    .as_str()
                    .is_some_and(|mode| mode != "none");
            }
        }
        Ok(())
    }
}

/// In the order in which they were written.
pub fn files(table: &Path) -> Result<Vec<PathBuf>> {
    let Table { files, renames_columns, .. } = replay(&table.join(LOG))?;
    ensure!(!renames_columns, "it uses column mapping");
    ensure!(files.values().all(|file| !file.has_deleted_rows), "it uses deletion vectors");
    let mut files: Vec<_> = files.into_iter().collect();
    files.sort_by_key(|(_, file)| file.order);
    let locate = |(path, _): (String, _)| {
        ensure!(!path.contains(":/") && !path.starts_with('/'), "it has files outside its folder");
        Ok(table.join(&*percent_encoding::percent_decode_str(&path).decode_utf8()?))
    };
    files.into_iter().map(locate).collect()
}

fn replay(log: &Path) -> Result<Table> {
    let (mut commits, mut checkpoints) = (BTreeMap::new(), BTreeMap::<u64, Vec<PathBuf>>::new());
    for entry in log.read_dir()? {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name()))?;
        let parts = name.to_str().and_then(|name| name.split_at_checked(VERSION_DIGITS));
        match parts.map(|(version, rest)| (version.parse::<u64>(), rest)) {
            Some((Ok(version), ".json")) => _ = commits.insert(version, path),
            Some((Ok(version), rest))
                if rest.starts_with(".checkpoint.") && rest.ends_with(".parquet") =>
            {
                checkpoints.entry(version).or_default().push(path)
            }
            _ => {}
        }
    }
    let (mut table, mut next) = (Table::default(), 0);
    // Old commits are cleaned away once a checkpoint has all that they did.
    if !commits.contains_key(&0) {
        let whole = checkpoints.into_iter().rfind(|(_, parts)| is_whole(parts));
        let (version, parts) =
            whole.context("its log has neither a first commit nor a checkpoint")?;
        parts.iter().try_for_each(|part| table.apply(&checkpoint(part)?))?;
        next = version.saturating_add(1);
    }
    for (&version, path) in commits.range(next..) {
        ensure!(version == next, "its log lacks version {next}");
        let bytes = std::fs::read(path)?;
        let actions = serde_json::Deserializer::from_slice(&bytes).into_iter();
        let actions: Vec<_> =
            actions.collect::<Result<_, _>>().with_context(|| format!("version {version}"))?;
        table.apply(&actions)?;
        next += 1;
    }
    Ok(table)
}

/// The names of a checkpoint's several parts end with how many there are.
fn is_whole(parts: &[PathBuf]) -> bool {
    let count =
        parts[0].file_stem().and_then(|stem| stem.to_str()?.rsplit('.').next()?.parse().ok());
    count.is_none_or(|count: usize| count == parts.len())
}

/// Its actions, without the removals, which it has applied already.
fn checkpoint(path: &Path) -> Result<Vec<Value>> {
    let action = |row: Row| {
        let mut action = object(&row);
        action["remove"].take();
        action
    };
    guarded("the table's checkpoint", || {
        SerializedFileReader::new(File::open(path)?)?
            .into_iter()
            .map(|row| Ok(action(row?)))
            .collect()
    })
}

fn object(row: &Row) -> Value {
    row.get_column_iter().map(|(name, field)| (name.clone(), json(field))).collect()
}

/// As a commit would have it, for the types that are looked at.
fn json(field: &Field) -> Value {
    match field {
        Field::Str(text) => text.clone().into(),
        Field::Long(number) => (*number).into(),
        Field::Group(row) => object(row),
        Field::MapInternal(map) => {
            let key = |field| json(field).as_str().unwrap_or_default().to_string();
            map.entries().iter().map(|(name, value)| (key(name), json(value))).collect()
        }
        _ => Value::Null,
    }
}
