"""Records what a release stores and answers, for every later one to open.

usage: ABIDER_PROGRAM=THE_RELEASED_BINARY python make_fixtures.py tests/fixtures/release-N

A released folder must never change.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import abider
from abider import pb
from abider.v1.abider_pb2_grpc import AbiderStub
from broker import Kafka, Topics
from confluent_kafka import Consumer, TopicPartition
from programs import PROGRAM, Abider, clusters


def labelled(first, count):
    """Points with ids, tags and times, of which every 50th is far out."""
    numbers = range(first, first + count)
    vectors = clusters(count, 3, seed=first)
    vectors[::50] *= 4
    return vectors, {
        "ids": [f"p{n}" for n in numbers],
        "tags": [{"shop": f"s{n % 3}"} for n in numbers],
        "timestamps_ms": [1000 * n for n in numbers],
    }


def ingest(client, stream, first, count, **more):
    vectors, known = labelled(first, count)
    return client.ingest(stream, vectors, **known, **more)


def send_with_producer(daemon, out):
    """Keeps a request that can be retried, and the answer that the retry must get."""
    points = [pb.Point(values=row, timestamp_ms=3_000_000) for row in clusters(20, 3, seed=5) * 2]
    request = pb.IngestRequest(
        stream="s",
        points=[*points, pb.Point()],
        producer=pb.Producer(id=out.name, sequence=1),
        explain_neighbours=2,
    )
    [answer] = AbiderStub(daemon.client._channel).Ingest(iter([request]))
    out.with_suffix(".request").write_bytes(request.SerializeToString())
    out.with_suffix(".answer").write_bytes(answer.SerializeToString())


def record(daemon, streams, out, following):
    """What the release says of the streams, and what it makes of their next points."""
    out.mkdir()

    def keep(name, *arguments):
        command = [PROGRAM, *arguments, "--addr", daemon.address]
        (out / name).write_bytes(subprocess.check_output(command))

    keep("status.jsonl", "status", "--json")
    for stream in streams:
        named = ["--stream", stream]
        keep(f"{stream}.incidents.jsonl", "incidents", *named, "--json", "--limit", "0")
        keep(f"{stream}.watched.csv", "watch", "list", *named)
        drift = daemon.client.incidents(stream).drift_events
        (out / f"{stream}.drift").write_bytes(
            pb.ListIncidentsResponse(drift_events=drift).SerializeToString()
        )
        keep(f"{stream}.next.csv", "send", following, *named)


def daemon_fixtures(out, scratch):
    data, following = out / "killed", out / "next.jsonl"
    rows = ({"vector": row.tolist(), "timestamp_ms": 3_100_000} for row in clusters(100, 3, seed=9))
    following.write_text("".join(json.dumps(row) + "\n" for row in rows))

    daemon = Abider(scratch / "log", "serve", "--data-dir", data)
    client = daemon.client
    client.create_baseline("b", clusters(270, 3, seed=1), ids=range(500, 770), k=5)
    options = abider.Options(k=8, window=2300, max_age_ms=86_400_000, estimators=["mom"])
    ingest(client, "s", 0, 2500, options=options)
    client.watch("s", clusters(2, 3, seed=2))
    send_with_producer(daemon, out / "in-snapshot")
    ingest(client, "all", 0, 70, options=abider.Options(k=4, window=50, watch_all=True))
    ingest(client, "bound", 0, 30, options=abider.Options(baseline="b"))
    client.create_stream("empty")
    client.backup("s", out / "s.backup")
    daemon.process.terminate()
    daemon.process.wait()

    daemon = Abider(scratch / "log", "serve", "--data-dir", data)
    client = daemon.client
    ingest(client, "s", 2500, 300)
    client.ingest("s", clusters(120, 3, seed=4) + 6, timestamps_ms=[2_900_000] * 120)
    send_with_producer(daemon, out / "in-log")
    client.watch("s", ids=["p2799"])
    client.watch("s", clusters(1, 3, seed=3), ids=["named"])
    client.unwatch("s", ["probe-0"])
    client.delete_points("s", ["p2700", "p1000"])
    ingest(client, "bound", 30, 10)
    client.create_baseline("b", clusters(280, 3, seed=6) * 1.5)
    ingest(client, "bound", 40, 10)
    daemon.kill()
    (data / "lock").unlink()
    assert len(list((data / "baselines").iterdir())) == 2, "a snapshot came first; try again"

    shutil.copytree(data, scratch / "copy")
    daemon = Abider(scratch / "log", "serve", "--data-dir", scratch / "copy")
    record(daemon, ["s", "all", "bound"], out / "after-kill", following)
    daemon.kill()
    daemon = Abider(scratch / "log", "serve", "--in-memory")
    daemon.client.restore("s", out / "s.backup")
    record(daemon, ["s"], out / "after-restore", following)
    daemon.kill()


def kafka_fixtures(out, scratch):
    """A store whose checkpoint is behind the committed offset, with two sets of rules."""
    kafka, out = Kafka(scratch), out / "kafka"
    topics = Topics(kafka, 1)
    flags = ["worker", *topics.flags, "--checkpoints", (out / "store").as_uri(), "--k", "8"]
    vectors = clusters(900, 3)
    vectors[::40] *= 4
    values = [json.dumps({"vector": row.tolist(), "timestamp_ms": 0}) for row in vectors]
    worker = Abider(scratch / "log", *flags)
    worker.client.create_baseline("b", clusters(260, 3, seed=1), k=5)
    topics.write("s", values[:500])
    topics.await_records(500)
    worker.process.terminate()
    worker.process.wait()

    worker = Abider(scratch / "log", *flags, "--max-tags", "7", "--checkpoint-work", "1h")
    topics.write("s", values[500:])
    topics.await_records(900)
    incidents = worker.client.incidents("s").SerializeToString()
    worker.kill()
    consumer = Consumer(kafka.settings | {"group.id": topics.group})
    [committed] = consumer.committed([TopicPartition(topics.names["input"], 0)])
    consumer.close()
    kafka.server.kill()
    (out / "input.jsonl").write_text("".join(value + "\n" for value in values))
    (out / "incidents").write_bytes(incidents)
    group = {"group": topics.group, "offset": committed.offset, "metadata": committed.metadata}
    (out / "committed.json").write_text(json.dumps(group))


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    for make in daemon_fixtures, kafka_fixtures:
        with tempfile.TemporaryDirectory() as temporary:
            make(folder, Path(temporary))
