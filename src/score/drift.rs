//! Sequential tests for a change in the stream as a whole.
//!
//! Each test counts how often a signal falls in a tail that ordinary points rarely reach, with a
//! CUSUM of log-likelihood ratios. While the tail's odds stay within the test's tolerance, Lorden's
//! bound puts at least e^`EVIDENCE` observations, on average, before a false alarm.

use crate::estimate::Directions;
use crate::index::SAME_PLACE;
use crate::named::named_enum;
use crate::quantile::quantile;
use crate::simd::kernels;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

/// The log-likelihood ratio at which a test fires.
const EVIDENCE: f64 = 14.0;
const EVENTS_KEPT: usize = 100;
/// A point is compared with this many arrivals before it, whatever the stream's delay.
pub const LOOK_BACK: usize = 32;
/// Each run of this many arrivals gives one reading of the traffic's dimension.
const DIMENSION_GROUP: usize = 16;

named_enum! {
    /// What has changed in a stream, and in which direction.
    DriftKind {
        /// More points are unlike anything before.
        NoveltyUp = "novelty_up",
        /// The traffic spreads over more dimensions.
        DimensionUp = "dimension_up",
        /// The traffic spreads over fewer dimensions.
        DimensionDown = "dimension_down",
        /// More points nearly repeat a recent one.
        DuplicationUp = "duplication_up",
    }
}

impl DriftKind {
    /// The signal and the direction.
    pub fn parts(self) -> (&'static str, &'static str) {
        self.name().split_once('_').unwrap_or_default()
    }

    /// The tail's share of ordinary points, the factor on its odds that is tolerated, and the factor
    /// that the test is tuned to find.
    fn design(self) -> (f64, f64, f64) {
        match self {
            Self::NoveltyUp => (0.05, 1.75, 5.0),
            Self::DimensionUp | Self::DimensionDown => (0.05, 4.0, 50.0),
            Self::DuplicationUp => (0.02, 2.5, 10.0),
        }
    }

    /// The reading, signed so that the tail is the high end.
    fn read(self, score: Option<f32>, signals: Signals) -> Option<f32> {
        match self {
            Self::NoveltyUp => score,
            Self::DimensionUp => signals.squared_cosine.map(|value| -value),
            Self::DimensionDown => signals.squared_cosine,
            Self::DuplicationUp => signals.nearest_recent_sq.map(|value| -value),
        }
    }
}

/// One value for each kind of drift, however many there are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PerKind<T>([T; DriftKind::ALL.len()]);

impl<T> PerKind<T> {
    pub fn from_fn(mut value: impl FnMut(DriftKind) -> T) -> Self {
        Self(std::array::from_fn(|at| value(DriftKind::ALL[at])))
    }

    pub fn iter(&self) -> impl Iterator<Item = (DriftKind, &T)> {
        DriftKind::ALL.iter().copied().zip(&self.0)
    }
}

impl<T> Index<DriftKind> for PerKind<T> {
    type Output = T;

    fn index(&self, kind: DriftKind) -> &T {
        &self.0[kind as usize]
    }
}

impl<T> IndexMut<DriftKind> for PerKind<T> {
    fn index_mut(&mut self, kind: DriftKind) -> &mut T {
        &mut self.0[kind as usize]
    }
}

/// Readings of the latest traffic. They do not depend on the size of the index.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Signals {
    /// The squared distance to the nearest of the last [`LOOK_BACK`] arrivals.
    pub nearest_recent_sq: Option<f32>,
    /// E[C²] between differences of unrelated points, which is one over the traffic's dimension.
    squared_cosine: Option<f32>,
}

impl Signals {
    /// Of the last of `latest`, whose place in the order of arrival is `number`.
    pub fn read(latest: &[&[f32]], number: u64) -> Self {
        let kernels = kernels();
        let Some((point, earlier @ [_, ..])) = latest.split_last() else { return Self::default() };
        let distances = earlier.iter().map(|other| kernels.squared_distance(point, other));
        let ends_group = number.is_multiple_of(DIMENSION_GROUP as u64);
        let group = latest.last_chunk::<DIMENSION_GROUP>().filter(|_| ends_group);
        let squared_cosine = group.and_then(|group| {
            let mut directions = Directions::default();
            for [a, b] in group.as_chunks().0 {
                let distance_sq = kernels.squared_distance(a, b);
                if distance_sq >= SAME_PLACE {
                    directions.push(a, b, distance_sq);
                }
            }
            (directions.len() >= 4).then(|| directions.sums().mean_squared_cosine() as f32)
        });
        Self { nearest_recent_sq: distances.reduce(f32::min), squared_cosine }
    }
}

/// Where a tail begins, and the evidence that a reading inside or outside it gives.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Tail {
    from: f32,
    inside: f64,
    outside: f64,
}

impl Tail {
    fn fit(kind: DriftKind, mut readings: Vec<f32>) -> Option<Self> {
        let (share, tolerated, sought) = kind.design();
        if (readings.len() as f64) * share < 2.0 {
            return None;
        }
        let from = quantile(&mut readings, 1.0 - share);
        // Ties can make the tail larger than designed. If it holds most readings, there is no test.
        let inside = readings.iter().filter(|&&reading| reading >= from).count() as f64;
        let odds = inside / (readings.len() as f64 - inside);
        let chance = |factor: f64| factor * odds / (1.0 + factor * odds);
        let (null, alternative) = (chance(tolerated), chance(sought));
        (odds <= 1.0).then(|| Self {
            from,
            inside: libm::log(alternative / null),
            outside: libm::log((1.0 - alternative) / (1.0 - null)),
        })
    }
}

/// The tail of each test, in the order of [`DriftKind::ALL`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Thresholds(Vec<Option<Tail>>);

impl Thresholds {
    pub fn fit(scores: &[f32], signals: impl Iterator<Item = Signals> + Clone) -> Self {
        let tail = |&kind: &DriftKind| {
            let both = scores.iter().zip(signals.clone());
            Tail::fit(kind, both.filter_map(|(&s, signals)| kind.read(Some(s), signals)).collect())
        };
        Self(DriftKind::ALL.iter().map(tail).collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DriftEvent {
    pub kind: DriftKind,
    /// True when the change is found, false when it is over or has become the new normal.
    pub active: bool,
    /// The number of the point at which that was decided.
    pub number: u64,
    pub timestamp_ms: i64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TestState {
    /// From 0 to 1, where the test fires.
    pub evidence: f64,
    pub active: bool,
}

/// Which kinds of finding are open. Drift follows those, since findings tell a change from a visit or a
/// nightly job, and these tests cannot.
#[derive(Clone, Copy)]
pub struct ByFindings {
    pub novelty: bool,
    pub duplication: bool,
    pub any: bool,
}

#[derive(Clone, Default)]
pub struct Drift {
    pub tests: PerKind<TestState>,
    pub events: VecDeque<DriftEvent>,
}

impl Drift {
    /// Takes one point's readings, and returns the events that they cause.
    pub fn observe(
        &mut self,
        thresholds: &Thresholds,
        (score, signals): (Option<f64>, Signals),
        (number, timestamp_ms): (u64, i64),
        by_findings: Option<ByFindings>,
    ) -> Vec<DriftEvent> {
        let mut events = Vec::new();
        for &kind in DriftKind::ALL {
            let (test, tail) =
                (&mut self.tests[kind], thresholds.0.get(kind as usize).and_then(Option::as_ref));
            let step = match (tail, kind.read(score.map(|score| score as f32), signals)) {
                (None, _) => -EVIDENCE,
                (Some(_), None) => 0.0,
                (Some(tail), Some(reading)) if reading >= tail.from => tail.inside,
                (Some(tail), Some(_)) => tail.outside,
            };
            test.evidence = (test.evidence + step / EVIDENCE).clamp(0.0, 1.0);
            let active = if test.active { test.evidence > 0.0 } else { test.evidence >= 1.0 };
            let active = match (by_findings, kind) {
                (None, _) => active,
                (Some(open), DriftKind::NoveltyUp) => open.novelty,
                (Some(open), DriftKind::DuplicationUp) => open.duplication,
                (Some(open), _) => active && open.any,
            };
            if active != test.active {
                test.active = active;
                events.push(DriftEvent { kind, active, number, timestamp_ms });
            }
        }
        self.keep(&events);
        events
    }

    fn keep(&mut self, events: &[DriftEvent]) {
        self.events.extend(events);
        self.events.drain(..self.events.len().saturating_sub(EVENTS_KEPT));
    }

    /// Takes events as they were announced, and the kinds that were going on after them.
    pub fn restate(&mut self, mut events: Vec<DriftEvent>, drifting: &[DriftKind]) {
        events.retain(|event| !self.events.contains(event));
        self.keep(&events);
        for &kind in DriftKind::ALL {
            let active = drifting.contains(&kind);
            if self.tests[kind].active != active {
                self.tests[kind] = TestState { active, evidence: active.into() };
            }
        }
    }
}
