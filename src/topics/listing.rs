//! Topics as users are shown them.

use super::calendar::{DAY, HOUR_MS, POINTS_IN_A_BLOCK};
use super::cells::TopicId;
use super::comparing::{Comparison, Trend};
use super::describing::{Describer, LARGEST, by_size};
use super::measures::MeasureFigures;
use super::measuring::Measuring;
use super::row::Row;
use super::state::TopicState;
use super::table::Table;
use crate::describe::{Description, Member};
use crate::window::{Window, Zone};
use crate::{Error, Options};

/// A topic names at most so many members, whose ids take at most so many bytes, as a finding does.
const MOST_MEMBERS: usize = 10_000;
const MEMBER_BYTES: usize = 1 << 20;
/// So many topics are described at a time, until the page is full.
const DESCRIBED_TOGETHER: usize = 32;
/// About what a topic and one bin of its history take in an answer.
const LISTED_BYTES: usize = 256;
const BIN_BYTES: usize = 32;

/// Which topics to list, and with what.
#[derive(Clone, Copy, Default)]
pub struct TopicsQuery {
    pub only: Option<TopicId>,
    /// The lowest id.
    pub first: TopicId,
    pub with_members: bool,
    pub with_history: bool,
    /// Sets the latest period of this length beside the one before.
    pub compare_ms: Option<u64>,
}

/// An hour or a day, or in a stream without timestamps a block of points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TopicBin {
    pub timestamp_ms: i64,
    pub number: u64,
    pub points: u64,
    pub hits: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ListedTopic {
    pub id: TopicId,
    pub name: Option<String>,
    pub description: Description,
    /// Those of the description's examples. A text has gone if its point has.
    pub texts: Vec<Option<String>>,
    /// Since the stream began, or in the latest period of a comparison.
    pub size: u64,
    pub size_before: Option<u64>,
    pub trend: Option<Trend>,
    pub hours: Vec<TopicBin>,
    pub days: Vec<TopicBin>,
    pub members: Vec<String>,
    pub measures: Vec<MeasureFigures>,
}

#[derive(Clone, Debug, Default)]
pub struct TopicsPage {
    /// The largest first. They are those of a range of ids.
    pub topics: Vec<ListedTopic>,
    /// All the points that the sizes are of.
    pub points: u64,
    pub comparison: Option<Comparison>,
    /// Those of the whole stream, without their history.
    pub measures: Vec<MeasureFigures>,
    /// The id at which the next page starts.
    pub next: Option<TopicId>,
}

/// One of the largest topics, for metrics.
#[derive(Clone, Debug, PartialEq)]
pub struct TopicGauge {
    pub id: TopicId,
    pub label: String,
    /// Of the last 24 hours.
    pub share: f64,
    pub abid: Option<f64>,
}

impl ListedTopic {
    fn bytes(&self) -> usize {
        let ids = self.description.examples.iter().map(|(member, _)| member.bytes());
        let strings = self
            .texts
            .iter()
            .flatten()
            .chain(&self.members)
            .map(|text| size_of::<String>() + text.len());
        LISTED_BYTES
            + self.measures.iter().map(MeasureFigures::bytes).sum::<usize>()
            + BIN_BYTES * (self.hours.len() + self.days.len())
            + ids.chain(strings).sum::<usize>()
    }
}

/// As many as fit in about `most_bytes`, and at least one.
pub fn list(
    state: &TopicState,
    window: &Window,
    options: &Options,
    query: TopicsQuery,
    most_bytes: usize,
) -> Result<TopicsPage, Error> {
    let untimed = || {
        Error::Invalid("periods cannot be compared, because the points have no timestamps".into())
    };
    let comparison =
        query.compare_ms.map(|ms| Comparison::of(state, ms).ok_or_else(untimed)).transpose()?;
    let (sizes, describer) = (state.sizes(), Describer::new(state, window, options));
    let is_wanted = |&id: &TopicId| id >= query.first && query.only.is_none_or(|only| only == id);
    let has_points = |id: &TopicId| match &comparison {
        Some(both) => both.before.size(*id) + both.latest.size(*id) > 0,
        None => sizes[id] > 0,
    };
    let ids: Vec<_> = sizes
        .keys()
        .copied()
        .filter(is_wanted)
        .filter(|id| query.only.is_some() || has_points(id))
        .collect();
    let described =
        ids.chunks(DESCRIBED_TOGETHER).flat_map(|some| some.iter().zip(describer.describe(some)));
    let measuring = Measuring::new(state, comparison.as_ref(), query.with_history);
    let (mut topics, mut bytes, mut next) = (Vec::new(), 0, None);
    for (&id, fresh) in described {
        let topic = &state.list.by_id[&id];
        let description = fresh.unwrap_or_else(|| topic.description.clone());
        let text =
            |(member, _): &(Member, _)| Some(window.points.get(member.number)?.text()?.to_string());
        let members = describer.members.get(&id).filter(|_| query.with_members);
        let bins = |table, hours| {
            if query.with_history { bins_of(id, state, table, hours) } else { Vec::new() }
        };
        let listed = ListedTopic {
            id,
            name: topic.name.clone(),
            texts: description.examples.iter().map(text).collect(),
            description,
            size: comparison.as_ref().map_or(sizes[&id], |both| both.latest.size(id)),
            size_before: comparison.as_ref().map(|both| both.before.size(id)),
            trend: comparison.as_ref().and_then(|both| both.trend(id)),
            hours: bins(&state.history.hours, 1),
            days: bins(&state.history.days, DAY),
            members: members.map_or(Vec::new(), |numbers| latest_ids(numbers, window)),
            measures: measuring.of_zones(&zones_of(id, state)),
        };
        bytes += listed.bytes();
        if bytes > most_bytes && !topics.is_empty() {
            next = Some(id);
            break;
        }
        topics.push(listed);
    }
    topics.sort_by_key(|topic| std::cmp::Reverse(topic.size));
    let points = comparison.as_ref().map_or(state.history.points(), |both| both.latest.points);
    Ok(TopicsPage { topics, points, measures: measuring.of_stream(), comparison, next })
}

/// The figures of a comparison alone, which take far less work than the topics' words. `None` without timestamps.
pub fn compare(state: &TopicState, period_ms: u64) -> Option<TopicsPage> {
    let both = Comparison::of(state, period_ms)?;
    let measuring = Measuring::new(state, Some(&both), false);
    let listed = |id| ListedTopic {
        id,
        size: both.latest.size(id),
        size_before: Some(both.before.size(id)),
        trend: both.trend(id),
        measures: measuring.of_zones(&zones_of(id, state)),
        ..ListedTopic::default()
    };
    Some(TopicsPage {
        topics: state.sizes().into_keys().map(listed).collect(),
        points: both.latest.points,
        measures: measuring.of_stream(),
        comparison: Some(both),
        next: None,
    })
}

/// In the order of arrival.
fn latest_ids(numbers: &[u64], window: &Window) -> Vec<String> {
    let ids =
        numbers.iter().rev().filter_map(|&number| Some(window.points.get(number)?.id(number)));
    let mut bytes = 0;
    let has_room = |id: &String| {
        bytes += id.len();
        bytes <= MEMBER_BYTES
    };
    let mut ids: Vec<_> = ids.take(MOST_MEMBERS).take_while(has_room).collect();
    ids.reverse();
    ids
}

fn zones_of(id: TopicId, state: &TopicState) -> Vec<Zone> {
    state.cells_of(&[id]).into_iter().map(Zone::core).collect()
}

/// A row of the table has so many `hours`.
fn bins_of(id: TopicId, state: &TopicState, table: &Table, hours: i32) -> Vec<TopicBin> {
    let (zones, is_timed) = (zones_of(id, state), state.history.is_timed);
    let bin = |(at, row): (i32, &Row)| {
        let hour = i64::from(at) * i64::from(hours);
        TopicBin {
            timestamp_ms: if is_timed { hour * HOUR_MS } else { 0 },
            number: if is_timed { 0 } else { hour.max(0) as u64 * POINTS_IN_A_BLOCK },
            points: row.total(),
            hits: zones.iter().map(|&zone| u64::from(row.get(zone))).sum(),
        }
    };
    table.all().map(bin).collect()
}

/// The stream has had so many `points`.
pub fn gauges(state: &TopicState, points: u64) -> Vec<TopicGauge> {
    let (now, hours) = (state.hour(points), &state.history.hours);
    let last_day = || now + 1 - DAY..now + 1;
    let gauge = |id: TopicId| {
        let topic = &state.list.by_id[&id];
        TopicGauge {
            id,
            label: topic.label().into(),
            share: hours.count(&zones_of(id, state), last_day()) as f64
                / hours.total(last_day()).max(1) as f64,
            abid: topic.description.abid,
        }
    };
    by_size(&state.recent_topic_sizes(now)).into_iter().take(LARGEST).map(gauge).collect()
}
