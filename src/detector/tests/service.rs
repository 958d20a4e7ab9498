//! A made-up service whose traffic goes by the clock, for the tests of topics and of rhythms.

use super::*;
use crate::topics::{HOUR_MS, ListedTopic, TopicsQuery};

/// A Monday, at midnight.
pub const START_MS: i64 = 1_767_571_200_000;
pub const USUAL: usize = 16;
/// Topics that ordinary traffic does not have.
pub const JOB: usize = USUAL;
pub const UNSEEN: usize = USUAL + 1;
/// The points of one ordinary topic in an hour.
pub const RATE: f32 = 5.0;

pub struct Service {
    pub detector: Detector,
    pub random: Random,
    pub topics: Topics,
    /// The next hour to be sent, from the start.
    pub hour: usize,
}

/// Every topic at the same rate, day and night.
pub fn steady(topic: usize, _hour: usize) -> f32 {
    if topic < USUAL { RATE } else { 0.0 }
}

impl Service {
    /// Its window holds about eight hours.
    pub fn new(seed: u64, change: impl FnOnce(&mut Options)) -> Self {
        let mut random = Random::new(seed);
        let detector = detector(|options| {
            (options.window, options.k) = (Some(640), 8);
            change(options)
        });
        Self { detector, topics: Topics::new(USUAL + 2, 32, &mut random), random, hour: 0 }
    }

    /// The points of the next hours, at the given rate for each topic and hour.
    pub fn points(&mut self, hours: usize, rate: impl Fn(usize, usize) -> f32) -> Vec<Point> {
        let mut points = Vec::new();
        for hour in self.hour..self.hour + hours {
            for topic in 0..USUAL + 2 {
                let mut within = -self.random.uniform().ln() / rate(topic, hour);
                while within < 1.0 {
                    let timestamp_ms =
                        START_MS + HOUR_MS * hour as i64 + (within * HOUR_MS as f32) as i64;
                    let text = Some(format!(
                        "please help with topic{topic} case {}",
                        self.random.below(100_000)
                    ));
                    points.push(Point {
                        timestamp_ms,
                        text,
                        ..self.topics.point(topic, &mut self.random).into()
                    });
                    within -= self.random.uniform().ln() / rate(topic, hour);
                }
            }
        }
        self.hour += hours;
        points.sort_by_key(|point| point.timestamp_ms);
        points
    }

    pub fn run(&mut self, hours: usize, rate: impl Fn(usize, usize) -> f32) -> Vec<Outcome> {
        let points = self.points(hours, rate);
        self.detector.ingest(points).into_iter().map(Result::unwrap).collect()
    }

    /// Those that were raised from this hour on.
    pub fn findings_since(&self, hour: usize) -> Vec<&Finding> {
        self.detector
            .findings()
            .iter()
            .filter(|each| hour_at(each.raised.timestamp_ms) >= hour)
            .collect()
    }

    /// The kind and the label of each of those.
    pub fn said_since(&self, hour: usize) -> Vec<(FindingKind, &str)> {
        self.findings_since(hour)
            .into_iter()
            .map(|each| (each.kind, &each.description.label[..]))
            .collect()
    }

    pub fn listed(&self, query: TopicsQuery) -> Vec<ListedTopic> {
        self.detector.topics(query, usize::MAX).unwrap().topics
    }

    #[track_caller]
    pub fn topic(&self, topic: usize) -> ListedTopic {
        let all = self.listed(TopicsQuery {
            with_history: true,
            with_members: true,
            ..TopicsQuery::default()
        });
        all.into_iter().find(|each| each.description.label == format!("topic{topic}")).unwrap()
    }
}

pub fn hour_at(timestamp_ms: i64) -> usize {
    ((timestamp_ms - START_MS) / HOUR_MS) as usize
}

pub fn topic_of(point: &Point) -> usize {
    let word = point.text.as_ref().unwrap().split(' ').nth(3).unwrap();
    word["topic".len()..].parse().unwrap()
}
