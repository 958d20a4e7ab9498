//! A BERT with random weights and a word for each token, so that no test needs a download.

use rand::{RngExt, SeedableRng};
use serde_json::{Map, json};
use std::path::Path;

pub const WORDS: [&str; 13] = [
    "[UNK]", "where", "is", "my", "order", "card", "lost", "luggage", "refund", "please", "bill",
    "late", "help",
];
pub const WIDTH: usize = 32;
pub const MOST_TOKENS: usize = 16;

fn weights(seed: u64) -> Vec<u8> {
    let mut shapes = vec![
        ("embeddings.word_embeddings.weight".to_string(), vec![WORDS.len(), WIDTH]),
        ("embeddings.position_embeddings.weight".into(), vec![MOST_TOKENS, WIDTH]),
        ("embeddings.token_type_embeddings.weight".into(), vec![2, WIDTH]),
    ];
    let dense = [
        "attention.self.query",
        "attention.self.key",
        "attention.self.value",
        "attention.output.dense",
        "intermediate.dense",
        "output.dense",
    ];
    let dense = dense.map(|name| (format!("encoder.layer.0.{name}"), vec![WIDTH, WIDTH]));
    let norms = ["embeddings", "encoder.layer.0.attention.output", "encoder.layer.0.output"];
    for (name, shape) in
        dense.into_iter().chain(norms.map(|name| (format!("{name}.LayerNorm"), vec![WIDTH])))
    {
        shapes.extend([(format!("{name}.weight"), shape), (format!("{name}.bias"), vec![WIDTH])]);
    }
    let (mut header, mut data) = (Map::new(), Vec::new());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    for (name, shape) in shapes {
        // The words must outweigh the rest, or all texts would be alike.
        let (centre, spread) = match &name {
            _ if name.contains("word") => (0.0, 2.0),
            _ if name.ends_with("LayerNorm.weight") => (1.0, 0.1),
            _ => (0.0, 0.2),
        };
        let start = data.len();
        for _ in 0..shape.iter().product::<usize>() {
            data.extend((centre + spread * (random.random::<f32>() - 0.5)).to_le_bytes());
        }
        header.insert(
            name,
            json!({"dtype": "F32", "shape": shape, "data_offsets": [start, data.len()]}),
        );
    }
    let header = serde_json::to_vec(&header).unwrap();
    [&(header.len() as u64).to_le_bytes()[..], &header, &data].concat()
}

/// Each file's name and contents.
pub fn files(seed: u64) -> Vec<(&'static str, Vec<u8>)> {
    let config = json!({
        "model_type": "bert", "hidden_act": "gelu", "hidden_size": WIDTH, "intermediate_size": WIDTH,
        "num_attention_heads": 2, "num_hidden_layers": 1, "layer_norm_eps": 1e-12,
    });
    let vocabulary: Map<_, _> =
        WORDS.iter().enumerate().map(|(id, word)| (word.to_string(), id.into())).collect();
    let tokenizer = json!({
        "version": "1.0", "pre_tokenizer": {"type": "Whitespace"},
        "model": {"type": "WordLevel", "vocab": vocabulary, "unk_token": "[UNK]"},
    });
    vec![
        ("config.json", config.to_string().into()),
        ("tokenizer.json", tokenizer.to_string().into()),
        ("model.safetensors", weights(seed)),
    ]
}

pub fn write(folder: impl AsRef<Path>, seed: u64) -> String {
    let folder = folder.as_ref();
    std::fs::create_dir_all(folder).unwrap();
    files(seed).iter().for_each(|(name, bytes)| std::fs::write(folder.join(name), bytes).unwrap());
    folder.to_str().unwrap().into()
}
