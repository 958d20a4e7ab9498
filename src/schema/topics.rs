//! The topics and their history, in snapshots.

use super::files::{decode, floats, put};
use super::findings::all;
use super::measures::put_sums;
use super::points::{narrowed, put_list};
use crate::describe::Description;
use crate::store::Unreadable;
use crate::store::sections::Sections;
use crate::stored::{self, count_row::At};
use crate::topics::{
    Calendar, Cell, CellExample, GroupHistory, History, Leap, MeasureHistory, Row, Schedule, Topic,
    TopicList, TopicState, Tree,
};
use crate::window::Zone;
use std::io;

pub fn put_topics(out: &mut Sections, state: TopicState) -> io::Result<()> {
    let TopicState { cells, tree, list, history, calendar, schedule, epoch } = state;
    let leap = |Leap { from_ms, number }| stored::Moment { number, timestamp_ms: from_ms };
    let Calendar { votes, now_ms, backlog_ms, .. } = calendar;
    let topics = stored::Topics {
        cells: all(cells),
        joins: tree.joins.into_iter().flatten().map(Into::into).collect(),
        scale_sq: tree.scale_sq,
        topics: list.by_id.into_iter().map(topic_message).collect(),
        last_topic: list.last_id,
        calendar: Some(stored::Calendar {
            votes: votes.into(),
            now_ms,
            leap: calendar.leap.map(leap),
            backlog_ms,
        }),
        is_timed: history.is_timed,
        first_number: history.first_number,
        totals: history.totals.clone(),
        epoch,
        reviewed: schedule.reviewed,
        far_points: schedule.far_points,
        suggested: schedule.suggested,
        groups: history.groups.iter().map(|(&key, group)| (key, group.first_number)).collect(),
        measures: history.measures.series.iter().map(Into::into).collect(),
        firm_since: history.measures.firm_since.clone(),
    };
    put(out, "topics", &topics)?;
    put_sums(out, &history.measures)?;
    let hours = history.hours.all().map(|(hour, row)| (At::Hour(hour), None, row));
    let days = history.days.all().map(|(day, row)| (At::Day(day), None, row));
    let of_groups = history.groups.iter().flat_map(|(&key, group)| {
        group.days.all().map(move |(day, row)| (At::Day(day), Some(key), row))
    });
    let message = |(at, group, row): (At, _, &Row)| {
        let (zones, counts) = row.entries().map(|(zone, count)| (u32::from(zone.0), count)).unzip();
        stored::CountRow { at: Some(at), group, zones, counts }
    };
    put_list(out, "topic-counts", hours.chain(days).chain(of_groups).map(message))
}

impl From<Cell> for stored::Cell {
    fn from(
        Cell { centre, spread_sq, deviation_sq, weight, topic, reshaped, born, examples }: Cell,
    ) -> Self {
        let example = |CellExample { part_of_day, member, distance_sq }| stored::CellExample {
            part_of_day: part_of_day.into(),
            member: Some(member.into()),
            distance_sq,
        };
        Self {
            centre: crate::floats::to_bytes(&centre).into_owned().into(),
            spread_sq,
            deviation_sq,
            topic,
            reshaped_hour: reshaped,
            born_hour: born,
            weight,
            examples: examples.into_iter().map(example).collect(),
        }
    }
}

fn topic_message((id, topic): (u64, Topic)) -> stored::Topic {
    let Topic { name, description, described_at, described_size } = topic;
    let Description { label, tags, examples, abid, .. } = description;
    let examples = examples.into_iter().map(|(member, _)| member.into()).collect();
    stored::Topic { id, name, label, tags: all(tags), examples, abid, described_at, described_size }
}

/// Without the rows of its history, which [`read_counts`] adds.
pub fn read_topics(body: &[u8]) -> Result<TopicState, Unreadable> {
    let stored: stored::Topics = decode(body)?;
    let cell = |stored::Cell {
                    centre,
                    spread_sq,
                    deviation_sq,
                    topic,
                    reshaped_hour: reshaped,
                    born_hour: born,
                    weight,
                    examples,
                }| {
        let example = |stored::CellExample { part_of_day, member, distance_sq }| {
            Some(CellExample {
                part_of_day: u8::try_from(part_of_day).ok()?,
                member: member?.into(),
                distance_sq,
            })
        };
        floats(&centre).map(|centre| Cell {
            centre,
            spread_sq,
            deviation_sq,
            weight,
            topic,
            reshaped,
            born,
            examples: examples.into_iter().filter_map(example).collect(),
        })
    };
    let topic =
        |stored::Topic { id, name, label, tags, examples, abid, described_at, described_size }| {
            let examples = examples.into_iter().map(|member| (member.into(), None)).collect();
            let description =
                Description { label, tags: all(tags), examples, abid, ..Description::default() };
            (id, Topic { name, description, described_at, described_size })
        };
    let stored::Calendar { votes, now_ms, leap, backlog_ms } = stored.calendar.unwrap_or_default();
    let leap = leap.map(|moment| Leap { from_ms: moment.timestamp_ms, number: moment.number });
    let group =
        |(key, first_number)| (key, GroupHistory { first_number, ..GroupHistory::default() });
    let stored::Topics {
        is_timed,
        first_number,
        totals,
        reviewed,
        far_points,
        suggested,
        epoch,
        scale_sq,
        ..
    } = stored;
    Ok(TopicState {
        cells: stored.cells.into_iter().map(cell).collect::<Result<_, _>>()?,
        tree: Tree {
            joins: stored.joins.as_chunks().0.iter().map(|pair| pair.map(narrowed)).collect(),
            scale_sq,
        },
        list: TopicList {
            by_id: stored.topics.into_iter().map(topic).collect(),
            last_id: stored.last_topic,
        },
        history: History {
            is_timed,
            first_number,
            totals,
            groups: stored.groups.into_iter().map(group).collect(),
            measures: MeasureHistory {
                series: all(stored.measures),
                firm_since: stored.firm_since,
            },
            ..History::default()
        },
        calendar: Calendar { votes: votes.into(), now_ms, leap, backlog_ms },
        schedule: Schedule { reviewed, far_points, suggested },
        epoch,
    })
}

pub fn read_counts(body: &[u8], into: &mut History) -> Result<(), Unreadable> {
    for stored::CountRow { at, group, zones, counts } in decode::<stored::TopicCounts>(body)?.rows {
        let zones = zones.into_iter().map(|zone| Zone(narrowed(zone))).collect();
        let row = Row::of(zones, counts)
            .ok_or_else(|| Unreadable::damaged("its topics' counts are out of order"))?;
        match (at.ok_or(Unreadable::Newer("a kind of count".into()))?, group) {
            (At::Hour(hour), None) => into.hours.insert(hour, row),
            (At::Day(day), None) => into.days.insert(day, row),
            (At::Day(day), Some(key)) => into.groups.entry(key).or_default().days.insert(day, row),
            (At::Hour(_), Some(_)) => {
                return Err(Unreadable::Newer("a group's counts by the hour".into()));
            }
        }
    }
    Ok(())
}
