//! What decides a record's result beside the records before it.
//!
//! Workers may run with different flags, and baselines are replaced at any time. So each change is
//! recorded with the offset from which it holds, and a replay follows the record and not the flags.

use super::args::Args;
use crate::api::pb;
use crate::detector::Revisions;
use crate::engine::{Author, Limits};
use bytes::Bytes;
use prost::Message;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// The encoded `StreamOptions` for streams that a record creates.
    defaults: Vec<u8>,
    /// In the order of `refusing_limits`.
    limits: [usize; 8],
    /// The generation of each baseline.
    pub baselines: BTreeMap<String, u64>,
    /// Those of the worker which scored the records.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    revisions: Option<Revisions>,
    /// Release 2 had this one for all three, and release 1 wrote none.
    #[serde(default = "first_revision")]
    revision: u32,
    /// Release 1 kept none.
    #[serde(default)]
    keeps_texts: bool,
}

fn first_revision() -> u32 {
    1
}

/// Each set of rules by the offset from which it holds. The first is where the partition began.
///
/// It keeps the bytes that it was read from, for another version would write other ones, and a
/// committed offset names them by their hash.
#[derive(Clone, Debug)]
pub struct History {
    rules: BTreeMap<i64, Rules>,
    bytes: Bytes,
}

impl History {
    pub fn new(rules: BTreeMap<i64, Rules>) -> Self {
        Self { bytes: serde_json::to_vec(&rules).unwrap_or_default().into(), rules }
    }

    pub fn parse(bytes: Bytes) -> Option<Self> {
        Some(Self { rules: serde_json::from_slice(&bytes).ok()?, bytes })
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    pub fn fingerprint(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.bytes)
    }

    pub fn rules(&self) -> &BTreeMap<i64, Rules> {
        &self.rules
    }

    pub fn latest(&self) -> Option<&Rules> {
        self.rules.values().next_back()
    }

    /// The rules under which a checkpoint at this offset was taken, and all later ones.
    pub fn since(&self, offset: i64) -> impl Iterator<Item = &Rules> {
        let earlier = self.rules.range(..offset).next_back();
        earlier.into_iter().chain(self.rules.range(offset..)).map(|(_, rules)| rules)
    }

    pub fn change(&mut self, change: impl FnOnce(&mut BTreeMap<i64, Rules>)) {
        let mut rules = self.rules.clone();
        change(&mut rules);
        if rules != self.rules {
            *self = Self::new(rules);
        }
    }
}

/// The limits that can turn a record away.
fn refusing_limits(limits: &mut Limits) -> [&mut usize; 8] {
    [
        &mut limits.max_dimension,
        &mut limits.max_k,
        &mut limits.max_batch_points,
        &mut limits.max_id_bytes,
        &mut limits.max_tags,
        &mut limits.max_tag_bytes,
        &mut limits.max_streams,
        &mut limits.max_watched,
    ]
}

impl Rules {
    pub fn new(args: &Args, baselines: BTreeMap<String, u64>) -> Self {
        Self {
            defaults: pb::StreamOptions::from(&args.options).encode_to_vec(),
            limits: refusing_limits(&mut args.limits.clone()).map(|limit| *limit),
            baselines,
            revisions: Some(Revisions::CURRENT),
            revision: 0,
            keeps_texts: !args.limits.no_text,
        }
    }

    /// Records do not say what was announced about them.
    pub fn author(&self) -> Author {
        Author::of(self.revisions.unwrap_or(Revisions::all(self.revision)), false)
    }

    /// Releases 1 and 2 turned away JSON that is now mended, and a replay must turn away the same.
    pub fn reads_json_strictly(&self) -> bool {
        self.revisions.is_none()
    }

    pub fn has_limits_of(&self, other: &Self) -> bool {
        (self.limits, self.keeps_texts) == (other.limits, other.keeps_texts)
    }

    pub fn limits(&self, mut own: Limits) -> Limits {
        refusing_limits(&mut own)
            .into_iter()
            .zip(self.limits)
            .for_each(|(own, ruled)| *own = ruled);
        Limits { no_text: !self.keeps_texts, ..own }
    }

    /// The options of a new stream: the `given` ones, and the defaults for the rest.
    pub fn complete(&self, given: Option<pb::StreamOptions>) -> pb::StreamOptions {
        let given = given.unwrap_or_default();
        // Of two encoded messages in a row, the later one's fields win.
        let both = [&self.defaults[..], &given.encode_to_vec()].concat();
        let mut options = pb::StreamOptions::decode(&both[..]).unwrap_or_default();
        // A baseline brings its own.
        if !given.baseline().is_empty() {
            (options.k, options.metric) = (given.k, given.metric);
        }
        if !given.estimators.is_empty() {
            options.estimators = given.estimators;
        }
        options
    }
}
