//! Stands between HTTP/2 and gRPC, so that no message is read before there is memory for it.
//!
//! Each request is inflated and weighed here, before tonic decodes it. Its reservation then goes to the
//! method that handles it.

use crate::api::{self, Answer};
use crate::engine::{Limits, Memory, Reservation};
use axum::http::{Request, Response};
use bytes::{Buf, Bytes};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use parking_lot::Mutex;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;
use tonic::Status;
use tonic::body::Body;

const PREFIX: usize = 5;
/// A client that stops within a message loses its reservation after this long.
pub const LONGEST_SILENCE: Duration = Duration::from_secs(30);
const INFLATED_AT_ONCE: usize = 1 << 20;

/// Holds the reservation of a call's latest message.
#[derive(Clone, Default)]
pub struct Ticket(Arc<Mutex<Reservation>>);

impl Ticket {
    pub fn holding(reservation: Reservation) -> Self {
        Self(Arc::new(reservation.into()))
    }

    pub fn take(&self) -> Reservation {
        std::mem::take(&mut self.0.lock())
    }
}

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Deflate,
}

impl Compression {
    pub fn named(name: &[u8]) -> Option<Self> {
        match name {
            b"gzip" => Some(Self::Gzip),
            b"deflate" => Some(Self::Deflate),
            _ => None,
        }
    }

    /// Adds the inflated bytes to `message`, as far as the limit and the memory allow.
    pub async fn inflate(
        self,
        packed: &[u8],
        mut message: Vec<u8>,
        limits: &Limits,
        reservation: &Reservation,
    ) -> Answer<Vec<u8>> {
        let mut source: Box<dyn Read + Send> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
        };
        let before = message.len();
        loop {
            let read = (&mut source).take(INFLATED_AT_ONCE as u64).read_to_end(&mut message);
            let count = read.map_err(|why| {
                Status::invalid_argument(format!("cannot inflate the request: {why}"))
            })?;
            let length = message.len() - before;
            check_size(length, limits)?;
            if count < INFLATED_AT_ONCE {
                return Ok(message);
            }
            reservation.raise(packed.len() + length + INFLATED_AT_ONCE).await?;
            tokio::task::yield_now().await;
        }
    }
}

pub fn check_size(bytes: usize, limits: &Limits) -> Answer<()> {
    let limit =
        usize::try_from(limits.max_batch_bytes.0).unwrap_or(usize::MAX).min(u32::MAX as usize);
    Ok(Limits::check_room("bytes in a request", bytes, limit, "max-batch-bytes")?)
}

struct Intake {
    body: Body,
    /// What has been read of the body and not yet used.
    rest: Bytes,
    compression: Option<Compression>,
    is_otlp: bool,
    limits: Arc<Limits>,
    memory: Arc<Memory>,
    ticket: Ticket,
    /// tonic keeps a buffer as large as a call's largest message.
    buffer: Reservation,
}

impl Intake {
    /// Returns false if the body ends first.
    async fn fill(&mut self, into: &mut Vec<u8>, length: usize) -> Answer<bool> {
        while into.len() < length {
            if self.rest.is_empty() {
                let patience = if into.is_empty() { Duration::MAX } else { LONGEST_SILENCE };
                let silent = |_| Status::unavailable("the rest of the request did not come");
                let Some(frame) =
                    tokio::time::timeout(patience, self.body.frame()).await.map_err(silent)?
                else {
                    return Ok(false);
                };
                self.rest = frame?.into_data().unwrap_or_default();
            }
            into.extend_from_slice(
                &self.rest.copy_to_bytes(self.rest.len().min(length - into.len())),
            );
        }
        // Or it would keep the connection's whole read buffer.
        if self.rest.is_empty() {
            self.rest = Bytes::new();
        }
        Ok(true)
    }

    async fn next_message(&mut self) -> Answer<Option<Bytes>> {
        let (mut message, cut) =
            (Vec::new(), || Status::invalid_argument("the request is cut short"));
        if !self.fill(&mut message, PREFIX).await? {
            return if message.is_empty() { Ok(None) } else { Err(cut()) };
        }
        let (length, reservation) =
            ((&message[1..]).get_u32() as usize, Reservation::new(&self.memory));
        check_size(length, &self.limits)?;
        reservation.raise(api::COPIES * length).await?;
        message.reserve_exact(length);
        self.fill(&mut message, PREFIX + length).await?.then_some(()).ok_or_else(cut)?;
        if let Some(compression) = self.compression.filter(|_| message[0] == 1) {
            let (packed, prefix) = (&message[PREFIX..], vec![0; PREFIX]);
            message = compression.inflate(packed, prefix, &self.limits, &reservation).await?;
            let length = (message.len() - PREFIX) as u32;
            message[1..PREFIX].copy_from_slice(&length.to_be_bytes());
        }
        let weight = match self.is_otlp {
            true => api::weigh_otlp(&message[PREFIX..]),
            false => api::weigh(&message[PREFIX..], self.limits.max_batch_points)?,
        };
        reservation.raise(weight).await?;
        self.buffer.set(self.buffer.bytes().max(message.len()));
        *self.ticket.0.lock() = reservation;
        Ok(Some(message.into()))
    }
}

pub fn request(request: Request<Body>, limits: Arc<Limits>, memory: Arc<Memory>) -> Request<Body> {
    let (mut head, body) = request.into_parts();
    let compression =
        head.headers.get("grpc-encoding").and_then(|name| Compression::named(name.as_bytes()));
    let is_otlp = head.uri.path().starts_with("/opentelemetry.");
    compression.and_then(|_| head.headers.remove("grpc-encoding"));
    let (ticket, buffer) = (Ticket::default(), Reservation::new(&memory));
    head.extensions.insert(ticket.clone());
    let intake =
        Intake { body, rest: Bytes::new(), compression, is_otlp, limits, memory, ticket, buffer };
    let messages = futures_util::stream::try_unfold(intake, async |mut intake| -> Answer<_> {
        Ok(intake.next_message().await?.map(|message| (Frame::data(message), intake)))
    });
    Request::from_parts(head, Body::new(StreamBody::new(messages)))
}

/// An answer's bytes, which count until the socket has taken them.
struct Outbound(Bytes, #[expect(dead_code, reason = "it is there to be dropped")] Reservation);

impl AsRef<[u8]> for Outbound {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Keeps as much of `reservation` as the bytes take, until the socket has taken them.
pub fn counted(bytes: Vec<u8>, reservation: Reservation) -> Bytes {
    reservation.set(bytes.capacity());
    Bytes::from_owner(Outbound(bytes.into(), reservation))
}

pub fn response(response: Response<Body>, memory: &Arc<Memory>) -> Response<Body> {
    // It stands for tonic's buffer, which the bytes are part of, and which is kept for the next answer.
    let buffer = Reservation::new(memory);
    let count = move |bytes: Bytes| {
        buffer.set(buffer.bytes().max(bytes.len()));
        Bytes::from_owner(Outbound(bytes, buffer.clone()))
    };
    // A refusal has no body, and must keep saying so.
    response.map(|body| match http_body::Body::is_end_stream(&body) {
        true => body,
        false => Body::new(body.map_frame(move |frame| frame.map_data(&count))),
    })
}
