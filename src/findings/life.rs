//! A finding's life, as one state machine.
//!
//! ```text
//!          Open ── End ──────▶ Ended ── Resume ──▶ Open
//!          │  ▲                │  ▲  ▲
//!     Mark │  │ Unmark    Mark │  │  └────────────────────┐
//!          ▼  │                ▼  │ Unmark                │ Unmark
//!          Muted           EndedAndMarked                 │
//!            └──────────────── End ───────────────▶ MutedAndOver
//! ```
//!
//! A mark that expires is an `Unmark`. Users see a muted finding as ended, with the ending `expected`.

use crate::changes::Moment;
use crate::named::named_enum;

named_enum! {
    /// Why a finding is no longer open.
    Ending {
        /// The traffic is as it was before.
        Stopped = "stopped",
        /// The change has stayed.
        NowUsual = "now_usual",
        /// A wider change has taken its place.
        Merged = "merged",
        /// Its members were deleted.
        Deleted = "deleted",
        /// Someone has marked it as expected.
        Expected = "expected",
    }
}

impl Ending {
    /// A merged finding's region says nothing of where its points are now, and a deleted one's is erased.
    pub fn forgets_region(self) -> bool {
        matches!(self, Self::Merged | Self::Deleted)
    }
}

/// When and why a finding ended, as users are told. For a change that has stopped, it is the time of its last point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct End {
    pub at: Moment,
    pub why: Ending,
}

/// What became of the change behind a finding. Both hold a point's number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Over {
    /// The traffic is as it was before, after this last point of the change.
    Stopped(u64),
    /// It has not been followed since this point, and is now part of what is usual.
    Stayed(u64),
}

impl Over {
    pub fn number(self) -> u64 {
        let (Self::Stopped(number) | Self::Stayed(number)) = self;
        number
    }
}

/// `until_ms` is when a mark expires, in the stream's own time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    Open,
    /// It was marked as expected while open. It is followed in silence, so that it can open again if it
    /// outlasts the mark.
    Muted {
        since: Moment,
        until_ms: i64,
    },
    /// Its change has ended while it was muted, and nobody has been told.
    MutedAndOver {
        since: Moment,
        until_ms: i64,
        over: Over,
    },
    Ended {
        end: End,
        over: Over,
    },
    /// It was marked after its end, which keeps changes like it quiet.
    EndedAndMarked {
        end: End,
        over: Over,
        until_ms: i64,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum LifeEvent {
    End(Ending, Over),
    /// The change has come back soon after it stopped.
    Resume,
    Mark {
        until_ms: i64,
    },
    Unmark,
}

impl Life {
    /// The state after an event at the moment `now`. `moment_of` looks up the time of a point.
    pub fn after(self, event: LifeEvent, now: Moment, moment_of: impl Fn(u64) -> Moment) -> Self {
        use LifeEvent::{Mark, Resume, Unmark};
        match (self, event) {
            (Self::Open, LifeEvent::End(why, over)) => {
                let at = if let Over::Stopped(last) = over { moment_of(last) } else { now };
                Self::Ended { end: End { at, why }, over }
            }
            (Self::Open, Mark { until_ms }) => Self::Muted { since: now, until_ms },

            (Self::Muted { since, until_ms }, LifeEvent::End(_, over)) => {
                Self::MutedAndOver { since, until_ms, over }
            }
            (Self::Muted { since, .. }, Mark { until_ms }) => Self::Muted { since, until_ms },
            (Self::Muted { .. }, Unmark) => Self::Open,

            (Self::MutedAndOver { since, over, .. }, Mark { until_ms }) => {
                Self::MutedAndOver { since, until_ms, over }
            }
            (Self::MutedAndOver { over, .. }, Unmark) => {
                Self::ended_quietly(over, moment_of(over.number()))
            }

            (Self::Ended { .. }, Resume) => Self::Open,
            (
                Self::Ended { end, over } | Self::EndedAndMarked { end, over, .. },
                Mark { until_ms },
            ) => Self::EndedAndMarked { end, over, until_ms },
            (Self::EndedAndMarked { end, over, .. }, Unmark) => Self::Ended { end, over },

            _ => self,
        }
    }

    /// For a change of which only the outcome is known.
    pub fn ended_quietly(over: Over, at: Moment) -> Self {
        let why = if matches!(over, Over::Stopped(_)) { Ending::Stopped } else { Ending::NowUsual };
        Self::Ended { end: End { at, why }, over }
    }

    /// The state that has these three values. Without `over`, that of an ended finding is taken from its end.
    pub fn of(end: Option<End>, marked_until: Option<i64>, over: Option<Over>) -> Self {
        let Some(end @ End { at: since, why }) = end else { return Self::Open };
        let implied = if why == Ending::Stopped { Over::Stopped } else { Over::Stayed };
        match (why, marked_until, over) {
            (Ending::Expected, Some(until_ms), None) => Self::Muted { since, until_ms },
            (Ending::Expected, Some(until_ms), Some(over)) => {
                Self::MutedAndOver { since, until_ms, over }
            }
            (_, None, over) => Self::Ended { end, over: over.unwrap_or(implied(since.number)) },
            (_, Some(until_ms), over) => {
                Self::EndedAndMarked { end, over: over.unwrap_or(implied(since.number)), until_ms }
            }
        }
    }

    /// What users are told. A finding is announced whenever this or [`Self::marked_until`] changes.
    pub fn end(self) -> Option<End> {
        match self {
            Self::Open => None,
            Self::Muted { since, .. } | Self::MutedAndOver { since, .. } => {
                Some(End { at: since, why: Ending::Expected })
            }
            Self::Ended { end, .. } | Self::EndedAndMarked { end, .. } => Some(end),
        }
    }

    pub fn marked_until(self) -> Option<i64> {
        match self {
            Self::Open | Self::Ended { .. } => None,
            Self::Muted { until_ms, .. }
            | Self::MutedAndOver { until_ms, .. }
            | Self::EndedAndMarked { until_ms, .. } => Some(until_ms),
        }
    }

    /// `None` while the change goes on.
    pub fn over(self) -> Option<Over> {
        match self {
            Self::Open | Self::Muted { .. } => None,
            Self::MutedAndOver { over, .. }
            | Self::Ended { over, .. }
            | Self::EndedAndMarked { over, .. } => Some(over),
        }
    }

    /// Whether each arrival is counted for it.
    pub fn is_followed(self) -> bool {
        self.over().is_none()
    }

    pub fn has_stopped(self) -> bool {
        matches!(self.over(), Some(Over::Stopped(_)))
    }

    pub fn is_marked_at(self, now_ms: i64) -> bool {
        self.marked_until().is_some_and(|until_ms| now_ms < until_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STOP: LifeEvent = LifeEvent::End(Ending::Stopped, Over::Stopped(0));
    const MARK: LifeEvent = LifeEvent::Mark { until_ms: 9 };

    /// Each event comes at its own position, from 1.
    fn after(events: &[LifeEvent]) -> Life {
        let moment = |number| Moment { number, timestamp_ms: 0 };
        (1..)
            .zip(events)
            .fold(Life::Open, |life, (at, &event)| life.after(event, moment(at), moment))
    }

    #[test]
    fn a_mark_hides_the_end_of_a_change_until_it_is_taken_off() {
        let told = |events: &[LifeEvent]| after(events).end().map(|end| (end.at.number, end.why));
        assert_eq!(told(&[MARK]), Some((1, Ending::Expected)));
        assert_eq!(told(&[MARK, LifeEvent::Unmark]), None);
        assert_eq!(told(&[MARK, STOP]), Some((1, Ending::Expected)));
        assert_eq!(told(&[MARK, STOP, LifeEvent::Unmark]), Some((0, Ending::Stopped)));
        assert_eq!(told(&[STOP, MARK, LifeEvent::Resume]), Some((0, Ending::Stopped)));
        assert_eq!(told(&[STOP, MARK, LifeEvent::Unmark, LifeEvent::Resume]), None);
    }

    #[test]
    fn every_state_can_be_made_again_from_what_is_stored() {
        let stay = LifeEvent::End(Ending::Merged, Over::Stayed(2));
        let events = [STOP, stay, MARK, LifeEvent::Unmark, LifeEvent::Resume];
        for path in 0..5usize.pow(4) {
            let life = after(&[1, 5, 25, 125].map(|place| events[path / place % 5]));
            assert_eq!(Life::of(life.end(), life.marked_until(), life.over()), life);
        }
    }
}
