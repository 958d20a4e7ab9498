//! Which program first carried out the commands that a stream is given. It matters in a replay.

use crate::compat::{release_1, release_2};
use crate::detector::{Announcer, Announcers, Revisions};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Author {
    /// It recorded no announcements, but its frozen detector can work them out.
    Release1,
    /// Any later one, this one included.
    Later(Announcers),
}

impl Author {
    pub const THIS_PROGRAM: Self = Self::Later(Announcers::both(Announcer::Own));

    /// `is_logged` if what it announced is on record.
    pub fn of(revisions: Revisions, is_logged: bool) -> Self {
        use release_2::{MENDED_INDEX, MENDED_SCORE};
        if revisions == Revisions::all(release_1::REVISION) {
            Self::Release1
        } else if revisions == Revisions::all(release_2::REVISION) && !is_logged {
            // Working it out again gives the same incidents, except where release 2 was at fault. Findings may
            // differ in their details, which is better than to lose them.
            let mended = Revisions { index: MENDED_INDEX, score: MENDED_SCORE, ..revisions };
            Self::Later(Announcers { findings: Announcer::Own, ..mended.announcers(false) })
        } else {
            Self::Later(revisions.announcers(is_logged))
        }
    }
}
