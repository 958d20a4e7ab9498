//! Tells the watched points how the stream stands: its time, its rhythm, and whether it has shifted.

use super::Detector;
use super::topic_rhythm::rhythm_near;
use crate::changes::FindingKind;
use crate::findings::Ending;
use crate::topics::WEEK;
use crate::watch::Look;
use crate::window::LONGEST_SEGMENT;

/// A stream is slow if its points are so far apart, at which a segment takes over four hours.
const SLOW_MS: i64 = 60_000;

impl Detector {
    pub(super) fn look(&self) -> Look<'_> {
        let (state, window) = (&self.topics.state, &self.window);
        let hour = state.hour(window.accepted);
        let mut shifts =
            self.findings().iter().filter(|finding| finding.kind == FindingKind::Shift);
        let is_there = |why| !matches!(why, Ending::Stopped | Ending::Deleted);
        let shift =
            shifts.next_back().filter(|shift| shift.ended.is_none_or(|end| is_there(end.why)));
        Look {
            window,
            k: self.options.k,
            hour,
            visit_span: self.findings.visit_span(),
            week: state.history.hours.total(hour - WEEK..hour + 1),
            shift: shift.map(|shift| (shift.onset.number, shift.raised.number)),
            rhythm_near: Box::new(move |vector, latest| rhythm_near(vector, latest, hour, state)),
            landmarks: Default::default(),
        }
    }

    /// At fixed point numbers, so that no change depends on how points are batched or when it is read.
    pub(super) fn look_at_watches(&mut self) {
        let (votes, segment) = (&self.topics.state.calendar.votes, self.window.segment);
        let span =
            votes.back().zip(votes.front()).map_or(0, |(last, first)| last.saturating_sub(*first));
        let is_slow = span > SLOW_MS * votes.len() as i64;
        // A young stream's segments are short, and a look after each would take longer than its points do.
        let is_due =
            is_slow || segment.start / LONGEST_SEGMENT < self.window.accepted / LONGEST_SEGMENT;
        if is_due && self.watches.pinned() > 0 {
            let mut watches = std::mem::take(&mut self.watches);
            watches.look(&self.look(), is_slow);
            self.watches = watches;
        }
    }
}
