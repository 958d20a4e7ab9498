//! From requests to the detector's types.

use super::{Answer, Limits, pb};
use crate::{Point, Rejection, Target, floats};
use half::f16;
use half::slice::HalfFloatSliceExt;
use serde::{Deserialize, Serialize};
use tonic::Status;

const LONGEST_NAME: usize = 128;

/// A point that was turned away, with the reason.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refusal {
    pub id: String,
    pub code: String,
    pub message: String,
}

impl Refusal {
    pub fn of(id: String, rejection: &Rejection) -> Self {
        Self { id, code: rejection.code().into(), message: rejection.to_string() }
    }
}

/// Names go into paths, labels and logs, so they are kept to characters that are safe in all.
pub fn check_name(kind: &str, name: &str) -> Answer<()> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte));
    if is_plain && (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('.') {
        return Ok(());
    }
    let shown: String = name.chars().take(LONGEST_NAME + 1).collect();
    Err(Status::invalid_argument(format!(
        "{shown:?} is not a {kind} name: use 1 to {LONGEST_NAME} letters, digits and \"_-.:\", \
         with no dot first"
    )))
}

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

pub fn point(mut point: pb::Point, limits: &Limits, now_ms: i64) -> Result<Point, Refusal> {
    let refuse = |id, code: &str, message| Err(Refusal { id, code: code.into(), message });
    if let Some(why) =
        Limits::excess("bytes of id", point.id.len(), limits.max_id_bytes, "max-id-bytes")
    {
        return refuse(String::new(), "too_large", why);
    }
    let vector = match vector(&mut point) {
        Ok(vector) => vector,
        Err(why) => return refuse(point.id, "malformed", why.into()),
    };
    let tag_bytes = point.tags.iter().map(|(key, value)| key.len() + value.len()).sum();
    let excess = Limits::excess("dimensions", vector.len(), limits.max_dimension, "max-dimension")
        .or_else(|| Limits::excess("tags", point.tags.len(), limits.max_tags, "max-tags"))
        .or_else(|| {
            Limits::excess("bytes of tags", tag_bytes, limits.max_tag_bytes, "max-tag-bytes")
        });
    if let Some(why) = excess {
        return refuse(point.id, "too_large", why);
    }
    Ok(Point {
        vector,
        id: Some(point.id).filter(|id| !id.is_empty()),
        timestamp_ms: point.timestamp_ms.unwrap_or(now_ms),
        tags: point.tags,
        watch: point.watch,
    })
}

pub fn points(
    points: Vec<pb::Point>,
    limits: &Limits,
    now_ms: i64,
) -> Answer<Vec<Result<Point, Refusal>>> {
    limits.check_batch(points.len())?;
    Ok(points.into_iter().map(|each| point(each, limits, now_ms)).collect())
}

pub fn targets(ids: Vec<String>, probes: Vec<pb::Point>, limits: &Limits) -> Answer<Vec<Target>> {
    limits.check_batch(ids.len() + probes.len())?;
    let mut targets: Vec<_> = ids.into_iter().map(Target::Stored).collect();
    for probe in probes {
        let refuse = |why: Refusal| format!("vector {}: {}", targets.len(), why.message);
        let Point { id, vector, .. } =
            point(probe, limits, 0).map_err(refuse).map_err(Status::invalid_argument)?;
        targets.push(Target::Probe { id, vector });
    }
    Ok(targets)
}
