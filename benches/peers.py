"""What a user would assemble: an HNSW index (M = 16, ef = 100), and the angles in NumPy."""

import time
from typing import Any

import faiss
import hnswlib
import numpy as np
from harness import K, Matrix, abid
from numpy.typing import NDArray
from usearch.index import Index

NAMES = ("usearch", "hnswlib", "faiss")
M, EF, BATCH = 16, 100, 256


class Peer:
    """Indexes `points` from the front."""

    def __init__(self, name: str, points: Matrix) -> None:
        self.name, self.points, self.size = name, points, 0
        dimension = points.shape[1]
        self.index: Any
        if name == "usearch":
            self.index = Index(
                ndim=dimension,
                metric="l2sq",
                dtype="bf16",
                connectivity=M,
                expansion_add=EF,
                expansion_search=EF,
            )
        elif name == "hnswlib":
            self.index = hnswlib.Index("l2", dimension)
            self.index.init_index(len(points), M=M, ef_construction=EF)
            self.index.set_ef(EF)
        else:
            self.index = faiss.IndexHNSWFlat(dimension, M)
            self.index.hnsw.efConstruction = self.index.hnsw.efSearch = EF

    def fill(self, end: int) -> None:
        """Inserts the points up to `end`, without searching."""
        batch, keys = self.points[self.size : end], np.arange(self.size, end)
        if self.name == "usearch":
            self.index.add(keys, batch, threads=int(len(batch) == 1))
        elif self.name == "hnswlib":
            self.index.add_items(batch, keys)
        else:
            self.index.add(batch)
        self.size = end

    def search(self, batch: Matrix) -> NDArray[np.intp]:
        if self.name == "usearch":
            keys = self.index.search(batch, K, threads=int(len(batch) == 1)).keys
        elif self.name == "hnswlib":
            keys = self.index.knn_query(batch, K)[0]
        else:
            keys = self.index.search(batch, K)[1]
        return np.atleast_2d(keys).astype(np.intp).clip(0, self.size - 1)

    def step(self, count: int) -> float:
        """Seconds to search, measure and insert the next points."""
        start = time.perf_counter()
        batch = self.points[self.size : self.size + count]
        if self.size:
            neighbours = self.search(batch)
            # In pieces that stay in the cache, which is the faster way for NumPy.
            for at in range(0, len(batch), 16):
                abid(batch[at : at + 16], self.points[neighbours[at : at + 16]])
        self.fill(self.size + len(batch))
        return time.perf_counter() - start

    def rate(self, end: int) -> float:
        """Points a second, from here up to `end`."""
        starts = range(self.size, end, BATCH)
        return (end - self.size) / sum(self.step(min(BATCH, end - at)) for at in starts)
