//! A made-up stream of thirty topics that fits in the window, for the tests of findings.

use super::*;

pub const DIMENSION: usize = 48;
pub const USUAL: usize = 30;
/// A topic that ordinary traffic does not have.
pub const UNSEEN: usize = USUAL;
/// 2,000 points a day.
pub const STEP_MS: i64 = 43_200;

pub struct Traffic {
    pub topics: Topics,
    pub random: Random,
    pub sent: usize,
    pub step_ms: i64,
    pub has_texts: bool,
    pub detector: Detector,
}

impl Traffic {
    pub fn new(seed: u64, change: impl FnOnce(&mut Options)) -> Self {
        let mut random = Random::new(seed);
        Self {
            topics: Topics::new(USUAL + 2, DIMENSION, &mut random),
            random,
            sent: 0,
            step_ms: STEP_MS,
            has_texts: true,
            detector: detector(change),
        }
    }

    pub fn after_calm(seed: u64) -> Self {
        let mut traffic = Self::new(seed, |_| ());
        traffic.send(5000, Self::usual);
        traffic
    }

    pub fn on(&mut self, topic: usize) -> Point {
        let text = format!("please help with topic{topic} case {}", self.random.below(100_000));
        let text = self.has_texts.then_some(text);
        let tags = [("topic".into(), topic.to_string())].into();
        Point { text, tags, ..self.topics.point(topic, &mut self.random).into() }
    }

    pub fn usual(&mut self) -> Point {
        let topic = self.random.below(USUAL);
        self.on(topic)
    }

    /// An ordinary point, as another model would give it.
    pub fn swapped(&mut self) -> Point {
        self.usual().vector.into_iter().rev().collect::<Vec<_>>().into()
    }

    /// Points that have an id are the changed ones.
    pub fn send(&mut self, count: usize, mut next: impl FnMut(&mut Self) -> Point) {
        let mut timed = |_| {
            let point = next(self);
            self.sent += 1;
            Point { timestamp_ms: self.sent as i64 * self.step_ms, ..point }
        };
        let points = (0..count).map(&mut timed).collect();
        self.detector.ingest(points);
    }

    /// Sends ordinary traffic with a share of other points, and returns how many of those there were.
    pub fn mix(
        &mut self,
        count: usize,
        share: f32,
        mut other: impl FnMut(&mut Self) -> Point,
    ) -> usize {
        let mut changed = 0;
        self.send(count, |traffic| match traffic.random.uniform() < share {
            true => {
                changed += 1;
                Point { id: Some(format!("changed-{}", traffic.sent)), ..other(traffic) }
            }
            false => traffic.usual(),
        });
        changed
    }

    pub fn kinds(&self) -> Vec<(FindingKind, Option<Ending>)> {
        self.detector
            .findings()
            .iter()
            .map(|each| (each.kind, each.ended.map(|end| end.why)))
            .collect()
    }

    pub fn outline(&self) -> String {
        let line = |each: &Finding| {
            format!(
                "{:?}\n",
                (
                    each.kind,
                    each.onset.number,
                    each.raised.number,
                    each.ended,
                    each.size,
                    &each.description.label
                )
            )
        };
        self.detector.findings().iter().map(line).collect()
    }

    #[track_caller]
    pub fn only(&self, kind: FindingKind) -> &Finding {
        assert_eq!(self.kinds(), [(kind, None)], "{}", self.outline());
        &self.detector.findings()[0]
    }
}

#[track_caller]
pub fn assert_names_the_changed(finding: &Finding, changed: usize) {
    let named = finding.members.iter().filter(|member| member.id.starts_with("changed")).count();
    let (precision, recall) =
        (named as f64 / finding.members.len() as f64, named as f64 / changed as f64);
    assert!(precision >= 0.8 && recall >= 0.8, "precision {precision}, recall {recall}");
}
