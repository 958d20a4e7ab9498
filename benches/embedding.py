"""Texts a second with all-MiniLM-L6-v2, beside ONNX Runtime at its best settings.

abider is timed from the start of `abider score` to its exit, and so with loading and scoring.
ONNX Runtime is timed from tokens to pooled vectors, with texts sorted by length.
"""

import argparse
import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import abider
import numpy as np
import onnxruntime
import pandas
from harness import SCRATCH, Daemon, Matrix, timed
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

EXPORT = "Xenova/all-MiniLM-L6-v2"
PEERS = {"floats": "onnx/model.onnx", "bytes": "onnx/model_quantized.onnx"}
CORES = len(os.sched_getaffinity(0))
# As sentence-transformers cuts them, and abider.
MOST_TOKENS = 256
MOST_BYTES = 1000
SAMPLE = 400


class Peer:
    """With a batch for each core, or with all cores on one batch."""

    def __init__(self, file: str, batch: int, is_batch_for_each: bool) -> None:
        self._tokenizer = Tokenizer.from_file(hf_hub_download(EXPORT, "tokenizer.json"))
        self._tokenizer.no_padding()
        self._tokenizer.enable_truncation(MOST_TOKENS)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1 if is_batch_for_each else CORES
        self._model = onnxruntime.InferenceSession(hf_hub_download(EXPORT, file), options)
        self._batch, self._threads = batch, CORES if is_batch_for_each else 1
        self.settings = f"batches of {batch}, {self._threads} at a time"

    def tokens(self, texts: list[str]) -> list[list[int]]:
        return [each.ids for each in self._tokenizer.encode_batch(texts)]

    def _pooled(self, batch: list[list[int]]) -> Matrix:
        ids = np.array([each + [0] * (len(batch[-1]) - len(each)) for each in batch])
        mask = (ids > 0).astype(np.int64)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        sums = np.matmul(mask[:, None].astype(np.float32), self._model.run(None, inputs)[0])[:, 0]
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True))

    def embed(self, texts: list[str]) -> Matrix:
        tokens = self.tokens(texts)
        order = np.argsort([len(each) for each in tokens])
        parts = (order[at : at + self._batch] for at in range(0, len(order), self._batch))
        with ThreadPoolExecutor(self._threads) as pool:
            vectors = list(pool.map(self._pooled, ([tokens[at] for at in part] for part in parts)))
        return np.asarray(np.concatenate(vectors)[np.argsort(order)])

    def seconds(self, texts: list[str]) -> float:
        start = time.perf_counter()
        self.embed(texts)
        return time.perf_counter() - start


def tuned(file: str, texts: list[str]) -> Peer:
    peers = (Peer(file, *settings) for settings in product([1, 4, 16, 32], [True, False]))
    return min(peers, key=lambda peer: peer.seconds(texts))


def own_cosines(texts: list[str], exact: Matrix) -> list[float]:
    """No call gives vectors away, so these come from the distances to the exact ones."""
    daemon = Daemon("--embed")
    options = abider.Options(k=2, delay=0, exact=True, model=EXPORT)
    daemon.client.ingest("exact", exact, options=options)
    found = daemon.client.score("exact", texts=texts, explain=1).explanations.values()
    daemon.process.kill()
    return [1 - each.neighbours[0].distance ** 2 / 2 for each in found]


def measure(path: Path, count: int) -> None:
    table = pandas.read_parquet(path) if path.suffix == ".parquet" else pandas.read_csv(path)
    cut = (text.encode()[:MOST_BYTES].decode(errors="ignore") for text in table.text.dropna())
    texts = pandas.Series(cut).drop_duplicates().sample(count, random_state=0).tolist()
    file = f"{SCRATCH.name}/texts.parquet"
    pandas.DataFrame({"text": texts}).to_parquet(file)
    sample = texts[:SAMPLE]
    peers = {name: tuned(model, sample) for name, model in PEERS.items()}
    exact = peers["floats"].embed(sample)
    cosines = {name: (peer.embed(sample) * exact).sum(axis=1) for name, peer in peers.items()}
    cosines["abider"] = own_cosines(sample, exact)
    runs = {name: partial(peer.seconds, texts) for name, peer in peers.items()}
    runs["abider"] = partial(timed, "score", file)
    rounds = [{name: run() for name, run in runs.items()} for _ in range(3)]
    rates = {name: count / statistics.median(each[name] for each in rounds) for name in runs}
    length = statistics.mean(map(len, peers["floats"].tokens(texts)))
    print(f"{path.name}: {count} texts of {length:.0f} tokens, on {CORES} cores")
    for name, rate in rates.items():
        title = f"ONNX Runtime in {name}, {peers[name].settings}" if name in peers else name
        print(
            f"  {title}: {rate:.0f} a second; abider does {rates['abider'] / rate:.2f} times that;"
            f" cosine with floats {np.mean(cosines[name]):.3f}, at least {min(cosines[name]):.3f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="CSV or Parquet with a `text` column")
    parser.add_argument("--count", type=int, default=3000, help="texts from each file")
    arguments = parser.parse_args()
    for each in arguments.files:
        measure(each, arguments.count)
