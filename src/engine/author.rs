//! Which program first carried out the commands that a stream is given. It matters in a replay.

use crate::compat::release_1;
use crate::detector::Announcer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Author {
    /// It recorded no announcements, but its frozen detector can work them out.
    Release1,
    /// Any later one, this one included.
    Later(Announcer),
}

impl Author {
    pub const THIS_PROGRAM: Self = Self::Later(Announcer::Own);

    /// `is_logged` if what it announced is on record.
    pub fn of(revision: u32, is_logged: bool) -> Self {
        match revision {
            release_1::REVISION => Self::Release1,
            _ => Self::Later(Announcer::of(revision, is_logged)),
        }
    }
}
