//! What happens between two segments: all that scoring reads is brought up to date.

use super::Detector;
use crate::index::{self, Searchable};
use crate::parallel::map_chunks;
use crate::score::{Calibration, DELAY, Groups, LOOK_BACK, Regime, Sample, WideSample};

/// The shortest and the longest segment. Short ones let a young stream warm up quickly.
pub const SEGMENT: (u64, u64) = (16, 256);

/// Admits the points that have waited long enough, and refits.
pub fn advance(
    common: &mut Calibration,
    groups: &mut Groups,
    (alpha, regime): (f64, Regime),
    now: u64,
) {
    common.advance(alpha, regime, DELAY);
    for own in groups.calibrations() {
        own.advance(alpha, regime, own.waiting_since(now.saturating_sub(DELAY as u64)));
    }
    groups.promote(alpha, now);
}

/// What can be worked out once a segment's points are stored, and before they are learned.
pub(super) struct Plan {
    index: index::Plan,
    wide_sample: Option<WideSample>,
}

impl Detector {
    /// Gives a point to the common calibration, and to its group's.
    pub(super) fn record(&mut self, sample: Sample) {
        self.calibration.record(sample);
        let key = self.options.group_by.as_deref();
        if let Some(group) = key.and_then(|key| self.window.get(sample.number)?.tag(key)) {
            self.groups.record(group, sample);
        }
    }

    pub(super) fn plan_upkeep(&self) -> Plan {
        let is_stored = |number| self.window.holds(number);
        let (index, wide_sample) = rayon::join(
            || self.index.plan_upkeep(self.horizon),
            || self.wide_sample.updated(self.horizon, is_stored, self.index.vectors()),
        );
        Plan { index, wide_sample }
    }

    pub(super) fn upkeep(&mut self, plan: Plan) {
        let length = self.accepted - std::mem::replace(&mut self.segment_start, self.accepted);
        if self.baseline.is_none() {
            self.motion.poll(self.accepted, length, &self.window, self.index.vectors());
        }
        self.next_upkeep += match self.accepted {
            // Lined up with the batch sizes that clients tend to use, so few batches are cut.
            0..2048 => (self.accepted / 8 + 1).next_power_of_two().max(2 * SEGMENT.0) / 2,
            _ => SEGMENT.1,
        };
        self.drop_departed_from_latest();
        let (alpha, regime) = (self.options.alpha, self.regime());
        plan.wide_sample.into_iter().for_each(|new| self.adopt(new));
        let Self { calibration, groups, index, baseline, accepted, .. } = self;
        rayon::join(
            || index.carry_out(plan.index),
            || match baseline {
                Some(_) => calibration.skip(),
                None => advance(calibration, groups, (alpha, regime), *accepted),
            },
        );
        if self.calibration.is_stale() {
            self.measure_wide_again();
            advance(&mut self.calibration, &mut self.groups, (alpha, regime), self.accepted);
        }
        self.compact();
        self.findings.set_stream_abid(self.calibration.usual_abid());
    }

    /// Gives back the memory of points that have left. Nothing may still refer to them.
    pub(super) fn compact(&mut self) {
        let Some(new) = self.index.compact() else { return };
        self.window.renumber(&new);
        self.wide_sample.renumber(&new);
        self.watches.renumber(&new);
        self.latest.iter_mut().for_each(|(_, slot)| *slot = new[*slot as usize]);
    }

    /// Old and new points must be measured against the same wide sample, or their scores differ by
    /// the luck of the sample.
    fn adopt(&mut self, wide_sample: WideSample) {
        self.wide_sample = wide_sample;
        if self.baseline.is_none() {
            self.measure_wide_again();
        }
    }

    fn measure_wide_again(&mut self) {
        let Self { wide_sample, calibration, groups, index, window, .. } = self;
        let measure = |samples: Vec<&mut Sample>| {
            let stored = |number| Some((number, index.vectors().get(window.get(number)?.slot)));
            let pairs =
                samples.into_iter().filter_map(|s| stored(s.number).map(|point| (s, point)));
            let (samples, points): (Vec<_>, Vec<_>) = pairs.unzip();
            let measured = map_chunks(&points, |some| wide_sample.wide_of_stored(some));
            samples.into_iter().zip(measured).for_each(|(s, value)| s.features.wide = value);
        };
        groups.calibrations().chain([calibration]).for_each(|each| each.remeasure(measure));
    }

    pub(super) fn drop_departed_from_latest(&mut self) {
        self.latest.drain(..self.latest.len().saturating_sub(LOOK_BACK + SEGMENT.0 as usize));
        self.latest.retain(|&(number, _)| self.window.get(number).is_some());
    }
}
