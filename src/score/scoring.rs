//! All that a stream's score remembers, and how it is brought up to date between two segments.

use super::assess::{Reference, Subject};
use super::baseline::Baseline;
use super::calibration::{Calibration, DELAY, Model, Sample, needed_for};
use super::drift::{LOOK_BACK, Signals};
use super::formula::{Formula, Regime};
use super::groups::Groups;
use super::motion::{MOVING_DELAY, Motion};
use super::wide::WideSample;
use crate::Options;
use crate::index::{Query, Slot, View};
use crate::parallel::{map_chunks, map_finely};
use crate::window::{SHORTEST_SEGMENT, Window};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Default)]
pub struct Scoring {
    pub state: ScoreState,
    /// It has given p-values, and goes on even if a rebuilt calibration is short of points.
    pub stays_warm: bool,
    /// Points are compared with this instead of the window.
    pub baseline: Option<Arc<Baseline>>,
}

/// The derived state, which is stored under the score's revision.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ScoreState {
    pub wide_sample: WideSample,
    pub calibration: Calibration,
    pub groups: Groups,
    pub motion: Motion,
    /// The number and slot of the last few arrivals, which the signals of drift are read from.
    pub latest: Vec<(u64, Slot)>,
}

impl Scoring {
    /// How many of the latest arrivals the next one is not compared with.
    pub fn delay(&self, window: &Window, options: &Options) -> u64 {
        let longest = if self.state.motion.is_moving { MOVING_DELAY } else { u64::MAX };
        let spare = window.len().saturating_sub(options.k as u64);
        options.delay.min(longest).min(window.len() / 4).min(spare)
    }

    /// The points that the next arrival is compared with.
    pub fn next_view(&self, window: &Window, options: &Options) -> View {
        let before = window.horizon.max(window.accepted - self.delay(window, options));
        View { before, at: window.accepted }
    }

    /// About how many those are.
    pub fn population(&self, window: &Window, options: &Options) -> u64 {
        window.len() - self.delay(window, options)
    }

    pub fn regime(&self, window: &Window, options: &Options) -> Regime {
        let formula = if self.state.motion.is_moving { Formula::Moving } else { Formula::Usual };
        Regime { scorer: options.scorer, formula, population: self.population(window, options) }
    }

    /// Whether there are p-values.
    pub fn is_calibrated(&self, options: &Options) -> bool {
        let is_enough =
            |model: &Model| self.stays_warm || model.size() >= needed_for(options.alpha);
        self.baseline.is_some() || self.state.calibration.model().is_some_and(is_enough)
    }

    /// From 0 to 1. The warm-up takes k neighbours, and then enough points to calibrate on.
    pub fn warm_up(&self, population: u64, is_done: bool, options: &Options) -> f64 {
        if is_done {
            return 1.0;
        }
        let (k, needed) = (options.k, needed_for(options.alpha));
        let gathered =
            population.min(k as u64) as usize + self.state.calibration.size().min(needed);
        (gathered as f64 / (k + needed) as f64).min(0.99)
    }

    /// The model that judges points which are in no group.
    pub fn model(&self, options: &Options) -> Option<&Model> {
        let of_baseline =
            self.baseline.as_ref().and_then(|baseline| baseline.model(options.scorer));
        of_baseline.or(self.state.calibration.model())
    }

    /// The model that follows the stream, unless a baseline stands in for it.
    pub fn adapting_model(&self) -> Option<&Model> {
        self.state.calibration.model().filter(|_| self.baseline.is_none())
    }

    pub fn reference<'a>(&'a self, window: &'a Window, options: &'a Options) -> Reference<'a> {
        if let Some(baseline) = &self.baseline {
            return baseline.reference(options);
        }
        let label = |number| {
            window
                .points
                .get(number)
                .map(|point| (point.id(number), point.tags()))
                .unwrap_or_default()
        };
        Reference {
            index: &window.index,
            wide_sample: &self.state.wide_sample,
            model: self.state.calibration.model(),
            is_calibrated: self.is_calibrated(options),
            label: Box::new(label),
            options,
            accepts_few_neighbours: accepts_few_neighbours(window, options),
        }
    }

    /// `view` and `population` describe the window, and are ignored if there is a baseline.
    pub fn subject<'a>(
        &'a self,
        vector: &'a [f32],
        view: View,
        population: u64,
        group: Option<&str>,
    ) -> Subject<'a> {
        let (view, population) = self
            .baseline
            .as_ref()
            .map_or((view, population), |baseline| (View::LIVE, baseline.len()));
        let model = self.state.groups.model(group);
        Subject { query: Query { vector, view }, population, is_stored: false, model }
    }

    pub fn note_arrival(&mut self, number: u64, slot: Slot, window: &Window) {
        self.state.wide_sample.consider(number, slot, window.len());
        self.state.latest.push((number, slot));
    }

    /// The signals of drift of the last `count` arrivals.
    pub fn latest_signals(&self, count: usize, window: &Window) -> Vec<Signals> {
        let latest =
            &self.state.latest[self.state.latest.len().saturating_sub(count + LOOK_BACK)..];
        let vectors: Vec<_> = latest.iter().map(|&(_, slot)| window.vectors().get(slot)).collect();
        map_finely(count, |(), at| {
            let own = latest.len() - count + at;
            Signals::read(&vectors[own.saturating_sub(LOOK_BACK)..=own], latest[own].0)
        })
    }

    /// Gives a point to the common calibration, and to its group's.
    pub fn record(&mut self, sample: Sample, window: &Window, options: &Options) {
        self.state.calibration.record(sample);
        if let Some(group) = group_of(sample.number, window, options) {
            self.state.groups.record(group, sample);
        }
    }

    /// After points have been taken out between two arrivals.
    pub fn note_departures(&mut self, window: &Window, options: &Options) {
        self.state.trim_latest(window);
        let is_stored = |number| window.points.get(number).is_some();
        self.state.wide_sample.update(window.horizon, is_stored, window.vectors());
        if self.state.wide_sample.is_depleted(self.population(window, options)) {
            let before = self.next_view(window, options).before;
            self.state.wide_sample = WideSample::drawn_from(window, before);
        }
    }

    /// The wide sample for the next segment, if it differs. It only reads, so it can run beside other work.
    pub fn next_wide_sample(&self, window: &Window) -> Option<WideSample> {
        let is_stored = |number| window.points.holds(number);
        self.state.wide_sample.updated(window.horizon, is_stored, window.vectors())
    }

    /// The first step of an upkeep, which reads the vectors of the segment that has just ended.
    pub fn end_segment(&mut self, wide_sample: Option<WideSample>, window: &Window) {
        if self.baseline.is_none() {
            self.state.motion.poll(window.accepted, window.accepted - window.segment.start, window);
        }
        self.state.trim_latest(window);
        if let Some(wide_sample) = wide_sample {
            self.state.wide_sample = wide_sample;
            if self.baseline.is_none() {
                self.state.measure_wide_again(window);
            }
        }
    }

    /// The second, which needs no vectors and so runs beside the index's upkeep.
    pub fn calibrate(&mut self, alpha: f64, regime: Regime, now: u64) {
        match self.baseline {
            Some(_) => self.state.calibration.skip(),
            None => self.state.advance(alpha, regime, now),
        }
    }

    /// The last, for a new model that weighs the wide term after it has long gone unmeasured.
    pub fn refit_if_stale(&mut self, alpha: f64, regime: Regime, window: &Window) {
        if self.state.calibration.is_stale() {
            self.state.measure_wide_again(window);
            self.state.advance(alpha, regime, window.accepted);
        }
    }

    /// Takes up a saved state. `None` if it is not of this window.
    pub fn resume(&mut self, mut state: ScoreState, window: &Window) -> Option<()> {
        // A point that has left may name any vector, for it is dropped before that vector can be.
        let is_readable = |&(number, slot): &(u64, Slot)| {
            let is_its_own = window.points.get(number).is_none_or(|point| point.slot == slot);
            number < window.accepted && window.vectors().is_used(slot) && is_its_own
        };
        (state.latest.iter().all(is_readable) && state.wide_sample.points()?.all(is_readable))
            .then_some(())?;
        state.wide_sample.restore(window.vectors());
        self.state = state;
        Some(())
    }
}

impl ScoreState {
    /// Admits the points that have waited long enough to each calibration, and refits.
    pub fn advance(&mut self, alpha: f64, regime: Regime, now: u64) {
        self.calibration.advance(alpha, regime, DELAY);
        for own in self.groups.calibrations() {
            own.advance(alpha, regime, own.waiting_since(now.saturating_sub(DELAY as u64)));
        }
        self.groups.promote(alpha, now);
    }

    /// Old and new points must be measured against the same wide sample, or their scores would differ by
    /// the luck of the sample.
    fn measure_wide_again(&mut self, window: &Window) {
        let measure = |samples: Vec<&mut Sample>| {
            let stored = |number| Some((number, window.vector_of(number)?));
            let pairs =
                samples.into_iter().filter_map(|s| stored(s.number).map(|point| (s, point)));
            let (samples, points): (Vec<_>, Vec<_>) = pairs.unzip();
            let measured = map_chunks(&points, |some| self.wide_sample.wide_of_stored(some));
            samples.into_iter().zip(measured).for_each(|(s, value)| s.features.wide = value);
        };
        self.groups
            .calibrations()
            .chain([&mut self.calibration])
            .for_each(|each| each.remeasure(measure));
    }

    pub fn trim_latest(&mut self, window: &Window) {
        let kept = LOOK_BACK + SHORTEST_SEGMENT as usize;
        self.latest.drain(..self.latest.len().saturating_sub(kept));
        self.latest.retain(|&(number, _)| window.points.get(number).is_some());
    }

    /// After the window has moved its vectors.
    pub fn renumber(&mut self, new: &[Slot]) {
        self.wide_sample.renumber(new);
        self.latest.iter_mut().for_each(|(_, slot)| *slot = new[*slot as usize]);
    }

    /// A copy for saving, without what [`Scoring::resume`] computes again.
    pub fn snapshot(&self) -> Self {
        let (calibration, groups) = (self.calibration.clone(), self.groups.clone());
        let wide_sample = self.wide_sample.snapshot();
        Self { wide_sample, calibration, groups, motion: self.motion, latest: self.latest.clone() }
    }

    pub fn bytes(&self) -> usize {
        self.wide_sample.bytes() + self.calibration.bytes() + self.groups.bytes()
    }
}

/// Whether so many points have come that a point with under k neighbours must be in a small window, and is
/// scored anyway. It changes only between segments, since the points of one are assessed together.
pub fn accepts_few_neighbours(window: &Window, options: &Options) -> bool {
    window.segment.start > 2 * options.k as u64
}

/// The value of the `group_by` tag at the point with this number.
pub fn group_of<'a>(number: u64, window: &'a Window, options: &Options) -> Option<&'a str> {
    let key = options.group_by.as_deref()?;
    window.points.get(number)?.tag(key)
}
