//! Regions: a part of the space whose share of the traffic has risen or fallen.
//!
//! If nothing changes, the points in any region are a fair sample of the window, and their ages are spread
//! evenly. A probe tests that cheaply among one point's neighbours. Where it finds some evidence, a ball and
//! an onset are fitted, which is costly and so is rationed. A ball that falls short of the threshold is kept
//! as a suspect, and is fitted again once later arrivals have added enough.

use super::toolkit::{
    Ball, Candidate, Direction, FindingKind, Fit, Notice, Observation, Search, Split, Stores, Test,
    probe_evidence,
};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// A token bucket: one fit for so many distinct points, of which so many can be saved up. That holds the
/// fits to a small share of a stream's work.
const POINTS_FOR_A_FIT: u64 = 256;
const FITS_SAVED: u64 = 32;
/// While the stream is unhurried, the bucket for rises fills so many times as fast.
const UNHURRIED_FACTOR: u64 = 8;
/// The evidence that a probe needs for a fit, with a full bucket and with an empty one. A tenth of the probes
/// among independent points reach the first.
const PROBE_EVIDENCE_WHEN_FULL: f64 = 4.0;
const PROBE_EVIDENCE_WHEN_EMPTY: f64 = 12.0;
/// A probe inside a suspect needs this multiple of the evidence that first led there, or each would buy the
/// same fit again.
const REPEAT_PROBE_FACTOR: f64 = 1.5;
/// With this share of the threshold, a fit is repeated around its own centre. Its pool was chosen around the
/// probe, which may lie at the region's edge.
const RECENTRE_SHARE: f64 = 0.7;
/// With this share of the threshold, a ball is worth keeping as a suspect.
const SUSPECT_SHARE: f64 = 0.25;
/// A suspect is fitted again when it has gained what it lacked, and at least this much evidence.
const LEAST_GAIN: f64 = 1.0;
/// One that has passed already must gain this share of its evidence, as the rules may have silenced it.
const GAIN_AFTER_PASSING: f64 = 0.5;
/// A suspect is kept for this multiple of its age, within this range of points: long enough for a real change
/// to add as much again, and not for ever.
const LIFETIME_FACTOR: u64 = 2;
const LIFETIME: RangeInclusive<u64> = 512..=8192;
/// A rise that has been put off is fitted again after so many points. A short burst gains no more by then.
const RETRY_POINTS: u64 = 128;
/// Every arrival is measured against each.
const MOST_SUSPECTS: usize = 8;
/// The evidence of a fall grows with every point outside the ball, so it is checked every so many points.
const FALL_CHECK_INTERVAL: u64 = 16;
/// Two suspects are one if their centres are within half of the smaller radius, which is this share of its
/// square. Merely holding the other's centre means little in many dimensions.
const SAME_CENTRE_SHARE: f32 = 0.25;

#[derive(Clone, Serialize, Deserialize)]
pub struct Regions {
    rises: Suspects,
    falls: Suspects,
}

impl Default for Regions {
    fn default() -> Self {
        let none = |direction| Suspects { direction, suspects: Vec::new(), debt: 0 };
        Self { rises: none(Direction::Rise), falls: none(Direction::Fall) }
    }
}

impl Regions {
    fn drop_suspects(&mut self) {
        self.rises.suspects.clear();
        self.falls.suspects.clear();
    }
}

impl Test for Regions {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let (Observation { arrival, context, .. }, mut fits) = (seen, Vec::new());
        if seen.is_moving {
            return Vec::new();
        }
        if arrival.is_first {
            fits.extend(self.rises.count(arrival.vector, seen));
            fits.extend(self.falls.count(arrival.vector, seen));
            fits.extend(
                arrival
                    .rise_evidence
                    .and_then(|evidence| self.rises.take_probe(arrival.vector, evidence, seen)),
            );
        }
        // No new point lies in a region that has faded, so that is probed from an old one.
        if let Some((number, found)) = &arrival.scored.probes.old
            && let Some((_, old)) = context.get(*number)
            && !seen.known.covers(FindingKind::Fade, old)
        {
            fits.extend(self.falls.take_probe(
                old,
                probe_evidence(context, found, Direction::Fall),
                seen,
            ));
        }
        fits.into_iter().map(Candidate::Region).collect()
    }

    fn notice(&mut self, event: Notice) {
        match (event, self.rises.suspects.last_mut()) {
            (Notice::AgesChanged, _) => self.drop_suspects(),
            (Notice::PutOff(now), Some(latest)) => latest.retry_at = Some(now + RETRY_POINTS),
            _ => {}
        }
    }

    fn forget(&mut self, _numbers: &[u64], _stores: Stores) {
        self.drop_suspects();
    }

    fn is_sound(&self, dimension: usize) -> bool {
        let mut all = self.rises.suspects.iter().chain(&self.falls.suspects);
        all.all(|suspect| suspect.ball.centre.len() == dimension)
    }
}

/// A region that has been fitted.
#[derive(Clone, Serialize, Deserialize)]
struct Suspect {
    ball: Ball,
    /// The fit's counts, with the arrivals since.
    split: Split,
    /// The evidence in those counts at which it is fitted again.
    refit_at: f64,
    /// The evidence that a probe inside it needs for another fit.
    probe_needs: f64,
    /// The number of the point at which it is dropped.
    expires: u64,
    /// That at which it is fitted again in any case, since the rules have put it off.
    retry_at: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Suspects {
    direction: Direction,
    suspects: Vec<Suspect>,
    /// How many distinct points it would take to fill the bucket again.
    debt: u64,
}

impl Suspects {
    /// From 0 with a full bucket to 1 with an empty one.
    fn spent(&self) -> f64 {
        self.debt as f64 / (POINTS_FOR_A_FIT * FITS_SAVED) as f64
    }

    /// Counts a distinct arrival for each suspect, and returns one that has now passed the threshold.
    fn count<'a>(&mut self, vector: &[f32], seen: &Observation<'_, 'a>) -> Option<Fit<'a>> {
        let (now, direction) = (seen.context.now.number, self.direction);
        let is_at_leisure =
            direction == Direction::Rise && seen.arrival.scored.reading.is_unhurried;
        self.debt = self.debt.saturating_sub(if is_at_leisure { UNHURRIED_FACTOR } else { 1 });
        self.suspects.retain(|suspect| suspect.expires > now);
        let mut due = None;
        for (at, suspect) in self.suspects.iter_mut().enumerate() {
            let is_hit = suspect.ball.holds(vector);
            suspect.split.young_places += 1;
            suspect.split.young += f64::from(u8::from(is_hit));
            let may_have_grown = match direction {
                Direction::Rise => is_hit,
                Direction::Fall => now.is_multiple_of(FALL_CHECK_INTERVAL),
            };
            let has_grown = may_have_grown && suspect.split.evidence(direction) >= suspect.refit_at;
            if has_grown || suspect.retry_at.is_some_and(|at| at <= now) {
                due = Some(at);
            }
        }
        let suspect = self.suspects.remove(due.filter(|_| self.spent() < 1.0)?);
        self.fit_around(&suspect.ball.centre, suspect.probe_needs, seen)
    }

    /// Takes the evidence of a probe around `seed`, and returns a region that has passed the threshold.
    fn take_probe<'a>(
        &mut self,
        seed: &[f32],
        evidence: f64,
        seen: &Observation<'_, 'a>,
    ) -> Option<Fit<'a>> {
        let needed = PROBE_EVIDENCE_WHEN_FULL
            + (PROBE_EVIDENCE_WHEN_EMPTY - PROBE_EVIDENCE_WHEN_FULL) * self.spent();
        let is_known =
            |suspect: &Suspect| evidence < suspect.probe_needs && suspect.ball.holds(seed);
        let is_worth_a_fit = evidence >= needed * seen.norms.dispersion()
            && self.spent() < 1.0
            && !self.suspects.iter().any(is_known);
        is_worth_a_fit.then(|| self.fit_around(seed, REPEAT_PROBE_FACTOR * evidence, seen))?
    }

    fn fit_around<'a>(
        &mut self,
        seed: &[f32],
        probe_needs: f64,
        seen: &Observation<'_, 'a>,
    ) -> Option<Fit<'a>> {
        let (context, direction, threshold) =
            (seen.context, self.direction, seen.threshold(self.direction));
        let search =
            Search { direction, onsets: context.onsets(), threshold, is_left_out: &|_| false };
        self.debt += POINTS_FOR_A_FIT;
        let mut fit = search.near(context, seed)?;
        if fit.evidence >= RECENTRE_SHARE * threshold {
            fit = search.near(context, &fit.ball.centre)?;
        }
        let has_passed = fit.evidence >= threshold;
        if fit.evidence >= SUSPECT_SHARE * threshold {
            let gain = match has_passed {
                true => GAIN_AFTER_PASSING * fit.evidence,
                false => (threshold - fit.evidence).max(LEAST_GAIN),
            };
            let lifetime = (LIFETIME_FACTOR * fit.split.young_places)
                .clamp(*LIFETIME.start(), *LIFETIME.end());
            self.keep(Suspect {
                ball: fit.ball.clone(),
                split: fit.split,
                refit_at: fit.split.evidence(direction) + gain,
                probe_needs,
                expires: context.now.number + lifetime,
                retry_at: None,
            });
        }
        has_passed.then_some(fit)
    }

    /// It replaces any in the same place, or else the oldest.
    fn keep(&mut self, new: Suspect) {
        self.suspects.retain(|Suspect { ball, .. }| {
            let apart_sq = crate::simd::kernels().squared_distance(&ball.centre, &new.ball.centre);
            apart_sq / SAME_CENTRE_SHARE > ball.radius_sq.min(new.ball.radius_sq)
        });
        self.suspects.drain(..self.suspects.len().saturating_sub(MOST_SUSPECTS - 1));
        self.suspects.push(new);
    }
}
