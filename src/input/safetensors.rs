//! The safetensors format: the length of a JSON header, the header, and the tensors' bytes.

use super::element::Element;
use super::npy::{Header, array_rows};
use super::{Bytes, Hints, Rows};
use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use std::io::{self, Read};

/// The format's own limit.
const LONGEST_HEADER: u64 = 100_000_000;

#[derive(Deserialize)]
struct Tensor {
    dtype: String,
    shape: Vec<u64>,
    data_offsets: [u64; 2],
}

/// The rows of the tensor that is asked for, or of the only one with two axes or more.
pub fn rows(mut bytes: Bytes, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let mut length = [0; 8];
    bytes.read_exact(&mut length).context("the safetensors header is cut short")?;
    let length = u64::from_le_bytes(length);
    ensure!(length <= LONGEST_HEADER, "the safetensors header claims {length} bytes");
    let mut all: serde_json::Map<_, _> = serde_json::from_reader(bytes.by_ref().take(length))
        .context("the safetensors header is malformed")?;
    all.shift_remove("__metadata__");
    let fitting = all.iter().filter(|(name, tensor)| match &hints.array {
        Some(wanted) => *name == wanted,
        None => tensor["shape"].get(1).is_some(),
    });
    let [(name, tensor)] = fitting.collect::<Vec<_>>()[..] else {
        bail!(
            "choose one of the tensors {:?} with --array",
            all.keys().take(20).collect::<Vec<_>>()
        );
    };
    let Tensor { dtype, shape, data_offsets: [start, end] } =
        Tensor::deserialize(tensor).with_context(|| format!("the tensor {name:?} is malformed"))?;
    io::copy(&mut bytes.by_ref().take(start), &mut io::sink())?;
    let header = Header { element: Element::named(&dtype)?, is_column_major: false, shape };
    array_rows(Box::new(bytes.take(end.saturating_sub(start))), header, hints)
}
