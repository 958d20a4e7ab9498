//! Takes deleted points out of the findings, and ends those that rested on them.

use super::describing::describe_finding;
use super::finding::Finding;
use super::ledger::Ledger;
use super::life::Ending;
use crate::changes::{Context, FindingKind};
use crate::window::Erasure;

/// The Poisson log-likelihood ratio that the remaining members must have against chance. Ten in a region that
/// was empty reach it.
const LEAST_EVIDENCE: f64 = 12.0;

impl Ledger {
    /// Also rebuilds labels and examples without the deleted points.
    pub fn forget(&mut self, erasure: &Erasure, context: &Context) {
        for at in 0..self.findings.len() {
            let finding = &mut self.findings[at];
            let is_named = finding.description.mentions(erasure);
            let has_lost_members =
                finding.keep_members(|member| !erasure.ids.contains(&*member.id));
            if has_lost_members && !has_members_beyond_chance(finding) {
                self.void(at, context);
            } else if has_lost_members || is_named {
                let blank = finding.description.blanked();
                finding.description =
                    describe_finding(finding, context, blank.stream_abid).unwrap_or(blank);
            }
        }
    }

    /// Ends the finding at this position, and erases its region. The centre of a flood of copies is the
    /// deleted vector itself.
    fn void(&mut self, at: usize, context: &Context) {
        let blank = self.findings[at].description.blanked();
        if let Some(track) = self.position(self.findings[at].id) {
            self.tracks[track].forget_region();
            if self.tracks[track].life.is_followed() {
                self.end(track, Ending::Deleted, context);
            }
        }
        let finding = &mut self.findings[at];
        finding.expectation.iter_mut().for_each(|mark| mark.balls.clear());
        // Any members that are left are ordinary points, and their words would name the wrong thing.
        finding.description = blank;
    }
}

/// Whether its members are too many to be the points that would have come to its region anyway.
fn has_members_beyond_chance(finding: &Finding) -> bool {
    let (Some(first), Some(last)) = (finding.members.first(), finding.members.last()) else {
        return false;
    };
    let onset = finding.onset.number;
    let by_chance = match finding.kind {
        FindingKind::Fade => finding.share_now * onset.saturating_sub(first.number) as f64,
        // Its members are chosen by their values, and would be none without the change.
        FindingKind::Measure => 0.0,
        _ => finding.share_before * last.number.saturating_sub(onset) as f64,
    };
    let by_chance = by_chance * finding.members.len() as f64 / finding.size.max(1) as f64;
    // One more is allowed for, since a share of zero is only an estimate.
    let (seen, expected) = (finding.members.len() as f64, by_chance + 1.0);
    seen > expected && seen * libm::log(seen / expected) - (seen - expected) >= LEAST_EVIDENCE
}
