//! OTLP under the daemon's tokens and limits. The system tests send it with OpenTelemetry's own SDK.

use crate::mock::{Mock, embeddings};
use crate::support::*;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans, Span};
use serde_json::{Value, json};
use std::io::Write;
use tonic::Code;

const JSON: (&str, &str) = ("content-type", "application/json");

fn span(trace: u32, span: u32, text: &str) -> Value {
    let input = json!({"key": "input.value", "value": {"stringValue": text}});
    json!({"traceId": format!("{trace:032x}"), "spanId": format!("{span:016x}"), "attributes": [input]})
}

fn with_vector(mut span: Value) -> Value {
    let values = json!({"arrayValue": {"values": [{"doubleValue": 0.5}, {"intValue": "2"}]}});
    let vector = json!({"key": "embedding.embeddings.0.embedding.vector", "value": values});
    span["attributes"].as_array_mut().unwrap().push(vector);
    span
}

fn request(services: &[(&str, Vec<Value>)]) -> String {
    let of_service = |(name, spans): &(&str, Vec<Value>)| {
        let resource =
            json!({"attributes": [{"key": "service.name", "value": {"stringValue": name}}]});
        json!({"resource": resource, "scopeSpans": [{"spans": spans}]})
    };
    json!({"resourceSpans": services.iter().map(of_service).collect::<Vec<_>>()}).to_string()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn counted(daemon: &Daemon, outcome: &str) -> f64 {
    daemon.metric(&format!("abider_otlp_records_total{{outcome=\"{outcome}\"}}")).unwrap()
}

#[tokio::test]
async fn a_question_counts_once_across_requests_retries_and_a_restart() {
    let (endpoint, data) = (Mock::new(embeddings), tempfile::tempdir().unwrap());
    let post = |daemon: &Daemon, spans| {
        assert_eq!(
            daemon.post("/v1/traces", &[JSON], &request(&[("shop", spans)])),
            (200, "{}".into())
        )
    };
    let daemon = Daemon::durable(data.path(), &endpoint.flags());
    std::thread::scope(|scope| {
        for number in 1..=8 {
            let daemon = &daemon;
            scope.spawn(move || {
                post(
                    daemon,
                    (1..=20).map(|trace| span(trace, number, "where is my order")).collect(),
                )
            });
        }
    });
    assert_eq!(["stored", "repeated"].map(|outcome| counted(&daemon, outcome)), [20.0, 140.0]);
    drop(daemon);
    let daemon = Daemon::durable(data.path(), &endpoint.flags());
    post(
        &daemon,
        vec![
            span(1, 1, "where is my order"),
            span(2, 9, "Answer this: where is my order?"),
            with_vector(span(3, 9, "and my refund")),
        ],
    );
    let info = describe(&mut daemon.client().await, "shop").await.unwrap();
    let options = info.options.unwrap();
    assert_eq!((info.points, options.source_tag(), options.dimension()), (21, "source", 8));
}

#[test]
fn without_a_model_vectors_are_stored_and_texts_are_turned_away_with_the_reason() {
    let daemon = Daemon::in_memory(&[]);
    let spans = vec![
        with_vector(span(1, 1, "my order")),
        span(1, 2, "my order"),
        span(2, 1, "my card"),
        json!({}),
    ];
    let body = gzipped(request(&[("shop", spans)]).as_bytes());
    let (status, answer) =
        daemon.post_bytes("/v1/traces", &[JSON, ("content-encoding", "gzip")], &body);
    assert!(
        status == 200 && answer.contains(r#""rejectedSpans":"1""#) && answer.contains("--embed"),
        "{answer}"
    );
    assert_eq!(
        ["stored", "repeated", "ignored", "rejected"].map(|outcome| counted(&daemon, outcome)),
        [1.0; 4]
    );
    assert!(daemon.log().contains("--embed"));
}

#[tokio::test]
async fn tokens_and_limits_hold() {
    let mut command = program(&[
        "serve",
        "--in-memory",
        "--max-batch-points",
        "2",
        "--max-batch-bytes",
        "1MB",
        "--max-memory",
        "50MB",
    ]);
    let daemon = Daemon::start(
        command.args(FREE_PORTS).env("ABIDER_TOKENS", "writer-token write shop; reader-token read"),
    );
    let [writer, reader] =
        ["Bearer writer-token", "Bearer reader-token"].map(|token| ("authorization", token));
    let spans = |count| {
        (1..=count).map(|trace| with_vector(span(trace, 1, "my order"))).collect::<Vec<_>>()
    };
    let (one, many) = (request(&[("shop", spans(1))]), request(&[("shop", spans(3))]));
    let (protobuf, bomb) =
        (("content-type", "application/x-protobuf"), gzipped(&[b' '; 2_000_000]));
    let cases: [(&[_], &[u8], u16, &str); 8] = [
        (&[JSON], one.as_bytes(), 401, "token"),
        (&[JSON, reader], one.as_bytes(), 403, "read-only"),
        (&[JSON, writer], many.as_bytes(), 413, "--max-batch-points"),
        (&[JSON, writer, ("content-encoding", "gzip")], &bomb, 413, "--max-batch-bytes"),
        (&[JSON, writer, ("content-encoding", "zstd")], b"", 415, "gzip"),
        (&[("content-type", "text/plain"), writer], one.as_bytes(), 415, "x-protobuf"),
        (&[JSON, writer], b"[1", 400, "not OTLP"),
        (&[protobuf, writer], b"\x0a\x05ab", 400, "not OTLP"),
    ];
    for (headers, body, expected, words) in cases {
        let (status, answer) = daemon.post_bytes("/v1/traces", headers, body);
        assert!(status == expected && answer.contains(words), "{status} {answer}");
    }
    let (status, answer) = daemon.post(
        "/v1/traces",
        &[JSON, writer],
        &request(&[("other", spans(1)), ("shop", spans(1))]),
    );
    assert!(
        status == 200 && answer.contains("does not cover") && answer.contains(r#":"1""#),
        "{answer}"
    );

    let mut client = TraceServiceClient::connect(format!("http://{}", daemon.grpc)).await.unwrap();
    assert_refused(
        client.export(ExportTraceServiceRequest::default()).await,
        Code::Unauthenticated,
        "token",
    );
    // Two bytes each as they come, and hundreds in memory.
    let scope_spans =
        vec![ScopeSpans { spans: vec![Span::default(); 300_000], ..Default::default() }];
    let resource_spans = vec![ResourceSpans { scope_spans, ..Default::default() }];
    let mut call = tonic::Request::new(ExportTraceServiceRequest { resource_spans });
    call.metadata_mut().insert(writer.0, writer.1.parse().unwrap());
    assert_refused(client.export(call).await, Code::ResourceExhausted, "--max-memory");
}
