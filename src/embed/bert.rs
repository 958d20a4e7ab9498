//! The BERT encoder (Devlin et al., 2019), which most small embedding models are.
//!
//! The texts of a batch stand one after another, with no padding. Only attention looks at them one by one.

use super::linear::{Linear, Scratch};
use super::weights::Weights;
use anyhow::{Context, Result, ensure};
use rten_gemm::{GemmExecutor, GemmInputA, GemmInputB, GemmOptions};
use rten_simd::{SimdOp, SimdUnaryOp};
use rten_tensor::NdTensorView;
use rten_vecmath::{Gelu, Normalize, NormalizeOptions, Softmax, Sum, SumSquareSub};
use serde::Deserialize;

/// From `config.json`.
#[derive(Deserialize)]
pub struct Config {
    model_type: String,
    hidden_act: String,
    hidden_size: usize,
    intermediate_size: usize,
    num_attention_heads: usize,
    num_hidden_layers: usize,
    layer_norm_eps: f32,
    position_embedding_type: Option<String>,
    pad_token_id: Option<u16>,
}

impl Config {
    /// `None` for another architecture.
    pub fn read(json: &serde_json::Value) -> Option<Self> {
        Self::deserialize(json).ok().filter(|config| {
            ["bert", "roberta", "xlm-roberta"].contains(&&config.model_type[..])
                && config.hidden_act == "gelu"
                && config.position_embedding_type.as_ref().is_none_or(|kind| kind == "absolute")
        })
    }

    /// RoBERTa counts positions on from the id of its padding.
    fn first_position(&self) -> usize {
        if self.model_type == "bert" { 0 } else { usize::from(self.pad_token_id.unwrap_or(1)) + 1 }
    }
}

struct LayerNorm {
    scales: Vec<f32>,
    biases: Vec<f32>,
    epsilon: f32,
}

impl LayerNorm {
    /// Adds `change` to each token's state, and normalises that.
    fn add(&self, states: &mut [f32], change: &[f32]) {
        let width = self.scales.len();
        for (row, change) in states.chunks_mut(width).zip(change.chunks(width)) {
            row.iter_mut().zip(change).for_each(|(value, change)| *value += change);
            let mean = Sum::new(row).dispatch() / width as f32;
            let variance = SumSquareSub::new(row, mean).dispatch() / width as f32;
            let options = NormalizeOptions {
                pre_scale_bias: mean,
                scale: 1.0 / (variance + self.epsilon).sqrt(),
                element_scale: Some(&self.scales),
                bias: 0.0,
                element_bias: Some(&self.biases),
            };
            Normalize::new_mut(row, options).dispatch();
        }
    }
}

struct Layer {
    /// Gives each token's queries, keys and values, side by side.
    projection: Linear,
    attention_output: Linear,
    attention_norm: LayerNorm,
    intermediate: Linear,
    output: Linear,
    output_norm: LayerNorm,
}

pub struct Bert {
    width: usize,
    heads: usize,
    /// A row for each word piece, and one for each position.
    words: Vec<f32>,
    positions: Vec<f32>,
    norm: LayerNorm,
    layers: Vec<Layer>,
}

impl Bert {
    pub fn new(config: &Config, weights: &Weights) -> Result<Self> {
        let (width, heads) = (config.hidden_size, config.num_attention_heads);
        ensure!(
            heads > 0 && width.is_multiple_of(heads),
            "{heads} heads cannot share {width} values"
        );
        let norm = |name: &str| -> Result<_> {
            let part = |part| weights.matrix(&format!("{name}.LayerNorm.{part}"), 1, width);
            let epsilon = config.layer_norm_eps;
            Ok(LayerNorm { scales: part("weight")?, biases: part("bias")?, epsilon })
        };
        let linear = |names: &[String], outputs, inputs| -> Result<_> {
            let (mut all, mut biases) = (Vec::new(), Vec::new());
            for name in names {
                all.extend(weights.matrix(&format!("{name}.weight"), outputs, inputs)?);
                biases.extend(weights.matrix(&format!("{name}.bias"), 1, outputs)?);
            }
            Ok(Linear::new(&all, biases))
        };
        let layer = |number| {
            let (name, inner) =
                (|part| format!("encoder.layer.{number}.{part}"), config.intermediate_size);
            let parts = ["attention.self.query", "attention.self.key", "attention.self.value"];
            Ok(Layer {
                projection: linear(&parts.map(name), width, width)?,
                attention_output: linear(&[name("attention.output.dense")], width, width)?,
                attention_norm: norm(&name("attention.output"))?,
                intermediate: linear(&[name("intermediate.dense")], inner, width)?,
                output: linear(&[name("output.dense")], width, inner)?,
                output_norm: norm(&name("output"))?,
            })
        };
        let table = |name| weights.rows(&format!("embeddings.{name}_embeddings.weight"), width);
        // Every token is of the first type, so that row is added to the positions once.
        let (positions, types) = (table("position")?, table("token_type")?);
        let used = positions.chunks(width).skip(config.first_position());
        Ok(Self {
            width,
            heads,
            words: table("word")?,
            positions: used.flat_map(|row| row.iter().zip(&types).map(|(a, b)| a + b)).collect(),
            norm: norm("embeddings")?,
            layers: (0..config.num_hidden_layers).map(layer).collect::<Result<_>>()?,
        })
    }

    pub fn most_tokens(&self) -> usize {
        self.positions.len() / self.width
    }

    /// Each text's rows, one for each token, with their width. A text has from 1 to `most_tokens` tokens.
    pub fn encode(&self, texts: &[&[u32]]) -> Result<(Vec<Vec<f32>>, usize)> {
        let (width, gemm, mut scratch) = (self.width, GemmExecutor::new(), Scratch::default());
        let [mut states, mut change, mut projected, mut mixed, mut inner] =
            [const { Vec::new() }; 5];
        for text in texts {
            for &id in *text {
                let row = self.words.chunks(width).nth(id as usize);
                states.extend_from_slice(
                    row.context("the tokenizer has words that the model lacks")?,
                );
            }
            change.extend_from_slice(&self.positions[..text.len() * width]);
        }
        self.norm.add(&mut states, &change);
        mixed.resize(states.len(), 0.0);
        for layer in &self.layers {
            layer.projection.apply(&states, &mut projected, &mut scratch)?;
            let mut start = 0;
            for text in texts {
                let end = start + text.len() * width;
                self.attend(&gemm, &projected[3 * start..3 * end], &mut mixed[start..end])?;
                start = end;
            }
            layer.attention_output.apply(&mixed, &mut change, &mut scratch)?;
            layer.attention_norm.add(&mut states, &change);
            layer.intermediate.apply(&states, &mut inner, &mut scratch)?;
            Gelu {}.map_mut(&mut inner);
            layer.output.apply(&inner, &mut change, &mut scratch)?;
            layer.output_norm.add(&mut states, &change);
        }
        let mut rest = &states[..];
        let own = texts.iter().flat_map(|text| rest.split_off(..text.len() * width));
        Ok((own.map(<[f32]>::to_vec).collect(), width))
    }

    /// Self-attention within one text.
    fn attend(&self, gemm: &GemmExecutor, projected: &[f32], mixed: &mut [f32]) -> Result<()> {
        let (width, size) = (self.width, self.width / self.heads);
        let tokens = mixed.len() / width;
        let (mut scores, mut values) = (vec![0.0; tokens * tokens], vec![0.0; tokens * size]);
        for start in (0..width).step_by(size) {
            let part = |nth: usize| {
                let rest = &projected[nth * width + start..];
                NdTensorView::from_slice_with_strides([tokens, size], rest, [3 * width, 1])
            };
            gemm.gemm(
                &mut scores,
                GemmInputA::Unpacked(part(0)?),
                GemmInputB::Unpacked(part(1)?.transposed()),
                GemmOptions { alpha: 1.0 / (size as f32).sqrt(), ..Default::default() },
            )?;
            for row in scores.chunks_mut(tokens) {
                Softmax::new_mut(row).dispatch();
            }
            gemm.gemm(
                &mut values,
                GemmInputA::Unpacked(NdTensorView::from_data([tokens, tokens], &scores[..])),
                GemmInputB::Unpacked(part(2)?),
                Default::default(),
            )?;
            for (row, values) in mixed.chunks_mut(width).zip(values.chunks(size)) {
                row[start..start + size].copy_from_slice(values);
            }
        }
        Ok(())
    }
}
