//! Describes a finding's members, from those that are still stored.

use super::finding::Finding;
use crate::changes::{Ball, Context, FindingKind, OF_BASELINE};
use crate::describe::{Description, Member, label_from_numbers, label_from_tags, label_from_texts};
use crate::estimate::Directions;
use crate::index::{Near, SAME_PLACE};
use crate::simd::kernels;
use crate::window::StoredPoint;

const MEMBERS_READ: usize = 256;
const OTHERS_READ: usize = 1024;
const EXAMPLES: usize = 5;

type Read<'a> = (u64, &'a StoredPoint, &'a [f32]);

impl Context<'_> {
    pub fn member(&self, number: u64) -> Option<Member> {
        let id = self.get(number)?.0.id(number & !OF_BASELINE);
        Some(Member { number, id: id.into() })
    }
}

/// Some of the stored members, evenly spread.
pub fn sample<'a>(finding: &Finding, context: &Context<'a>) -> Vec<Read<'a>> {
    let step = finding.members.len().div_ceil(4 * MEMBERS_READ).max(1);
    let numbers = finding.members.iter().step_by(step).map(|member| member.number);
    let stored = read(numbers, context);
    stored.iter().step_by(stored.len().div_ceil(MEMBERS_READ).max(1)).copied().collect()
}

fn read<'a>(numbers: impl Iterator<Item = u64>, context: &Context<'a>) -> Vec<Read<'a>> {
    let read = |number| context.get(number).map(|(point, vector)| (number, point, vector));
    numbers.filter_map(read).collect()
}

pub fn vectors<'a>(points: &[Read<'a>]) -> Vec<&'a [f32]> {
    points.iter().map(|point| point.2).collect()
}

fn texts<'a>(points: &[Read<'a>]) -> Vec<&'a str> {
    points.iter().filter_map(|point| point.1.text()).collect()
}

/// `None` if too few members are left to say anything of them.
pub fn describe(
    finding: &Finding,
    context: &Context,
    stream_abid: Option<f64>,
) -> Option<Description> {
    let members = sample(finding, context);
    if members.len() < finding.members.len().clamp(1, 8) {
        return None;
    }
    let of_baseline = context.stores.baseline.map_or(0, |baseline| baseline.len());
    let of_baseline =
        (0..of_baseline).step_by(of_baseline as usize / OTHERS_READ + 1).map(|n| n | OF_BASELINE);
    let is_other = |number: &u64| match finding.kind {
        FindingKind::Shift => *number < finding.onset.number || *number >= OF_BASELINE,
        _ => !finding.has(*number),
    };
    let others =
        read(context.ages.spread(OTHERS_READ).chain(of_baseline).filter(is_other), context);

    let tags = label_from_tags(
        members.iter().map(|point| point.1.pairs()),
        others.iter().map(|point| point.1.pairs()),
    );
    let mut words = label_from_texts(&texts(&members), &texts(&others));
    if words.is_empty() {
        words = tags.iter().map(|tag| format!("{}={}", tag.key, tag.value)).collect();
    }
    // The same texts with other vectors: the coordinates would say nothing.
    if words.is_empty() && (finding.kind != FindingKind::Shift || texts(&members).is_empty()) {
        words = label_from_numbers(&vectors(&members), &vectors(&others));
    }
    let typical = typical(&members);
    let example = |&(number, _, vector): &Read| {
        let nearest = by_distance(vector, &others).next();
        let ordinary = nearest.and_then(|near| context.member(others[near.slot as usize].0));
        Some((context.member(number)?, ordinary))
    };
    let group = context.stores.options.group_by.as_deref().and_then(|key| {
        let value = typical.first()?.1.tag(key)?;
        let sharing = members.iter().filter(|point| point.1.tag(key) == Some(value)).count();
        (5 * sharing >= 4 * members.len()).then(|| value.to_string())
    });
    Some(Description {
        label: words.join(", "),
        tags,
        examples: typical.iter().filter_map(example).collect(),
        abid: abid(&typical, &members, context.stores.options.k),
        stream_abid,
        group,
    })
}

/// Each `slot` is a position in `points`.
fn by_distance(from: &[f32], points: &[Read]) -> impl Iterator<Item = Near> + use<> {
    let near = |(slot, point): (u32, &Read)| Near {
        slot,
        distance_sq: kernels().squared_distance(from, point.2),
    };
    Near::sorted((0..).zip(points).map(near)).collect::<Vec<_>>().into_iter()
}

/// The most central members, no two of them alike.
fn typical<'a>(members: &[Read<'a>]) -> Vec<Read<'a>> {
    let centre = Ball::around(&vectors(members)).centre;
    let mut typical: Vec<Read> = Vec::new();
    for near in by_distance(&centre, members) {
        let member = members[near.slot as usize];
        let is_like = |other: &Read| match member.1.text() {
            Some(text) => other.1.text() == Some(text),
            None => other.2 == member.2,
        };
        if typical.len() < EXAMPLES && !typical.iter().any(is_like) {
            typical.push(member);
        }
    }
    typical
}

/// The mean ABID of the typical members, with only members for neighbours.
fn abid(typical: &[Read], members: &[Read], k: usize) -> Option<f64> {
    let abid = |&(_, _, vector): &Read| {
        let mut directions = Directions::default();
        for near in
            by_distance(vector, members).filter(|near| near.distance_sq >= SAME_PLACE).take(k)
        {
            directions.push(vector, members[near.slot as usize].2, near.distance_sq);
        }
        directions.sums().abid()
    };
    (!typical.is_empty()).then(|| typical.iter().map(abid).sum::<f64>() / typical.len() as f64)
}
