"""Measures Kafka workers beside the durable daemon, and prints the tables of docs/scaling.md."""

import argparse
import csv
import io
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from abider import pb
from broker import Kafka, Topics
from harness import PROGRAM, SCRATCH, Daemon, Matrix, hardware, report, saved
from programs import get, wait_for
from sklearn.metrics import roc_auc_score

RUNS = 3


def batches(points: Matrix) -> list[bytes]:
    requests = (
        pb.IngestRequest(points=[pb.Point(f32=p.tobytes()) for p in points[at : at + 256]])
        for at in range(0, len(points), 256)
    )
    return [pb.Command(ingest=request).SerializeToString() for request in requests]


def worker(topics: Any, *flags: str) -> Daemon:
    return Daemon(*topics.flags, "--checkpoints", f"{SCRATCH.name}/store", *flags, command="worker")


def total(workers: list[Daemon], metric: str) -> float:
    lines = (line for each in workers for line in get(f"http://{each.http}/metrics").splitlines())
    return sum(float(line.split()[-1]) for line in lines if line.startswith(metric))


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def rate(
    kafka: Any, points: Matrix, count: int, partitions: int, *flags: str
) -> tuple[float, float]:
    """Points a second up to the last commit, and the cores that the broker used meanwhile.

    The records are written beforehand, in a transaction whose commit starts the clock.
    """
    topics, records = Topics(kafka, partitions), batches(points)
    with ExitStack() as stack:
        workers = [stack.enter_context(worker(topics, *flags)) for _ in range(count)]
        wait_for(
            lambda: all(
                total([each], "abider_kafka_restore_ratio") == partitions / count
                for each in workers
            )
        )
        producer = kafka.producer({"transactional.id": topics.group})
        producer.init_transactions()
        producer.begin_transaction()
        for partition in range(partitions):
            for record in records:
                producer.produce(topics.names["input"], record, "s", partition=partition)
        producer.commit_transaction()
        start, broker = time.perf_counter(), processor_seconds(kafka.server.process.pid)
        wait_for(lambda: total(workers, "abider_kafka_records_total") == partitions * len(records))
        seconds = time.perf_counter() - start
        return partitions * len(points) / seconds, (
            processor_seconds(kafka.server.process.pid) - broker
        ) / seconds


def throughput(kafka: Any, points: Matrix) -> None:
    def daemon() -> tuple[float, float]:
        with Daemon(durable=True) as running:
            return running.send(path), 0

    path, protobuf = saved(points), ("--output-format", "protobuf")
    cases: dict[str, Callable[[], tuple[float, float]]] = {
        "Durable daemon": daemon,
        "A worker, JSON out": lambda: rate(kafka, points, 1, 1),
        "A worker, protobuf out": lambda: rate(kafka, points, 1, 1, *protobuf),
        "One single-threaded worker": lambda: rate(
            kafka, points, 1, 2, "--threads", "1", *protobuf
        ),
        "Two single-threaded workers": lambda: rate(
            kafka, points, 2, 2, "--threads", "1", *protobuf
        ),
    }
    # Warms the broker's compiler.
    rate(kafka, points, 1, 2)
    rounds = [[measure() for measure in cases.values()] for _ in range(RUNS)]
    rates = []
    for name, runs in zip(cases, zip(*rounds, strict=True), strict=True):
        rates.append(statistics.median(run[0] for run in runs))
        report(
            name,
            f"{rates[-1]:,.0f} points/s; the broker used {statistics.median(run[1] for run in runs):.2f} cores",
        )
    report(
        "Worker against daemon",
        f"{rates[1] / rates[0]:.0%} with JSON, {rates[2] / rates[0]:.0%} with protobuf",
    )
    report("Two against one", f"{rates[4] / rates[3]:.2f}×")


def failover(kafka: Any, points: Matrix) -> None:
    topics, records = Topics(kafka, 1), batches(points)
    with worker(topics) as owner:
        topics.write("s", records)
        wait_for(lambda: total([owner], "abider_kafka_restore_ratio"))
        with worker(topics) as spare:
            wait_for(lambda: total([owner], "abider_kafka_records_total") == len(records))
            owner.process.kill()
            start = time.perf_counter()
            topics.write("s", records[:1])
            wait_for(lambda: total([spare], "abider_kafka_records_total"))
            seconds = time.perf_counter() - start
            report(
                "From a kill to the next result",
                f"{seconds:.1f} s, with {total([spare], 'abider_index_points'):,.0f} points stored",
            )


def scores(points: Matrix) -> list[float]:
    printed = subprocess.run(
        [PROGRAM, "score", saved(points)], check=True, capture_output=True, text=True
    ).stdout
    return [float(row["score"] or "nan") for row in csv.DictReader(io.StringIO(printed))]


def sharding(streams: Path) -> None:
    """A shard is a detector on its share, so this needs no broker."""
    groups: dict[str, list[list[float]]] = {}
    for path in sorted(streams.glob("*.labels.npy")):
        labels, points = np.load(path), np.load(str(path).replace(".labels", "")).astype(np.float32)
        whole, sharded = np.array(scores(points)), np.empty(len(points))
        for shard in range(4):
            sharded[shard::4] = scores(points[shard::4])
        known = ~np.isnan(sharded) & (np.arange(len(points)) >= 600)
        pair = [roc_auc_score(labels[known], each[known]) for each in (whole, sharded)]
        groups.setdefault(path.name.partition("-")[0], []).append(pair)
    for group, pairs in groups.items():
        report(f"AUROC, {group}", "{:.3f} whole, {:.3f} in four shards".format(*np.mean(pairs, 0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--streams", type=Path, required=True, help="the folder of labelled streams"
    )
    streams = parser.parse_args().streams
    text, random = (
        np.load(streams / "text-clinc_oos.npy").astype(np.float32),
        np.random.default_rng(0),
    )
    points = text[random.integers(len(text), size=130_000)]
    points += random.standard_normal(points.shape, np.float32) * 0.3 * text.std()
    print(f"{hardware()}\n\n| What | Measured |\n|---|---|")
    kafka = Kafka(Path(SCRATCH.name))
    try:
        throughput(kafka, points[:60_000])
        failover(kafka, points)
    finally:
        kafka.server.kill()
    sharding(streams)


if __name__ == "__main__":
    main()
