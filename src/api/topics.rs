//! From topics to their messages.

use super::findings::tag;
use super::pb;
use crate::topics::{ListedTopic, Period, TopicBin, TopicsPage, TopicsQuery};

/// `first` is the id that the request's page token stands for.
pub fn query(request: &pb::ListTopicsRequest, first: u64) -> TopicsQuery {
    TopicsQuery {
        only: Some(request.id).filter(|&id| id > 0),
        first,
        with_members: request.members,
        with_history: request.history,
        compare_ms: Some(request.compare_ms).filter(|&ms| ms > 0),
    }
}

impl From<TopicsPage> for pb::ListTopicsResponse {
    fn from(TopicsPage { topics, points, comparison, measures, next }: TopicsPage) -> Self {
        let period =
            |Period { start_ms, end_ms, points, .. }| pb::Period { start_ms, end_ms, points };
        let (before, latest) =
            comparison.map(|both| (period(both.before), period(both.latest))).unzip();
        let points_before = before.map_or(0, |period| period.points);
        Self {
            topics: topics.into_iter().map(|each| topic(each, points, points_before)).collect(),
            next_page_token: next.map(|id| id.to_string()).unwrap_or_default(),
            points,
            latest,
            before,
            measures: measures.into_iter().map(Into::into).collect(),
        }
    }
}

fn topic(listed: ListedTopic, points: u64, points_before: u64) -> pb::Topic {
    let ListedTopic {
        id,
        name,
        description,
        texts,
        size,
        size_before,
        trend,
        hours,
        days,
        members,
        measures,
    } = listed;
    let share = |size: u64, all: u64| size as f64 / all.max(1) as f64;
    let bin = |TopicBin { timestamp_ms, number, points, hits }| pb::TopicBin {
        timestamp_ms,
        number,
        points,
        hits,
    };
    let examples = description.examples.into_iter().zip(texts).map(|((member, _), text)| {
        pb::TopicExample { id: member.id.into(), text: text.unwrap_or_default() }
    });
    pb::Topic {
        id,
        renamed: name.is_some(),
        label: name.unwrap_or(description.label),
        size,
        share: share(size, points),
        abid: description.abid,
        examples: examples.collect(),
        tags: description.tags.into_iter().map(tag).collect(),
        history: hours.into_iter().map(bin).collect(),
        daily_history: days.into_iter().map(bin).collect(),
        members,
        measures: measures.into_iter().map(Into::into).collect(),
        size_before,
        share_before: size_before.map(|size| share(size, points_before)),
        change: trend.map_or("", |trend| trend.name()).into(),
    }
}
