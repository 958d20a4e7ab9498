//! Describes a group of points against a sample of the others.

use super::description::{Description, Member};
use super::keywords::label_from_texts;
use super::label::{label_from_numbers, label_from_tags};
use crate::Options;
use crate::estimate::Directions;
use crate::index::{Near, SAME_PLACE, mean};
use crate::simd::kernels;
use crate::window::StoredPoint;

const EXAMPLES: usize = 5;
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

/// There must be some members. The label is made from texts, or else from tags, or else from coordinates.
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
    let with_nearest_other = |own: &Example| {
        (own.member(), by_distance(own.vector, others).next().map(|(_, other)| other.member()))
    };
    let group = options.group_by.as_deref().and_then(|key| {
        let value = typical.first()?.point.tag(key)?;
        let sharing = members.iter().filter(|member| member.point.tag(key) == Some(value)).count();
        (sharing as f64 / members.len() as f64 >= GROUP_SHARE).then(|| value.to_string())
    });
    Description {
        label: words.join(", "),
        tags,
        examples: typical.iter().map(with_nearest_other).collect(),
        abid: abid(&typical, members, options.k),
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

/// The mean ABID of the typical members, with only members for neighbours.
fn abid(typical: &[Example], members: &[Example], k: usize) -> Option<f64> {
    let abid = |own: &Example| {
        let (mut directions, nearest) = (Directions::default(), by_distance(own.vector, members));
        for (distance_sq, other) in nearest.filter(|near| near.0 >= SAME_PLACE).take(k) {
            directions.push(own.vector, other.vector, distance_sq);
        }
        directions.sums().abid()
    };
    (!typical.is_empty()).then(|| typical.iter().map(abid).sum::<f64>() / typical.len() as f64)
}
