//! How unlikely the ages of a region's points are if nothing has changed. docs/findings.md explains it.

use serde::{Deserialize, Serialize};

/// A share may rise or fall by this factor in ordinary traffic.
const TOLERANCE: f64 = 2.0;
/// Points so few places apart are one visit in any stream. No visit lasts longer than this.
const VISIT_GAP: u64 = 4;
const VISIT_MS: u64 = 15 * 60_000;
/// What each further point of a visit counts for. Above zero, so that a flood is seen in the end.
const FOLLOWER: f64 = 1.0 / 8.0;
const FEWEST_VISITS: f64 = 3.0;
/// Neither side of an onset is taken to be shorter than this many places.
const SHORTEST_YOUNG: u64 = 32;
pub const SHORTEST_OLD: u64 = 400;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Direction {
    Rise,
    Fall,
}

/// Weighs a region's points, which come in order of place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Visits {
    /// The last point's place, and the place and time at which its visit began.
    last: Option<(u64, u64, i64)>,
}

impl Visits {
    /// `span` is how many places the visits of this stream spread over.
    pub fn weigh(
        &mut self,
        place: u64,
        timestamp_ms: i64,
        span: u64,
        is_known_source: bool,
    ) -> f64 {
        let visit = self.last.filter(|&(last, first, began)| {
            (last.abs_diff(place) <= VISIT_GAP || first.abs_diff(place) <= span)
                && began.abs_diff(timestamp_ms) <= VISIT_MS
        });
        self.last = Some(
            visit.map_or((place, place, timestamp_ms), |(_, first, began)| (place, first, began)),
        );
        if visit.is_some() || is_known_source { FOLLOWER } else { 1.0 }
    }
}

/// A region's visits on both sides of an onset, and how many places each side has.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Split {
    pub young: f64,
    pub old: f64,
    pub young_places: u64,
    pub old_places: u64,
}

impl Split {
    /// The evidence that the share has changed, but no more than twice that of a change beyond the
    /// tolerance. However many points a mild rhythm has, it thus proves nothing.
    pub fn evidence(&self, direction: Direction) -> f64 {
        match self.log_ratio(direction, TOLERANCE) {
            beyond
                if beyond > 0.0
                    && (direction == Direction::Fall || self.young >= FEWEST_VISITS) =>
            {
                self.log_ratio(direction, 1.0).min(2.0 * beyond)
            }
            _ => 0.0,
        }
    }

    /// The binomial log-likelihood ratio against a share that changes by no more than `tolerance`.
    fn log_ratio(&self, direction: Direction, tolerance: f64) -> f64 {
        let young = (self.young, self.young_places.max(SHORTEST_YOUNG) as f64);
        let old = (self.old, self.old_places as f64);
        let ((many, room), (few, rest)) =
            if direction == Direction::Rise { (young, old) } else { (old, young) };
        let (all, chance) = (many + few, tolerance * room / (tolerance * room + rest));
        if many <= all * chance {
            return 0.0;
        }
        let part = |count: f64, chance: f64| match count > 1e-9 {
            true => count * libm::log(count / (all * chance)),
            false => 0.0,
        };
        part(many, chance) + part(few, 1.0 - chance)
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
}

/// The onset with the most evidence, given each point's age and weight, youngest first.
pub fn best_split(points: &[(u64, f64)], onsets: Onsets, direction: Direction) -> (f64, Split) {
    let total: f64 = points.iter().map(|point| point.1).sum();
    let (mut best, mut young) = ((0.0, Split::default()), 0.0);
    for (at, &(age, weight)) in points.iter().enumerate() {
        // A rise begins with a visit, and a fall just after one.
        let (young_places, with, is_edge) = match direction {
            Direction::Rise => (age, weight, points.get(at + 1).is_none_or(|next| next.1 == 1.0)),
            Direction::Fall => ((age - 1).min(onsets.oldest), 0.0, weight == 1.0),
        };
        if (is_edge || at % 16 == 0 || age > onsets.oldest)
            && (onsets.youngest..=onsets.oldest).contains(&young_places)
        {
            let (young, old_places) = (young + with, onsets.all - young_places);
            let split = Split { young, old: total - young, young_places, old_places };
            let evidence = split.evidence(direction);
            if evidence > best.0 {
                best = (evidence, split);
            }
        }
        if age > onsets.oldest {
            break;
        }
        young += weight;
    }
    best
}

/// The weight in each stretch of `length` places that begins just after an old point or with one.
fn stretches(old: &[(u64, f64)], length: u64) -> impl Iterator<Item = (usize, f64)> {
    let (mut end, mut weight) = (0, 0.0);
    (0..old.len()).map(move |start| {
        while old.get(end).is_some_and(|point| point.0 < old[start].0 + length.max(1)) {
            (weight, end) = (weight + old[end].1, end + 1);
        }
        let whole = weight;
        weight -= old[start].1;
        (start, whole)
    })
}

/// Where the separate earlier stretches end that were half as busy as the young one, in visits and in points, as positions in `old`.
pub fn busy_before(old: &[(u64, f64)], split: &Split, young_points: usize) -> Vec<usize> {
    let mut found: Vec<usize> = Vec::new();
    for (start, weight) in stretches(old, split.young_places) {
        let is_apart =
            found.last().is_none_or(|&last| old[start].0 > old[last].0 + 2 * split.young_places);
        let points =
            old[start..].partition_point(|point| point.0 < old[start].0 + split.young_places);
        if is_apart
            && TOLERANCE * weight >= split.young
            && TOLERANCE * points as f64 >= young_points as f64
        {
            found.push(start);
        }
    }
    found
}

/// Whether the region has been about as quiet for as long, or was not in use for long.
pub fn was_quiet_before(old: &[(u64, f64)], split: &Split) -> bool {
    let first = old.last().map_or(0, |point| point.0);
    let length = split.young_places.min(split.old_places / 2);
    let whole = stretches(old, length).filter(|&(start, _)| old[start].0 + length <= first);
    let quietest = whole.map(|(start, weight)| weight - old[start].1).reduce(f64::min);
    let young = split.young * length as f64 / split.young_places.max(1) as f64;
    split.young_places > 2 * split.old_places
        || quietest.is_none_or(|weight| weight <= TOLERANCE * young + 1.0)
}
