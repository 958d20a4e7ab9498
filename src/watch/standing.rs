//! Whether a watched point has changed. docs/watching.md has the method.

use super::episode::Episode;
use super::look::{Around, Look, Rhythm};
use super::past::Past;
use super::split::{Split, Visits};
use super::target::Change;
use super::usual::{Shape, Usual};
use crate::window::Hour;

/// The evidence that a change needs. docs/watching.md has the rate of false changes that it gives.
const THRESHOLD: f64 = 3.5;
/// A past of over so many windows shows a real change more clearly, and chance has had longer too. The threshold
/// then rises by this multiple of the logarithm of its length.
const SHORT_PAST: f64 = 4.0;
const THRESHOLD_GROWTH: f64 = 3.5;
/// Beside a daily rhythm it needs so much more, since that is only estimated.
const DOUBT_OF_A_RHYTHM: f64 = 1.0;
/// With this much, a split is suspected. That is enough to date a collapse, and to keep an old past.
const SUSPICION: f64 = 1.5;
const WEEK: Hour = 168;
/// A past drops its older half once it is so many windows long.
const WINDOWS_KEPT: u64 = 8;
/// A point is looked at when so many neighbours have come, or one part in so many of the window.
pub const NEWCOMERS_FOR_A_LOOK: usize = 8;
const WINDOW_PARTS: u64 = 8;
/// A probe is no longer stale when so many points have come near it again.
const POINTS_TO_REVIVE: usize = 3;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Standing {
    /// How many points the stream had had when this was added or last met a shift, and at the last look.
    pub born: u64,
    pub looked: u64,
    /// `None` until the first look.
    pub past: Option<Past>,
    pub usual: Option<Usual>,
    pub episode: Option<Episode>,
    /// The number of the point at which a shift was raised, if nothing has come near since.
    pub stale_since: Option<u64>,
}

/// The split that is suspected, and whether it is sure once the stream's rhythm is allowed for.
fn tested(past: &Past, around: &Around, look: &Look) -> Option<(Split, bool)> {
    let visits = Visits::of(past, look.visit_span, look.window.len());
    let (split, evidence) = visits.likeliest_split(SUSPICION)?;
    let windows = past.length as f64 / look.window.len().max(1) as f64;
    let needed = THRESHOLD + THRESHOLD_GROWTH * libm::log(windows / SHORT_PAST).max(0.0);
    let is_beyond = |rhythm: Rhythm| {
        let furthest = |lengths| match (rhythm.factors)(lengths) {
            factors if split.is_rise => *factors.end(),
            factors => *factors.start(),
        };
        let doubt = if rhythm.is_daily { DOUBT_OF_A_RHYTHM } else { 0.0 };
        visits.evidence_beyond(&split, furthest) >= needed + doubt
    };
    let rhythm = || (look.rhythm_near)(around.vector, split.lengths[1]);
    Some((split, evidence >= needed && rhythm().is_none_or(is_beyond)))
}

/// For a point that is watched only for being stored, and whose past is the window. It had `first_abid` when it came.
pub fn change_in_window(
    around: &Around,
    first_abid: Option<f64>,
    shape: Option<Shape>,
    look: &Look,
) -> Change {
    let has_collapsed =
        |(abid, shape): (f64, Shape)| Usual::of(Shape { abid, ..shape }, 0).has_collapsed_to(shape);
    match tested(&look.past_since(0, around), around, look) {
        Some((split, true)) if split.lengths[1] <= look.week as f64 => {
            match split.is_rise && first_abid.zip(shape).is_some_and(has_collapsed) {
                true => Change::Collapsed,
                false => split.change(),
            }
        }
        _ => Change::None,
    }
}

impl Standing {
    pub fn new(points: u64) -> Self {
        Self { born: points, looked: points, ..Self::default() }
    }

    pub fn change(&self) -> Change {
        self.episode.map_or(Change::None, |episode| episode.change)
    }

    fn new_shift(&self, look: &Look) -> Option<u64> {
        look.shift.filter(|&(onset, _)| self.born <= onset).map(|(_, raised)| raised)
    }

    fn has_lasted(&self, look: &Look) -> bool {
        self.stale_since.is_none()
            && self.episode.is_some_and(|episode| look.hour - episode.raised >= WEEK)
    }

    /// Whatever has come near it.
    pub fn is_due(&self, look: &Look) -> bool {
        self.past.is_none()
            || (look.window.accepted - self.looked) * WINDOW_PARTS >= look.window.len()
            || self.new_shift(look).is_some()
            || self.has_lasted(look)
    }

    /// `shape` is `None` while it has fewer than k neighbours.
    pub fn look_at(&mut self, around: &Around, shape: Option<Shape>, look: &Look) {
        self.follow_shift(around, look);
        match self.episode {
            Some(episode) if self.has_lasted(look) => {
                self.begin_again(episode.onset, around, shape, look)
            }
            Some(episode) => {
                self.episode = self.followed(episode, around, shape, look);
                // A rhythm is allowed for by the stream's hours, so the past must then have no gap.
                let rhythm = || (look.rhythm_near)(around.vector, 0.0);
                if self.episode.is_none() && rhythm().is_some_and(|rhythm| rhythm.is_daily) {
                    self.past = Some(Past { radius_sq: around.radius_sq, ..Past::default() });
                }
            }
            None => self.judge(around, shape, look),
        }
        self.looked = look.window.accepted;
    }

    fn follow_shift(&mut self, around: &Around, look: &Look) {
        if let Some(raised) = self.new_shift(look) {
            (self.stale_since, self.born) = (Some(raised), look.window.accepted);
        }
        let radius_sq = self.past.as_ref().map_or(around.radius_sq, |past| past.radius_sq);
        self.stale_since.take_if(|since| {
            around.count(radius_sq, *since, look.window.vectors()) >= POINTS_TO_REVIVE
        });
    }

    /// What has come from the point numbered `first` on is from now on usual.
    fn begin_again(&mut self, first: u64, around: &Around, shape: Option<Shape>, look: &Look) {
        self.past = Some(look.past_since(first, around));
        (self.usual, self.episode) = (shape.map(|shape| Usual::of(shape, look.window.len())), None);
    }

    /// The neighbours' ages may have shown a rise or a fall. Nearer neighbours need either, and a window that has
    /// grown needs a rise.
    fn has_collapsed(&self, shape: Option<Shape>, by_ages: Option<Change>, look: &Look) -> bool {
        let Some((usual, shape)) = self.usual.zip(shape).filter(|_| self.stale_since.is_none())
        else {
            return false;
        };
        usual.has_collapsed_to(shape)
            && (by_ages.is_some() || !usual.is_further_than(shape))
            && (by_ages == Some(Change::Filled) || !usual.is_outgrown(look.window.len()))
    }

    fn judge(&mut self, around: &Around, shape: Option<Shape>, look: &Look) {
        let (stored, latest) = (look.window.len(), look.latest_since(self.looked, around));
        let past = self
            .past
            .as_ref()
            .map_or_else(|| look.past_since(0, around), |past| past.joined(&latest));
        let (split, is_sure) = tested(&past, around, look).unzip();
        let suspected = split.map(|split| Episode::of(&split, around, look));
        self.episode = match self.has_collapsed(shape, split.map(|split| split.change()), look) {
            true => Some(Episode::collapse(suspected.map(|episode| episode.onset), look)),
            false => suspected.filter(|_| is_sure == Some(true)),
        };
        if let Some(Episode { onset, .. }) = self.episode {
            // It may have been added long after a change.
            if self.past.is_none() && look.window.accepted - onset > look.week {
                return self.begin_again(onset, around, shape, look);
            }
            // The past goes on from before the change, once that is undone.
            let kept = self.past.get_or_insert(past);
            return split.into_iter().for_each(|split| kept.cut_to(split.lengths[0] as u64));
        }
        match (&mut self.usual, shape) {
            (Some(usual), Some(shape)) if !usual.is_outgrown(stored) => {
                usual.learn(shape, latest.length, stored)
            }
            _ => self.usual = shape.map(|shape| Usual::of(shape, stored)),
        }
        let is_old =
            past.length > WINDOWS_KEPT * stored && split.is_none() && self.stale_since.is_none();
        self.past = Some(if is_old {
            past.later_half().unwrap_or_else(|| look.past_since(0, around))
        } else {
            past
        });
    }

    /// `None` once it is undone.
    fn followed(
        &self,
        mut episode: Episode,
        around: &Around,
        shape: Option<Shape>,
        look: &Look,
    ) -> Option<Episode> {
        let is_undone = match episode.change {
            Change::Collapsed => {
                self.usual.zip(shape).is_none_or(|(usual, shape)| usual.is_back_at(shape))
            }
            change if self.has_collapsed(shape, Some(change), look) => {
                return Some(Episode::collapse(Some(episode.onset), look));
            }
            _ => episode.is_undone(self.looked, around, look),
        };
        (!is_undone).then_some(episode)
    }

    /// Whether it can be of a stream that has accepted so many points.
    pub fn is_sound(&self, accepted: u64) -> bool {
        let is_hour = |hour: Hour| hour.unsigned_abs() <= 1 << 29;
        self.looked <= accepted
            && self.past.as_ref().is_none_or(Past::is_sound)
            && self
                .episode
                .is_none_or(|episode| is_hour(episode.raised) && episode.onset <= accepted)
    }
}
