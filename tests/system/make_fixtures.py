"""Records what a release stores and answers, for every later one to open.

usage: ABIDER_PROGRAM=THE_RELEASED_BINARY python make_fixtures.py tests/fixtures/release-N

A released folder must never change. Release 1's was recorded before there were findings.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import abider
import numpy as np
from abider import pb
from abider.v1.abider_pb2_grpc import AbiderStub
from broker import Kafka, Topics
from confluent_kafka import Consumer, TopicPartition
from programs import PROGRAM, Abider, clusters, free_port, receiver, wait_for

# Two thousand points a day, of which the window holds one day's.
SUPPORT = abider.Options(k=10, window=2000, group_by="tenant", source_tag="user")
# Each topic that comes and goes, with its first and last point. The others are always there.
SPELLS = {
    "outage": (1500, 1800),
    "campaign": (3300, 9000),
    "refund": (4300, 9000),
    "invoice": (5300, 9000),
}
# The first usual topic is absent between these points, so its fade outlasts its members.
ABSENT = (2400, 6500)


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


def support(first, end):
    """Questions with texts and tags, whose topics change as `SPELLS` and `ABSENT` say."""
    usual = ["coupon", "parcel", "password", "warranty", "stock", "address"]
    names = [*usual, *SPELLS]
    centres = dict(
        zip(names, 2 * np.random.default_rng(7).normal(size=(len(names), 8)), strict=True)
    )

    def point(number):
        random = np.random.default_rng(number)
        topic = usual[random.integers(ABSENT[0] <= number < ABSENT[1], len(usual))]
        for name, (start, stop) in SPELLS.items():
            if start <= number < stop and random.random() < (0.15 if name == "outage" else 0.07):
                topic = name
        return {
            "id": f"q{number}",
            "vector": (centres[topic] + 0.3 * random.normal(size=8)).round(3).tolist(),
            "timestamp_ms": 1_767_571_200_000 + 43_200 * number,
            "text": f"my {topic} {number}",
            "tags": {"tenant": "ab"[number % 4 == 0], "user": f"u{random.integers(5000)}"},
        }

    return [point(number) for number in range(first, end)]


def ask(client, points, **more):
    """Sends questions to the stream `support`, a hundred at a time."""
    for at in range(0, len(points), 100):
        column = {name: [point[name] for point in points[at : at + 100]] for name in points[0]}
        known = {"ids": column["id"], "timestamps_ms": column["timestamp_ms"]}
        known |= {"texts": column["text"], "tags": column["tags"]}
        client.ingest("support", column["vector"], **known, **more)


def mark(client, word, **more):
    [finding] = [each for each in client.findings("support") if word in each.label]
    client.expect("support", finding.id, **more)


def ask_until_stopped(client):
    """Leaves an ended finding, a marked one, an open one, and a fade whose members have left."""
    ask(client, support(0, 4200), options=SUPPORT)
    mark(client, "campaign")
    ask(client, support(4200, 5200))


def lines(points):
    return "".join(json.dumps(point) + "\n" for point in points)


def unreachable_webhook():
    """Nothing listens there, so every message stays in the outbox."""
    return "--webhook", f"http://127.0.0.1:{free_port()}/hook"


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
        findings = ["findings", *named, "--json", "--members"]
        keep(f"{stream}.findings.jsonl", *findings)
        own = following.with_stem(f"next-{stream}")
        keep(f"{stream}.next.csv", "send", own if own.exists() else following, *named)
        keep(f"{stream}.next.findings.jsonl", *findings)


def record_restart(data, out, following):
    """Also keeps the messages that were waiting for the webhook."""
    with receiver() as (url, posts):
        daemon = Abider(data.parent / "log", "serve", "--data-dir", data, "--webhook", url)
        wait_for(lambda: posts and daemon.values("abider_webhook_pending") == [0])
        owed = lines(posts)
        record(daemon, ["s", "all", "bound", "support"], out, following)
        daemon.kill()
    (out / "posts.jsonl").write_text(owed)


def daemon_fixtures(out, scratch):
    data, following = out / "killed", out / "next.jsonl"
    rows = ({"vector": row.tolist(), "timestamp_ms": 3_100_000} for row in clusters(100, 3, seed=9))
    following.write_text("".join(json.dumps(row) + "\n" for row in rows))
    (out / "next-support.jsonl").write_text(lines(support(6200, 7000)))

    serve = ["serve", "--data-dir", data, *unreachable_webhook()]
    daemon = Abider(scratch / "log", *serve)
    client = daemon.client
    ask_until_stopped(client)
    client.backup("support", out / "support.backup")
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
    shutil.copytree(data, out / "stopped", ignore=shutil.ignore_patterns("lock"))

    daemon = Abider(scratch / "log", *serve)
    client = daemon.client
    ask(client, support(5200, 5900))
    mark(client, "outage", for_ms=30 * 86_400_000)
    client.update_stream("support", abider.Options(false_findings=2))
    ask(client, support(5900, 6200))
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

    for left, after in ("killed", "after-kill"), ("stopped", "after-stop"):
        record_restart(shutil.copytree(out / left, scratch / left), out / after, following)
    daemon = Abider(scratch / "log", "serve", "--in-memory")
    daemon.client.restore("s", out / "s.backup")
    daemon.client.restore("support", out / "support.backup")
    record(daemon, ["s", "support"], out / "after-restore", following)
    daemon.kill()


def metadata_of(committed):
    """The client reads on past the end of an offset's metadata, which is one JSON object."""
    try:
        read = committed.metadata.encode()
    except UnicodeDecodeError as error:
        read = error.object
    return read[: read.index(b"}") + 1].decode()


def kafka_fixtures(out, scratch):
    """A store whose checkpoint is behind the committed offset, with two sets of rules."""
    kafka, out = Kafka(scratch), out / "kafka"
    topics = Topics(kafka, 1)
    flags = ["worker", *topics.flags, "--checkpoints", (out / "store").as_uri(), "--k", "8"]
    flags += unreachable_webhook()
    vectors = clusters(900, 3)
    vectors[::40] *= 4
    values = [json.dumps({"vector": row.tolist(), "timestamp_ms": 0}) for row in vectors]
    worker = Abider(scratch / "log", *flags)
    worker.client.create_baseline("b", clusters(260, 3, seed=1), k=5)
    topics.write("s", values[:500])
    topics.await_records(500)
    ask_until_stopped(worker.client)
    before = len(topics.read("input"))
    worker.process.terminate()
    worker.process.wait()

    worker = Abider(scratch / "log", *flags, "--max-tags", "7", "--checkpoint-work", "1h")
    since = [("s", value) for value in values[500:]]
    since += [("support", json.dumps(point)) for point in support(5200, 6200)]
    results = len(topics.read())
    for stream, value in since:
        topics.write(stream, [value])
    topics.await_records(results + len(since))
    incidents = worker.client.incidents("s").SerializeToString()
    listed = [PROGRAM, "findings", "--stream", "support", "--json", "--members"]
    findings = subprocess.check_output([*listed, "--addr", worker.address])
    worker.kill()
    consumer = Consumer(kafka.settings | {"group.id": topics.group})
    [committed] = consumer.committed([TopicPartition(topics.names["input"], 0)])
    consumer.close()
    kafka.server.kill()
    # The records up to the checkpoint are never read again, so their number is enough.
    (out / "since-checkpoint.jsonl").write_text(lines(since))
    (out / "findings.jsonl").write_bytes(findings)
    (out / "incidents").write_bytes(incidents)
    group = {"group": topics.group, "offset": committed.offset, "metadata": metadata_of(committed)}
    (out / "committed.json").write_text(json.dumps(group | {"checkpoint": before}))


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    for make in daemon_fixtures, kafka_fixtures:
        with tempfile.TemporaryDirectory() as temporary:
            make(folder, Path(temporary))
