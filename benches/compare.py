"""Measures abider through gRPC beside its peers, and prints the tables of docs/performance.md."""

import argparse
import itertools
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from pathlib import Path

import numpy as np
from harness import (
    PROGRAM,
    ROOT,
    SCRATCH,
    Daemon,
    Matrix,
    exact_neighbours,
    fashion,
    hardware,
    outliers,
    quality,
    report,
    saved,
    timed,
)
from peers import EFFORTS, Peer

HELD_OUT = 1000
RUNS = 3
# Each library reads its own as it is loaded.
HELD_TO_AVX2 = {
    "ABIDER_SIMD": "avx2",
    "FAISS_SIMD_LEVEL": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_ENABLE_CPU_FEATURES": "X86_V3",
}


def in_turns(*measures: Callable[[], float]) -> list[float]:
    """The median of each. They take turns, so that a busy spell of the machine hits all alike."""
    rounds = [[measure() for measure in measures] for _ in range(RUNS)]
    return [statistics.median(runs) for runs in zip(*rounds, strict=True)]


class Stream:
    """A data set, less its last points, which serve as queries and probes."""

    def __init__(self, name: str, points: Matrix, peers: list[str]) -> None:
        self.name, self.all, self.peers = name, points, peers
        self.points, self.unseen = points[:-HELD_OUT], points[-HELD_OUT:]
        self.path = saved(self.points)

    def rate(self, *serve: str, durable: bool = True, options: tuple[str, ...] = ()) -> float:
        with Daemon(*serve, durable=durable) as daemon:
            return daemon.send(self.path, *options)

    @cached_property
    def tuned_peers(self) -> list[Peer]:
        """The fastest in batches first."""
        exact, measured = exact_neighbours(self.unseen, self.points), []
        for name in self.peers:
            peer = Peer(name, self.all)
            peer.fill(len(self.points))
            found = peer.tune(self.unseen, exact)
            measured.append((peer.afresh().rate(len(self.points)), peer))
            figures = f"{measured[-1][0]:,.0f} points/s, recall {found:.3f} at effort {peer.effort}"
            report(f"{self.name}: {name}", figures)
        return [peer for _, peer in sorted(measured, key=lambda pair: -pair[0])]

    def rate_while_watching(self, everything: bool, *options: str) -> float:
        """Watched probes are read every second, as by a dashboard. All are read at the end."""
        with Daemon(durable=True) as daemon, ThreadPoolExecutor() as pool:
            if not everything:
                subprocess.run(
                    [PROGRAM, "stream", "create", "s", "--addr", daemon.address, *options],
                    check=True,
                    capture_output=True,
                )
                daemon.client.watch("s", self.unseen)
            start = time.perf_counter()
            sending = pool.submit(daemon.send, self.path, *["--watch-all"] * everything)
            while not everything and wait([sending], 1).not_done:
                daemon.client.watched("s")
            sending.result()
            daemon.client.watched("s")
            return len(self.points) / (time.perf_counter() - start)

    def rate_from_python(self) -> float:
        with Daemon(durable=True) as daemon:
            start = time.perf_counter()
            scores = daemon.client.ingest("s", self.points).score
            return len(scores) / (time.perf_counter() - start)


def headline(stream: Stream) -> None:
    peer = stream.tuned_peers[0]
    cases: dict[str, Callable[[], float]] = {
        peer.name: lambda: peer.afresh().rate(len(stream.points)),
        "abider": stream.rate,
        "abider, no findings": lambda: stream.rate(options=("--no-findings",)),
    }
    compare(stream, cases)
    with Daemon() as daemon:
        daemon.send(stream.path)
        found, error = quality(daemon, stream.points, stream.unseen)
        far, _ = quality(daemon, stream.points, outliers(stream.unseen, stream.points))
    figures = f"recall {found:.3f}, of outliers {far:.3f}, median ABID error {error:.2%}"
    report(f"{stream.name}: quality", figures)


def compare(stream: Stream, cases: dict[str, Callable[[], float]]) -> None:
    """Reports each rate beside the first."""
    rates = in_turns(*cases.values())
    for case, rate in zip(cases, rates, strict=True):
        report(f"{stream.name}: {case}", f"{rate:,.0f} points/s, {rate / rates[0]:.2f}×")


def uses(stream: Stream) -> None:
    cases: dict[str, Callable[[], float]] = {
        "default options": stream.rate,
        "in memory": lambda: stream.rate(durable=False),
        "exact mode": lambda: stream.rate(options=("--exact",)),
        "Python client": stream.rate_from_python,
    }
    compare(stream, cases)


def watching(stream: Stream) -> None:
    turning = ("--window", str(len(stream.points) // 4))
    cases: dict[str, Callable[[], float]] = {
        "default options": stream.rate,
        f"{HELD_OUT:,} watched": lambda: stream.rate_while_watching(False),
        f"{HELD_OUT:,} watched, in a window that turns over": lambda: stream.rate_while_watching(
            False, *turning
        ),
        "that window alone": lambda: stream.rate(options=turning),
        "watching everything, unread": lambda: stream.rate(options=("--watch-all",)),
        "watching everything, read at the end": lambda: stream.rate_while_watching(True),
    }
    compare(stream, cases)


def against(stream: Stream, program: str) -> None:
    def rate_of_other() -> float:
        with Daemon(durable=True, program=program) as daemon:
            return daemon.send(stream.path)

    compare(stream, {"the other program": rate_of_other, "this one": stream.rate})


def threads(stream: Stream) -> None:
    """With one thread, a daemon leaves the other core to its client and its sockets."""

    def scanning(count: str) -> float:
        return len(stream.points) / timed("scan", stream.path, "--threads", count)

    serving = {"one thread": lambda: stream.rate("--threads", "1")}
    compare(stream, serving | {"two threads": lambda: stream.rate("--threads", "2")})
    compare(stream, {"scan, one thread": lambda: scanning("1"), "scan, two": lambda: scanning("2")})


def again_on_avx2(folders: list[str]) -> None:
    """Only faiss can be held to it."""
    only = ["--only", "headline", "--peers", "faiss fast scan"]
    print("\nBoth sides held to AVX2:", flush=True)
    subprocess.run(
        [sys.executable, __file__, *folders, *only], env=os.environ | HELD_TO_AVX2, check=True
    )


def in_rust(name: str, rows: Matrix, *more: str) -> str:
    rows.tofile(path := f"{SCRATCH.name}/rows")
    command = [
        "cargo",
        "bench",
        "--quiet",
        "--bench",
        "inner",
        "--",
        name,
        path,
        str(rows.shape[1]),
    ]
    return subprocess.check_output([*command, *more], cwd=ROOT, text=True)


def inner(stream: Stream) -> None:
    print(in_rust(stream.name, stream.all[:20_000]), end="", flush=True)


def percentiles(seconds: list[float]) -> str:
    median, p99, longest = 1e3 * np.percentile(seconds, [50, 99, 100])
    return f"median {median:.2f} ms, p99 {p99:.2f} ms, longest {longest:.1f} ms"


def latency(stream: Stream) -> None:
    for peer in stream.tuned_peers:
        steps = [peer.step(1) for _ in stream.unseen]
        report(f"{stream.name}: one point, {peer.name}", percentiles(steps))
    for durable in (False, True):
        with Daemon(durable=durable) as daemon:
            daemon.send(stream.path)
            seconds = json.loads(in_rust(stream.name, stream.unseen, daemon.address))
        report(
            f"{stream.name}: one point, {'durable' if durable else 'in memory'}",
            percentiles(seconds),
        )


def growth(stream: Stream) -> None:
    """On the images and their shifts by a pixel or two, shuffled."""
    images = stream.all.reshape(-1, 28, 28).astype(np.uint8)
    shifts = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)] + [(0, 2), (0, -2)]
    shifted = np.vstack([np.roll(images, shift, (1, 2)).reshape(-1, 784) for shift in shifts])
    points = shifted[np.random.default_rng(0).permutation(len(shifted))].astype(np.float32)
    # Recall on fewer outliers than a tenth of these is uncertain by half a percent.
    unseen = points[-5000:]
    peer = Peer(stream.tuned_peers[0].name, points)
    peer.fill(600_000)
    peer.tune(unseen[:1000], exact_neighbours(unseen[:1000], points[:600_000]))
    peer_ends = itertools.count(603_000, 3000)
    with Daemon(durable=True) as small, Daemon(durable=True) as large:
        sizes = {small: 60_000, large: 600_000}
        # The runs centre on the size.
        sent = {daemon: size - RUNS * 10_000 // 2 for daemon, size in sizes.items()}
        for daemon, count in sent.items():
            daemon.send(saved(points[:count]), "--window", "0")

        def send_more(daemon: Daemon) -> float:
            sent[daemon] += 10_000
            return daemon.send(saved(points[sent[daemon] - 10_000 : sent[daemon]]))

        *rates, best = in_turns(
            lambda: send_more(small), lambda: send_more(large), lambda: peer.rate(next(peer_ends))
        )
        for (daemon, size), rate in zip(sizes.items(), rates, strict=True):
            stored = points[: sent[daemon]]
            found, _ = quality(daemon, stored, unseen[:1000])
            far, _ = quality(daemon, stored, outliers(unseen, stored))
            figures = f"{rate:,.0f} points/s, recall {found:.3f}, of outliers {far:.3f}"
            report(f"growth: {size:,} stored", figures)
    report("growth: cost of a point", f"{rates[0] / rates[1]:.2f}× as much")
    report(
        f"growth: {peer.name} at 600,000",
        f"{best:,.0f} points/s at effort {peer.effort}; abider is {rates[1] / best:.1f}× ahead",
    )


def churn(stream: Stream) -> None:
    """Each pass over the data is turned and moved further, so no point meets its former self."""
    window, random = 10_000, np.random.default_rng(0)
    dimension, half = stream.all.shape[1], stream.all.shape[1] // 2
    heading = random.normal(size=dimension) * stream.all.std()

    def drifted(first: int, count: int) -> Matrix:
        numbers = np.arange(first, first + count)
        points, angle = stream.all[numbers % len(stream.all)], 0.2 * numbers[:, None] / window
        a, b, cos, sin = points[:, :half], points[:, half:], np.cos(angle), np.sin(angle)
        turned: Matrix = np.hstack([a * cos - b * sin, a * sin + b * cos]) + angle * heading
        return turned.astype(np.float32)

    with Daemon() as daemon:
        resident = []
        for turn in range(21):
            last = drifted(turn * window, window)
            daemon.send(saved(last), "--window", str(window))
            resident.append(daemon.resident_bytes() / 1e6)
        queries = drifted(21 * window, HELD_OUT)
        daemon.send(saved(last), stream="fresh")
        worn, _ = quality(daemon, last, queries, first_id=20 * window)
        fresh, _ = quality(daemon, last, queries, stream="fresh")
    memory = ", ".join(f"{resident[turn]:.0f}" for turn in (5, 10, 20))
    report(
        f"{stream.name}: churn",
        f"recall {worn:.3f}, fresh {fresh:.3f}; {memory} MB after 5, 10 and 20 turns",
    )


def memory(stream: Stream) -> None:
    random = np.random.default_rng(0)
    points = stream.all[random.integers(len(stream.all), size=130_000)]
    points += random.standard_normal(points.shape, np.float32) * 0.3 * stream.all.std()
    with Daemon() as daemon:
        empty = daemon.resident_bytes()
        daemon.send(saved(points))
        ratio = (daemon.resident_bytes() - empty) / points[:100_000].nbytes
    report(
        f"{stream.name}: memory of a full window",
        f"{ratio:.2f}× the raw vectors, plus {empty / 1e6:.0f} MB",
    )
    with Daemon() as daemon:
        for number in range(1000):
            daemon.client.ingest(f"idle-{number}", points[:10])
        report(
            f"{stream.name}: an idle stream of 10 points",
            f"{(daemon.resident_bytes() - empty) / 1e6:.0f} kB",
        )


def widened(points: Matrix, dimension: int) -> Matrix:
    """The same points turned into more dimensions, with a little noise so that they fill them."""
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.normal(size=(dimension, points.shape[1])))[0]
    noise = random.normal(size=(len(points), dimension)) * 0.2 / np.sqrt(dimension)
    wide: Matrix = (points @ turn.T + noise).astype(np.float32)
    return wide


def main() -> None:
    every: list[Callable[[Stream], None]] = [
        headline,
        uses,
        watching,
        threads,
        inner,
        latency,
        churn,
        memory,
        growth,
    ]
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--streams", type=Path, required=True, help="the folder with text-clinc_oos.npy"
    )
    parser.add_argument(
        "--fashion", type=Path, required=True, help="the folder with Fashion-MNIST's .gz files"
    )
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--peers", nargs="+", choices=list(EFFORTS), default=list(EFFORTS))
    parser.add_argument(
        "--against", metavar="PROGRAM", help="another abider, to compare with in 64 dimensions"
    )
    arguments = parser.parse_args()
    print(f"{hardware()}\n\n| What | Measured |\n|---|---|")
    sentences = np.load(arguments.streams / "text-clinc_oos.npy").astype(np.float32)
    text = Stream("text", sentences, arguments.peers)
    wide = Stream("text in 1,536", widened(sentences, 1536), arguments.peers)
    images = Stream("images", fashion(arguments.fashion), arguments.peers)
    chosen = {"growth": [images], "headline": [text, images, wide]}
    for name in arguments.only:
        for stream in chosen.get(name, [text, images]):
            parts[name](stream)
    if arguments.against:
        axes = np.linalg.svd(sentences[:5000] - sentences.mean(0), full_matrices=False)[2][:64]
        against(Stream("text in 64", sentences @ axes.T, arguments.peers), arguments.against)
    if "headline" in arguments.only and "AVX-512" in hardware() and "ABIDER_SIMD" not in os.environ:
        again_on_avx2(["--streams", str(arguments.streams), "--fashion", str(arguments.fashion)])


if __name__ == "__main__":
    main()
