//! Release 1's logs and checkpoints do not say what it announced. Its state is therefore taken up as it
//! was, its commands are judged as it judged them, and only then is the rest derived anew.

use super::Detector;
use super::announced::Announcer;
use super::snapshot::{Derived, Snapshot};
use serde::Deserialize;

/// The derived state of revision 1.
#[derive(Deserialize)]
pub struct Release1Derived(Derived);

impl Snapshot {
    pub fn resume_release_1(&mut self, derived: Release1Derived) {
        (self.derived, self.is_release_1) = (Some(derived.0), true);
    }
}

impl Detector {
    /// Says who has judged the points to come. Any but release 1 ends its way of judging for good.
    pub(crate) fn set_announcer(&mut self, announcer: Announcer) {
        self.announcer = match announcer {
            Announcer::Release1 if self.is_release_1 || self.accepted == 0 => {
                self.is_release_1 = true;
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
