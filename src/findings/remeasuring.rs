//! The ledger's part in findings about measures.

use super::counted::first_number_in;
use super::extent::Extent;
use super::finding::Finding;
use super::ledger::{Ledger, unknown_rhythm};
use super::life::{Ending, LifeEvent, Over};
use super::measured::Measured;
use super::track::Track;
use crate::changes::{Context, Excused, FindingKind, MeasureChange, Moment};
use crate::topics::HOUR_MS;
use crate::window::Hour;

impl Ledger {
    /// Each finding about this measure, with what became of its change.
    pub fn about<'a>(
        &'a self,
        name: &str,
    ) -> impl Iterator<Item = (&'a Finding, &'a Measured, Option<Over>)> {
        self.findings.iter().filter_map(move |finding| {
            let measured = finding.measured.as_ref().filter(|measured| measured.name == name)?;
            let life =
                self.position(finding.id).map_or(finding.life(None), |at| self.tracks[at].life);
            Some((finding, measured, life.over()))
        })
    }

    /// See [`crate::changes::Known::excused`].
    pub fn excused_hours(&self, name: &str) -> [Vec<Excused<'_>>; 2] {
        let [mut from_past, mut from_tested] = [Vec::new(), Vec::new()];
        for (finding, measured, over) in self.about(name) {
            let is_void = finding.ended.is_some_and(|end| end.why.forgets_region());
            let hours = match over {
                _ if is_void || (measured.cells.is_empty() && !measured.is_of_all_topics) => {
                    continue;
                }
                None => measured.hours.start..Hour::MAX,
                Some(Over::Stopped(_)) => measured.hours.start..measured.hours.end + 1,
                // What it has become is now usual.
                Some(Over::Stayed(_)) => Hour::MIN..measured.hours.start + 1,
            };
            // While all topics have moved, each can still be compared with the others.
            if over.is_some() || !measured.is_of_all_topics {
                from_tested.push(Excused { cells: &measured.cells, hours: hours.clone() });
            }
            from_past.push(Excused { cells: &measured.cells, hours });
        }
        [from_past, from_tested]
    }

    /// The findings at the positions `parts` were first signs of it.
    pub(super) fn raise_measured(
        &mut self,
        change: &MeasureChange,
        parts: Vec<usize>,
        context: &Context,
    ) {
        let topics = context.stores.topics;
        parts.into_iter().for_each(|at| self.end(at, Ending::Merged, context));
        let name = &topics.history.measures.series[change.measure].name;
        let measured = Measured::of(change, &self.excused_hours(name)[0], topics);
        self.last_id += 1;
        let start = measured.hours.start;
        let timestamp_ms = if topics.history.is_timed { i64::from(start) * HOUR_MS } else { 0 };
        let onset = Moment { number: first_number_in(start, context), timestamp_ms };
        let (kind, at) = (FindingKind::Measure, self.tracks.len());
        self.findings.push(Finding {
            strength: change.strength,
            unknown_rhythm: unknown_rhythm(kind, context),
            ..Finding::new(self.last_id, kind, onset, context.now)
        });
        self.tracks.push(Track::new(self.last_id, kind, onset, context.now.number));
        self.set_measured(at, measured, context);
        self.find_measured_members(at, context);
        self.pair(at).into_iter().for_each(|(_, finding)| _ = finding.update_severity());
        self.announce(at, context.now);
    }

    /// Adds a change to a finding, which opens again if it had stopped.
    pub(super) fn join_measured(&mut self, at: usize, change: &MeasureChange, context: &Context) {
        let Some(mut measured) = self.pair(at).and_then(|(_, finding)| finding.measured.clone())
        else {
            return;
        };
        measured.add_cells(&change.cells);
        measured.hours.end = measured.hours.end.max(change.hours.end);
        measured.renew(&self.excused_hours(&measured.name)[0], context.stores.topics);
        self.set_measured(at, measured, context);
        self.tracks[at].progress.resume_at(context.now.number);
        self.find_measured_members(at, context);
        self.apply(at, LifeEvent::Resume, context);
    }

    fn set_measured(&mut self, at: usize, measured: Measured, context: &Context) {
        let Some((_, finding)) = self.pair(at) else { return };
        let share = measured.share(context.stores.topics);
        (finding.share_before, finding.share_now) = (share, share);
        finding.extent = Extent::steady(measured.count, measured.count as f64, share);
        finding.measured = Some(measured);
    }

    /// It reads the window again, since values may have been added to its points. It also describes the finding anew.
    pub(super) fn find_measured_members(&mut self, at: usize, context: &Context) {
        let Some((_, finding)) = self.pair(at) else { return };
        let members = finding
            .measured
            .iter()
            .flat_map(|measured| measured.members(finding.onset.number, context));
        let members: Vec<_> = members.collect();
        self.extend(at, &members, context);
    }

    /// The hours before `end` are complete. Returns whether the change has stopped.
    pub(super) fn remeasure(&mut self, at: usize, end: Hour, context: &Context) -> bool {
        let Some(mut measured) = self.pair(at).and_then(|(_, finding)| finding.measured.clone())
        else {
            return false;
        };
        let has_stopped =
            measured.follow(end, &self.excused_hours(&measured.name)[0], context.stores.topics);
        if has_stopped {
            let track = &mut self.tracks[at];
            track.progress.last_seen =
                first_number_in(measured.hours.end, context).max(track.onset.number);
        }
        self.set_measured(at, measured, context);
        has_stopped
    }
}
