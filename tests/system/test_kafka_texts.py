"""Texts and spans on workers, which embed them before Kafka has them."""

import json
import urllib.request

from broker import Topics
from programs import wait_for

STREAMS = "abcdef"


def send_span(worker, stream, span):
    def attribute(key, value):
        return [{"key": key, "value": {"stringValue": value}}]

    ids = {"traceId": f"{1:032x}", "spanId": f"{span:016x}"}
    of_service = {
        "resource": {"attributes": attribute("service.name", stream)},
        "scopeSpans": [{"spans": [ids | {"attributes": attribute("input.value", "my order")}]}],
    }
    body = json.dumps({"resourceSpans": [of_service]}).encode()
    url, headers = f"http://{worker.http}/v1/traces", {"content-type": "application/json"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert json.load(opener.open(urllib.request.Request(url, body, headers))) == {}


def test_any_worker_takes_texts_and_spans_and_a_successor_needs_no_model(kafka, worker):
    topics = Topics(kafka, 2)
    pair = [worker(topics, "--embed") for _ in range(2)]
    wait_for(lambda: all(each.values("abider_kafka_partition_up") == [1] for each in pair))
    for stream in STREAMS:
        for span, each in enumerate(pair, 1):
            send_span(each, stream, span)
            assert not each.client.ingest(stream, texts=[f"card {span}", "refund"]).rejections
    assert all(each.values("abider_embedded_texts_total") > [0] for each in pair)
    for each in pair:
        each.kill()
    successor = worker(topics)
    for stream in STREAMS:
        info = successor.client.describe_stream(stream)
        assert info.points == 5 and info.options.model.startswith("all-MiniLM-L6-v2@")
