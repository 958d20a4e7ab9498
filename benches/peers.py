"""What a user who cares would assemble: a tuned index, and the angles in NumPy."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import faiss
import hnswlib
import numpy as np
from harness import K, Matrix, abid, recall
from numpy.typing import NDArray
from usearch.index import Index

# How hard each can be told to search, the fastest first: cells to probe, or a graph's ef.
EFFORTS = {
    "faiss fast scan": (4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64),
    "hnswlib": (50, 56, 64, 80, 100, 128, 200),
    "usearch": (50, 56, 64, 80, 100, 128, 200),
}
LEAST_RECALL = 0.97
THREADS = faiss.omp_get_max_threads()
M, EF_CONSTRUCTION, BATCH = 16, 40, 256
# The angles are taken on all cores, in pieces of so many points, which stay in the cache.
PIECE = 16
POOL = ThreadPoolExecutor(THREADS)


class Peer:
    """Indexes `points` from the front. Training, on the first of them, is outside the clock."""

    def __init__(self, name: str, points: Matrix, like: "Peer | None" = None) -> None:
        self.name, self.points, self.size = name, points, 0
        dimension = points.shape[1]
        self.index: Any
        self.trained: Any = like.trained if like else None
        if name == "usearch":
            self.index = Index(
                ndim=dimension,
                metric="l2sq",
                dtype="bf16",
                connectivity=M,
                expansion_add=EF_CONSTRUCTION,
            )
        elif name == "hnswlib":
            self.index = hnswlib.Index("l2", dimension)
            self.index.init_index(len(points), M=M, ef_construction=EF_CONSTRUCTION)
        elif self.trained is not None:
            self.index = faiss.deserialize_index(self.trained)
        else:
            cells = 128 if len(points) < 200_000 else 1024
            self.index = faiss.index_factory(dimension, f"IVF{cells},PQ{dimension // 2}x4fs,RFlat")
            self.index.k_factor = 2
            self.index.train(points[: 40 * cells])
            self.trained = faiss.serialize_index(self.index)
        self.set_effort(like.effort if like else EFFORTS[name][0])

    def set_effort(self, effort: int) -> None:
        self.effort = effort
        if self.name == "usearch":
            self.index.expansion_search = effort
        elif self.name == "hnswlib":
            self.index.set_ef(effort)
        else:
            faiss.extract_index_ivf(self.index).nprobe = effort

    def tune(self, queries: Matrix, exact: NDArray[np.intp]) -> float:
        """Takes the least effort with recall enough, or else the most, and returns its recall."""
        for effort in EFFORTS[self.name]:
            self.set_effort(effort)
            if (found := recall(self.search(queries), exact)) >= LEAST_RECALL:
                break
        return found

    def afresh(self) -> "Peer":
        return Peer(self.name, self.points, like=self)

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
        # For one point, faiss's threads would only get in the way of NumPy's.
        faiss.omp_set_num_threads(1 if count == 1 else THREADS)
        start = time.perf_counter()
        batch = self.points[self.size : self.size + count]
        if self.size:
            neighbours = self.search(batch)

            def measure(first: int) -> None:
                for at in range(first, len(batch), PIECE * THREADS):
                    abid(batch[at : at + PIECE], self.points[neighbours[at : at + PIECE]])

            firsts = range(0, min(len(batch), PIECE * THREADS), PIECE)
            list((POOL.map if len(firsts) > 1 else map)(measure, firsts))
        self.fill(self.size + len(batch))
        seconds = time.perf_counter() - start
        faiss.omp_set_num_threads(THREADS)
        return seconds

    def rate(self, end: int) -> float:
        """Points a second, from here up to `end`."""
        starts = range(self.size, end, BATCH)
        return (end - self.size) / sum(self.step(min(BATCH, end - at)) for at in starts)
