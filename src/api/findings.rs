//! From a finding to its message.

use super::pb;
use super::sentences::sentence;
use crate::describe::TagShare;
use crate::findings::{Bin, MemberPoint, Report, Shown};

fn example((own, ordinary): (Shown, Option<Shown>)) -> pb::Example {
    let (ordinary_id, ordinary_text) =
        ordinary.map(|near| (near.id, near.text)).unwrap_or_default();
    pb::Example {
        id: own.id,
        text: own.text.unwrap_or_default(),
        ordinary_id,
        ordinary_text: ordinary_text.unwrap_or_default(),
    }
}

fn member_point(MemberPoint { shown, timestamp_ms, tags }: MemberPoint) -> pb::MemberPoint {
    pb::MemberPoint { id: shown.id, text: shown.text.unwrap_or_default(), timestamp_ms, tags }
}

pub fn tag(TagShare { key, value, share, usual_share }: TagShare) -> pb::TagShare {
    pb::TagShare { key, value, share, usual_share }
}

impl From<Report> for pb::Finding {
    fn from(report: Report) -> Self {
        let (sentence, finding) = (sentence(&report), report.finding);
        let bin = |Bin { timestamp_ms, points, hits }| pb::ShareBin { timestamp_ms, points, hits };
        Self {
            id: finding.id,
            kind: finding.kind.name().into(),
            value: finding.measured.as_ref().map(|measured| measured.value),
            value_before: finding.measured.as_ref().map(|measured| measured.value_before),
            measure: finding
                .measured
                .as_ref()
                .map(|measured| measured.name.clone())
                .unwrap_or_default(),
            measures: report.measures.into_iter().map(Into::into).collect(),
            state: if finding.is_open() { "open" } else { "ended" }.into(),
            sentence,
            label: finding.description.label,
            group: finding.description.group.unwrap_or_default(),
            topics: finding.description.topics,
            usual_size: finding.usual_size,
            unknown_rhythm: finding.unknown_rhythm.map_or("", |rhythm| rhythm.name()).into(),
            onset_number: finding.onset.number,
            onset_timestamp_ms: finding.onset.timestamp_ms,
            raised_number: finding.raised.number,
            raised_timestamp_ms: finding.raised.timestamp_ms,
            ended_number: finding.ended.map(|end| end.at.number),
            ended_timestamp_ms: finding.ended.map(|end| end.at.timestamp_ms),
            ending: finding.ended.map_or("", |end| end.why.name()).into(),
            share_before: finding.share_before,
            share_now: finding.share_now,
            share_recent: finding.extent.recent,
            share_peak: finding.extent.peak,
            seen: finding.extent.seen,
            expected: finding.extent.expected,
            severity: finding.severity.name().into(),
            acknowledged: finding.is_acknowledged,
            history_end_number: finding.history_end,
            member_points: report.member_points.into_iter().map(member_point).collect(),
            strength: finding.strength,
            size: finding.size,
            expected_until_ms: finding.expectation.map(|mark| mark.until_ms),
            examples: report.examples.into_iter().map(example).collect(),
            tags: finding.description.tags.into_iter().map(tag).collect(),
            abid: finding.description.abid,
            stream_abid: finding.description.stream_abid,
            history: finding.history.into_iter().map(bin).collect(),
            members: finding.members.into_iter().map(|member| member.id.into()).collect(),
        }
    }
}
