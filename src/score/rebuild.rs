//! Derives a stream's calibration from its stored points, as after a change of revision.

use super::assess::Subject;
use super::calibration::{GROUP, capacity_for};
use super::drift::{LOOK_BACK, Signals};
use super::scoring::Scoring;
use crate::Options;
use crate::index::{Query, View};
use crate::parallel::map_chunks;
use crate::window::{LONGEST_SEGMENT, Window};

/// Whether the stream keeps moving is judged from this many of its latest points: twice what [`Motion`] remembers.
const MOTION_POINTS: u64 = 8192;

impl Scoring {
    /// With `has_baseline`, nothing is spent on a calibration of its own.
    pub fn rebuild(&mut self, window: &mut Window, options: &Options, has_baseline: bool) {
        let first = window.points.first().map_or(0, |first| first.0);
        let polled = first.max(window.accepted.saturating_sub(MOTION_POINTS))..window.accepted;
        for end in polled.step_by(LONGEST_SEGMENT as usize).filter(|_| !has_baseline) {
            self.state.motion.poll(end, LONGEST_SEGMENT, window);
        }
        // An index that has been kept has its horizon.
        if window.horizon == 0 {
            window.horizon = self.next_view(window, options).before;
        }
        window.points.slots().for_each(|(number, slot)| self.note_arrival(number, slot, window));
        self.state.wide_sample.update(window.horizon, |_| true, window.vectors());
        if !has_baseline {
            self.recalibrate(window, options);
        }
        self.state.trim_latest(window);
        self.state.latest.shrink_to_fit();
    }

    /// Scores the latest points again.
    fn recalibrate(&mut self, window: &Window, options: &Options) {
        let points: Vec<_> = window.points.slots().collect();
        let (stored, delay) = (points.len(), self.delay(window, options) as usize);
        let wanted = capacity_for(options.alpha) + delay;
        // Each point is compared with those before it, as a new point is. In a short window too few have
        // enough before them, so each is compared with all the others.
        let has_past = stored / 2 >= wanted || self.state.motion.is_moving;
        let first = stored.saturating_sub(wanted).max(if has_past { delay } else { 0 });
        for group in (first..stored).collect::<Vec<_>>().chunks(GROUP) {
            let vector = |at: usize| window.vectors().get(points[at].1);
            let subject = |&at: &usize| match has_past {
                true => Subject {
                    query: Query {
                        vector: vector(at),
                        view: View { before: points[at - delay].0, ..View::LIVE },
                    },
                    population: (at - delay) as u64,
                    is_stored: false,
                    model: None,
                },
                false => Subject {
                    query: Query { vector: vector(at), view: View::LIVE },
                    population: stored as u64 - 1,
                    is_stored: true,
                    model: None,
                },
            };
            let (subjects, reference): (Vec<_>, _) =
                (group.iter().map(subject).collect(), self.reference(window, options));
            let assessed = map_chunks(&subjects, |some| reference.assess(some, 0));
            drop(reference);
            let numbered: Vec<_> = group.iter().map(|&at| (points[at].0, vector(at))).collect();
            let wides = self.state.wide_sample.wide_of_stored(&numbered);
            let mut samples = Vec::new();
            for ((&at, assessment), wide) in group.iter().zip(assessed).zip(wides) {
                let recent: Vec<_> = (at.saturating_sub(LOOK_BACK)..=at).map(vector).collect();
                let number = points[at].0;
                if let Some(mut sample) = assessment.sample(Signals::read(&recent, number), number)
                {
                    sample.features.wide = wide;
                    samples.push(sample);
                }
            }
            samples.into_iter().for_each(|sample| self.record(sample, window, options));
            self.state.advance(options.alpha, self.regime(window, options), window.accepted);
        }
        if self.stays_warm {
            let regime = self.regime(window, options);
            self.state.calibration.settle(options.alpha, regime);
        }
    }
}
