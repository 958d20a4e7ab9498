//! The model in this process, on a tiny BERT. The system tests compare the real one with ONNX Runtime.

#[path = "../../tests/daemon/tiny_model.rs"]
mod tiny_model;

use super::*;
use crate::synthetic::Random;
use std::path::Path;
use tiny_model::{MOST_TOKENS, WIDTH, WORDS};

fn open(folder: &Path) -> Result<Embedder> {
    let model = Some(folder.to_str().unwrap().into());
    Embedder::open_for_a_job(&EmbedArgs { model, ..Default::default() })
}

#[test]
fn a_vector_has_length_one_and_does_not_depend_on_its_batch() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(1));
    tiny_model::write(&folder, 1);
    let embedder = open(folder.path()).unwrap();
    let text = |_| {
        let length = 1 + random.below(2 * MOST_TOKENS);
        (0..length).map(|_| WORDS[1 + random.below(WORDS.len() - 1)]).collect::<Vec<_>>().join(" ")
    };
    let texts: Vec<_> = (0..200).map(text).collect();
    let texts: Vec<_> = texts.iter().map(String::as_str).collect();
    for (text, vector) in texts.iter().zip(embedder.embed(&texts).unwrap()) {
        assert_eq!(embedder.embed(&[text]).unwrap()[0], vector, "{text}");
        let vector = vector.unwrap();
        assert_eq!(vector.len(), WIDTH);
        assert!((vector.iter().map(|x| x * x).sum::<f32>() - 1.0).abs() < 1e-5);
    }
    let swapped = embedder.embed(&["lost my card", "card my lost"]).unwrap();
    assert_ne!(swapped[0], swapped[1]);
}

#[test]
fn a_layer_of_bytes_is_close_to_one_of_floats() {
    let (mut random, inputs, outputs) = (Random::new(2), 200, 37);
    let mut draw = |count| random.gaussian(count);
    let (weights, biases, tokens, mut found) =
        (draw(inputs * outputs), draw(outputs), draw(5 * inputs), Vec::new());
    linear::Linear::new(&weights, biases.clone())
        .apply(&tokens, &mut found, &mut Default::default())
        .unwrap();
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let exact = tokens.chunks(inputs).flat_map(|token| {
        weights.chunks(inputs).zip(&biases).map(move |(row, bias)| dot(token, row) + bias)
    });
    let errors: Vec<_> = exact.zip(&found).map(|(exact, found)| exact - found).collect();
    assert_eq!(errors.len(), 5 * outputs);
    assert!(dot(&errors, &errors).sqrt() < 0.025 * dot(&found, &found).sqrt());
}

#[test]
fn a_damaged_model_is_an_error_and_never_a_panic() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(3));
    for (name, whole) in tiny_model::files(1) {
        tiny_model::write(&folder, 1);
        let path = folder.path().join(name);
        std::fs::write(&path, &whole[..whole.len() / 2]).unwrap();
        let message = format!("{:#}", open(folder.path()).err().unwrap());
        assert!(message.contains(name), "{message}");
        // The digits of shapes, offsets and ids are what could lead outside a buffer.
        let digits: Vec<_> =
            (0..whole.len().min(2500)).filter(|&at| whole[at].is_ascii_digit()).collect();
        for _ in 0..40 {
            let mut bytes = whole.clone();
            bytes[digits[random.below(digits.len())]] = b'0' + random.below(10) as u8;
            std::fs::write(&path, bytes).unwrap();
            let _ = open(folder.path()).map(|embedder| embedder.embed(&WORDS));
        }
    }
}
