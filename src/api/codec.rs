//! Protobuf on the wire, with a look at each message before it is decoded.
//!
//! An empty point takes two bytes in a request and nearly a hundred times that in memory, so a limit
//! on bytes alone would let one request take gigabytes.

use bytes::Buf;
use prost::Message;
use prost::encoding::{DecodeContext, decode_key, skip_field};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tonic::Status;
use tonic::codec::{BufferSettings, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

/// tonic makes its codecs without arguments, so this belongs to the process.
static MOST_FIELDS: AtomicUsize = AtomicUsize::new(usize::MAX);

/// The room to spare is for other fields, and for the lists that workers send each other.
pub fn expect_at_most(points: usize) {
    MOST_FIELDS.store(points.saturating_add(100_000), Relaxed);
}

pub struct Codec<Out, In>(PhantomData<fn(Out) -> In>);

impl<Out, In> Default for Codec<Out, In> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Out: Message + Send + 'static, In: Message + Default + Send + 'static> tonic::codec::Codec
    for Codec<Out, In>
{
    type Encode = Out;
    type Decode = In;
    type Encoder = ProstEncoder<Out>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(BufferSettings::default())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Out, In: Message + Default> Decoder for Codec<Out, In> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, source: &mut DecodeBuf) -> Result<Option<In>, Status> {
        let bytes = source.copy_to_bytes(source.remaining());
        let mut rest = &bytes[..];
        let mut fields = std::iter::from_fn(|| {
            let (tag, kind) = decode_key(&mut rest).ok()?;
            skip_field(kind, tag, &mut rest, DecodeContext::default()).ok()
        });
        if fields.nth(MOST_FIELDS.load(Relaxed)).is_some() {
            return Err(Status::resource_exhausted(
                "the request has too many points (--max-batch-points)",
            ));
        }
        In::decode(bytes).map(Some).map_err(|error| Status::invalid_argument(error.to_string()))
    }
}
