"""Workers against a real broker. ABIDER_CHAOS_ROUNDS sets how many faults they go through."""

import json
import os
import random
import signal
import subprocess
import threading
import time

import abider
import grpc
import numpy as np
import pytest
from abider import pb
from broker import TokenIssuer, Topics
from confluent_kafka.admin import NewPartitions
from monitoring import check_scrape, dashboard_queries, prometheus
from programs import PROGRAM, clusters, wait_for
from records import as_batch, as_json, results, scored, stop


def test_every_result_comes_once_through_kills_freezes_rebalances_and_outages(kafka, s3, start):
    topics, chance, options = Topics(kafka, 3), random.Random(9), ["--k", "10", "--window", "3000"]
    paths = ["scalar", "avx2", "avx512", "neon"]
    paths = [
        p
        for p in paths
        if subprocess.run(
            [PROGRAM, "--simd", p, "completions", "zsh"], capture_output=True, check=False
        ).stdout
    ]
    workers, sent, enough = [], {stream: [] for stream in "abcd"}, threading.Event()

    def add():
        flags = [
            "--checkpoints",
            "s3://bucket/state",
            "--checkpoint-interval",
            "3s",
            "--simd",
            chance.choice(paths),
        ]
        workers.append(start("worker", *topics.flags, *options, *flags, env=s3.env))

    def produce():
        while not enough.wait(0.2):
            for number, (stream, points) in enumerate(sent.items()):
                more = clusters(25, seed=len(points) + number)
                points.extend(more)
                topics.write(
                    stream, as_json(more) if number % 2 else [as_batch(more)], partition=number % 3
                )

    def inflict(fault):
        victim = chance.choice(workers)
        if fault == "freeze":
            before = len(topics.read())
            victim.process.send_signal(signal.SIGSTOP)
            time.sleep(chance.uniform(8, 10))
            topics.await_records(before + 1)
            victim.process.send_signal(signal.SIGCONT)
        elif fault in ("broker", "store"):
            service = kafka if fault == "broker" else s3
            # Kafka 4.4 can lose a commit marker if it dies while writing it, so it gets a moment.
            # Transactions stay open and answers unread, as the workers stand still meanwhile.
            for each in workers:
                each.process.send_signal(signal.SIGSTOP)
            time.sleep(1.5)
            service.server.kill()
            for each in workers:
                each.process.send_signal(signal.SIGCONT)
            time.sleep(chance.uniform(1, 4))
            service.start()
        else:
            workers.remove(victim)
            victim.kill() if fault == "kill" else stop(victim)
            add()

    add(), add()
    producer = threading.Thread(target=produce)
    producer.start()
    try:
        faults = ["kill", "freeze", "stop", "broker", "store"]
        for number in range(int(os.environ.get("ABIDER_CHAOS_ROUNDS", "5"))):
            topics.await_records(len(topics.read()) + 1)
            time.sleep(chance.uniform(0.5, 3))
            inflict(faults[number] if number < len(faults) else chance.choice(faults + ["kill"]))
    finally:
        enough.set()
        producer.join()
    topics.await_records(sum(map(len, sent.values())))
    wait_for(lambda: [v for w in workers for v in w.values("abider_kafka_lag_records")] == [0] * 3)
    wait_for(lambda: not any(v for w in workers for v in w.values("abider_kafka_checkpoint_age")))
    for stream, points in sent.items():
        assert results(topics.read(), stream) == scored(points, *options), stream
    assert 3 <= len(list(s3.bucket.rglob("*.checkpoint"))) <= 9


def test_bad_records_become_dead_letters_and_the_rest_go_on(kafka, worker, tmp_path):
    topics, points = Topics(kafka, 1), clusters(700, 4)
    points[-1] += 50
    bad = [
        b"{",
        b"\xff\x00",
        None,
        '{"id": "a"}',
        '{"vector": [1, 2]}',
        '{"vector": [1e99, 0, 0, 0]}',
    ]
    bad += [b"x" * 1_040_000, pb.Command(watch=pb.WatchRequest(ids=["absent"])).SerializeToString()]
    topics.write("s", as_json(points[:300]) + bad, headers=[("trace", b"1")])
    topics.write(None, as_json(points[:1]))
    topics.write("../s", as_json(points[:1]))
    topics.write("s", [as_batch([points[300], np.float32([np.nan] * 4), *points[301:]])])
    running = worker(topics)
    assert results(topics.await_records(700), "s") == scored(points)

    letters = topics.await_records(11, "dead-letter")
    headers = sorted(
        (dict(letter.headers()) for letter in letters), key=lambda h: int(h["abider-offset"])
    )
    assert [int(h["abider-offset"]) for h in headers] == list(range(300, 311))
    assert b"2 dimensions" in headers[4]["abider-reason"] and headers[-1]["abider-point"] == b"1"
    assert b"{" in [letter.value() for letter in letters]
    wait_for(lambda: b'"id":"699"' in b"".join(event.value() for event in topics.read("events")))
    wait_for(lambda: running.values("abider_kafka_dead_letters_total") == [11])
    check_scrape(running.scrape())
    with prometheus(tmp_path, running.http) as query:
        wait_for(lambda: all(query(each) for each in dashboard_queries() if "kafka" in each))


def test_protobuf_output_of_anomalies_only_over_sasl(kafka, worker, tmp_path):
    topics, points = Topics(kafka, 1), clusters(2000)
    topics.flags[1] = f"127.0.0.1:{kafka.sasl_port}"
    (tmp_path / "sasl").write_text(
        "sasl.mechanism=PLAIN\nsasl.username=abider\nsasl.password=open-sesame\n"
    )
    flags = [
        "--kafka-config",
        tmp_path / "sasl",
        "-X",
        "security.protocol=SASL_PLAINTEXT",
        "-X",
        "debug=all",
    ]
    running = worker(
        topics,
        *flags,
        "--output-format",
        "protobuf",
        "--anomalies-only",
        env={"ABIDER_LOG": "debug"},
    )
    topics.write("s", [as_batch(points)])
    batch = pb.ResultBatch.FromString(topics.await_records(1)[0].value())
    assert [result.id for result in batch.results] == [
        row["id"] for row in scored(points) if row["anomaly"]
    ]
    assert "open-sesame" not in running.log
    mistyped = [
        PROGRAM,
        "worker",
        *topics.flags,
        "--checkpoints",
        tmp_path,
        "-X",
        "sasl.pasword=open-sesame",
    ]
    message = subprocess.run(mistyped, capture_output=True, text=True, check=False).stderr
    assert "sasl.pasword" in message and "open-sesame" not in message


def test_clients_work_against_any_worker(kafka, worker, daemon, tmp_path):
    topics = Topics(kafka, 4)
    pair = [worker(topics), worker(topics)]
    wait_for(lambda: [w.values("abider_kafka_assigned_partitions") for w in pair] == [[2], [2]])
    first, second = (each.client for each in pair)
    # Batches of these are larger than a record.
    wide = clusters(600, 1500)
    for stream in "abc":
        got = [
            client.ingest(stream, half).score
            for client, half in ((first, wide[:300]), (second, wide[300:]))
        ]
        np.testing.assert_array_equal(np.hstack(got), daemon.client.ingest(stream, wide).score)
    assert len(topics.await_records(1800)) == 1800

    # Wherever a producer has put a stream, it is found; on two partitions, it is sharded.
    for partition in range(4):
        topics.write(f"on-{partition}", as_json(clusters(60)), partition=partition)
        topics.write("sharded", as_json(clusters(10)), partition=partition)
    topics.await_records(1800 + 280)
    for partition in range(4):
        stream = f"on-{partition}"
        first.watch(stream, ids=["3"])
        assert second.watched(stream)[0].abid > 1 and second.score(stream, clusters(1)).abid[0] > 1
        assert (
            second.delete_points(stream, ["3"]) == 1 and first.describe_stream(stream).stored == 59
        )

    def shards():
        return [w.scrape().count('abider_index_points{partition="') for w in pair]

    assert sum(shards()) == len(first.list_streams()) == 11
    second.delete_stream("sharded")
    wait_for(lambda: sum(shards()) == 7)
    with pytest.raises(abider.AbiderError, match="k is 50"):
        first.ingest("a", wide[:1], options=abider.Options(k=5))
    np.save(file := tmp_path / "points.npy", clusters(600))
    send = [PROGRAM, "send", file, "--stream", "sent", "--addr", pair[0].address]
    assert subprocess.check_output(send) == subprocess.check_output([PROGRAM, "score", file])
    second.delete_stream("sent")
    first.backup("a", tmp_path / "backup")
    with pytest.raises(abider.AbiderError) as refusal:
        first.restore("a", tmp_path / "backup")
    assert refusal.value.code == grpc.StatusCode.UNIMPLEMENTED
    stop(pair[0])
    assert second.ingest("on-0", clusters(1)).ids == ["60"]
    wait_for(lambda: pair[1].scrape().count('abider_index_points{partition="') == 7)

    third = worker(topics)
    wait_for(lambda: third.values("abider_kafka_restore_ratio") == [1, 1])
    assert len(third.values("abider_index_points") + pair[1].values("abider_index_points")) == 7
    assert topics.read("dead-letter") == []


def test_a_deletion_reaches_a_partition_that_was_added_later(kafka, worker):
    topics = Topics(kafka, 1)
    running = worker(topics)
    running.client.ingest("s", clusters(5), ids=list("abcde"))
    for added in kafka.admin.create_partitions([NewPartitions(topics.names["input"], 2)]).values():
        added.result()
    topics.producer = kafka.producer()
    topics.write("s", [json.dumps({"id": "a", "vector": [0] * 16})], partition=1)
    wait_for(lambda: sorted(running.values("abider_index_points")) == [1, 5])
    running.client.delete_points("s", ["a"])
    wait_for(lambda: sorted(running.values("abider_index_points")) == [0, 4], 20)


def test_no_request_overtakes_one_that_the_brokers_refuse(kafka, worker):
    topics = Topics(kafka, 1, settings={"input": {"max.message.bytes": "20000"}})
    running = worker(topics)
    running.client.create_stream("s")
    batches = [[pb.Point(values=row) for row in clusters(count)] for count in (1000, 1, 1)]
    requests = (pb.IngestRequest(stream="s", points=batch) for batch in batches)
    with pytest.raises(grpc.RpcError, match="Kafka record"):
        list(running.client._stub.Ingest(requests))
    assert running.client.ingest("s", clusters(1)).ids == ["0"]


@pytest.mark.parametrize("cause", ["max.message.bytes", "no topic absent"])
def test_a_fault_that_no_retry_mends_shows_as_a_stopped_partition(kafka, worker, cause):
    topics = Topics(kafka, 1, settings={"output": {"max.message.bytes": "1000"}})
    if "absent" in cause:
        topics.flags[topics.flags.index("--dead-letter") + 1] = "absent"
    running = worker(topics, "--output-format", "protobuf")
    topics.write("s", [as_batch(clusters(500))])
    wait_for(lambda: running.values("abider_kafka_partition_up") == [0], 30)
    assert cause in running.log


def test_schema_registry_framing_over_tls_with_oidc(kafka, worker):
    topics, points, issuer = Topics(kafka, 1), clusters(300), TokenIssuer()
    topics.flags[1] = f"127.0.0.1:{kafka.tls_port}"
    settings = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": kafka.authority,
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.method": "oidc",
        "sasl.oauthbearer.client.id": "abider",
        "sasl.oauthbearer.client.secret": "open-sesame",
        "sasl.oauthbearer.token.endpoint.url": issuer.url,
    }
    flags = [f"-X{key}={value}" for key, value in settings.items()]
    running = worker(topics, *flags, env={"no_proxy": "127.0.0.1"})
    frame = b"\0" + (123).to_bytes(4, "big")
    topics.write("s", [frame + value.encode() for value in as_json(points[:100])])
    topics.write("s", [frame + b"\0" + as_batch(points[100:200])])
    topics.write("s", [frame + b"\x02\x52" + as_batch(points[200:]), b"\0\0"])
    assert results(topics.await_records(300), "s") == scored(points)
    assert len(topics.await_records(1, "dead-letter")) == 1 and "open-sesame" not in running.log
    issuer.shutdown()
