//! Hands a stream's facts and baseline to release 1's frozen detector, which works out what release 1
//! answered and announced but never stored.

use super::points::{options_message, point_message};
use crate::compat::release_1::{BaselineCalibration, Facts, Points, Stream, Unrecorded};
use crate::detector::Snapshot;
use crate::index::{Query, Searchable, View};
use crate::score::Baseline;
use crate::stored::{self, entry::Kind};

/// A stream as release 1 had it.
#[derive(Clone)]
pub enum Replay {
    /// Most streams have no command left to replay, so nothing is built before the first.
    Waiting {
        facts: Box<Snapshot>,
        derived: Option<Vec<u8>>,
    },
    Running(Box<Stream>),
    /// The derived state was not of these facts.
    Lost,
}

impl Replay {
    /// `None` if it cannot be known.
    pub fn apply(
        &mut self,
        command: Kind,
        baseline: Option<(&Baseline, &BaselineCalibration)>,
    ) -> Option<Unrecorded> {
        let mut stream = match std::mem::replace(self, Self::Lost) {
            Self::Waiting { facts, derived } => {
                Stream::resume(facts_of(*facts), derived.as_deref())?.into()
            }
            Self::Running(stream) => stream,
            Self::Lost => return None,
        };
        let unrecorded =
            stream.apply(command, baseline.map(|(points, frozen)| (points as _, frozen)));
        *self = Self::Running(stream);
        Some(unrecorded)
    }
}

fn facts_of(snapshot: Snapshot) -> Facts {
    let Snapshot { options, accepted, vectors, points, announced, .. } = snapshot;
    Facts {
        options: options_message(&options),
        accepted,
        vectors: (0..vectors.len() as u32).map(|row| vectors.get(row).to_vec()).collect(),
        points: points.into_iter().map(point_message).collect(),
        announced: announced.into(),
    }
}

pub fn calibrate(baseline: &Baseline) -> BaselineCalibration {
    let vectors = baseline.points().iter().map(|point| baseline.index().vectors().get(point.slot));
    BaselineCalibration::new(baseline, &vectors.collect::<Vec<_>>(), baseline.k)
}

/// The graph is the one that release 1 stored.
impl Points for Baseline {
    fn near(&self, vector: &[f32], k: usize) -> Vec<(&[f32], Vec<u64>)> {
        let (vectors, view) = (self.index().vectors(), View::LIVE);
        let found = self.index().candidates(&[Query { vector, view }], k).into_iter();
        let with_points =
            |slot| (vectors.get(slot), vectors.visible(slot, view).take(k + 1).collect());
        found.flat_map(|(_, slots)| slots).map(with_points).collect()
    }

    fn name(&self, number: u64) -> stored::Neighbour {
        let point = &self.points()[number as usize];
        stored::Neighbour { id: point.id(number), tags: point.tags(), distance: 0.0 }
    }
}
