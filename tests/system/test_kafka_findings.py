"""Findings on workers: in the events topic, at a webhook and over HTTP, through a failover."""

import json
import socket
import subprocess
import urllib.request

from abider import pb
from broker import Topics
from programs import PROGRAM, get, questions, receiver, wait_for


def week():
    given = questions()
    columns = given["vectors"].tolist(), given["texts"], given["timestamps_ms"].tolist()
    return [
        {"vector": vector, "text": text, "timestamp_ms": time, "tags": {"user": at % 50}}
        for at, (vector, text, time) in enumerate(zip(*columns, strict=True))
    ]


def test_a_worker_that_takes_over_finds_what_scan_does_and_says_it_once(kafka, worker):
    topics, points = Topics(kafka, 1), week()
    lines = [json.dumps(point) for point in points]
    with receiver() as (url, posts):
        first = worker(topics, "--webhook", url)
        topics.write("s", lines[:3600])
        topics.await_records(3600)
        wait_for(lambda: posts and first.values("abider_webhook_pending") == [0])
        first.kill()
        second = worker(topics, "--webhook", url)
        topics.write("s", lines[3600:3900])
        topics.await_records(3900)
        body, address = (
            json.dumps({"points": points[3900:]}).encode(),
            f"http://{second.http}/v1/streams/s",
        )
        assert (
            len(
                json.loads(
                    get(
                        urllib.request.Request(
                            f"{address}/points", body, {"content-type": "application/json"}
                        )
                    )
                )["results"]
            )
            == 100
        )
        scanned = subprocess.check_output(
            [PROGRAM, "scan", "-", "--json", "--members"], input="\n".join(lines), text=True
        )
        assert json.loads(get(f"{address}/findings?members=true"))["findings"] == [
            json.loads(scanned)
        ]

        listed = subprocess.check_output(
            [PROGRAM, "topics", "-", "--json"], input="\n".join(lines), text=True
        )
        kept = json.loads(get(f"{address}/topics?history=true"))["topics"]
        assert kept == [json.loads(line) for line in listed.splitlines()] != []
        assert second.client.rename_topic("s", kept[0]["id"], "Largest").label == "Largest"

        second.client.expect("s", 1)
        wait_for(lambda: len(posts) > 2)
        told = [(post["event"], post["finding"]["severity"]) for post in posts]
        assert told == [("opened", "minor"), ("opened", "major"), ("ended", "major")]

    def states():
        events = [json.loads(record.value()) for record in topics.read("events")]
        return [event["finding"]["state"] for event in events if "finding" in event]

    wait_for(lambda: states() == ["open", "open", "ended"])


def test_an_erasure_by_tag_reaches_the_outbox_while_the_receiver_hangs(kafka, worker, tmp_path):
    def outbox():
        return b"".join(path.read_bytes() for path in tmp_path.glob("store/**/outbox"))

    topics = Topics(kafka, 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        first = worker(topics, "--webhook", f"http://127.0.0.1:{silent.getsockname()[1]}/")
        topics.write("s", [json.dumps(point) for point in week()])
        topics.await_records(4000)
        wait_for(lambda: b"refund" in outbox())
        assert first.client.delete_points("s", tags={"user": 42}) == 80
        first.kill()
    assert b"refund" not in outbox()

    deletion = pb.DeletePointsRequest(tags={"user": "43"})
    topics.write("s", [pb.Command(delete_points=deletion).SerializeToString()])
    with receiver() as (url, posts):
        second = worker(topics, "--webhook", url)
        wait_for(lambda: posts and second.client.describe_stream("s").stored == 3840)
    assert posts[0]["event"] == "opened" and "refund" not in json.dumps(posts)
