//! Tells the watched points how the stream stands: its time, its rhythm, and whether it has shifted.

use super::Detector;
use crate::changes::{FindingKind, Past, cores};
use crate::findings::Ending;
use crate::topics::{TopicState, WEEK};
use crate::watch::{Look, Rhythm};
use crate::window::{Hour, LONGEST_SEGMENT};

/// A stream is slow if its points are so far apart, at which a segment takes over four hours.
const SLOW_MS: i64 = 60_000;
/// A rhythm takes this factor, with so many points added to both counts. Less is more likely chance.
const LEAST_RHYTHM: f64 = 1.5;
const PRIOR_POINTS: f64 = 10.0;

/// The first of the latest hours that have had so many points.
fn start_of_latest(points: f64, now: Hour, state: &TopicState) -> Hour {
    let (mut rows, mut counted) = (state.history.hours.rows(Hour::MIN..now + 1).rev(), 0.0);
    let first = rows.find(|(_, row)| {
        counted += row.total() as f64;
        counted >= points
    });
    first.or(state.history.hours.all().next()).map_or(now, |(hour, _)| hour)
}

/// That of the topic nearest to a vector, if it is known.
fn rhythm_near<'a>(vector: &[f32], now: Hour, state: &'a TopicState) -> Option<Rhythm<'a>> {
    let past = Past::of(state, now)?;
    let topic = state.cells[usize::from(*state.nearest_cells(vector, 1).first()?)].topic;
    let zones = cores(&state.cells_of(&[topic]));
    Some(Box::new(move |[before, since]| {
        let [start, onset] =
            [before + since, since].map(|points| start_of_latest(points, now, state));
        let (before, since) = (start.min(onset - 1)..onset, onset..now + 1);
        let share = past.count(&zones, before.clone()) / past.count(&[], before).max(1.0);
        let level = share * past.count(&[], since.clone());
        let usual = past.usual(&zones, &since, onset).map_or(level, |usual| usual.by_share);
        let is_clear =
            level.max(usual) + PRIOR_POINTS >= LEAST_RHYTHM * (level.min(usual) + PRIOR_POINTS);
        if is_clear { (usual + 1.0) / (level + 1.0) } else { 1.0 }
    }))
}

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
            rhythm_near: Box::new(move |vector| rhythm_near(vector, hour, state)),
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
