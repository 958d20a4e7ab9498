//! A model's weights, from a safetensors file.

use anyhow::{Context, Result, bail, ensure};
use half::{bf16, f16};
use safetensors::{Dtype, SafeTensors};

/// What stands before each name in a model that was saved with a head.
const PREFIXES: [&str; 3] = ["", "bert.", "roberta."];

pub struct Weights<'a>(SafeTensors<'a>);

impl<'a> Weights<'a> {
    pub fn read(file: &'a [u8]) -> Result<Self> {
        Ok(Self(SafeTensors::deserialize(file).context("model.safetensors is damaged")?))
    }

    /// A tensor that is not empty, and whose last axis has this length.
    pub fn rows(&self, name: &str, length: usize) -> Result<Vec<f32>> {
        let found = PREFIXES.iter().find_map(|each| self.0.tensor(&format!("{each}{name}")).ok());
        let tensor = found.with_context(|| format!("model.safetensors has no {name}"))?;
        let (shape, bytes) = (tensor.shape(), tensor.data());
        ensure!(
            shape.last() == Some(&length) && !bytes.is_empty(),
            "{name} has the shape {shape:?}, which does not fit config.json"
        );
        let halves = || bytes.as_chunks().0.iter().copied();
        Ok(match tensor.dtype() {
            Dtype::F32 => bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect(),
            Dtype::F16 => halves().map(|pair| f16::from_le_bytes(pair).to_f32()).collect(),
            Dtype::BF16 => halves().map(|pair| bf16::from_le_bytes(pair).to_f32()).collect(),
            other => bail!("{name} is of the type {other:?}, and not of floats"),
        })
    }

    /// The same, with so many rows.
    pub fn matrix(&self, name: &str, rows: usize, length: usize) -> Result<Vec<f32>> {
        let values = self.rows(name, length)?;
        ensure!(
            values.len() / length == rows,
            "{name} does not have the {rows} rows of config.json"
        );
        Ok(values)
    }
}
