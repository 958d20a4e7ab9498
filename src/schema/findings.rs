//! Findings, in snapshots and in the log.

use super::files::{floats, named};
use super::points::narrowed;
use crate::changes::{Ball, Moment, Rates};
use crate::describe::{Description, Member, TagShare};
use crate::findings::{
    Bin, Counting, End, Expectation, Extent, Finding, Life, Measured, Over, Severity, Track,
};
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
alike!(Counting { onset, confirmed, span, group });
alike!(Extent { seen, expected, recent, peak });
alike!(Bin { timestamp_ms, points, hits });

pub fn all<A: Into<B>, B>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}

impl From<Finding> for stored::Finding {
    fn from(finding: Finding) -> Self {
        let Description { label, tags, examples, abid, stream_abid, group, topics } =
            finding.description;
        let example = |(member, near): (Member, Option<Member>)| stored::Example {
            member: Some(member.into()),
            nearest_ordinary: near.map(Into::into),
        };
        Self {
            id: finding.id,
            kind: finding.kind.name().into(),
            onset: Some(finding.onset.into()),
            raised: Some(finding.raised.into()),
            ended: finding.ended.map(|end| end.at.into()),
            ending: finding.ended.map_or("", |end| end.why.name()).into(),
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
            topics,
            usual_size: finding.usual_size,
            unknown_rhythm: finding.unknown_rhythm.map(|rhythm| rhythm.name().into()),
            history: all(finding.history),
            history_end: finding.history_end,
            extent: Some(finding.extent.into()),
            severity: Some(finding.severity.name().into()),
            acknowledged: finding.is_acknowledged,
            measured: finding.measured.map(Into::into),
            expectation: finding.expectation.map(|Expectation { until_ms, balls, share }| {
                stored::Expectation { until_ms, balls: all(balls), share: Some(share) }
            }),
        }
    }
}

impl From<Measured> for stored::Measured {
    fn from(measured: Measured) -> Self {
        let Measured {
            name,
            outcome,
            kind,
            is_of_all_topics,
            cells,
            hours,
            count,
            value,
            value_before,
            shift,
        } = measured;
        let (kind, cells, onset, confirmed) =
            (kind.name().into(), all(cells), hours.start, hours.end);
        Self {
            name,
            outcome,
            kind,
            is_of_all_topics,
            cells,
            onset,
            confirmed,
            count,
            value,
            value_before,
            shift,
        }
    }
}

fn read_measured(stored: stored::Measured) -> Result<Measured, Unreadable> {
    let stored::Measured {
        name,
        outcome,
        kind,
        is_of_all_topics,
        cells,
        onset,
        confirmed,
        count,
        value,
        value_before,
        shift,
    } = stored;
    let (kind, hours) = (named("kind of measure", &kind)?, onset..confirmed);
    let cells = cells.into_iter().map(narrowed).collect();
    Ok(Measured {
        name,
        outcome,
        kind,
        is_of_all_topics,
        cells,
        hours,
        count,
        value,
        value_before,
        shift,
    })
}

impl From<Ball> for stored::Ball {
    fn from(Ball { centre, radius_sq }: Ball) -> Self {
        Self { centre: crate::floats::to_bytes(&centre).into_owned().into(), radius_sq }
    }
}

fn read_balls(balls: Vec<stored::Ball>) -> Result<Vec<Ball>, Unreadable> {
    let ball = |stored::Ball { centre, radius_sq }| {
        floats(&centre).map(|centre| Ball { centre, radius_sq })
    };
    balls.into_iter().map(ball).collect()
}

impl From<Track> for stored::Track {
    fn from(track: Track) -> Self {
        let over = |over| match over {
            Over::Stopped(number) => stored::track::Over::Stopped(number),
            Over::Stayed(number) => stored::track::Over::Stayed(number),
        };
        Self {
            finding: track.id,
            kind: track.kind.name().into(),
            onset: Some(track.onset.into()),
            balls: all(track.balls),
            over: track.life.over().map(over),
            rate_before: track.rates.before,
            rate_since: track.rates.since,
            late_points: track.late_points,
            cells: all(track.cells),
            counting: track.counting.map(Into::into),
            hits: track.hits,
        }
    }
}

/// A track's state depends on its finding, if that is still among these.
pub fn read_tracks(
    tracks: Vec<stored::Track>,
    findings: &[Finding],
) -> Result<Vec<Track>, Unreadable> {
    let read = |track: stored::Track| {
        let over = track.over.map(|over| match over {
            stored::track::Over::Stopped(number) => Over::Stopped(number),
            stored::track::Over::Stayed(number) => Over::Stayed(number),
        });
        let (kind, onset) =
            (named("kind of finding", &track.kind)?, track.onset.unwrap_or_default().into());
        let life = match findings.iter().find(|finding| finding.id == track.finding) {
            Some(finding) => finding.life(over),
            None => Life::ended_quietly(over.unwrap_or(Over::Stayed(0)), Moment::default()),
        };
        let rates = Rates { before: track.rate_before, since: track.rate_since };
        let balls = read_balls(track.balls)?;
        Ok(Track {
            life,
            balls,
            rates,
            hits: track.hits,
            late_points: track.late_points,
            cells: track.cells.into_iter().map(narrowed).collect(),
            counting: track.counting.map(Into::into),
            ..Track::new(track.finding, kind, onset, 0)
        })
    };
    tracks.into_iter().map(read).collect()
}

impl TryFrom<stored::Finding> for Finding {
    type Error = Unreadable;

    fn try_from(stored: stored::Finding) -> Result<Self, Unreadable> {
        let example = |each: stored::Example| {
            Some((each.member?.into(), each.nearest_ordinary.map(Into::into)))
        };
        let ended = |at: stored::Moment| {
            named("ending", &stored.ending).map(|why| End { at: at.into(), why })
        };
        let expectation = |stored::Expectation { until_ms, balls, share }| {
            read_balls(balls).map(|balls| Expectation {
                until_ms,
                balls,
                share: share.unwrap_or(stored.share_now),
            })
        };
        let (onset, last) = (
            stored.onset.map_or(0, |at| at.number),
            stored.ended.map_or(stored.announced, |at| at.number),
        );
        let extent = stored.extent.map_or_else(
            || {
                let is_fade = stored.kind == "fade";
                let points = match is_fade || stored.share_now <= 0.0 {
                    true => last.saturating_sub(onset) as f64,
                    false => stored.size as f64 / stored.share_now,
                };
                Extent::steady(
                    (stored.share_now * points).round() as u64,
                    stored.share_before * points,
                    stored.share_now,
                )
            },
            Into::into,
        );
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
                topics: stored.topics,
            },
            history: all(stored.history),
            history_end: if stored.extent.is_some() { stored.history_end } else { last },
            extent,
            severity: stored
                .severity
                .as_ref()
                .map_or(Ok(Severity::Minor), |name| named("severity", name))?,
            is_acknowledged: stored.acknowledged,
            expectation: stored.expectation.map(expectation).transpose()?,
            usual_size: stored.usual_size,
            measured: stored.measured.map(read_measured).transpose()?,
            unknown_rhythm: stored.unknown_rhythm.map(|name| named("rhythm", &name)).transpose()?,
        };
        if stored.severity.is_none() {
            finding.update_severity();
        }
        // Counts their bytes.
        finding.keep_members(|_| true);
        Ok(finding)
    }
}
