//! Release 1's logs and checkpoints do not say what it announced. Its state is therefore taken up as it
//! was, its commands are judged as it judged them, and only then is the rest derived anew.

use super::Detector;
use super::announced::Announcer;
use super::calibration::{Calibration, Model, Sample};
use super::drift::{PerKind, Signals, Thresholds};
use super::options::Scorer;
use super::score::{Features, Formula, Scale};
use super::snapshot::{Derived, Snapshot};
use super::wide::WideSample;
use crate::index::{Layout, Slot};
use serde::Deserialize;

/// The derived state of revision 1, field by field.
#[derive(Deserialize)]
pub struct Release1Derived {
    layout: Layout<()>,
    wide_sample: WideSample,
    /// The waiting ones and the ordinary ones.
    samples: [Vec<StoredSample>; 2],
    counts: [usize; 3],
    model: Option<(Scorer, [f32; 15], Vec<f32>, Thresholds)>,
    drift_evidence: PerKind<f64>,
    latest: Vec<(u64, Slot)>,
    horizon: u64,
    next_upkeep: u64,
}

type StoredSample = (u64, [f32; 11], Signals, [f32; 2], bool);

fn sample((number, features, signals, [abid, rabid], flagged): StoredSample) -> Sample {
    Sample { number, features: Features::of_release_1(features), signals, abid, rabid, flagged }
}

impl Snapshot {
    pub fn resume_release_1(&mut self, mut old: Release1Derived) {
        let model = |(scorer, scale, scores, thresholds)| Model {
            scale: Scale::of_release_1(scorer, scale),
            scores,
            thresholds,
        };
        let samples = old.samples.map(|some| some.into_iter().map(sample).collect());
        old.wide_sample.formula = Formula::Release1;
        self.is_release_1 = true;
        self.derived = Some(Derived {
            layout: old.layout.into(),
            wide_sample: old.wide_sample,
            calibration: Calibration::of(samples, old.counts, old.model.map(model)),
            groups: Default::default(),
            pace: Default::default(),
            drift_evidence: old.drift_evidence,
            latest: old.latest,
            horizon: old.horizon,
            segment: (self.accepted, old.next_upkeep),
        });
    }
}

impl Detector {
    /// Says who has judged the points to come. Any but release 1 ends its way of judging for good.
    pub(crate) fn set_announcer(&mut self, announcer: Announcer) {
        self.announcer = match announcer {
            Announcer::Release1 if self.is_release_1 || self.accepted == 0 => {
                (self.is_release_1, self.wide_sample.formula) = (true, Formula::Release1);
                self.index.act_as_release_1();
                Announcer::Own
            }
            Announcer::Release1 => Announcer::Unknown,
            other => {
                self.bring_up_to_date();
                other
            }
        };
    }

    fn bring_up_to_date(&mut self) {
        if !std::mem::take(&mut self.is_release_1) {
            return;
        }
        let facts = Snapshot { derived: None, ..self.snapshot() };
        if let Ok(rebuilt) = Self::restore(facts, self.baseline.is_some()) {
            *self = Self { baseline: self.baseline.take(), ..rebuilt };
        }
    }
}
