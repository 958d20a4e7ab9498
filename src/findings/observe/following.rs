//! Follows the open findings: their members, their regions and their end.

use super::{Arrival, Tests};
use crate::changes::{
    Context, DAY_MS, Direction, FindingKind, MOVED_P_VALUE, Onsets, Search, is_among_the_old,
    is_sampled,
};
use crate::findings::ledger::Ledger;
use crate::findings::life::Ending;

/// A change that has lasted this long and so many points is now usual. Without a clock, so many points will do.
const USUAL_AFTER: (i64, u64) = (7 * DAY_MS, 2_000);
const USUAL_WITHOUT_CLOCK: u64 = 100_000;

impl Tests {
    /// Counts the arrival for each open finding. Returns the onset of a shift that has been undone.
    pub(super) fn follow(
        &mut self,
        arrival: &Arrival,
        hits: &[bool],
        context: &Context,
        ledger: &mut Ledger,
    ) -> Option<u64> {
        let (now, mut undone) = (context.now, None);
        for (at, &is_in_region) in hits.iter().enumerate() {
            if !ledger.tracks[at].life.is_followed() {
                continue;
            }
            let Some((track, finding)) = ledger.pair(at) else { continue };
            let is_hit = match track.kind {
                FindingKind::Strays => arrival.is_stray,
                FindingKind::Shift => true,
                _ => is_in_region,
            };
            finding.count(now.timestamp_ms, is_hit);
            track.hits += u64::from(is_hit);
            if is_hit && track.kind != FindingKind::Fade {
                context.member(now.number).into_iter().for_each(|member| finding.admit(member));
            }
            let step = match (track.kind, &arrival.neighbours) {
                (FindingKind::Shift, Some(neighbours)) if is_sampled(now.number) => {
                    let is_usual = arrival.p_value_before.is_none_or(|p| p > MOVED_P_VALUE);
                    let within_sq =
                        if is_usual { f32::INFINITY } else { self.shift.former_nearest_p90_sq };
                    if is_among_the_old(neighbours, track.onset.number, within_sq) {
                        1.0
                    } else {
                        -2.0
                    }
                }
                (FindingKind::Shift, _) => 0.0,
                _ => track.end_evidence_of(is_hit, context),
            };
            let has_stopped =
                track.progress.add_end_evidence(step, now.number, self.norms.dispersion());
            if track.progress.last_seen == now.number {
                finding.share_now = (track.hits as f64
                    / (now.number + 1 - track.onset.number.min(now.number)) as f64)
                    .min(1.0);
            }
            let (points, lasted) = (
                now.number.saturating_sub(finding.raised.number),
                self.norms.now_ms().saturating_sub(finding.raised.timestamp_ms),
            );
            let has_stayed = (lasted >= USUAL_AFTER.0 && points >= USUAL_AFTER.1)
                || (lasted == 0 && points >= USUAL_WITHOUT_CLOCK);
            let can_be_usual = context.stores.baseline.is_none()
                && !matches!(track.kind, FindingKind::Strays | FindingKind::Copies);
            if has_stopped {
                undone =
                    undone.or((track.kind == FindingKind::Shift).then_some(track.onset.number));
                // A region that a shift has emptied may well go on elsewhere.
                let is_lost = ledger.tracks[at].direction() == Direction::Rise
                    && ledger.followed(FindingKind::Shift).is_some_and(|shift| {
                        shift != at
                            && ledger.tracks[shift].onset.number > ledger.tracks[at].onset.number
                    });
                ledger.end(at, if is_lost { Ending::Merged } else { Ending::Stopped }, context);
            } else if has_stayed
                && can_be_usual
                && !(track.kind == FindingKind::Shift && self.shift.is_moving)
            {
                ledger.end(at, Ending::NowUsual, context);
            } else if now.number >= track.progress.next_review {
                self.review(at, context, ledger);
            }
        }
        undone
    }

    /// Fits an open finding's region again, now that more is known.
    fn review(&self, at: usize, context: &Context, ledger: &mut Ledger) {
        let (track, all) = (&ledger.tracks[at], context.onsets());
        let rules = Self::rules(&self.norms, context, track.direction());
        let age = context.ages.age(track.onset.number);
        let onsets = Onsets { youngest: age / 2, oldest: all.oldest.min(2 * age), ..all };
        let search = Search {
            direction: track.direction(),
            onsets,
            sharp_from: rules.threshold,
            is_left_out: &|_| false,
        };
        let has_region =
            matches!(track.kind, FindingKind::New | FindingKind::Surge | FindingKind::Fade);
        let core = track.balls.first().filter(|_| has_region && age <= all.oldest);
        match core
            .and_then(|ball| search.whole(context, &ball.centre))
            .filter(|fit| fit.evidence >= rules.threshold)
        {
            Some(fit) => ledger.refit(at, rules.change(&fit, track.kind), context),
            None => ledger.extend(at, &[], context),
        }
    }
}
