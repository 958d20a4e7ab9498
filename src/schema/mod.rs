//! What do the stored bytes mean? The messages of `proto/abider/stored`, and their translation to and
//! from the detector's types.

pub mod answers;

/// Generated from `proto/abider/stored/stored.proto`.
#[allow(missing_docs, clippy::large_enum_variant)]
pub mod stored {
    include!(concat!(env!("OUT_DIR"), "/abider.stored.rs"));
}
