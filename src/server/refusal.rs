//! A refusal over HTTP, as JSON.

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tonic::{Code, Status};

/// In bytes. The reasons that the guard and the router give are far shorter.
const LONGEST_REASON: usize = 1024;

/// It is answered as `{"error": …}`.
pub struct Refusal(pub StatusCode, pub String);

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

/// Under `/v1`, turns the plain refusals of the guard and of the router into JSON too.
pub async fn as_json(request: Request, next: Next) -> Response {
    let is_for_programs = request.uri().path().split('/').nth(1) == Some("v1");
    let response = next.run(request).await;
    let kind = response.headers().get(header::CONTENT_TYPE);
    let is_plain = kind.is_none_or(|kind| !kind.as_bytes().starts_with(b"application/"));
    if !is_for_programs || !is_plain || response.status().as_u16() < 400 {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let reason = axum::body::to_bytes(body, LONGEST_REASON).await.unwrap_or_default();
    let reason = match head.status {
        StatusCode::NOT_FOUND => "there is no such route".into(),
        StatusCode::METHOD_NOT_ALLOWED => "the route does not take this method".into(),
        _ => String::from_utf8_lossy(&reason).trim().into(),
    };
    head.headers.remove(header::CONTENT_TYPE);
    head.headers.remove(header::CONTENT_LENGTH);
    (head.headers, Refusal(head.status, reason)).into_response()
}
