//! Which program first carried out the commands that a stream is given. It matters in a replay.

use crate::compat::release_1;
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
        match revisions == Revisions::all(release_1::REVISION) {
            true => Self::Release1,
            false => Self::Later(revisions.announcers(is_logged)),
        }
    }
}
