//! Describes a group of points against a sample of the others.

use super::description::{Description, Member};
use super::keywords::label_from_texts;
use super::label::{label_from_numbers, label_from_tags};
use crate::Options;
use crate::estimate::Directions;
use crate::index::{Near, SAME_PLACE, mean};
use crate::quantile::quantile;
use crate::simd::kernels;
use crate::window::StoredPoint;

const EXAMPLES: usize = 5;
/// The ABID is the median over so many members. Each takes a search.
const ABID_SAMPLE: usize = 9;
/// A group is said to belong to a value of the `group_by` tag if this share of its members have it.
const GROUP_SHARE: f64 = 0.8;

/// A stored point that a description is made from.
#[derive(Clone, Copy)]
pub struct Example<'a> {
    pub number: u64,
    /// Its number in the window or in the baseline, which is its id if it was given none.
    pub number_in_its_set: u64,
    pub point: &'a StoredPoint,
    pub vector: &'a [f32],
}

impl Example<'_> {
    pub fn member(&self) -> Member {
        Member { number: self.number, id: self.point.id(self.number_in_its_set).into() }
    }
}

pub fn vectors_of<'a>(examples: &[Example<'a>]) -> Vec<&'a [f32]> {
    examples.iter().map(|example| example.vector).collect()
}

fn texts_of<'a>(examples: &[Example<'a>]) -> Vec<&'a str> {
    examples.iter().filter_map(|example| example.point.text()).collect()
}

/// There must be some members. The label is made from texts, or else from tags, or else from coordinates. It
/// leaves out what takes a search: the ABID, and each example's nearest ordinary point.
pub fn describe(
    members: &[Example],
    others: &[Example],
    options: &Options,
    may_name_coordinates: bool,
) -> Description {
    let [own, usual] =
        [members, others].map(|some| some.iter().map(|each| each.point).collect::<Vec<_>>());
    let tags = label_from_tags(&own, &usual);
    let mut words = label_from_texts(&texts_of(members), &texts_of(others));
    if words.is_empty() {
        words = tags.iter().map(|tag| format!("{}={}", tag.key, tag.value)).collect();
    }
    if words.is_empty() && may_name_coordinates {
        words = label_from_numbers(&vectors_of(members), &vectors_of(others));
    }
    let typical = typical(members);
    let group = options.group_by.as_deref().and_then(|key| {
        let value = typical.first()?.point.tag(key)?;
        let sharing = members.iter().filter(|member| member.point.tag(key) == Some(value)).count();
        (sharing as f64 / members.len() as f64 >= GROUP_SHARE).then(|| value.to_string())
    });
    Description {
        label: words.join(", "),
        tags,
        examples: typical.iter().map(|own| (own.member(), None)).collect(),
        abid: None,
        stream_abid: None,
        group,
        topics: Vec::new(),
    }
}

/// Nearest first, each after its squared distance.
fn by_distance<'a>(
    from: &[f32],
    examples: &[Example<'a>],
) -> impl Iterator<Item = (f32, Example<'a>)> {
    let near = |(slot, example): (u32, &Example)| Near {
        slot,
        distance_sq: kernels().squared_distance(from, example.vector),
    };
    Near::sorted((0..).zip(examples).map(near))
        .map(|near| (near.distance_sq, examples[near.slot as usize]))
}

/// The most central members, no two of them alike.
fn typical<'a>(members: &[Example<'a>]) -> Vec<Example<'a>> {
    let positions: Vec<_> = (0..members.len() as u32).collect();
    let (centre, mut typical) = (mean(&positions, |at| members[at as usize].vector), Vec::new());
    for (_, member) in by_distance(&centre, members) {
        let is_like = |other: &Example| match member.point.text() {
            Some(text) => other.point.text() == Some(text),
            None => other.vector == member.vector,
        };
        if typical.len() < EXAMPLES && !typical.iter().any(is_like) {
            typical.push(member);
        }
    }
    typical
}

/// The one of `others` that is nearest to a vector.
pub fn nearest_of(others: &[Example], vector: &[f32]) -> Option<Member> {
    by_distance(vector, others).next().map(|(_, other)| other.member())
}

/// Measured as a stream's is: the median over a fair sample of the members, each among its nearest in the whole
/// stream. `nearest` gives those of each vector, the nearest first.
pub fn abid_of<'a>(
    members: &[Example<'a>],
    k: usize,
    nearest: impl FnOnce(&[&'a [f32]]) -> Vec<Vec<&'a [f32]>>,
) -> Option<f64> {
    let step = members.len().div_ceil(ABID_SAMPLE).max(1);
    let sample: Vec<_> = members.iter().step_by(step).map(|member| member.vector).collect();
    let abid = |(own, neighbours): (&&[f32], Vec<&[f32]>)| {
        let count = neighbours.len().min(k);
        let measured =
            neighbours.into_iter().map(|other| (other, kernels().squared_distance(own, other)));
        let mut directions = Directions::default();
        directions.reset(count, own.len());
        for (other, distance_sq) in measured.filter(|near| near.1 >= SAME_PLACE).take(k) {
            directions.push(own, other, distance_sq);
        }
        directions.sums().abid() as f32
    };
    let mut abids: Vec<_> = sample.iter().zip(nearest(&sample)).map(abid).collect();
    (!abids.is_empty()).then(|| quantile(&mut abids, 0.5).into())
}
