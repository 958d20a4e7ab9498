//! Chooses the points that a finding is described from.

use super::finding::Finding;
use crate::changes::{Context, FindingKind, OF_BASELINE};
use crate::describe::{Description, Example, Member, abid_of, describe, nearest_of};
use crate::index::{Near, Query};
use crate::topics::{TopicId, TopicState};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// How many members and how many other points are read. More would hardly change a label.
const MEMBERS_READ: usize = 256;
const OTHERS_READ: usize = 1024;
/// So many members are looked up to find those, since many may have left the window.
const MEMBERS_TRIED: usize = 1024;
/// With fewer members left than this, the description stays as it was.
const FEWEST_MEMBERS: usize = 8;
/// With fewer points to choose from, the nearest ordinary one would be far off.
const FEWEST_ORDINARY: usize = 64;
/// A finding names at most so many topics, each with at least one part in so many of the largest one's members.
pub const MOST_TOPICS: usize = 20;
const TOPIC_PARTS: usize = 4;

/// `None` if the point has left.
pub fn member(number: u64, context: &Context) -> Option<Member> {
    stored(number, context).map(|example| example.member())
}

fn stored<'a>(number: u64, context: &Context<'a>) -> Option<Example<'a>> {
    let (point, vector) = context.get(number)?;
    Some(Example { number, number_in_its_set: number & !OF_BASELINE, point, vector })
}

/// Some of the members that are still stored, evenly spread.
pub fn stored_members<'a>(finding: &Finding, context: &Context<'a>) -> Vec<Example<'a>> {
    let tried =
        finding.members.iter().step_by(finding.members.len().div_ceil(MEMBERS_TRIED).max(1));
    let found: Vec<_> = tried.filter_map(|member| stored(member.number, context)).collect();
    found.iter().step_by(found.len().div_ceil(MEMBERS_READ).max(1)).copied().collect()
}

/// `None` if too few members are left to say anything of them.
pub fn describe_finding(
    finding: &Finding,
    context: &Context,
    stream_abid: Option<f64>,
) -> Option<Description> {
    let members = stored_members(finding, context);
    if members.len() < finding.members.len().clamp(1, FEWEST_MEMBERS) {
        return None;
    }
    let size = context.stores.baseline.map_or(0, |baseline| baseline.len());
    let of_baseline =
        (0..size).step_by(size as usize / OTHERS_READ + 1).map(|number| number | OF_BASELINE);
    let is_shift = finding.kind == FindingKind::Shift;
    let is_other = |&number: &u64| match is_shift {
        true => !(finding.onset.number..OF_BASELINE).contains(&number),
        false => !finding.has(number),
    };
    let others = context.ages.spread(OTHERS_READ).chain(of_baseline).filter(is_other);
    let others: Vec<_> = others.filter_map(|number| stored(number, context)).collect();
    // The coordinates of a text's embedding mean nothing to a reader.
    let may_name_coordinates = members.iter().all(|member| member.point.text().is_none());
    let description = describe(&members, &others, context.stores.options, may_name_coordinates);
    let label = if is_of_all_topics(finding) { String::new() } else { description.label.clone() };
    let topics = topics_of(finding, &members, context.stores.topics);
    let ordinary = ordinary_among(&others, finding, &topics, context);
    let with_nearest = |(own, _): &(Member, _)| {
        (own.clone(), context.get(own.number).and_then(|(_, vector)| nearest_of(&ordinary, vector)))
    };
    Some(Description {
        examples: description.examples.iter().map(with_nearest).collect(),
        abid: abid_of(&members, context.stores.options.k, |sample| neighbours(sample, context)),
        stream_abid,
        topics,
        label,
        ..description
    })
}

/// Those from the other side of the onset, since a region never holds all the points of its change. If the window
/// has none of them, those of other topics.
fn ordinary_among<'a>(
    others: &[Example<'a>],
    finding: &Finding,
    topics: &[TopicId],
    context: &Context,
) -> Vec<Example<'a>> {
    let is_across = |other: &&Example| {
        let is_since = (finding.onset.number..OF_BASELINE).contains(&other.number);
        is_since == (finding.kind == FindingKind::Fade)
    };
    let is_of_another_topic = |other: &&Example| {
        let topic = context.stores.topics.topic_of(other.point.tally.zone);
        topic.is_some_and(|topic| !topics.contains(&topic))
    };
    let across: Vec<_> = others.iter().filter(is_across).copied().collect();
    match across.len() >= FEWEST_ORDINARY {
        true => across,
        false => others
            .iter()
            .filter(|each| is_across(each) || is_of_another_topic(each))
            .copied()
            .collect(),
    }
}

fn neighbours<'a>(vectors: &[&[f32]], context: &Context<'a>) -> Vec<Vec<&'a [f32]>> {
    let (stores, view) = (context.stores, context.view());
    let queries: Vec<_> = vectors.iter().map(|&vector| Query { vector, view }).collect();
    let vector = |(near, in_baseline): (Near, bool)| stores.vectors(in_baseline).get(near.slot);
    let found = stores.nearest(&queries, stores.options.k).into_iter();
    found.map(|near| near.into_iter().map(vector).collect()).collect()
}

/// Names the topics anew, after they have changed. It leaves a finding whose members have left the window.
pub fn rename_topics(finding: &mut Finding, context: &Context) {
    let members = stored_members(finding, context);
    if members.len() >= FEWEST_MEMBERS {
        finding.description.topics = topics_of(finding, &members, context.stores.topics);
    }
}

fn is_of_all_topics(finding: &Finding) -> bool {
    finding.measured.as_ref().is_some_and(|measured| measured.is_of_all_topics)
}

/// Until the cells have been reviewed, something new may lie in those of other topics.
fn is_unplaced(finding: &Finding, topics: &TopicState) -> bool {
    finding.kind == FindingKind::New && topics.schedule.reviewed <= finding.raised.number
}

fn topics_of(finding: &Finding, members: &[Example], topics: &TopicState) -> Vec<TopicId> {
    if is_unplaced(finding, topics)
        || is_of_all_topics(finding)
        || matches!(finding.kind, FindingKind::Strays | FindingKind::Shift)
    {
        return Vec::new();
    }
    let mut counts = BTreeMap::<_, usize>::new();
    for member in members.iter().filter(|member| member.number < OF_BASELINE) {
        *counts.entry(topics.topic_of(member.point.tally.zone)).or_default() += 1;
    }
    let mut ranked: Vec<_> = counts.into_iter().collect();
    ranked.sort_by_key(|&(_, count)| Reverse(count));
    let largest = ranked.first().map_or(0, |first| first.1);
    let named = ranked.into_iter().filter(|&(_, count)| TOPIC_PARTS * count >= largest);
    named.filter_map(|(topic, _)| topic).take(MOST_TOPICS).collect()
}
