//! Findings, in snapshots and in the log.

use super::files::{floats, named};
use crate::changes::{Ball, Moment};
use crate::describe::{Description, Member, TagShare};
use crate::findings::{Bin, Expectation, Finding};
use crate::store::Unreadable;
use crate::stored;

/// Converts both ways between two types with the same fields.
macro_rules! alike {
    ($name:ident { $($field:ident),+ }) => {
        impl From<$name> for stored::$name {
            fn from(from: $name) -> Self {
                Self { $($field: from.$field.into()),+ }
            }
        }

        impl From<stored::$name> for $name {
            fn from(from: stored::$name) -> Self {
                Self { $($field: from.$field.into()),+ }
            }
        }
    };
}
alike!(Moment { number, timestamp_ms });
alike!(Member { number, id });
alike!(TagShare { key, value, share, usual_share });
alike!(Bin { timestamp_ms, points, hits });

fn all<A: Into<B>, B>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}

impl From<Finding> for stored::Finding {
    fn from(finding: Finding) -> Self {
        let Description { label, tags, examples, abid, stream_abid, group } = finding.description;
        let ball = |Ball { centre, radius_sq }| stored::Ball {
            centre: crate::floats::to_bytes(&centre).into_owned().into(),
            radius_sq,
        };
        let example = |(member, near): (Member, Option<Member>)| stored::Example {
            member: Some(member.into()),
            nearest_ordinary: near.map(Into::into),
        };
        Self {
            id: finding.id,
            kind: finding.kind.name().into(),
            onset: Some(finding.onset.into()),
            raised: Some(finding.raised.into()),
            ended: finding.ended.map(|(at, _)| at.into()),
            ending: finding.ended.map_or("", |(_, why)| why.name()).into(),
            announced: finding.announced,
            share_before: finding.share_before,
            share_now: finding.share_now,
            strength: finding.strength,
            size: finding.size,
            members: all(finding.members),
            label,
            tags: all(tags),
            examples: examples.into_iter().map(example).collect(),
            abid,
            stream_abid,
            group,
            history: all(finding.history),
            expectation: finding.expectation.map(|Expectation { until_ms, balls }| {
                stored::Expectation { until_ms, balls: balls.into_iter().map(ball).collect() }
            }),
        }
    }
}

fn expectation(
    stored::Expectation { until_ms, balls }: stored::Expectation,
) -> Result<Expectation, Unreadable> {
    let ball = |stored::Ball { centre, radius_sq }| {
        floats(&centre).map(|centre| Ball { centre, radius_sq })
    };
    Ok(Expectation { until_ms, balls: balls.into_iter().map(ball).collect::<Result<_, _>>()? })
}

impl TryFrom<stored::Finding> for Finding {
    type Error = Unreadable;

    fn try_from(stored: stored::Finding) -> Result<Self, Unreadable> {
        let example = |each: stored::Example| {
            Some((each.member?.into(), each.nearest_ordinary.map(Into::into)))
        };
        let ended =
            |at: stored::Moment| named("ending", &stored.ending).map(|why| (at.into(), why));
        let mut finding = Self {
            id: stored.id,
            kind: named("kind of finding", &stored.kind)?,
            onset: stored.onset.unwrap_or_default().into(),
            raised: stored.raised.unwrap_or_default().into(),
            ended: stored.ended.map(ended).transpose()?,
            announced: stored.announced,
            share_before: stored.share_before,
            share_now: stored.share_now,
            strength: stored.strength,
            size: stored.size,
            members: all(stored.members),
            member_bytes: 0,
            description: Description {
                label: stored.label,
                tags: all(stored.tags),
                examples: stored.examples.into_iter().filter_map(example).collect(),
                abid: stored.abid,
                stream_abid: stored.stream_abid,
                group: stored.group,
            },
            history: all(stored.history),
            expectation: stored.expectation.map(expectation).transpose()?,
        };
        // Counts their bytes.
        finding.keep_members(|_| true);
        Ok(finding)
    }
}
