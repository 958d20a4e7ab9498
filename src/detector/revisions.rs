//! Which version of each part has derived some state, or has judged some points.

use crate::changes::FINDINGS_REVISION;
use crate::index::INDEX_REVISION;
use crate::score::SCORE_REVISION;
use serde::{Deserialize, Serialize};

/// Each part's results depend on those of the parts before it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Revisions {
    pub index: u32,
    pub score: u32,
    pub findings: u32,
}

/// Where the announcements about arriving points come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Announcer {
    /// This detector.
    Own,
    /// Another revision has judged the points, and `Detector::restate` will say how.
    Log,
    /// Another revision has judged them, and kept no record. No id that it may have used is used again.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Announcers {
    pub incidents: Announcer,
    pub findings: Announcer,
}

impl Announcers {
    pub const fn both(announcer: Announcer) -> Self {
        Self { incidents: announcer, findings: announcer }
    }
}

impl Revisions {
    pub const CURRENT: Self =
        Self { index: INDEX_REVISION, score: SCORE_REVISION, findings: FINDINGS_REVISION };

    /// Of a program that had one revision for all three.
    pub fn all(revision: u32) -> Self {
        Self { index: revision, score: revision, findings: revision }
    }

    /// For a replay of commands that were carried out under these revisions. `is_logged` if what was
    /// announced then is on record.
    pub fn announcers(self, is_logged: bool) -> Announcers {
        let other = if is_logged { Announcer::Log } else { Announcer::Unknown };
        let scores_alike = (self.index, self.score) == (INDEX_REVISION, SCORE_REVISION);
        Announcers {
            incidents: if scores_alike { Announcer::Own } else { other },
            findings: if self == Self::CURRENT { Announcer::Own } else { other },
        }
    }
}
