//! What do clients see? The protobuf messages, and their translation to and from the engine's types.

mod commands;
mod endpoint;
mod figures;
mod findings;
pub mod flags;
mod inbound;
pub mod json;
mod measures;
mod options;
mod outbound;
pub mod reads;
pub mod rows;
mod scanning;
pub mod sentences;
mod topics;
mod weight;

pub use commands::{Done, Later, execute};
pub use endpoint::{endpoint, read_text};
pub use inbound::points;
pub use options::{choices, settings};
#[cfg(feature = "kafka")]
pub use outbound::fitting;
pub use outbound::{incident, result};
pub use scanning::Scan;
pub use weight::{COPIES, weigh, weigh_otlp};

use crate::engine::{self, ErrorKind};
use tonic::Code;

/// Generated from `proto/abider/v1/abider.proto`.
#[allow(missing_docs, dead_code, clippy::large_enum_variant, clippy::doc_markdown)]
pub mod pb {
    tonic::include_proto!("abider.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

/// The result of anything that a client asked for.
pub type Answer<T> = Result<T, tonic::Status>;

impl From<engine::Error> for tonic::Status {
    fn from(error: engine::Error) -> Self {
        let code = match error.kind {
            ErrorKind::Invalid => Code::InvalidArgument,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::AlreadyExists => Code::AlreadyExists,
            ErrorKind::Conflict => Code::FailedPrecondition,
            ErrorKind::Exhausted => Code::ResourceExhausted,
            ErrorKind::Forbidden => Code::PermissionDenied,
            ErrorKind::Aborted => Code::Aborted,
            ErrorKind::Unavailable => Code::Unavailable,
            ErrorKind::DataLoss => Code::DataLoss,
            ErrorKind::Internal => Code::Internal,
        };
        Self::new(code, error.message)
    }
}
