//! How much memory a request takes on its way through the daemon, told from its bytes.
//!
//! An empty point takes two bytes in a request and hundreds in memory, so a limit on bytes alone would
//! let one request take gigabytes.

use super::Answer;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use tonic::Status;

/// How often a request's bytes are in memory at once: as they came, decoded, and twice for the log.
pub const COPIES: usize = 4;
/// For a point, its result and their messages.
const POINT_BYTES: usize = 1200;
/// Fields beside the points, and the lists that workers send each other.
const SPARE_FIELDS: usize = 100_000;
/// In OTLP, spans lie in scopes and those in resources. Deeper down are attributes, events and links.
const SPAN_DEPTH: usize = 3;
const ATTRIBUTE_BYTES: usize = 160;
/// prost decodes no deeper.
const DEEPEST: usize = 101;
const F16_FIELD: u32 = 3;
/// A point's tags and its measures.
const MAP_FIELDS: [u32; 2] = [6, 9];
/// Measures that are added later have this field's number too. A long one weighs enough as it is.
const F32_FIELD: u32 = 2;
const LONGEST_ADDED: usize = 96;

/// Each field's number, with its bytes if it has a length. It ends where the bytes stop making sense.
fn fields_by_kind(mut rest: &[u8]) -> impl Iterator<Item = (u32, Option<&[u8]>)> {
    std::iter::from_fn(move || match decode_key(&mut rest).ok()? {
        (number, WireType::LengthDelimited) => {
            let length = usize::try_from(decode_varint(&mut rest).ok()?).ok()?;
            Some((number, Some(rest.split_off(..length)?)))
        }
        (number, kind) => skip_field(kind, number, &mut rest, DecodeContext::default())
            .ok()
            .map(|()| (number, None)),
    })
}

fn fields(message: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    fields_by_kind(message).map(|(number, field)| (number, field.unwrap_or_default()))
}

/// Any field of a request is taken for a point, which it is in all that are large.
pub fn weigh(request: &[u8], most_points: usize) -> Answer<usize> {
    let mut bytes = COPIES * request.len();
    for (count, (_, point)) in fields(request).enumerate() {
        if count >= most_points.saturating_add(SPARE_FIELDS) {
            return Err(Status::resource_exhausted(
                "the request has too many points (--max-batch-points)",
            ));
        }
        let mut tags = 0usize;
        for (number, field) in fields(point) {
            tags += usize::from(
                MAP_FIELDS.contains(&number)
                    || (number == F32_FIELD && field.len() <= LONGEST_ADDED),
            );
            bytes += if number == F16_FIELD { COPIES * field.len() } else { 0 };
        }
        // Their map, and its copy for the log.
        bytes += POINT_BYTES + 2 * (tags.div_ceil(6) * 560 + tags * 64);
    }
    Ok(bytes)
}

/// For OTLP, whose messages lie within each other. A string that reads like a message counts as one.
pub fn weigh_otlp(request: &[u8]) -> usize {
    fn nested(message: &[u8], depth: usize) -> usize {
        let own = if depth <= SPAN_DEPTH { POINT_BYTES } else { ATTRIBUTE_BYTES };
        let inner = |field| if depth < DEEPEST { nested(field, depth + 1) } else { 0 };
        fields_by_kind(message).filter_map(|(_, field)| field).map(|field| own + inner(field)).sum()
    }
    COPIES * request.len() + nested(request, 1)
}
