//! Puts rows in order of time, in bounded memory: sorted runs go to a temporary file, and are merged.

use super::row::{Row, Rows};
use super::spool::{Run, Spool};
use anyhow::Result;
use std::collections::BTreeMap;

/// The memory of the rows that are sorted at once.
pub const RUN_BYTES: usize = 64 << 20;

/// A row's time, and its place in the file.
type Key = (i64, u64);

pub struct Sorted {
    pub rows: Rows,
    pub total: u64,
    pub was_in_order: bool,
}

/// Rows of one time keep their order, and a row without a time stays behind the one before it.
pub fn sorted(rows: Rows, run_bytes: usize) -> Result<Sorted> {
    let (mut spool, mut runs) = (None, Vec::<Run<(Key, Row)>>::new());
    let (mut run, mut bytes, mut total) = (Vec::new(), 0, 0);
    let (mut time, mut was_in_order, mut has_ids) = (i64::MIN, true, false);
    for row in rows {
        let row = row?;
        was_in_order &= row.time().is_none_or(|own| own >= time);
        time = row.time().unwrap_or(time);
        has_ids |= row.id.is_some();
        bytes += row.bytes();
        run.push(((time, total), row));
        total += 1;
        if bytes >= run_bytes {
            run.sort_unstable_by_key(|(key, _)| *key);
            let file = spool.take().map_or_else(Spool::new, Ok)?;
            runs.push(file.write(run.drain(..).map(Ok))?);
            (spool, bytes) = (Some(file), 0);
        }
    }
    run.sort_unstable_by_key(|(key, _)| *key);
    runs.push(Box::new(run.into_iter().map(Ok)));

    let mut heads = BTreeMap::new();
    let mut advance = move || -> Result<Option<Row>> {
        // These have lost their first row, or have yet to give one.
        for mut run in runs.drain(..) {
            if let Some((key, row)) = run.next().transpose()? {
                heads.insert(key, (row, run));
            }
        }
        let Some(((_, place), (row, run))) = heads.pop_first() else { return Ok(None) };
        runs.push(run);
        Ok(Some(Row { place: (!was_in_order && !has_ids).then_some(place), ..row }))
    };
    Ok(Sorted {
        rows: Box::new(std::iter::from_fn(move || advance().transpose())),
        total,
        was_in_order,
    })
}
