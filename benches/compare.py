"""Measures abider through gRPC beside its peers, and prints the tables of docs/performance.md."""

import argparse
import json
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from harness import (
    ROOT,
    SCRATCH,
    Daemon,
    Matrix,
    exact_neighbours,
    fashion,
    hardware,
    quality,
    recall,
    report,
    saved,
)
from peers import NAMES, Peer

HELD_OUT = 1000
RUNS = 3


def in_turns(*measures: Callable[[], float]) -> list[float]:
    """The median of each. They take turns, so that a busy spell of the machine hits all alike."""
    rounds = [[measure() for measure in measures] for _ in range(RUNS)]
    return [statistics.median(runs) for runs in zip(*rounds, strict=True)]


class Stream:
    """A data set, less its last points, which serve as queries and probes."""

    def __init__(self, name: str, points: Matrix) -> None:
        self.name, self.all = name, points
        self.points, self.unseen = points[:-HELD_OUT], points[-HELD_OUT:]
        self.path = saved(self.points)

    def rate(self, *serve: str, durable: bool = False, options: tuple[str, ...] = ()) -> float:
        with Daemon(*serve, durable=durable) as daemon:
            return daemon.send(self.path, *options)

    @cached_property
    def best_peer(self) -> Peer:
        exact, measured = exact_neighbours(self.unseen, self.points), []
        for name in NAMES:
            peer = Peer(name, self.all)
            measured.append((peer.rate(len(self.points)), peer))
            found = recall(peer.search(self.unseen), exact)
            report(f"{self.name}: {name}", f"{measured[-1][0]:,.0f} points/s, recall {found:.3f}")
        return max(measured, key=lambda pair: pair[0])[1]

    def rate_while_watching(self, everything: bool) -> float:
        """The time includes reading every watched point at the end."""
        with Daemon() as daemon:
            if not everything:
                daemon.client.watch("s", self.unseen)
            start = time.perf_counter()
            daemon.send(self.path, *["--watch-all"] * everything)
            daemon.client.watched("s")
            return len(self.points) / (time.perf_counter() - start)

    def rate_from_python(self) -> float:
        with Daemon() as daemon:
            start = time.perf_counter()
            scores = daemon.client.ingest("s", self.points).score
            return len(scores) / (time.perf_counter() - start)


def throughput(stream: Stream) -> None:
    name = stream.best_peer.name
    cases: dict[str, Callable[[], float]] = {
        f"{name} again": lambda: Peer(name, stream.all).rate(len(stream.points)),
        "in memory": stream.rate,
        "durable": lambda: stream.rate(durable=True),
        "AVX2": lambda: stream.rate("--simd", "avx2"),
        "exact mode": lambda: stream.rate(options=("--exact",)),
        "Python client": stream.rate_from_python,
        f"{HELD_OUT:,} watched": lambda: stream.rate_while_watching(False),
        "watching everything": lambda: stream.rate_while_watching(True),
    }
    rates = in_turns(*cases.values())
    for case, rate in zip(cases, rates, strict=True):
        shares = f"{rate / rates[0]:.1f}× {name}, {rate / rates[1]:.0%} of in memory"
        report(f"{stream.name}: {case}", f"{rate:,.0f} points/s, {shares}")
    with Daemon() as daemon:
        daemon.send(stream.path)
        found, error = quality(daemon, stream.points, stream.unseen)
    report(f"{stream.name}: quality", f"recall {found:.3f}, median ABID error {error:.2%}")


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
    peer = stream.best_peer
    report(
        f"{stream.name}: one point, {peer.name}", percentiles([peer.step(1) for _ in stream.unseen])
    )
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
    rates, sent = [], 0
    with Daemon() as daemon:
        for size in (60_000, 600_000):
            # Three runs that centre on the size.
            daemon.send(saved(points[sent : size - 15_000]), "--window", "0")
            starts = range(size - 15_000, sent := size + 15_000, 10_000)
            rates.append(
                statistics.median(daemon.send(saved(points[at : at + 10_000])) for at in starts)
            )
            found, _ = quality(daemon, points[:sent], points[-300:])
            report(f"growth: {size:,} stored", f"{rates[-1]:,.0f} points/s, recall {found:.3f}")
    report("growth: cost of a point", f"{rates[0] / rates[1]:.2f}× as much")
    peer = Peer(stream.best_peer.name, points)
    peer.fill(600_000)
    best = peer.rate(605_000)
    report(
        f"growth: {peer.name} at 600,000",
        f"{best:,.0f} points/s; abider is {rates[1] / best:.1f}× ahead",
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


def main() -> None:
    parts = {part.__name__: part for part in (throughput, inner, latency, churn, memory, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--streams", type=Path, required=True, help="the folder with text-clinc_oos.npy"
    )
    parser.add_argument(
        "--fashion", type=Path, required=True, help="the folder with Fashion-MNIST's .gz files"
    )
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    arguments = parser.parse_args()
    print(f"{hardware()}\n\n| What | Measured |\n|---|---|")
    text = Stream("text", np.load(arguments.streams / "text-clinc_oos.npy").astype(np.float32))
    images = Stream("images", fashion(arguments.fashion))
    for name in arguments.only:
        for stream in [images] if name == "growth" else [text, images]:
            parts[name](stream)


if __name__ == "__main__":
    main()
