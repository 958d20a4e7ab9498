//! The JSON routes under `/v1`, for clients without gRPC. Each goes through its gRPC counterpart.

use super::access::{Grant, Right};
use super::intake::{LONGEST_SILENCE, Ticket};
use super::service::{Caller, Service};
use crate::api::pb::abider_server::Abider;
use crate::api::{self, JsonPoint, pb};
use crate::engine::{Limits, Reservation, blocking, now_ms};
use axum::body::Body;
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use http_body_util::BodyExt;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, atomic::AtomicBool};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

/// The most memory that parsing takes for each item of a list, and for each list, object or field.
const ITEM_BYTES: usize = 80;
const FIELD_BYTES: usize = 600;

pub fn routes<S: Clone + Send + Sync + 'static>(
    service: Service,
    is_ready: Arc<AtomicBool>,
) -> Router<S> {
    Router::new()
        .route("/v1/streams/{stream}/points", post(ingest))
        .route("/v1/streams/{stream}/findings", get(findings))
        .route("/v1/streams/{stream}/findings/{id}/expected", post(expect))
        .layer(Extension((service, is_ready)))
}

/// It is answered as `{"error": …}`.
pub struct Refusal(StatusCode, String);

impl<T: Into<Status>> From<T> for Refusal {
    fn from(error: T) -> Self {
        let status = error.into();
        let code = match status.code() {
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::AlreadyExists | Code::FailedPrecondition | Code::Aborted => StatusCode::CONFLICT,
            Code::ResourceExhausted => StatusCode::PAYLOAD_TOO_LARGE,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(code, status.message().into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

/// A request that has passed the guard.
struct Call {
    service: Service,
    caller: Caller,
    headers: HeaderMap,
    memory: Reservation,
}

impl<S: Sync> FromRequestParts<S> for Call {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let ready = parts
            .extensions
            .remove::<(Service, Arc<AtomicBool>)>()
            .filter(|(_, is_ready)| is_ready.load(SeqCst));
        let (service, _) =
            ready.ok_or_else(|| Status::unavailable("the server is starting or stopping"))?;
        let grant: Grant = parts
            .extensions
            .remove()
            .ok_or_else(|| Status::unauthenticated("the call was not authenticated"))?;
        let credentials = parts
            .headers
            .get(header::AUTHORIZATION)
            .map(|value| (header::AUTHORIZATION, value.clone()));
        let memory = Reservation::new(&service.backend.context().memory);
        let caller = Caller {
            grant,
            metadata: MetadataMap::from_headers(credentials.into_iter().collect()),
            ticket: Ticket::holding(memory.clone()),
        };
        Ok(Self { service, caller, headers: std::mem::take(&mut parts.headers), memory })
    }
}

impl Call {
    fn request<T>(&self, message: T) -> tonic::Request<T> {
        let mut request =
            tonic::Request::from_parts(self.caller.metadata.clone(), Default::default(), message);
        request.extensions_mut().insert(self.caller.grant.clone());
        request.extensions_mut().insert(self.caller.ticket.clone());
        request
    }

    /// A page on another site can send JSON only with leave, which is never given.
    fn check_write(&self, stream: &str) -> Result<(), Refusal> {
        let text = |name: &str| self.headers.get(name).and_then(|value| value.to_str().ok());
        let kind = text("content-type").and_then(|kind| kind.split(';').next());
        if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json")) {
            return Err(Refusal(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the Content-Type must be application/json".into(),
            ));
        }
        if matches!(text("sec-fetch-site"), Some("cross-site" | "same-site")) {
            return Err(Status::permission_denied("the request comes from another site").into());
        }
        Ok(self.caller.grant.check(Right::Write, stream)?)
    }

    /// No byte is read before there is memory for it.
    async fn json<T: DeserializeOwned + Send + 'static>(
        &self,
        mut body: Body,
    ) -> Result<T, Refusal> {
        let limit = usize::try_from(self.service.backend.context().limits.max_batch_bytes.0)
            .unwrap_or(usize::MAX);
        let (mut bytes, broken) =
            (Vec::new(), || Status::invalid_argument("the rest of the request did not come"));
        while let Some(frame) =
            tokio::time::timeout(LONGEST_SILENCE, body.frame()).await.map_err(|_| broken())?
        {
            let data = frame.map_err(|_| broken())?.into_data().unwrap_or_default();
            Limits::check_room(
                "bytes in a request",
                bytes.len() + data.len(),
                limit,
                "max-batch-bytes",
            )?;
            self.memory.raise(2 * (bytes.len() + data.len())).await?;
            bytes.extend_from_slice(&data);
        }
        let count = |marks: &[u8]| bytes.iter().filter(|byte| marks.contains(byte)).count();
        let parsed = 2 * bytes.len() + ITEM_BYTES * count(b",") + FIELD_BYTES * count(b"{[:");
        self.memory.raise(parsed).await?;
        let parse = move || {
            Ok(serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)))
        };
        Ok(blocking(parse).await?.map_err(|error| {
            Status::invalid_argument(format!("the JSON cannot be used: {error}"))
        })?)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Points {
    points: Vec<JsonPoint>,
}

async fn ingest(call: Call, Path(stream): Path<String>, body: Body) -> Result<Response, Refusal> {
    call.check_write(&stream)?;
    let (Points { points }, now) = (call.json(body).await?, now_ms());
    let points = points.into_iter().map(|point| point.into_message(now)).collect();
    let request = pb::IngestRequest { stream, points, ..Default::default() };
    let router = super::router::Router::new(call.service, call.caller);
    let response = router.ingest_one(request, call.memory.clone()).await?;
    let (pb::IngestResponse { results, .. }, mut json) = (response, br#"{"results":["#.to_vec());
    for (at, result) in results.iter().enumerate() {
        json.extend((at > 0).then_some(b','));
        api::rows::write_json(&mut json, None, result);
    }
    json.extend(b"]}");
    Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Wanted {
    open_only: bool,
    members: bool,
    id: u64,
    page_size: u32,
    page_token: String,
}

async fn findings(
    call: Call,
    Path(stream): Path<String>,
    Query(wanted): Query<Wanted>,
) -> Result<Json<pb::ListFindingsResponse>, Refusal> {
    let Wanted { open_only, members, id, page_size, page_token } = wanted;
    let request = pb::ListFindingsRequest { stream, open_only, members, id, page_size, page_token };
    Ok(Json(call.service.list_findings(call.request(request)).await?.into_inner()))
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Mark {
    for_ms: u64,
    undo: bool,
}

async fn expect(
    call: Call,
    Path((stream, id)): Path<(String, u64)>,
    body: Body,
) -> Result<Json<pb::Finding>, Refusal> {
    call.check_write(&stream)?;
    let Mark { for_ms, undo } = call.json(body).await?;
    let request = pb::ExpectFindingRequest { stream, id, for_ms, undo };
    Ok(Json(call.service.expect_finding(call.request(request)).await?.into_inner()))
}
