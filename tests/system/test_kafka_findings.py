"""Findings on workers: in the events topic, at a webhook and over HTTP, through a failover."""

import json
import subprocess
import urllib.request

from broker import Topics
from programs import PROGRAM, get, questions, receiver, wait_for


def test_a_worker_that_takes_over_finds_what_scan_does_and_says_it_once(kafka, worker):
    topics, week = Topics(kafka, 1), questions()
    columns = week["vectors"].tolist(), week["texts"], week["timestamps_ms"].tolist()
    points = [
        dict(zip(("vector", "text", "timestamp_ms"), row, strict=True))
        for row in zip(*columns, strict=True)
    ]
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

        second.client.expect("s", 1)
        wait_for(lambda: len(posts) > 1)
        assert [post["event"] for post in posts] == ["opened", "ended"]

    def states():
        events = [json.loads(record.value()) for record in topics.read("events")]
        return [event["finding"]["state"] for event in events if "finding" in event]

    wait_for(lambda: states() == ["open", "ended"])
