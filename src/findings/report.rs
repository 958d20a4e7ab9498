//! A finding with the texts of its examples, which it does not keep itself.

use super::figures::measures_of;
use super::finding::Finding;
use crate::changes::Stores;
use crate::describe::Member;
use crate::index::View;
use crate::topics::MeasureFigures;
use crate::window::{Tags, label_bytes};

/// With the members' ids, they then fit in a message of 4 MiB, which is gRPC's usual limit.
const MEMBER_POINT_BYTES: usize = 5 << 19;

/// A point as an example. Its text has gone if the point has.
#[derive(Clone, Debug, PartialEq)]
pub struct Shown {
    pub id: String,
    pub text: Option<String>,
}

/// A member as it was sent, but for its vector.
#[derive(Clone, Debug, PartialEq)]
pub struct MemberPoint {
    pub shown: Shown,
    pub timestamp_ms: i64,
    pub tags: Tags,
}

impl MemberPoint {
    fn bytes(&self) -> usize {
        label_bytes(Some(&self.shown.id), &self.tags)
            + self.shown.text.as_ref().map_or(0, String::len)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub finding: Finding,
    /// Each with the nearest ordinary point.
    pub examples: Vec<(Shown, Option<Shown>)>,
    pub measures: Vec<MeasureFigures>,
    pub has_baseline: bool,
    /// Only on request.
    pub member_points: Vec<MemberPoint>,
}

impl Report {
    pub fn of(finding: &Finding, with_members: bool, stores: Stores, view: View) -> Self {
        let shown = |member: &Member| Shown {
            id: member.id.to_string(),
            text: stores
                .get(member.number, view)
                .and_then(|(point, _)| point.text())
                .map(Into::into),
        };
        let pair = |(own, near): &(Member, Option<Member>)| (shown(own), near.as_ref().map(shown));
        let examples = finding.description.examples.iter().map(pair).collect();
        Self {
            finding: if with_members { finding.clone() } else { finding.brief() },
            measures: measures_of(finding, stores, view),
            examples,
            has_baseline: stores.baseline.is_some(),
            member_points: Vec::new(),
        }
    }

    /// Adds the latest of these members that are still stored, as many as fit.
    pub fn with_points_of(self, members: &[Member], stores: Stores) -> Self {
        let stored = |member: &Member| {
            let (point, _) = stores.get(member.number, View::LIVE)?;
            let (id, text) = (member.id.to_string(), point.text().map(Into::into));
            Some(MemberPoint {
                shown: Shown { id, text },
                timestamp_ms: point.timestamp_ms,
                tags: point.tags(),
            })
        };
        let mut bytes = 0;
        let has_room = |point: &MemberPoint| {
            bytes += point.bytes();
            bytes <= MEMBER_POINT_BYTES
        };
        let mut member_points: Vec<_> =
            members.iter().rev().filter_map(stored).take_while(has_room).collect();
        member_points.reverse();
        Self { member_points, ..self }
    }

    pub fn bytes(&self) -> usize {
        let shown = self.examples.iter().flat_map(|(own, near)| near.iter().chain([own]));
        self.finding.bytes()
            + self.measures.iter().map(MeasureFigures::bytes).sum::<usize>()
            + self.member_points.iter().map(MemberPoint::bytes).sum::<usize>()
            + shown.flat_map(|each| &each.text).map(String::len).sum::<usize>()
    }
}
