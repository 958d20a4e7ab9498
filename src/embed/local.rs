//! A model in this process: from texts to tokens, to their states, to one vector of length 1.

use super::bert::{self, Bert};
use super::files::Files;
use super::onnx::Onnx;
use super::outcome::{Failure, Vector};
use super::weights::Weights;
use crate::guard::guarded;
use anyhow::{Context, Result, anyhow, bail, ensure};
use rayon::prelude::*;
use tokenizers::{Tokenizer, TruncationParams};

/// What one thread works in, for a text of 512 tokens in a model of 768 dimensions.
pub const WORKING_BYTES: usize = 24 << 20;
/// The memory of a tokenizer, for each byte of its file. That is for Unigram's trie; others take less.
const TOKENIZER_GROWTH: usize = 30;
/// Where a model does not say, and the least that leaves room beside the special tokens.
const MOST_TOKENS: u64 = 512;
const FEWEST_TOKENS: u64 = 8;
const ONNX_FILES: [&str; 4] =
    ["onnx/model.onnx", "model.onnx", "onnx/model_quantized.onnx", "model_quantized.onnx"];

enum Network {
    Bert(Bert),
    Onnx(Box<Onnx>),
}

impl Network {
    /// With its file's length and hash.
    fn load(files: &Files) -> Result<(Self, usize, u64)> {
        let hash = xxhash_rust::xxh3::xxh3_64;
        let of_bert = || -> Result<_> {
            let Some(config) = bert::Config::read(&files.json("config.json")?) else {
                return Ok(None);
            };
            Ok(files.read("model.safetensors")?.map(|file| (config, file)))
        };
        // Without a network, a cache may hold only the export, and not know that the rest is absent.
        let has_export = || ONNX_FILES.iter().any(|name| files.is_at_hand(name));
        if let Some((config, file)) =
            of_bert().or_else(|why| if has_export() { Ok(None) } else { Err(why) })?
        {
            let bert = Bert::new(&config, &Weights::read(&file)?)?;
            return Ok((Self::Bert(bert), file.len(), hash(&file)));
        }
        for name in ONNX_FILES.into_iter().filter(|name| files.is_at_hand(name) || !has_export()) {
            if let Some(file) = files.read(name)? {
                // The weights are held once more, packed for the processor.
                let (bytes, hash) = (2 * file.len(), hash(&file));
                let onnx = guarded(name, || Onnx::load(file).context(name))?;
                return Ok((Self::Onnx(onnx.into()), bytes, hash));
            }
        }
        bail!(
            "it has neither onnx/model.onnx, nor the model.safetensors of a BERT or a RoBERTa; export it to ONNX"
        )
    }

    /// Tokens that go through it together. Few keep BERT's states in the processor's cache.
    fn batch_tokens(&self) -> usize {
        match self {
            Self::Bert(_) => 128,
            Self::Onnx(_) => 512,
        }
    }
}

#[derive(Clone, Copy)]
enum Pooling {
    Mean,
    FirstToken,
    LastToken,
}

impl Pooling {
    fn vector(self, states: &[f32], width: usize) -> Vector {
        let pooled = match self {
            Self::Mean => states,
            Self::FirstToken => &states[..width],
            Self::LastToken => &states[states.len() - width..],
        };
        let mut sum = vec![0.0f32; width];
        for row in pooled.chunks(width) {
            sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        let length = sum.iter().map(|value| value * value).sum::<f32>().sqrt();
        match length.is_normal() {
            true => Ok(sum.iter().map(|value| value / length).collect()),
            false => Err("the model gives the text no direction".into()),
        }
    }
}

pub struct Local {
    /// Its title, `@`, and the start of its weights' hash, by which a copy in a folder is the same model.
    pub name: String,
    pub bytes: usize,
    tokenizer: Tokenizer,
    network: Network,
    pooling: Pooling,
}

impl Local {
    pub fn load(files: &Files) -> Result<Self> {
        let json = files.read("tokenizer.json")?.context("it has no tokenizer.json")?;
        let mut tokenizer = guarded("tokenizer.json", || {
            Tokenizer::from_bytes(&json).map_err(|why| anyhow!("tokenizer.json: {why}"))
        })?;
        let (network, bytes, hash) = Network::load(files)?;
        // An ONNX export may be all that there is, and a search for the rest would need the network each time.
        let optional = |file| match network {
            Network::Bert(_) => files.json(file),
            Network::Onnx(_) => Ok(files.json(file).unwrap_or_default()),
        };
        let trained = optional("sentence_bert_config.json")?["max_seq_length"].as_u64();
        let own = tokenizer.get_truncation().map(|truncation| truncation.max_length as u64);
        let mut max_length = trained.or(own).unwrap_or(MOST_TOKENS).min(MOST_TOKENS);
        if let Network::Bert(bert) = &network {
            max_length = max_length.min(bert.most_tokens() as u64);
        }
        ensure!(max_length >= FEWEST_TOKENS, "it takes only {max_length} tokens");
        let truncation = TruncationParams { max_length: max_length as usize, ..Default::default() };
        tokenizer
            .with_padding(None)
            .with_truncation(Some(truncation))
            .map_err(|why| anyhow!(why))?;
        let settings = optional("1_Pooling/config.json")?;
        let is_on =
            |flag: &str, name: &str| settings[flag] == true || settings["pooling_mode"] == name;
        let pooling = match (
            is_on("pooling_mode_cls_token", "cls"),
            is_on("pooling_mode_lasttoken", "lasttoken"),
        ) {
            (true, _) => Pooling::FirstToken,
            (_, true) => Pooling::LastToken,
            _ => Pooling::Mean,
        };
        let title = files.title();
        Ok(Self {
            name: format!("{}@{:08x}", &title[..title.floor_char_boundary(128)], hash >> 32),
            bytes: bytes + TOKENIZER_GROWTH * json.len(),
            tokenizer,
            network,
            pooling,
        })
    }

    /// On the threads of the current pool.
    pub fn embed(&self, texts: &[&str]) -> Result<Vec<Vector>, Failure> {
        let tokens: Vec<_> = texts.par_iter().map(|text| self.tokens(text)).collect();
        let mut vectors: Vec<Vector> =
            tokens.iter().map(|each| each.clone().map(|_| Vec::new())).collect();
        let usable =
            tokens.iter().enumerate().filter_map(|(at, ids)| Some((at, ids.as_deref().ok()?)));
        let mut usable: Vec<_> = usable.collect();
        usable.sort_by_key(|(_, ids)| std::cmp::Reverse(ids.len()));
        let (mut batches, mut rest) = (Vec::new(), &usable[..]);
        while let Some((_, longest)) = rest.first() {
            let count = (self.network.batch_tokens() / longest.len()).clamp(1, rest.len());
            batches.extend(rest.split_off(..count));
        }
        let run = |batch: &[(usize, &[u32])]| {
            guarded("the model", || self.run(&batch.iter().map(|text| text.1).collect::<Vec<_>>()))
        };
        let done: Result<Vec<_>> = batches.into_par_iter().with_max_len(1).map(run).collect();
        for ((at, _), vector) in usable.iter().zip(done.map_err(Failure::lasting)?.concat()) {
            vectors[*at] = vector;
        }
        Ok(vectors)
    }

    /// At least one.
    fn tokens(&self, text: &str) -> Result<Vec<u32>, String> {
        let encode = || self.tokenizer.encode_fast(text, true).map_err(|why| anyhow!(why));
        match guarded("the text", encode).map_err(|why| why.to_string())?.get_ids() {
            [] => Err("the model has no token for the text".into()),
            ids => Ok(ids.to_vec()),
        }
    }

    fn run(&self, texts: &[&[u32]]) -> Result<Vec<Vector>> {
        let (states, width) = match &self.network {
            Network::Bert(bert) => bert.encode(texts)?,
            Network::Onnx(onnx) => onnx.encode(texts)?,
        };
        Ok(states.iter().map(|states| self.pooling.vector(states, width)).collect())
    }
}
