//! One change in a stream, as users are told of it. All of it is stored as facts, and so outlasts an upgrade.

use super::extent::{Extent, Severity};
use super::history::{Bin, MOST_BINS};
use super::life::{End, Life, Over};
use super::measured::Measured;
use crate::changes::{Ball, FindingKind, Moment, Rhythm};
use crate::describe::{Description, Member};

/// A finding names at most so many members, whose ids take at most so many bytes.
pub const MOST_MEMBERS: usize = 10_000;
const MEMBER_BYTES: usize = 1 << 20;
/// Past that it keeps so many of its first members, and drops one part in so many of the others, the earliest.
const FIRST_MEMBERS: usize = 1000;
const DROPPED_PARTS: usize = 16;
/// A mark covers a rise up to this multiple of the size that was marked. Less could be the time of day.
const MARKED_FACTOR: f64 = 3.0;
/// The memory of a finding without its members and its region, at most.
const FINDING_BYTES: usize = 4096;
/// A stored share is at most this. One above 1 can come from adding up estimates.
const LARGEST_SHARE: f64 = 1e3;
/// No stored count is larger, so that no sum of them can overflow.
pub const LARGEST_COUNT: u64 = 1 << 56;
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub id: u64,
    pub kind: FindingKind,
    /// When the change began, and when there was evidence enough.
    pub onset: Moment,
    pub raised: Moment,
    /// Only `Ledger::apply` changes it, as [`super::life::Life`] says.
    pub ended: Option<End>,
    /// The number of the point at which it was last announced.
    pub announced: u64,
    /// Its share of the traffic before the onset, and on average since.
    pub share_before: f64,
    pub share_now: f64,
    pub extent: Extent,
    /// The highest that it has had.
    pub severity: Severity,
    /// Someone has seen it at this severity.
    pub is_acknowledged: bool,
    /// The evidence, as a multiple of the threshold.
    pub strength: f64,
    /// How many members it has, including those that the list has no room for.
    pub size: u64,
    /// By rising number.
    pub members: Vec<Member>,
    pub member_bytes: usize,
    pub description: Description,
    pub history: Vec<Bin>,
    /// The number of the point after the history's last.
    pub history_end: u64,
    pub expectation: Option<Expectation>,
    /// For the kind `volume`, how many points would have been usual. Its `size` is how many came.
    pub usual_size: Option<f64>,
    /// The rhythm that the stream had yet to show when it was raised, and that it may be part of.
    pub unknown_rhythm: Option<Rhythm>,
    /// For the kind `measure`.
    pub measured: Option<Measured>,
}

/// A user's mark that says a finding is fine.
#[derive(Clone, Debug, PartialEq)]
pub struct Expectation {
    /// Changes like it are not raised before this time in the stream; `i64::MAX` for good.
    pub until_ms: i64,
    /// Its region when it was marked.
    pub balls: Vec<Ball>,
    /// The largest share that it had had by then, or for a measure the factor of its change.
    pub share: f64,
}

impl Expectation {
    /// Whether a rise to this share of the traffic is like the one that was marked.
    pub fn covers(&self, share: f64) -> bool {
        share <= MARKED_FACTOR * self.share
    }
}

impl Finding {
    pub fn new(id: u64, kind: FindingKind, onset: Moment, raised: Moment) -> Self {
        Self {
            id,
            kind,
            onset,
            raised,
            ended: None,
            announced: raised.number,
            share_before: 0.0,
            share_now: 0.0,
            extent: Extent::default(),
            severity: Severity::Minor,
            is_acknowledged: false,
            strength: 1.0,
            size: 0,
            members: Vec::new(),
            member_bytes: 0,
            description: Description::default(),
            history: Vec::new(),
            history_end: raised.number + 1,
            expectation: None,
            usual_size: None,
            unknown_rhythm: None,
            measured: None,
        }
    }

    pub fn is_open(&self) -> bool {
        self.ended.is_none()
    }

    /// Its state, given what became of its change if that is known.
    pub fn life(&self, over: Option<Over>) -> Life {
        Life::of(self.ended, self.expectation.as_ref().map(|mark| mark.until_ms), over)
    }

    /// Whether it can be of a stream that has accepted so many points, of this dimension.
    pub fn is_sound(&self, accepted: u64, dimension: usize) -> bool {
        let mut balls = self.expectation.iter().flat_map(|mark| &mark.balls);
        let counts = self.history.iter().flat_map(|bin| [bin.points, bin.hits]);
        self.onset.number <= accepted
            && balls.all(|ball| ball.centre.len() == dimension)
            && self.members.is_sorted_by(|a, b| a.number < b.number)
            && self.extent.is_sound(LARGEST_COUNT)
            && self.history.len() <= MOST_BINS
            && self.measured.as_ref().is_none_or(Measured::is_sound)
            && counts.chain([self.size]).all(|count| count < LARGEST_COUNT)
            && [self.share_before, self.share_now]
                .iter()
                .all(|share| (0.0..=LARGEST_SHARE).contains(share))
    }

    pub fn has(&self, number: u64) -> bool {
        self.members.binary_search_by_key(&number, |member| member.number).is_ok()
    }

    /// Counts a member, and names it in the place of earlier ones if there is no room.
    pub fn admit(&mut self, member: Member) {
        let Err(at) = self.members.binary_search_by_key(&member.number, |m| m.number) else {
            return;
        };
        self.size += 1;
        self.member_bytes += member.bytes();
        self.members.insert(at, member);
        while self.members.len() > MOST_MEMBERS || self.member_bytes > MEMBER_BYTES {
            let first = FIRST_MEMBERS.min(self.members.len() / 2);
            let dropped = self
                .members
                .drain(first..first + (self.members.len() - first).div_ceil(DROPPED_PARTS));
            self.member_bytes -= dropped.map(|member| member.bytes()).sum::<usize>();
        }
    }

    /// Whether it may have members that it does not name.
    pub fn is_full(&self) -> bool {
        self.members.len() >= MOST_MEMBERS * (DROPPED_PARTS - 1) / DROPPED_PARTS
            || self.member_bytes >= MEMBER_BYTES * (DROPPED_PARTS - 1) / DROPPED_PARTS
    }

    /// Returns whether that is higher than it was, which takes an acknowledgement off.
    pub fn update_severity(&mut self) -> bool {
        let severity = match &self.measured {
            Some(measured) => measured.severity(self.share_now),
            None => self.extent.severity(self.kind, self.share_before),
        };
        let has_risen = severity > self.severity;
        if has_risen {
            (self.severity, self.is_acknowledged) = (severity, false);
        }
        has_risen
    }

    /// Drops the members that `keeps` refuses, and returns whether there were any.
    pub fn keep_members(&mut self, keeps: impl Fn(&Member) -> bool) -> bool {
        let before = self.members.len();
        self.members.retain(keeps);
        self.size = self.size.saturating_sub((before - self.members.len()) as u64);
        self.member_bytes = self.members.iter().map(Member::bytes).sum();
        self.members.len() < before
    }

    pub fn bytes(&self) -> usize {
        let balls = self.expectation.iter().flat_map(|mark| &mark.balls);
        FINDING_BYTES + self.member_bytes + balls.map(Ball::bytes).sum::<usize>()
    }

    /// A copy without its list of members.
    pub fn brief(&self) -> Self {
        let (description, history) = (self.description.clone(), self.history.clone());
        let (expectation, measured) = (self.expectation.clone(), self.measured.clone());
        Self {
            members: Vec::new(),
            member_bytes: 0,
            description,
            history,
            expectation,
            measured,
            ..*self
        }
    }
}
