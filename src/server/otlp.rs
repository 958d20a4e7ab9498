//! Receives OpenTelemetry's traces and logs, by gRPC and by HTTP.

use super::call::Call;
use super::refusal::Refusal;
use super::router::Router;
use super::service::{Caller, Service};
use super::traces::{Outcome, QUESTIONS};
use crate::api::{self, Answer, pb};
use crate::engine::{Reservation, blocking};
use crate::otlp::{self, Harvest};
use axum::body::Body;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use opentelemetry_proto::tonic::collector::logs::v1::logs_service_server::LogsService;
use opentelemetry_proto::tonic::collector::logs::v1::{
    ExportLogsPartialSuccess, ExportLogsServiceRequest, ExportLogsServiceResponse,
};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::TraceService;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use serde_json::json;
use tonic::{Code, Status};

const PROTOBUF: &str = "application/x-protobuf";
const JSON: &str = "application/json";

/// How many questions were turned away for good, and why the first was.
type Rejected = Option<(i64, String)>;

/// What differs between traces and logs.
trait Signal: Message + Default + Into<Harvest> + 'static {
    type Response: Message;
    /// The count of a partial success, in JSON.
    const REJECTED: &str;

    fn from_json(json: &str) -> Result<Self, String>;
    fn response(rejected: Rejected) -> Self::Response;
}

impl Signal for ExportTraceServiceRequest {
    type Response = ExportTraceServiceResponse;
    const REJECTED: &str = "rejectedSpans";

    fn from_json(json: &str) -> Result<Self, String> {
        otlp::json::traces(json)
    }

    fn response(rejected: Rejected) -> Self::Response {
        let partly = |(rejected_spans, error_message)| ExportTracePartialSuccess {
            rejected_spans,
            error_message,
        };
        Self::Response { partial_success: rejected.map(partly) }
    }
}

impl Signal for ExportLogsServiceRequest {
    type Response = ExportLogsServiceResponse;
    const REJECTED: &str = "rejectedLogRecords";

    fn from_json(json: &str) -> Result<Self, String> {
        otlp::json::logs(json)
    }

    fn response(rejected: Rejected) -> Self::Response {
        let partly = |(rejected_log_records, error_message)| ExportLogsPartialSuccess {
            rejected_log_records,
            error_message,
        };
        Self::Response { partial_success: rejected.map(partly) }
    }
}

/// Returns once the points are stored. A refusal of one stream does not keep the others' points out.
async fn export(
    service: &Service,
    mut caller: Caller,
    request: impl Signal,
    memory: Reservation,
) -> Answer<Rejected> {
    let Harvest { streams, ignored, repeated } = blocking(|| Ok(request.into())).await?;
    let (context, traces) = (service.backend.context(), &service.traces);
    context.limits.check_batch(streams.values().map(Vec::len).sum())?;
    traces.count(Outcome::Ignored, ignored);
    traces.count(Outcome::Repeated, repeated);
    caller.metadata.insert(QUESTIONS, 1.into());
    let (mut rejected, mut refusal, mut has_taken) = (None, None, false);
    let mut reject = |stream: &str, count: usize, why: &str| {
        traces.warn_sparingly(stream, why);
        traces.count(Outcome::Rejected, count as u64);
        rejected.get_or_insert_with(|| (0, format!("{stream}: {why}"))).0 += count as i64;
    };
    for (stream, points) in streams {
        let (sent, request) = (
            points.iter().filter(|point| !otlp::is_only_measures(point)).count(),
            pb::IngestRequest { stream: stream.clone(), points, ..Default::default() },
        );
        let held = memory.bytes();
        let answer =
            Router::new(service.clone(), caller.clone()).ingest_one(request, memory.clone()).await;
        memory.set(held);
        match answer {
            Ok(pb::IngestResponse { results, .. }) => {
                has_taken = true;
                traces.count(Outcome::Repeated, sent.saturating_sub(results.len()) as u64);
                for result in results {
                    match result.rejection {
                        Some(rejection) => reject(&stream, 1, &rejection.message),
                        None => traces.count(Outcome::Stored, 1),
                    }
                }
            }
            // The exporter sends all of it again, and what has been stored is then a repeat.
            Err(status) if status.code() == Code::Unavailable => return Err(status),
            Err(_) if sent == 0 => {}
            Err(status) => {
                reject(&stream, sent, status.message());
                refusal.get_or_insert(status);
            }
        }
    }
    refusal.filter(|_| !has_taken).map_or(Ok(rejected), Err)
}

async fn by_grpc<S: Signal>(
    service: &Service,
    call: tonic::Request<S>,
) -> Answer<tonic::Response<S::Response>> {
    let (caller, request) = Caller::of(call)?;
    let memory = caller.ticket.take();
    Ok(S::response(export(service, caller, request, memory).await?).into())
}

#[tonic::async_trait]
impl TraceService for Service {
    async fn export(
        &self,
        call: tonic::Request<ExportTraceServiceRequest>,
    ) -> Answer<tonic::Response<ExportTraceServiceResponse>> {
        by_grpc(self, call).await
    }
}

#[tonic::async_trait]
impl LogsService for Service {
    async fn export(
        &self,
        call: tonic::Request<ExportLogsServiceRequest>,
    ) -> Answer<tonic::Response<ExportLogsServiceResponse>> {
        by_grpc(self, call).await
    }
}

/// `google.rpc.Status`, of which OTLP's HTTP uses only this field.
#[derive(Message)]
struct Failure {
    #[prost(string, tag = "2")]
    message: String,
}

async fn read<S: Signal>(call: &Call, body: Body) -> Result<S, Refusal> {
    call.check_sender(&[PROTOBUF, JSON])?;
    let unusable =
        |why: String| Status::invalid_argument(format!("the request is not OTLP: {why}"));
    if call.has_type(JSON) {
        let read = move |json: &str, _| S::from_json(json).map_err(unusable);
        return call.json_weighing(body, otlp::json::FIELD_BYTES, read).await;
    }
    let bytes = call.bytes(body).await?;
    call.memory.raise(api::weigh_otlp(&bytes)).await?;
    Ok(blocking(move || Ok(S::decode(&bytes[..])))
        .await?
        .map_err(|why| unusable(why.to_string()))?)
}

/// The answer has the type of the request.
async fn by_http<S: Signal>(call: Call, body: Body) -> Response {
    let answer = async {
        let request = read::<S>(&call, body).await?;
        Ok(export(&call.service, call.caller.clone(), request, call.memory.clone()).await?)
    };
    let (status, protobuf, json) = match answer.await {
        Ok(rejected) => {
            let partly = |(count, why): (i64, _)| json!({"partialSuccess": {S::REJECTED: count.to_string(), "errorMessage": why}});
            (
                StatusCode::OK,
                S::response(rejected.clone()).encode_to_vec(),
                rejected.map_or(json!({}), partly),
            )
        }
        Err(Refusal(status, message)) => (
            status,
            Failure { message: message.clone() }.encode_to_vec(),
            json!({"message": message}),
        ),
    };
    let (kind, bytes) = if call.has_type(PROTOBUF) {
        (PROTOBUF, protobuf)
    } else {
        (JSON, json.to_string().into())
    };
    (status, [(header::CONTENT_TYPE, kind)], bytes).into_response()
}

pub fn routes<S: Clone + Send + Sync + 'static>() -> axum::Router<S> {
    axum::Router::new()
        .route("/v1/traces", post(by_http::<ExportTraceServiceRequest>))
        .route("/v1/logs", post(by_http::<ExportLogsServiceRequest>))
}
