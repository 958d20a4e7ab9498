//! Most of the stream moving at once: most points score as unusual, or have only young neighbours.

use super::toolkit::{Ball, Change, Context, FindingKind, OF_BASELINE, SHORTEST_OLD, Split};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// A point with a p-value up to this has moved.
pub const MOVED_P_VALUE: f64 = 0.05;
/// How many of the latest points, and of the latest probes, vote. Each spans a few hundred points.
const POINTS: usize = 256;
const PROBES: usize = 20;
const NEIGHBOURS: usize = 16;

/// The latest votes with their numbers. True is for a shift.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Votes {
    votes: VecDeque<(u64, bool)>,
    in_favour: usize,
}

impl Votes {
    fn cast(&mut self, number: u64, vote: bool, kept: usize) {
        if self.votes.len() >= kept {
            self.in_favour -=
                usize::from(self.votes.pop_front().is_some_and(|old| old.1)).min(self.in_favour);
        }
        self.votes.push_back((number, vote));
        self.in_favour += usize::from(vote);
    }

    /// The number from which the ayes lead by most, and their share since.
    fn onset(&self) -> Option<(u64, f64)> {
        let (mut lead, mut best) = (0, (0, None));
        for (count, &(number, vote)) in (1..).zip(self.votes.iter().rev()) {
            lead += if vote { 2 } else { -1 };
            if lead > best.0 {
                best = (lead, Some((number, f64::from(lead + count) / f64::from(3 * count))));
            }
        }
        best.1
    }

    fn has_majority_since(&self, number: u64) -> bool {
        let since = self.votes.iter().rev().take_while(|vote| vote.0 >= number);
        since.map(|vote| if vote.1 { 1 } else { -1 }).sum::<i32>() > 0
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shift {
    points: Votes,
    probes: Votes,
    /// The stream has moved, and has not come to rest since.
    pub is_moving: bool,
    /// The census's epoch before the shift that is open.
    pub former_epoch: u64,
    /// The squared distance within which most points had a neighbour then.
    pub former_nearest_p90_sq: f32,
}

/// Whether nearly all of a probe's nearest neighbours are among the latest points.
pub fn is_among_the_young(neighbours: &[(f32, u64)], context: &Context) -> bool {
    let (onsets, nearest) = (context.onsets(), &neighbours[..neighbours.len().min(NEIGHBOURS)]);
    let young = (onsets.all / 4).min(1024);
    let is_young = |(_, number): &&(f32, u64)| {
        *number < OF_BASELINE && context.ages.age_of(*number).is_some_and(|age| age <= young)
    };
    onsets.all > SHORTEST_OLD && 4 * nearest.iter().filter(is_young).count() >= 3 * NEIGHBOURS
}

/// Whether a probe lies among the points from before an onset, and this near to one.
pub fn is_among_the_old(neighbours: &[(f32, u64)], onset: u64, within_sq: f32) -> bool {
    let nearest = neighbours.iter().take(NEIGHBOURS);
    let mut old = nearest.filter(|(_, number)| !(onset..OF_BASELINE).contains(number));
    old.next().is_some_and(|first| first.0 <= within_sq) && 2 * (1 + old.count()) >= NEIGHBOURS
}

impl Shift {
    pub fn vote(&mut self, number: u64, is_unusual: bool, probe: Option<bool>) {
        self.points.cast(number, is_unusual, POINTS);
        probe.into_iter().for_each(|vote| self.probes.cast(number, vote, PROBES));
        self.is_moving &= 4 * self.points.in_favour > POINTS || 4 * self.probes.in_favour > PROBES;
    }

    /// Whether what began at this number may yet prove to be a shift.
    pub fn may_be_under_way(&self, onset: u64) -> bool {
        self.is_moving
            || self.points.has_majority_since(onset)
            || self.probes.has_majority_since(onset)
    }

    pub fn change(&mut self, context: &Context) -> Option<Change> {
        let carried = [
            (2 * self.points.in_favour > POINTS, &self.points),
            (3 * self.probes.in_favour > 2 * PROBES, &self.probes),
        ];
        let (_, votes) = carried.into_iter().find(|each| each.0 && !self.is_moving)?;
        let (onset, share) = votes.onset()?;
        self.is_moving = true;
        let members: Vec<_> =
            (onset.max(context.now.number.saturating_sub(4096))..=context.now.number).collect();
        let vectors: Vec<_> =
            members.iter().filter_map(|&number| Some(context.get(number)?.1)).collect();
        Some(Change {
            kind: FindingKind::Shift,
            onset,
            split: Split { young: share, old: 0.0, young_places: 1, old_places: 1 },
            strength: 2.0 * share,
            ball: (!vectors.is_empty()).then(|| Ball::around(&vectors)),
            members,
            others: Vec::new(),
            share_before: 0.0,
            is_sampled_only: false,
        })
    }
}
