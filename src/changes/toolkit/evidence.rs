//! How unlikely the ages of a region's points are if nothing has changed. docs/findings.md explains it.

use serde::{Deserialize, Serialize};

/// A share may rise or fall by this factor in ordinary traffic, as with the time of day.
pub const TOLERANCE: f64 = 2.0;
/// The evidence is at most this multiple of the evidence for a change beyond the tolerance. However many
/// points a mild rhythm has, it thus proves nothing.
const CAP_FACTOR: f64 = 2.0;
/// A rise needs so many visits, since one or two busy visitors are no change.
const FEWEST_VISITS: f64 = 3.0;
/// The time since an onset counts as at least so many places, or a few points in a row would prove a rise.
const SHORTEST_YOUNG: u64 = 32;
/// An onset needs so many places before it, to know what was usual.
pub const SHORTEST_OLD: u64 = 400;
/// The time just before an onset is so many places, or this multiple of the time since.
const RECENT_PLACES: u64 = 2048;
const RECENT_FACTOR: u64 = 4;
/// A rise that has taken n weeks loses this multiple of ln n.
const SLOWNESS_FACTOR: f64 = 4.0;
/// Onsets are tried at the edges of visits, and at every so many points within a long one.
const ONSET_STRIDE: usize = 16;
/// A weight below this is what rounding has left of zero.
const LEAST_WEIGHT: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Direction {
    Rise,
    Fall,
}

/// A region's visits since an onset (young) and before it (old), and how many places on the
/// [`super::ages::AgeAxis`] each side has.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Split {
    pub young: f64,
    pub old: f64,
    pub young_places: u64,
    pub old_places: u64,
    pub drift: Option<Drift>,
    /// With a drift, the old visits in the [`Self::recent_places`].
    pub recent: f64,
}

/// The window of a slow stream holds months, over which topics come and go. A rise there must stand out from the time
/// just before it too.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Drift {
    /// A rise has begun within so many places. What is older is no news.
    pub horizon: u64,
    /// Its tolerance is raised by this multiple of itself.
    pub wander: f64,
    /// How many places a week has.
    pub week: u64,
}

impl Drift {
    pub fn with_wander(self, factor: f64) -> Self {
        Self { wander: factor * self.wander, ..self }
    }
}

impl Split {
    /// The log-likelihood ratio for a change of share at the onset, capped by [`CAP_FACTOR`].
    pub fn evidence(&self, direction: Direction) -> f64 {
        match self.beyond_tolerance(direction) {
            beyond
                if beyond > 0.0
                    && (direction == Direction::Fall || self.young >= FEWEST_VISITS) =>
            {
                (self.log_ratio(direction, 1.0).min(CAP_FACTOR * beyond) - self.slowness(direction))
                    .max(0.0)
            }
            _ => 0.0,
        }
    }

    fn beyond_tolerance(&self, direction: Direction) -> f64 {
        let Some(drift) = self.drift.filter(|_| direction == Direction::Rise) else {
            return self.log_ratio(direction, TOLERANCE);
        };
        // So few places are a noisy sample, so their count is taken a deviation lower.
        let recent = (self.recent - self.recent.sqrt()) / self.recent_places().max(1) as f64;
        let old = self.old.max(recent * self.old_places as f64);
        Self { old, ..*self }.log_ratio(direction, TOLERANCE * (1.0 + drift.wander))
    }

    /// What a rise loses for having taken over a week. Small subjects trickle in all the time.
    fn slowness(&self, direction: Direction) -> f64 {
        let drift = self.drift.filter(|_| direction == Direction::Rise);
        let weeks = drift.map_or(0.0, |drift| self.young_places as f64 / drift.week.max(1) as f64);
        if weeks > 1.0 { SLOWNESS_FACTOR * libm::log(weeks) } else { 0.0 }
    }

    fn recent_places(&self) -> u64 {
        RECENT_PLACES.max(RECENT_FACTOR * self.young_places).min(self.old_places)
    }

    /// The binomial log-likelihood ratio against a share that changes by no more than `tolerance`.
    fn log_ratio(&self, direction: Direction, tolerance: f64) -> f64 {
        let young = (self.young, self.young_places.max(SHORTEST_YOUNG) as f64);
        let old = (self.old, self.old_places as f64);
        let ((many, their_places), (few, other_places)) =
            if direction == Direction::Rise { (young, old) } else { (old, young) };
        let all = many + few;
        let chance = tolerance * their_places / (tolerance * their_places + other_places);
        if many <= all * chance {
            return 0.0;
        }
        let part = |count: f64, chance: f64| match count > LEAST_WEIGHT {
            true => count * libm::log(count / (all * chance)),
            false => 0.0,
        };
        part(many, chance) + part(few, 1.0 - chance)
    }

    /// The same onset, with the counts of these points. Each is an age and a weight.
    pub fn recounted(self, points: Vec<(u64, f64)>) -> Self {
        let mut split = Self { young: 0.0, old: 0.0, recent: 0.0, ..self };
        let recent = self.young_places + 1..=self.young_places + self.recent_places();
        for (age, weight) in points {
            split.recent += if recent.contains(&age) { weight } else { 0.0 };
            *(if age <= split.young_places { &mut split.young } else { &mut split.old }) += weight;
        }
        split
    }

    pub fn rates(&self) -> Rates {
        let (old, young) = (self.old_places.max(1) as f64, self.young_places.max(1) as f64);
        Rates { before: self.old / old, since: self.young / young }
    }
}

/// A region's visits for each place on the axis of age, before an onset and since.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rates {
    pub before: f64,
    pub since: f64,
}

impl Rates {
    pub fn higher(self) -> f64 {
        self.before.max(self.since)
    }
}

/// The ages that an onset may have, among `all` places.
#[derive(Clone, Copy)]
pub struct Onsets {
    pub youngest: u64,
    pub oldest: u64,
    pub all: u64,
    pub drift: Option<Drift>,
}

/// The onset with the most evidence, given each point's age and weight, youngest first.
pub fn best_split(points: &[(u64, f64)], onsets: Onsets, direction: Direction) -> (f64, Split) {
    let total: f64 = points.iter().map(|point| point.1).sum();
    let (mut best, mut young) = ((0.0, Split::default()), 0.0);
    let drift = onsets.drift.filter(|_| direction == Direction::Rise);
    let oldest = drift.map_or(onsets.oldest, |drift| drift.horizon.min(onsets.oldest));
    let (mut earlier, mut until_recent) = (points.iter().peekable(), 0.0);
    for (at, &(age, weight)) in points.iter().enumerate() {
        // A rise begins with a visit, and a fall just after one. A weight of 1 begins a visit.
        let (young_places, own_weight, is_edge) = match direction {
            Direction::Rise => (age, weight, points.get(at + 1).is_none_or(|next| next.1 == 1.0)),
            Direction::Fall => ((age - 1).min(oldest), 0.0, weight == 1.0),
        };
        if (is_edge || at % ONSET_STRIDE == 0 || age > oldest)
            && (onsets.youngest..=oldest).contains(&young_places)
        {
            let (young, old_places) = (young + own_weight, onsets.all - young_places);
            let mut split =
                Split { young, old: total - young, young_places, old_places, drift, recent: 0.0 };
            if drift.is_some() {
                let last = young_places + split.recent_places();
                while let Some((_, weight)) = earlier.next_if(|point| point.0 <= last) {
                    until_recent += weight;
                }
                split.recent = (until_recent - young).max(0.0);
            }
            let evidence = split.evidence(direction);
            if evidence > best.0 {
                best = (evidence, split);
            }
        }
        if age > oldest {
            break;
        }
        young += weight;
    }
    best
}
