//! Shift: most of the stream moves at once, as when the embedding model is swapped.
//!
//! There are two polls, and a majority in either is a shift. Every point votes for one if its score is
//! unusual. A sample of the points also votes for one if nearly all their neighbours are recent, which
//! catches a stream that has collapsed into a place where it scores as ordinary.
//!
//! Neither sees a rollback while the window still has the points from before a shift. That has a test of its own.

use super::toolkit::{
    AgeAxis, Arrival, Ball, Candidate, Change, Context, Direction, Explained, FindingKind,
    OF_BASELINE, Observation, ProbedNeighbour, Rates, SHORTEST_OLD, Test, burst_since,
};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// A point with a p-value up to this votes for a shift. One ordinary point in twenty does, which is far
/// from a majority.
const UNUSUAL_P_VALUE: f64 = 0.05;
/// The latest points. Half of them must agree, so a shift is raised within a few hundred.
const POINT_POLL: Poll = Poll { voters: 256, majority: 0.5 };
/// The latest sampled probes, which span about as many points. Being few, they need a larger majority.
const PROBE_POLL: Poll = Poll { voters: 20, majority: 2.0 / 3.0 };
/// The stream has come to rest once no more than this share of each poll votes for a shift.
const RESTING_SHARE: f64 = 0.25;
/// A probe looks at so many neighbours, and votes for a shift if so many of them are recent.
const NEIGHBOURS: usize = 16;
const RECENT_NEIGHBOURS: usize = 12;
/// Recent means among the last quarter of the places, and the last so many.
const RECENT_PARTS: u64 = 4;
const MOST_RECENT_PLACES: u64 = 1024;
/// In dating the onset, a vote for a shift outweighs so many against, since some moved points score as usual.
const ONSET_WEIGHT: i32 = 2;
/// The most points that a shift is raised with. Its onset is rarely so far back.
const MOST_FIRST_MEMBERS: u64 = 4096;

/// A shift is being undone if so many of a probe's neighbours are from before it.
const OLD_NEIGHBOURS: usize = 8;
/// The evidence of an end from a probe that lies among the old points, and from one that does not. So the
/// end needs more than two probes in three.
const END_EVIDENCE_AMONG_OLD: f64 = 1.0;
const END_EVIDENCE_ELSEWHERE: f64 = -2.0;
/// With this much of that evidence, a shift that is no longer open has been rolled back. With the second, it may be.
const ROLLBACK_EVIDENCE: f64 = 12.0;
const DOUBTING_EVIDENCE: f64 = 3.0;

#[derive(Clone, Copy)]
struct Poll {
    voters: usize,
    /// The share of them that must be exceeded.
    majority: f64,
}

/// The latest votes, each with its point's number. True is for a shift.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Votes {
    votes: VecDeque<(u64, bool)>,
    in_favour: usize,
}

impl Votes {
    fn cast(&mut self, number: u64, vote: bool, poll: Poll) {
        if self.votes.len() >= poll.voters && self.votes.pop_front().is_some_and(|old| old.1) {
            self.in_favour = self.in_favour.saturating_sub(1);
        }
        self.votes.push_back((number, vote));
        self.in_favour += usize::from(vote);
    }

    fn share(&self, poll: Poll) -> f64 {
        self.in_favour as f64 / poll.voters as f64
    }

    /// The number of the point since which the votes in favour lead by most, and their share since then.
    fn onset(&self) -> Option<(u64, f64)> {
        let (mut in_favour, mut best_lead, mut best) = (0, 0, None);
        for (count, &(number, vote)) in (1..).zip(self.votes.iter().rev()) {
            in_favour += i32::from(vote);
            let lead = ONSET_WEIGHT * in_favour - (count - in_favour);
            if lead > best_lead {
                (best_lead, best) = (lead, Some((number, f64::from(in_favour) / f64::from(count))));
            }
        }
        best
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
    /// The stream has shifted, and has not come to rest since.
    pub is_moving: bool,
    /// [`Norms::nearest_p90_sq`] as it was before the last shift.
    former_nearest_p90_sq: f32,
    /// The CUSUM of the evidence of a rollback, and the number of the first point that gave any.
    rollback_evidence: f64,
    rollback_onset: u64,
}

impl Test for Shift {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let (Observation { arrival, context, .. }, now) = (seen, seen.context.now.number);
        // To a calibration that has adapted, the way back looks like another shift.
        self.is_moving |= arrival.undoes_shift;
        let may_be_moved =
            arrival.explained != Explained::Fully && (arrival.is_first || arrival.is_stray);
        let is_unusual = arrival.p_value.is_some_and(|p| p <= UNUSUAL_P_VALUE);
        self.points.cast(now, may_be_moved && is_unusual, POINT_POLL);
        if let Some(neighbours) = arrival.sampled_neighbours() {
            self.probes.cast(now, may_be_moved && are_recent(neighbours, context), PROBE_POLL);
        }
        let polls = [(&self.points, POINT_POLL), (&self.probes, PROBE_POLL)];
        self.is_moving &= polls.iter().any(|(votes, poll)| votes.share(*poll) > RESTING_SHARE);
        let carried = polls.into_iter().find(|(votes, poll)| votes.share(*poll) > poll.majority);
        let is_new = |_: &_| !self.is_moving && !seen.known.may_shift_be_undone(now);
        let voted = carried.filter(is_new).and_then(|(votes, _)| votes.onset());
        let threshold = || seen.threshold(Direction::Rise);
        if let Some(fit) = voted.and_then(|(onset, _)| burst_since(onset, threshold(), context)) {
            (self.points, self.probes) = Default::default();
            return vec![Candidate::Region(fit)];
        }
        let Some((onset, share)) = voted.or(self.rollback(seen)) else { return Vec::new() };
        self.rollback_evidence = 0.0;
        (self.is_moving, self.former_nearest_p90_sq) = (true, seen.norms.nearest_p90_sq);
        vec![Candidate::WholeStream(change_since(onset, share, context))]
    }
}

impl Shift {
    /// Whether what began at the point with this number may yet prove to be a shift.
    pub fn may_be_under_way(&self, onset: u64) -> bool {
        self.is_moving
            || self.rollback_evidence >= DOUBTING_EVIDENCE
            || self.points.has_majority_since(onset)
            || self.probes.has_majority_since(onset)
    }

    /// The onset of a return to what was before the last shift, and the share that has moved. While that shift is open,
    /// a return is its end instead.
    fn rollback(&mut self, seen: &Observation) -> Option<(u64, f64)> {
        let (ages, now) = (seen.context.ages, seen.context.now.number);
        let Some(onset) = ages.last_shift().filter(|_| !seen.known.has_open(FindingKind::Shift))
        else {
            self.rollback_evidence = 0.0;
            return None;
        };
        if self.rollback_evidence == 0.0 {
            self.rollback_onset = now;
        }
        let step = self.end_evidence_of(seen.arrival, onset, ages);
        self.rollback_evidence = (self.rollback_evidence + step).max(0.0);
        (self.rollback_evidence > ROLLBACK_EVIDENCE).then_some((self.rollback_onset, 1.0))
    }

    /// The evidence from one arrival that the shift with this onset has been undone.
    pub fn end_evidence_of(&self, arrival: &Arrival, onset: u64, ages: &AgeAxis) -> f64 {
        let Some(neighbours) = arrival.sampled_neighbours() else { return 0.0 };
        // A point that would have been unusual before must also be as near to an old one as most were.
        let is_usual = arrival.p_value_before.is_none_or(|p| p > UNUSUAL_P_VALUE);
        let within_sq = if is_usual { f32::INFINITY } else { self.former_nearest_p90_sq };
        let nearest = neighbours.iter().take(NEIGHBOURS);
        let mut old = nearest.filter(|each| {
            !(onset..OF_BASELINE).contains(&each.number) && ages.was_usual_before(each.number)
        });
        let is_among_old = old.next().is_some_and(|first| first.distance_sq <= within_sq)
            && 1 + old.count() >= OLD_NEIGHBOURS;
        if is_among_old { END_EVIDENCE_AMONG_OLD } else { END_EVIDENCE_ELSEWHERE }
    }
}

fn are_recent(neighbours: &[ProbedNeighbour], context: &Context) -> bool {
    let places = context.onsets().all;
    let oldest_recent = (places / RECENT_PARTS).min(MOST_RECENT_PLACES);
    let is_recent =
        |&&ProbedNeighbour { number, .. }: &&ProbedNeighbour| match context.ages.age_of(number) {
            Some(age) => age <= oldest_recent,
            // The points of a shift that has been undone have no age, and are no more usual than recent ones.
            None => context.ages.was_undone(number),
        };
    places > SHORTEST_OLD
        && neighbours.iter().take(NEIGHBOURS).filter(is_recent).count() >= RECENT_NEIGHBOURS
}

/// `share` of the points since the onset have moved.
fn change_since(onset: u64, share: f64, context: &Context) -> Change {
    let now = context.now.number;
    let members: Vec<_> = (onset.max(now.saturating_sub(MOST_FIRST_MEMBERS))..=now).collect();
    let vectors: Vec<_> =
        members.iter().filter_map(|&number| Some(context.get(number)?.1)).collect();
    let ball = (!vectors.is_empty()).then(|| Ball::around(&vectors));
    let rates = Rates { before: 0.0, since: share };
    Change {
        ball,
        members,
        ..Change::new(FindingKind::Shift, onset, rates, share / POINT_POLL.majority)
    }
}
