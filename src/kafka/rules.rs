//! What decides a record's result beside the records before it.
//!
//! Workers may run with different flags, and baselines are replaced at any time. So each change is
//! recorded with the offset from which it holds, and a replay follows the record and not the flags.

use super::args::Args;
use crate::api::pb;
use crate::engine::Limits;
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
}

/// Each set of rules by the offset from which it holds. The first is where the partition began.
pub type History = BTreeMap<i64, Rules>;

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
        }
    }

    pub fn has_limits_of(&self, other: &Self) -> bool {
        self.limits == other.limits
    }

    pub fn limits(&self, mut own: Limits) -> Limits {
        refusing_limits(&mut own)
            .into_iter()
            .zip(self.limits)
            .for_each(|(own, ruled)| *own = ruled);
        own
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
