"""Workers that go on from checkpoints: their own, damaged ones and those of earlier releases."""

import itertools
import json
import os
import shutil
import subprocess

import abider
import numpy as np
import pytest
from abider import pb
from broker import SlowLink, Topics
from confluent_kafka import Consumer, TopicPartition
from programs import PROGRAM, ROOT, clusters, receiver, wait_for
from records import as_json, results, scored, stop


def test_a_replay_keeps_the_options_and_baselines_that_held_at_the_time(kafka, worker):
    topics, points, bound = Topics(kafka, 1), clusters(900), abider.Options(baseline="b")
    first = worker(topics, "--k", "10")
    topics.write("old", as_json(points[:450]))
    first.client.create_baseline("b", clusters(400, seed=1), k=5)
    assert first.client.ingest("bound", points[:50] + 5, options=bound).anomaly.all()
    first.client.create_baseline("b", clusters(400, seed=1) + 5)
    assert first.client.ingest("bound", points[50:100] + 5).anomaly.sum() < 5
    before = first.client.describe_stream("bound"), first.client.incidents("bound")
    topics.await_records(550)
    first.kill()

    second = worker(topics, "--k", "20", "--max-dimension", "16")
    topics.write("old", as_json(points[450:]))
    topics.write("new", as_json(points))
    records = topics.await_records(1900)
    assert results(records, "old") == scored(points, "--k", "10")
    assert results(records, "new") == scored(points, "--k", "20")
    assert second.client.describe_stream("bound").anomalies == before[0].anomalies
    assert second.client.incidents("bound") == before[1]


def test_a_damaged_checkpoint_falls_back_and_a_gap_stops_the_partition(kafka, worker, tmp_path):
    topics, points = Topics(kafka, 1), clusters(1000)

    def run_until(end):
        running = worker(topics)
        topics.write("s", as_json(points[end - 200 : end]))
        topics.await_records(end)
        stop(running)
        return running.log

    def damage_checkpoints_from(offset):
        for path in (tmp_path / "store").rglob("*.checkpoint"):
            if int(path.stem) >= offset:
                path.write_bytes(path.read_bytes()[:-100])

    run_until(200), run_until(400)
    damage_checkpoints_from(400)
    assert "passing over a checkpoint" in run_until(600)
    assert results(topics.read(), "s") == scored(points[:600])

    damage_checkpoints_from(400)
    for deleted in kafka.admin.delete_records(
        [TopicPartition(topics.names["input"], 0, 500)]
    ).values():
        deleted.result()
    topics.write("s", as_json(points[600:800]))
    stuck = worker(topics)
    wait_for(lambda: stuck.values("abider_kafka_partition_up") == [0])
    assert "from offset 200, but retention has removed those before 500" in stuck.log
    with pytest.raises(abider.AbiderError, match="--skip-gaps"):
        stuck.client.describe_stream("s")
    stop(stuck)
    assert len(topics.read()) == 600

    forgiving = worker(topics, "--skip-gaps")
    topics.await_records(800)
    stop(forgiving)
    run_until(1000)
    assert results(topics.read(), "s")[600:] == scored([*points[:200], *points[500:]])[300:]


def left_by(released, records, kafka, store):
    """Topics with these keys and values, and a group and a store as a release left them."""
    committed = json.loads((released / "committed.json").read_text())
    topics = Topics(kafka, 1, committed["group"])
    shutil.copytree(released / "store", store)
    for stream, run in itertools.groupby(records, lambda record: record[0]):
        topics.write(stream, [value for _, value in run])
    consumer = Consumer(kafka.settings | {"group.id": topics.group})
    place = TopicPartition(topics.names["input"], 0, committed["offset"], committed["metadata"])
    wait_for(lambda: consumer.commit(offsets=[place], asynchronous=False))
    consumer.close()
    return topics


def test_a_worker_takes_over_from_release_2_with_its_findings_and_outbox(kafka, worker, tmp_path):
    released = ROOT / "tests/fixtures/release-2/kafka"

    def records(text):
        return [json.loads(line) for line in text.splitlines()]

    unread = [("s", "{}")] * json.loads((released / "committed.json").read_text())["checkpoint"]
    since = records((released / "since-checkpoint.jsonl").read_text())
    topics = left_by(released, unread + since, kafka, tmp_path / "store")
    with receiver() as (url, posts):
        running = worker(topics, "--webhook", url)
        announced = pb.ListIncidentsResponse.FromString((released / "incidents").read_bytes())
        assert running.client.incidents("s") == announced
        assert [baseline.points for baseline in running.client.list_baselines()] == [260]
        listing = [PROGRAM, "findings", "--stream", "support", "--json", "--members"]
        now = records(subprocess.check_output([*listing, "--addr", running.address]))
        then = records((released / "findings.jsonl").read_text())
        for ours, theirs in zip(now, then, strict=True):
            # What went on after the checkpoint has been worked out again, by today's tests.
            is_over = theirs["ending"] == "stopped"
            kept = theirs.keys() - {"sentence"} if is_over else {"id", "kind", "ending", "label"}
            assert {key: ours[key] for key in kept} == {key: theirs[key] for key in kept}
            shared = set(ours["members"]) & set(theirs["members"])
            assert len(shared) >= 0.9 * max(len(ours["members"]), len(theirs["members"]))
        wait_for(lambda: posts and running.values("abider_webhook_pending") == [0])
    opened = [post["finding"]["id"] for post in posts if post["event"] == "opened"]
    assert opened == [finding["id"] for finding in then]
    assert "passing over" not in running.log and not topics.read()


def test_workers_take_over_from_release_1_and_give_each_result_once(kafka, worker, tmp_path):
    released = ROOT / "tests/fixtures/release-1/kafka"
    earlier = (released / "input.jsonl").read_text().splitlines()
    topics = left_by(released, [("s", value) for value in earlier], kafka, tmp_path / "store")

    running = worker(topics)
    announced = pb.ListIncidentsResponse.FromString((released / "incidents").read_bytes())
    assert running.client.incidents("s") == announced
    assert [baseline.points for baseline in running.client.list_baselines()] == [260]
    points = clusters(200, 3, seed=8)
    topics.write("s", as_json(points[:100]))
    topics.await_records(100)
    assert "passing over" not in running.log
    running.kill()
    worker(topics)
    topics.write("s", as_json(points[100:]))
    earlier = np.array([json.loads(value)["vector"] for value in earlier])
    rows, afresh = (
        results(topics.await_records(200), "s"),
        scored([*earlier, *points], "--k", "8")[900:],
    )
    # The calibration is rebuilt, so only what does not depend on it is as in a fresh run.
    assert [(row["id"], row["abid"]) for row in rows] == [
        (row["id"], row["abid"]) for row in afresh
    ]
    assert (
        abs(np.mean([a["p_value"] - b["p_value"] for a, b in zip(rows, afresh, strict=True)])) < 0.1
    )


def test_an_idle_partition_of_a_transactional_producer_outlasts_retention(kafka, worker):
    topics, points = Topics(kafka, 1), clusters(20)
    topics.producer = kafka.producer({"transactional.id": topics.group})
    topics.producer.init_transactions()
    topics.producer.begin_transaction()
    topics.write("s", as_json(points[:10]))
    topics.producer.commit_transaction()
    running = worker(topics)
    topics.await_records(10)
    wait_for(lambda: running.values("abider_kafka_lag_records") == [0])
    stop(running)
    everything = TopicPartition(topics.names["input"], 0, 11)
    for deleted in kafka.admin.delete_records([everything]).values():
        deleted.result()
    assert worker(topics).client.ingest("s", points[10:]).ids[0] == "10"


def test_a_checkpoint_that_takes_over_half_a_minute_to_download_restores(kafka, s3, start):
    topics = Topics(kafka, 1)
    flags = ["worker", *topics.flags, "--checkpoints", "s3://bucket/state"]
    first = start(*flags, env=s3.env)
    first.client.ingest("s", clusters(2000))
    stop(first)
    size = max(path.stat().st_size for path in s3.bucket.rglob("*.checkpoint"))
    with SlowLink(s3.port, size / 33) as link:
        address = f"http://127.0.0.1:{link.server_address[1]}"
        second = start(*flags, env=s3.env | {"AWS_ENDPOINT_URL_S3": address})
        wait_for(lambda: second.values("abider_index_points") == [2000])
        assert second.values("abider_kafka_failures_total") == [0]
        link.shutdown()


def test_baselines_and_rules_that_no_restore_needs_are_pruned(kafka, worker, tmp_path):
    topics, store, bound = Topics(kafka, 1), tmp_path / "store", abider.Options(baseline="b")
    running = worker(topics, "--checkpoint-work", "0")

    def names(pattern):
        return sorted(path.name for path in store.rglob(pattern))

    for generation in range(1, 6):
        running.client.create_baseline("b", clusters(300, seed=generation), k=5)
        running.client.ingest("s", clusters(1), options=bound)
        wait_for(lambda offset=generation: names(f"{offset:020}.checkpoint"))
    stop(running)
    assert len(names("rules-*")) == 1 and len(names("b.*")) == 5
    for path in store.rglob("b.*"):
        os.utime(path, (0, 0))
    # The oldest of the three checkpoints is the one to fall back to.
    for path in sorted(store.rglob("*.checkpoint"))[1:]:
        path.write_bytes(b"")
    running = worker(topics)
    wait_for(lambda: names("b.*") == ["b.3", "b.4", "b.5"])
    assert running.client.ingest("s", clusters(1)).ids == ["5"]
