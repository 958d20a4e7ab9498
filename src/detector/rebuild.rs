//! Derives a detector's index and calibration from its stored points, as after a change of revision.

use super::Detector;
use super::upkeep::{SEGMENT, advance};
use crate::index::{Index, Pages, Query, Searchable, View};
use crate::parallel::map_chunks;
use crate::score::{GROUP, LOOK_BACK, Signals, Subject, capacity_for};

impl Detector {
    /// `None` if a point's vector is missing.
    pub(super) fn rebuild(&mut self, vectors: Pages, has_baseline: bool) -> Option<()> {
        self.index = Index::rebuild(vectors, self.window.slots(), self.options.searches())?;
        self.segment_start = self.accepted;
        let oldest =
            self.window.first().map_or(0, |first| first.0).max(self.accepted.saturating_sub(8192));
        for end in (oldest..self.accepted).step_by(SEGMENT.1 as usize).filter(|_| !has_baseline) {
            self.motion.poll(end, SEGMENT.1, &self.window, self.index.vectors());
        }
        self.horizon = self.accepted - self.delay();
        self.next_upkeep = (self.accepted + 1).next_multiple_of(match self.accepted {
            0..2048 => SEGMENT.0,
            _ => SEGMENT.1,
        });
        self.latest = self.window.slots().collect();
        for &(number, slot) in &self.latest {
            self.wide_sample.consider(number, slot, self.window.len());
        }
        self.wide_sample.update(self.horizon, |_| true, self.index.vectors());
        if !has_baseline {
            self.recalibrate();
        }
        self.drop_departed_from_latest();
        self.latest.shrink_to_fit();
        Some(())
    }

    /// Scores the latest points again. `self.latest` has all the stored ones.
    fn recalibrate(&mut self) {
        let (stored, delay) = (self.latest.len(), self.delay() as usize);
        let wanted = capacity_for(self.options.alpha) + delay;
        // In a short window too few have a past like a new point's, so each meets all the others.
        let has_past = stored / 2 >= wanted || self.motion.is_moving;
        let first = stored.saturating_sub(wanted).max(if has_past { delay } else { 0 });
        for group in (first..stored).collect::<Vec<_>>().chunks(GROUP) {
            let vector = |at: usize| self.index.vectors().get(self.latest[at].1);
            let subject = |&at: &usize| match has_past {
                true => Subject {
                    query: Query {
                        vector: vector(at),
                        view: View { before: self.latest[at - delay].0, ..View::LIVE },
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
                (group.iter().map(subject).collect(), self.reference());
            let assessed = map_chunks(&subjects, |some| reference.assess(some, 0));
            drop(reference);
            let numbered: Vec<_> =
                group.iter().map(|&at| (self.latest[at].0, vector(at))).collect();
            let wides = self.wide_sample.wide_of_stored(&numbered);
            let mut samples = Vec::new();
            for ((&at, assessment), wide) in group.iter().zip(assessed).zip(wides) {
                let recent: Vec<_> = (at.saturating_sub(LOOK_BACK)..=at).map(vector).collect();
                let number = self.latest[at].0;
                if let Some(mut sample) = assessment.sample(Signals::read(&recent, number), number)
                {
                    sample.features.wide = wide;
                    samples.push(sample);
                }
            }
            samples.into_iter().for_each(|sample| self.record(sample));
            let setting = (self.options.alpha, self.regime());
            advance(&mut self.calibration, &mut self.groups, setting, self.accepted);
        }
        if self.stays_warm {
            self.calibration.settle(self.options.alpha, self.regime());
        }
    }
}
