"""Spans and log records from OpenTelemetry's own SDK, by both transports."""

import json
import urllib.request

import grpc
import pytest
from opentelemetry.exporter.otlp.proto.grpc import log_exporter as grpc_logs
from opentelemetry.exporter.otlp.proto.grpc import trace_exporter as grpc_traces
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http import log_exporter as http_logs
from opentelemetry.exporter.otlp.proto.http import trace_exporter as http_traces
from opentelemetry.sdk.logs import LoggerProvider
from opentelemetry.sdk.logs.export import BatchLogRecordProcessor
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, SimpleSpanProcessor
from opentelemetry.trace import StatusCode
from programs import get

TOKEN = "writer-token"
HEADERS = {"authorization": f"Bearer {TOKEN}"}
SERVICE = Resource.create({"service.name": "support bot"})


def exporters(daemon, transport, is_gzipped):
    if transport == "grpc":
        compression = grpc.Compression.Gzip if is_gzipped else None
        settings = {"insecure": True, "headers": HEADERS, "compression": compression}
        return (
            grpc_traces.OTLPSpanExporter(daemon.address, **settings),
            grpc_logs.OTLPLogExporter(daemon.address, **settings),
        )
    settings = {"headers": HEADERS, "compression": Compression.Gzip if is_gzipped else None}
    return (
        http_traces.OTLPSpanExporter(f"http://{daemon.http}/v1/traces", **settings),
        http_logs.OTLPLogExporter(f"http://{daemon.http}/v1/logs", **settings),
    )


def messages(question):
    turns = [("system", "Be kind."), ("user", f"Notes: parcels take a week.\n{question}")]
    return [{"role": role, "parts": [{"type": "text", "content": text}]} for role, text in turns]


def answer(tracer, logger, question, user):
    """A request as a chat application traces it. Returns the trace's id."""
    chain = {"openinference.span.kind": "CHAIN", "input.value": question, "user.id": user}
    with tracer.start_as_current_span("answer", attributes=chain) as root:
        search = {"gen_ai.retrieval.query.text": question, "user.id": user}
        tracer.start_span("search", attributes=search).end()
        tracer.start_span("GET", attributes={"url.path": "/orders"}).end()
        call = {
            "gen_ai.input.messages": json.dumps(messages(question)),
            "gen_ai.usage.input_tokens": 300,
        }
        with tracer.start_as_current_span("chat", attributes=call):
            logger.emit(
                event_name="gen_ai.client.inference.operation.details",
                attributes={"gen_ai.input.messages": messages(question)},
            )
        score = {"gen_ai.evaluation.name": "helpful", "gen_ai.evaluation.score.value": 0.5}
        logger.emit(event_name="gen_ai.evaluation.result", attributes=score)
        root.set_status(StatusCode.ERROR if user == "u0" else StatusCode.OK)
    return f"{root.get_span_context().trace_id:032x}"


@pytest.mark.parametrize("transport", ["grpc", "http"])
@pytest.mark.parametrize("is_batched", [True, False])
def test_each_question_becomes_one_point_that_leads_back_to_its_trace(
    start, transport, is_batched, monkeypatch
):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("ABIDER_TOKEN", TOKEN)
    daemon = start("serve", "--in-memory", "--embed", env={"ABIDER_TOKENS": TOKEN})
    spans, logs = exporters(daemon, transport, is_gzipped=is_batched)
    tracers, loggers = TracerProvider(resource=SERVICE), LoggerProvider(resource=SERVICE)
    tracers.add_span_processor((BatchSpanProcessor if is_batched else SimpleSpanProcessor)(spans))
    loggers.add_log_record_processor(BatchLogRecordProcessor(logs, schedule_delay_millis=60_000))
    tracer, logger = tracers.get_tracer("test"), loggers.get_logger("test")
    traces = [answer(tracer, logger, f"Where is order {n}?", f"u{n % 6}") for n in range(60)]
    logger.emit(event_name="gen_ai.user.message", body={"content": "My card was declined"})
    tracers.shutdown()
    loggers.shutdown()

    info = daemon.client.describe_stream("support_bot")
    assert (info.points, info.options.source_tag) == (61, "source")
    request = urllib.request.Request(f"http://{daemon.http}/v1/streams/support_bot/topics")
    request.add_header("authorization", HEADERS["authorization"])
    measures = {each["name"]: each for each in json.loads(get(request))["measures"]}
    assert [each["count"] for each in measures.values()] == [60] * 4 and "duration_ms" in measures
    means = [measures[name]["mean"] for name in ("error", "helpful", "input_tokens")]
    assert means == pytest.approx([1 / 6, 0.5, 300])
    found = daemon.client.score("support_bot", texts=["where's order 17"], explain=1)
    nearest = found.explanations[0].neighbours[0]
    assert nearest.id.startswith(traces[17] + "-") and nearest.tags == {"source": "u5"}
    assert daemon.client.delete_points("support_bot", tags={"source": "u5"}) == 10
