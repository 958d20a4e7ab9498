"""What the benchmarks share: the program, a daemon, real data and exact answers."""

import gzip
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import abider
import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("ABIDER_PROGRAM", str(ROOT / "target/release/abider"))
K = 50
DELAY = 512
# Queries whose distances to 600,000 points, and the order of those, fit in two gigabytes.
AT_ONCE = 250
# Beside the build, so that the log goes to a real disk and not to a /tmp in memory.
SCRATCH = tempfile.TemporaryDirectory(dir=ROOT / "target")


def saved(points: Matrix) -> str:
    descriptor, path = tempfile.mkstemp(".npy", dir=SCRATCH.name)
    with os.fdopen(descriptor, "wb") as file:
        np.save(file, points)
        file.flush()
        os.fsync(file.fileno())
    return path


def timed(*arguments: str) -> float:
    """Seconds that a command takes, from its start to its exit."""
    start = time.perf_counter()
    subprocess.run(
        [PROGRAM, *arguments], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    return time.perf_counter() - start


class Daemon:
    def __init__(
        self, *flags: str, durable: bool = False, command: str = "serve", program: str = PROGRAM
    ) -> None:
        self._data = tempfile.TemporaryDirectory(dir=SCRATCH.name)
        if command == "serve":
            flags += ("--data-dir", self._data.name) if durable else ("--in-memory",)
        log = Path(self._data.name, "log")
        ports = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        with log.open("w") as file:
            self.process = subprocess.Popen([program, command, *ports, *flags], stderr=file)
        while not (ready := re.search(r"grpc=(\S+) http=(\S+)", log.read_text())):
            if self.process.poll() is not None:
                raise RuntimeError(log.read_text())
            time.sleep(0.01)
        self.address, self.http = ready.groups()
        self.client = abider.Client(self.address)

    def __enter__(self) -> "Daemon":
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()
        self.process.kill()
        self.process.wait()
        self._data.cleanup()

    def send(self, path: str, *flags: str, stream: str = "s") -> float:
        """Points a second through `abider send`, which shares the cores."""
        count = len(np.load(path, mmap_mode="r"))
        return count / timed("send", path, "--stream", stream, "--addr", self.address, *flags)

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


def fashion(folder: Path) -> Matrix:
    """Fashion-MNIST's 60,000 training images."""
    with gzip.open(folder / "train-images-idx3-ubyte.gz") as file:
        return np.frombuffer(file.read(), np.uint8, offset=16).reshape(-1, 784).astype(np.float32)


def abid(points: Matrix, neighbours: Matrix) -> tuple[Matrix, Matrix]:
    """ABID and E[C] of each point, from its neighbours' vectors."""
    directions = neighbours - points[:, None]
    lengths = np.sqrt(np.einsum("ijk,ijk->ij", directions, directions)) + 1e-30
    cosines = directions @ directions.transpose(0, 2, 1) / lengths[:, :, None] / lengths[:, None]
    return 1 / (cosines * cosines).mean((1, 2)), cosines.mean((1, 2))


def exact_neighbours(queries: Matrix, stored: Matrix) -> NDArray[np.intp]:
    if len(queries) > AT_ONCE:
        parts = (queries[at : at + AT_ONCE] for at in range(0, len(queries), AT_ONCE))
        return np.vstack([exact_neighbours(part, stored) for part in parts])
    centre = queries.mean(0)
    blocks = (stored[at : at + 50_000] - centre for at in range(0, len(stored), 50_000))
    distances = np.hstack([(b * b).sum(1) - 2 * (queries - centre) @ b.T for b in blocks])
    return np.argpartition(distances, K, axis=1)[:, :K].copy()


def outliers(queries: Matrix, stored: Matrix) -> Matrix:
    """The tenth of the queries that are farthest from their neighbours."""
    pairs = zip(queries, exact_neighbours(queries, stored), strict=True)
    order = np.argsort([np.linalg.norm(stored[ids] - query, axis=1).mean() for query, ids in pairs])
    farthest: Matrix = queries[order[-len(queries) // 10 :]]
    return farthest


def recall(found: NDArray[np.intp], exact: NDArray[np.intp]) -> float:
    return float(np.mean([len(set(a) & set(b)) for a, b in zip(found, exact, strict=True)]) / K)


def quality(
    daemon: Daemon, sent: Matrix, queries: Matrix, first_id: int = 0, stream: str = "s"
) -> tuple[float, float]:
    """Recall and median ABID error of unseen queries. `sent` is what the window holds."""
    visible = sent[:-DELAY]
    exact = exact_neighbours(queries, visible)
    results = daemon.client.score(stream, queries, explain=K)
    found = [[int(n.id) - first_id for n in e.neighbours] for e in results.explanations.values()]
    error = np.abs(results.abid / abid(queries, visible[exact])[0] - 1)
    return recall(np.array(found), exact), float(np.median(error))


def hardware() -> str:
    cpu = dict(
        re.findall(
            r"(model name|cpu family|model|flags)\s+: (.*)", Path("/proc/cpuinfo").read_text()
        )
    )
    sets = {"avx2": "AVX2", "avx512bw": "AVX-512", "avx512_vnni": "VNNI"}
    simd = " ".join(name for flag, name in sets.items() if flag in cpu.get("flags", "").split())
    family = f"family {cpu.get('cpu family')}, model {cpu.get('model')}"
    return f"{cpu.get('model name')} ({family}), {os.cpu_count()} cores, {simd}"


def report(what: str, figures: str) -> None:
    print(f"| {what} | {figures} |", flush=True)
