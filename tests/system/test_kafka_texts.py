"""Texts, spans and measures on workers."""

import json
import urllib.request

from broker import Topics
from programs import get, wait_for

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


def test_a_record_adds_a_measure_or_says_that_its_point_has_left(kafka, worker):
    topics = Topics(kafka, 1)
    only = worker(topics)
    points = [{"id": "a", "vector": [1, 2], "measures": {"latency": 300}}]
    later = [{"id": id, "measures": {"rating=down": 1}} for id in ("a", "a", "gone")]
    topics.write("s", [json.dumps(each) for each in points + later])
    wait_for(lambda: only.values("abider_kafka_records_total") == [4])
    assert only.values("abider_kafka_dead_letters_total") == [1]
    assert only.client.add_measures("s", ["a", "b"], {"stars": [4, 5]}) == ["b"]
    measures = json.loads(get(f"http://{only.http}/v1/streams/s/topics"))["measures"]
    counts = {each["name"]: each["count"] for each in measures}
    assert counts == {"latency": 1, "rating": 1, "stars": 1}
