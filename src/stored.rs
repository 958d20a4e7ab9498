//! The facts in abider's files, generated from `proto/abider/stored/stored.proto`.
#![allow(missing_docs, clippy::large_enum_variant)]

include!(concat!(env!("OUT_DIR"), "/abider.stored.rs"));
