"""Adds all-MiniLM-L6-v2's embedding of the `text` column to a CSV file, and writes Parquet.

usage: embed.py IN.csv OUT.parquet
Needs `pip install huggingface_hub onnxruntime pandas pyarrow "tokenizers<1"`.
"""

import sys

import numpy as np
import onnxruntime
import pandas
from huggingface_hub import hf_hub_download
from numpy.typing import NDArray
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"


def embed(texts: list[str]) -> list[NDArray[np.float32]]:
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.enable_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    vectors: list[NDArray[np.float32]] = []
    for start in range(0, len(texts), 32):
        tokens = tokenizer.encode_batch(texts[start : start + 32])
        ids, mask = np.array([t.ids for t in tokens]), np.array([t.attention_mask for t in tokens])
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        pooled = (model.run(None, inputs)[0] * mask[..., None]).sum(axis=1, dtype=np.float32)
        vectors.extend(pooled / np.linalg.norm(pooled, axis=1, keepdims=True))
    return vectors


if __name__ == "__main__":
    table = pandas.read_csv(sys.argv[1])
    table["vector"] = embed(table["text"].fillna("").astype(str).tolist())
    table.to_parquet(sys.argv[2])
