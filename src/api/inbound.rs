//! From requests to the engine's types.

use super::pb;
use crate::window::{Offered, Rejected, kept_text};
use crate::{Point, floats};
use half::f16;
use half::slice::HalfFloatSliceExt;

pub const TEXT_ALONE: &str = "the point has a text but no vector; a server makes one only with --embed, for points sent by gRPC or HTTP";

fn vector(point: &mut pb::Point) -> Result<Vec<f32>, &'static str> {
    match (point.values.is_empty(), point.f32.is_empty(), point.f16.is_empty()) {
        (_, true, true) => Ok(std::mem::take(&mut point.values)),
        (true, false, true) => {
            floats::from_bytes(&point.f32).ok_or("the f32 bytes are not a multiple of four")
        }
        (true, true, false) => {
            let (pairs, []) = point.f16.as_chunks() else {
                return Err("the f16 bytes are not a multiple of two");
            };
            Ok(pairs.iter().map(|&pair| f16::from_le_bytes(pair)).collect::<Vec<_>>().to_f32_vec())
        }
        _ => Err("give the vector in only one of values, f32 and f16"),
    }
}

fn point(mut point: pb::Point, now_ms: i64) -> Offered {
    match vector(&mut point) {
        Err(why) => Err(Rejected { id: point.id, code: "malformed".into(), message: why.into() }),
        Ok(vector) if vector.is_empty() && crate::embed::has_words(&point.text) => {
            Err(Rejected { id: point.id, code: "empty".into(), message: TEXT_ALONE.into() })
        }
        Ok(vector) => Ok(Point {
            vector,
            id: Some(point.id).filter(|id| !id.is_empty()),
            timestamp_ms: point.timestamp_ms.unwrap_or(now_ms),
            tags: point.tags,
            watch: point.watch,
            measures: point.measures,
            text: Some(kept_text(&point.text)).filter(|text| !text.is_empty()).map(Into::into),
        }),
    }
}

pub fn points(points: Vec<pb::Point>, now_ms: i64) -> Vec<Offered> {
    points.into_iter().map(|each| point(each, now_ms)).collect()
}
