//! What the rules can decide.

use crate::changes::{Ball, Change, MeasureChange, Rates};
use crate::findings::counted::Counted;
use crate::findings::gathering::Gathered;
use crate::named::named_enum;
use std::fmt;

/// A `track` is a position in `Ledger::tracks`.
pub enum Decision {
    Silent(Reason),
    Raise(Change),
    /// It is more of a finding that goes on.
    Widen {
        track: usize,
        addition: Addition,
    },
    /// It is one of several topics that stopped together with a fade that goes on.
    Gather {
        track: usize,
        gathered: Gathered,
    },
    /// It is a finding that had only paused.
    Resume {
        track: usize,
        members: Vec<u64>,
    },
    /// It is what a finding was the first sign of, and takes over that one's id.
    Replace {
        track: usize,
        change: Change,
    },
    RaiseCounted(Counted),
    /// A change in the history is more of a finding that goes on, or of one that had only paused.
    Join {
        track: usize,
        change: Counted,
    },
    /// A measure has moved, and the findings about it at the positions `parts` were first signs of that.
    RaiseMeasured {
        change: MeasureChange,
        parts: Vec<usize>,
    },
    /// It is more of a finding about its measure that goes on, or of one that had only paused.
    JoinMeasured {
        track: usize,
        change: MeasureChange,
    },
    /// It is one of many changes at once, and the findings about the others merge into one.
    RaiseMix {
        change: Counted,
        parts: Vec<usize>,
    },
    /// The shift that went on so far is now usual, and the findings that were first signs merge into this one.
    RaiseShift {
        change: Change,
        earlier: Option<usize>,
        first_signs: Vec<usize>,
    },
    /// Since the point numbered `returned`, the traffic is what it was before an open shift.
    EndShift {
        track: usize,
        returned: u64,
    },
}

/// A further ball for a finding's region, and what the points that are new to it add.
pub struct Addition {
    pub ball: Ball,
    pub members: Vec<u64>,
    pub hits: u64,
    pub share_before: f64,
    pub rates: Rates,
}

named_enum! {
    /// Why a candidate is not raised. Each is spelled as the log says it.
    Reason {
        TooFewPoints = "it has too few points to be a group",
        Scattered = "its points are as far from each other as strays are",
        TooFewCopies = "its near-copies are too few to be a flood",
        ShiftMayBeUnderWay = "it may be the first sign of a shift",
        ShiftMayBeUndone = "a shift may be coming undone",
        PartOfFlood = "it is part of a flood of copies",
        AddsTooLittle = "it adds too little to a finding that goes on",
        RegionIsFull = "it belongs to a finding whose region can take no more balls",
        EndOfRise = "it is only the end of an earlier rise",
        CrowdedOut = "a rise elsewhere has taken its share of the traffic",
        AlreadyFound = "without the points of an ended finding it has too little evidence",
        AlreadyOpen = "a finding of its kind goes on",
        Habit = "its region has done the same before",
        UsualAtThisTime = "it is usual at this time of the day or the week",
        FewVisitors = "in so busy a stream, a few visitors could have sent its points",
        TooBrief = "it lasted only a few hours of a long span",
        FewSources = "most of it comes from a few values of the source tag",
        NotOfTheGroup = "the rest of the stream has changed alike",
        AfterShift = "a shift has moved the points since the hours that it is compared with",
        Marked = "a finding like it is marked as expected",
        KeptBusyByRepeats = "repeats keep its region busy",
        TooManyOpen = "too many findings are open",
    }
}

pub fn silent_if(holds: bool, reason: Reason) -> Option<Decision> {
    holds.then_some(Decision::Silent(reason))
}

impl fmt::Display for Decision {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Silent(reason) => write!(out, "stays silent: {reason}"),
            Self::Raise(change) | Self::RaiseShift { change, .. } => {
                write!(out, "is raised as {}", change.kind)
            }
            Self::RaiseCounted(change) | Self::RaiseMix { change, .. } => {
                write!(out, "is raised as {}", change.kind)
            }
            Self::EndShift { .. } => write!(out, "ends the shift that went on"),
            Self::RaiseMeasured { .. } => write!(out, "is raised as measure"),
            Self::Join { .. } | Self::JoinMeasured { .. } => {
                write!(out, "joins an earlier finding")
            }
            Self::Widen { .. } | Self::Gather { .. } => {
                write!(out, "widens a finding that goes on")
            }
            Self::Resume { .. } => write!(out, "opens an ended finding again"),
            Self::Replace { change, .. } => {
                write!(out, "turns an open finding into {}", change.kind)
            }
        }
    }
}
