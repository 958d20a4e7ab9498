//! What all files of sections have in common.

use crate::compat::{release_1, release_2};
use crate::excerpt::quoted;
use crate::store::sections::{self, Section, Sections, Visit};
use crate::store::{FORMAT, Kind, Unreadable, read_preamble};
use prost::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufReader, Read};
use std::str::FromStr;

/// Whether a file is as this version would write it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Age {
    Current,
    /// It is of an earlier format, or has derived state of another revision.
    Outdated,
}

/// Visits the sections of a file of any released format.
pub fn read(input: &mut dyn Read, kind: Kind, visit: Visit) -> Result<Age, Unreadable> {
    let input = &mut BufReader::with_capacity(1 << 16, input);
    match read_preamble(input, kind)? {
        FORMAT => sections::read(input, &mut |section| release_2::convert(section, visit))
            .map(|()| Age::Current),
        _ => release_1::read(input, kind, visit).map(|()| Age::Outdated),
    }
}

pub fn put(out: &mut Sections, name: &str, facts: &impl Message) -> io::Result<()> {
    out.put(Section::facts(name, &facts.encode_to_vec()))
}

pub fn put_derived(
    out: &mut Sections,
    name: &str,
    revision: u32,
    state: &impl Serialize,
) -> io::Result<()> {
    let body = &postcard::to_stdvec(state).map_err(io::Error::other)?;
    out.put(Section { name, revision: Some(revision), body })
}

pub fn decode<T: Message + Default>(body: &[u8]) -> Result<T, Unreadable> {
    T::decode(body).map_err(Unreadable::damaged)
}

pub fn decode_derived<T: DeserializeOwned>(body: &[u8]) -> Result<Option<T>, Unreadable> {
    postcard::from_bytes(body).map(Some).map_err(Unreadable::damaged)
}

/// Derived state can be done without, but facts cannot.
pub fn skip(section: Section) -> Result<(), Unreadable> {
    section
        .revision
        .map(drop)
        .ok_or_else(|| Unreadable::Newer(format!("a section {}", quoted(section.name))))
}

pub fn named<T: FromStr>(what: &str, name: &str) -> Result<T, Unreadable> {
    name.parse().map_err(|_| Unreadable::Newer(format!("the {what} {}", quoted(name))))
}

pub fn floats(bytes: &[u8]) -> Result<Vec<f32>, Unreadable> {
    crate::floats::from_bytes(bytes).ok_or_else(|| Unreadable::damaged("a vector is cut short"))
}
