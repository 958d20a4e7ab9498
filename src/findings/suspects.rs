//! Chooses which regions get a close look, within a fixed share of the work.

use super::rules::Rules;
use crate::changes::{Ball, Direction, Fit, Search, Split};
use serde::{Deserialize, Serialize};

/// A close look is earned in so many points, and so many can be saved up.
const POINTS_FOR_A_LOOK: u64 = 256;
const LOOKS_SAVED: u64 = 32;
/// The evidence that a probe needs for a look: with all of them saved, and with none.
const TRIGGER: (f64, f64) = (4.0, 12.0);
const MOST_SUSPECTS: usize = 8;

/// A region that has had a look.
#[derive(Clone, Serialize, Deserialize)]
struct Suspect {
    ball: Ball,
    /// It follows the arrivals since.
    split: Split,
    /// The evidence at which it gets another look, and what a probe inside it needs for one.
    due: f64,
    trigger: f64,
    expires: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Suspects {
    direction: Direction,
    suspects: Vec<Suspect>,
    /// In points.
    debt: u64,
}

impl Suspects {
    pub fn new(direction: Direction) -> Self {
        Self { direction, suspects: Vec::new(), debt: 0 }
    }

    pub fn clear(&mut self) {
        self.suspects.clear();
    }

    pub fn balls(&self) -> impl Iterator<Item = &Ball> {
        self.suspects.iter().map(|suspect| &suspect.ball)
    }

    fn spent(&self) -> f64 {
        self.debt as f64 / (POINTS_FOR_A_LOOK * LOOKS_SAVED) as f64
    }

    /// Counts a distinct arrival, and returns a region that has now passed the bar.
    pub fn follow<'a>(&mut self, vector: &[f32], rules: &Rules<'_, 'a>) -> Option<Fit<'a>> {
        let (now, direction) = (rules.context.now.number, self.direction);
        self.debt = self.debt.saturating_sub(1);
        self.suspects.retain(|suspect| suspect.expires > now);
        let mut due = None;
        for (at, suspect) in self.suspects.iter_mut().enumerate() {
            let is_hit = suspect.ball.holds(vector);
            suspect.split.young_places += 1;
            suspect.split.young += f64::from(u8::from(is_hit));
            let may_have_grown = if direction == Direction::Rise { is_hit } else { now % 16 == 0 };
            if may_have_grown && suspect.split.evidence(direction) >= suspect.due {
                due = Some(at);
            }
        }
        let suspect = self.suspects.remove(due.filter(|_| self.spent() < 1.0)?);
        self.look(&suspect.ball.centre, suspect.trigger, rules)
    }

    /// Takes a probe's evidence, and returns a region that has passed the bar.
    pub fn consider<'a>(
        &mut self,
        seed: &[f32],
        evidence: f64,
        rules: &Rules<'_, 'a>,
    ) -> Option<Fit<'a>> {
        let needed =
            (TRIGGER.0 + (TRIGGER.1 - TRIGGER.0) * self.spent()) * rules.norms.dispersion();
        let is_known = |suspect: &Suspect| evidence < suspect.trigger && suspect.ball.holds(seed);
        (evidence >= needed && self.spent() < 1.0 && !self.suspects.iter().any(is_known))
            .then_some(())?;
        self.look(seed, 1.5 * evidence, rules)
    }

    fn look<'a>(&mut self, seed: &[f32], trigger: f64, rules: &Rules<'_, 'a>) -> Option<Fit<'a>> {
        let (context, direction) = (rules.context, self.direction);
        let search = Search {
            direction,
            onsets: context.onsets(),
            sharp_from: rules.threshold,
            is_left_out: &|_| false,
        };
        self.debt += POINTS_FOR_A_LOOK;
        let mut fit = search.near(context, seed)?;
        if fit.evidence >= 0.7 * rules.threshold {
            // The pool was chosen around the seed, which may lie at the region's edge.
            fit = search.near(context, &fit.ball.centre)?;
        }
        if fit.evidence >= rules.threshold / 4.0 {
            let now = fit.split.evidence(direction);
            let wanting = match fit.evidence >= rules.threshold {
                true => fit.evidence / 2.0,
                false => (rules.threshold - fit.evidence).max(1.0),
            };
            let expires = context.now.number + (2 * fit.split.young_places).clamp(512, 8192);
            self.suspects.retain(|other| !is_close(&other.ball, &fit.ball));
            self.suspects.drain(..self.suspects.len().saturating_sub(MOST_SUSPECTS - 1));
            self.suspects.push(Suspect {
                ball: fit.ball.clone(),
                split: fit.split,
                due: now + wanting,
                trigger,
                expires,
            });
        }
        (fit.evidence >= rules.threshold).then_some(fit)
    }
}

/// In many dimensions nearly every ball holds the centres of its neighbours.
fn is_close(a: &Ball, b: &Ball) -> bool {
    4.0 * crate::simd::kernels().squared_distance(&a.centre, &b.centre)
        <= a.radius_sq.min(b.radius_sq)
}
