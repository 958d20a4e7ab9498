//! Far more scattered anomalies than alpha allows: a CUSUM over the flags that no region accounts for.

use super::toolkit::{Change, FindingKind, Split};
use serde::{Deserialize, Serialize};

/// The share of flags that is tolerated and the one that is sought, as multiples of alpha.
const TOLERATED: f64 = 2.5;
const SOUGHT: f64 = 7.0;
const MOST_PENDING: usize = 1024;

/// The p-value up to which a point can be a stray.
pub fn stray_p_value(alpha: f64) -> f64 {
    alpha.min(0.05)
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Strays {
    evidence: f64,
    /// The strays since the evidence was last zero.
    pending: Vec<u64>,
}

impl Strays {
    /// Takes one point, and returns the change once it has passed the bar.
    pub fn observe(
        &mut self,
        now: u64,
        is_stray: bool,
        alpha: f64,
        threshold: f64,
    ) -> Option<Change> {
        let (tolerated, sought) = (TOLERATED * stray_p_value(alpha), SOUGHT * stray_p_value(alpha));
        let ratio = if is_stray { sought / tolerated } else { (1.0 - sought) / (1.0 - tolerated) };
        self.evidence += libm::log(ratio);
        if self.evidence <= 0.0 {
            *self = Self::default();
        } else if is_stray && self.pending.len() < MOST_PENDING {
            self.pending.push(now);
        }
        let &onset = self.pending.first().filter(|_| is_stray && self.evidence >= threshold)?;
        let (young, young_places) = (self.pending.len() as f64, now + 1 - onset);
        Some(Change {
            kind: FindingKind::Strays,
            onset,
            split: Split { young, old: stray_p_value(alpha), young_places, old_places: 1 },
            strength: self.evidence / threshold,
            ball: None,
            members: self.pending.clone(),
            others: Vec::new(),
            share_before: stray_p_value(alpha),
            is_sampled_only: false,
        })
    }
}
