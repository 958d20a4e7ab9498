//! What a stream has answered ahead of the disk, when the log is synced only now and then.

use crate::store::SyncPoint;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Answers this close together count as given at the first one's time.
const GRAIN: Duration = Duration::from_millis(10);

/// When each answer was given, and where the log then ended. Oldest first.
#[derive(Default)]
pub struct Unsynced(Mutex<VecDeque<(Instant, SyncPoint)>>);

impl Unsynced {
    /// Returns false if the disk is over `interval` behind, so that this answer must wait for it.
    pub fn admit(&self, end: &SyncPoint, interval: Duration) -> bool {
        let mut all = self.0.lock();
        while all.pop_front_if(|(_, end)| end.is_reached()).is_some() {}
        let given = all
            .pop_back_if(|(given, _)| given.elapsed() < GRAIN)
            .map_or_else(Instant::now, |last| last.0);
        all.push_back((given, end.clone()));
        all.front().is_some_and(|(given, _)| given.elapsed() < interval)
    }

    /// Lets go of the log's files.
    pub fn clear(&self) {
        self.0.lock().clear();
    }

    pub fn end(&self) -> Option<SyncPoint> {
        let mut all = self.0.lock();
        while all.pop_front_if(|(_, end)| end.is_reached()).is_some() {}
        all.back().map(|(_, end)| end.clone())
    }
}
