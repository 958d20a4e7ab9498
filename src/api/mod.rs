//! What do clients see? The protobuf messages, and their translation to and from the detector's types.

mod codec;
mod endpoint;
pub mod flags;
mod inbound;
mod limits;
mod outbound;
pub mod rows;
mod settings;

pub use codec::{Codec, expect_at_most};
pub use endpoint::{endpoint, read_text};
pub use inbound::{Refusal, check_name, points, targets};
pub use limits::Limits;
pub use outbound::{incident, result};
pub use settings::Settings;

/// Generated from `proto/abider/v1/abider.proto`.
#[allow(missing_docs, dead_code, clippy::large_enum_variant, clippy::doc_markdown)]
pub mod pb {
    tonic::include_proto!("abider.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// The result of anything that a client asked for.
pub type Answer<T> = Result<T, tonic::Status>;

impl From<crate::Error> for tonic::Status {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::UnknownId(_) => Self::not_found(error.to_string()),
            _ => Self::invalid_argument(error.to_string()),
        }
    }
}

pub fn now_ms() -> i64 {
    let since_epoch = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_epoch.as_millis() as i64
}
