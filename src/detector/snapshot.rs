//! Saving a detector's state, and taking it up again exactly where it stood.

use super::calibration::Calibration;
use super::drift::Drift;
use super::incidents::Incidents;
use super::ingest::SEGMENT;
use super::watch::{Anchor, Watches};
use super::wide::WideSample;
use super::window::Window;
use super::{Detector, Options};
use crate::Error;
use crate::error::require;
use crate::index::{Index, Searchable, Slot, View};
use crate::vector::is_storable;
use serde::{Deserialize, Serialize};

/// A detector's state without what can be worked out again, and without its baseline.
///
/// Its fields, and theirs, are part of the snapshot format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Snapshot {
    options: Options,
    index: Index,
    window: Window,
    wide_sample: WideSample,
    calibration: Calibration,
    drift: Drift,
    incidents: Incidents,
    watches: Watches,
    latest: Vec<(u64, Slot)>,
    /// `accepted`, `anomalies`, `horizon` and `next_upkeep`.
    counters: [u64; 4],
}

impl Snapshot {
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// A checksum says that a file is as it was written, but a backup may have been written by anyone.
    fn is_sound(&self) -> bool {
        let (vectors, dimension) = (self.index.vectors(), self.index.dimension());
        let [accepted, anomalies, horizon, next_upkeep] = self.counters;
        let live = |slot| vectors.visible(slot, View::LIVE).map(move |number| (number, slot));
        let stored = || {
            let mut stored: Vec<_> = vectors.slots().flat_map(live).collect();
            stored.sort_unstable();
            stored
        };
        // A point that has left may name any vector, for it is dropped before that can be.
        let is_readable = |&(number, slot): &(u64, Slot)| {
            let is_its_own = self.window.get(number).is_none_or(|record| record.slot == slot);
            number < accepted && vectors.is_used(slot) && is_its_own
        };
        let is_anchored = |anchor: &Anchor| match anchor {
            Anchor::Pinned(vector) => {
                dimension > 0 && vector.len() == dimension && is_storable(vector)
            }
            Anchor::Stored(slot) => vectors.is_used(*slot),
        };
        self.index.is_sound()
            && self.options.dimension.unwrap_or(0) == dimension
            && accepted.max(anomalies).max(self.watches.added()) < 1 << 60
            && horizon <= accepted
            && (accepted + 1..=accepted + SEGMENT.1).contains(&next_upkeep)
            && self.window.iter().map(|(number, record)| (number, record.slot)).eq(stored())
            && self.window.iter().all(|(number, _)| number < accepted)
            && self.latest.iter().all(is_readable)
            && self.wide_sample.points().is_some_and(|mut points| points.all(is_readable))
            && self.watches.starting_at(0).all(|(_, watch)| is_anchored(&watch.anchor))
            && self.incidents.all().all(|incident| incident.last_number < accepted)
    }
}

impl Detector {
    /// Cheap: the vectors are shared with the detector until it overwrites them.
    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot {
            options: self.options.clone(),
            index: self.index.snapshot(),
            window: self.window.snapshot(),
            wide_sample: self.wide_sample.snapshot(),
            calibration: self.calibration.clone(),
            drift: self.drift.clone(),
            incidents: self.incidents.clone(),
            watches: self.watches.snapshot(),
            latest: self.latest.clone(),
            counters: [self.accepted, self.anomalies, self.horizon, self.next_upkeep],
        }
    }

    pub(crate) fn restore(mut saved: Snapshot) -> Result<Self, Error> {
        saved.options.validate()?;
        require!(saved.is_sound(), "the parts of the saved state contradict each other");
        saved.index.restore();
        saved.window.restore();
        saved.wide_sample.restore(saved.index.vectors());
        saved.watches.restore(&saved.index, saved.options.k);
        let [accepted, anomalies, horizon, next_upkeep] = saved.counters;
        Ok(Self {
            options: saved.options,
            index: saved.index,
            window: saved.window,
            wide_sample: saved.wide_sample,
            calibration: saved.calibration,
            drift: saved.drift,
            incidents: saved.incidents,
            watches: saved.watches,
            latest: saved.latest,
            accepted,
            anomalies,
            horizon,
            next_upkeep,
            baseline: None,
        })
    }
}
