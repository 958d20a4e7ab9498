//! An HTTP request of a program: who sends it, and its body, which is read only as there is memory for it.

use super::access::{Grant, Right};
use super::intake::{Compression, LONGEST_SILENCE, Ticket, check_size, counted};
use super::refusal::Refusal;
use super::service::{Caller, Service};
use crate::api::Answer;
use crate::api::json::Reading;
use crate::engine::{Reservation, blocking};
use crate::mending::mended;
use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use std::borrow::Cow;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, atomic::AtomicBool};
use tonic::Status;
use tonic::metadata::MetadataMap;

/// The most memory that parsing takes for each item of a list, and for each list, object or field.
const ITEM_BYTES: usize = 80;
pub const FIELD_BYTES: usize = 600;

/// A request that has passed the guard.
pub struct Call {
    pub service: Service,
    pub caller: Caller,
    headers: HeaderMap,
    pub memory: Reservation,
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
    pub fn request<T>(&self, message: T) -> tonic::Request<T> {
        let mut request =
            tonic::Request::from_parts(self.caller.metadata.clone(), Default::default(), message);
        request.extensions_mut().insert(self.caller.grant.clone());
        request.extensions_mut().insert(self.caller.ticket.clone());
        request
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).and_then(|value| value.to_str().ok())
    }

    pub fn has_type(&self, wanted: &str) -> bool {
        let kind = self.header("content-type").and_then(|kind| kind.split(';').next());
        kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case(wanted))
    }

    /// A page on another site can send these types only with leave, which is never given.
    pub fn check_sender(&self, types: &[&str]) -> Result<(), Refusal> {
        if !types.iter().any(|kind| self.has_type(kind)) {
            let why = format!("the Content-Type must be {}", types.join(" or "));
            return Err(Refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, why));
        }
        match self.header("sec-fetch-site") {
            Some("cross-site" | "same-site") => {
                Err(Status::permission_denied("the request comes from another site").into())
            }
            _ => Ok(()),
        }
    }

    pub fn check_write(&self, stream: &str) -> Result<(), Refusal> {
        self.check_sender(&["application/json"])?;
        Ok(self.caller.grant.check(Right::Write, stream)?)
    }

    /// Inflated, if it comes compressed. No byte is read before there is memory for it.
    pub async fn bytes(&self, mut body: Body) -> Result<Vec<u8>, Refusal> {
        let encoding =
            self.header("content-encoding").unwrap_or_default().trim().to_ascii_lowercase();
        if matches!(&encoding[..], "br" | "zstd" | "snappy" | "lz4" | "compress") {
            let why = format!("the body is compressed with {encoding}; use gzip");
            return Err(Refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, why));
        }
        let limits = &self.service.backend.context().limits;
        let (mut bytes, broken) =
            (Vec::new(), || Status::invalid_argument("the rest of the request did not come"));
        while let Some(frame) =
            tokio::time::timeout(LONGEST_SILENCE, body.frame()).await.map_err(|_| broken())?
        {
            let data = frame.map_err(|_| broken())?.into_data().unwrap_or_default();
            check_size(bytes.len() + data.len(), limits)?;
            self.memory.raise(2 * (bytes.len() + data.len())).await?;
            bytes.extend_from_slice(&data);
        }
        Ok(match Compression::named(encoding.as_bytes()) {
            Some(compression) => {
                compression.inflate(&bytes, Vec::new(), limits, &self.memory).await?
            }
            None => bytes,
        })
    }

    pub async fn json<T: Send + 'static>(
        &self,
        body: Body,
        read: impl FnOnce(&str, Reading) -> Answer<T> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.json_weighing(body, FIELD_BYTES, read).await
    }

    /// For a reader that takes `field_bytes` for each list, object or field.
    pub async fn json_weighing<T: Send + 'static>(
        &self,
        body: Body,
        field_bytes: usize,
        read: impl FnOnce(&str, Reading) -> Answer<T> + Send + 'static,
    ) -> Result<T, Refusal> {
        let bytes = self.bytes(body).await?;
        let count = |marks: &[u8]| bytes.iter().filter(|byte| marks.contains(byte)).count();
        // The bytes, their mended copy, the parser's buffer and the strings that come of it.
        let text_bytes = bytes.len() * if str::from_utf8(&bytes).is_ok() { 1 } else { 3 };
        let copies = if bytes.contains(&b'\\') || text_bytes > bytes.len() { 3 } else { 1 };
        let values = ITEM_BYTES * count(b",") + field_bytes * count(b"{[:");
        self.memory.raise(bytes.len() + copies * text_bytes + values).await?;
        let parse = move || {
            Ok(match mended(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)) {
                Cow::Borrowed(text) => read(text, Reading::AsWritten),
                Cow::Owned(text) => read(&text, Reading::Mended),
            })
        };
        Ok(blocking(parse).await??)
    }

    /// Its memory counts until the client has read it.
    pub fn answer(memory: Reservation, json: Vec<u8>) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], counted(json, memory)).into_response()
    }
}
