//! Release 2, whose files are of format 2. Its facts are read as they are. Its derived state was under one
//! revision, and is cut up here into the sections that have a revision each.

mod types;

use crate::store::Unreadable;
use crate::store::sections::{Section, Visit};
use serde::de::DeserializeOwned;

/// The revision that release 2 had, for the index, the score and the findings alike.
const REVISION: u32 = 3;

type Done = Result<(), Unreadable>;

/// Visits what a section of release 2's stands for, and any other section as it is.
pub fn convert(section: Section, visit: Visit) -> Done {
    match (section.name, section.revision) {
        ("detector", Some(REVISION)) => detector(Values(section.body), visit),
        _ => visit(section),
    }
}

/// The rest of a section.
struct Values<'a>(&'a [u8]);

impl<'a> Values<'a> {
    fn take<T: DeserializeOwned>(&mut self) -> Result<T, Unreadable> {
        let (value, rest) = postcard::take_from_bytes(self.0).map_err(Unreadable::damaged)?;
        self.0 = rest;
        Ok(value)
    }

    /// The bytes of the next value.
    fn bytes_of<T: DeserializeOwned>(&mut self) -> Result<&'a [u8], Unreadable> {
        let before = self.0;
        self.take::<T>().map(|_| &before[..before.len() - self.0.len()])
    }
}

fn put_derived(visit: Visit, name: &str, parts: &[&[u8]]) -> Done {
    visit(Section { name, revision: Some(REVISION), body: &parts.concat() })
}

fn detector(mut values: Values, visit: Visit) -> Done {
    let layout = values.bytes_of::<types::Layout>()?;
    let score = values.bytes_of::<types::Score>()?;
    let drift_evidence = values.bytes_of::<[f64; 4]>()?;
    let latest = values.bytes_of::<types::Slots>()?;
    let horizon_and_segment = values.bytes_of::<[u64; 3]>()?;
    put_derived(visit, "index", &[layout, horizon_and_segment])?;
    put_derived(visit, "score", &[score, latest, drift_evidence])
}
