//! Deleting points, from every part that mentions them.

use super::Detector;
use super::ingest::Event;
use crate::window::{Erasure, Tags};

/// What a deletion came to.
pub struct Deleted {
    /// How many of the points were stored.
    pub count: usize,
    /// With the ids of all the points that its tags have led to.
    pub erasure: Erasure,
    /// The findings that have ended for want of members.
    pub events: Vec<Event>,
}

impl Detector {
    /// Removes the points with these ids from the window, the watched points, the incidents, the topics and the
    /// findings.
    /// Returns how many were stored.
    pub fn delete(&mut self, ids: &[String]) -> usize {
        self.delete_reporting(ids, &Tags::new()).count
    }

    /// Also deletes every point that has all of `tags`, if there are any.
    pub(crate) fn delete_reporting(&mut self, ids: &[String], tags: &Tags) -> Deleted {
        let mut erasure = Erasure { tags: tags.clone(), ..Erasure::default() };
        let mut numbers = Vec::new();
        for id in ids.iter().cloned().chain(self.ids_by_tags(&erasure)) {
            self.watches.remove(&id);
            if let Some(number) = self.window.points.find(&id) {
                self.window.evict(number, self.window.accepted);
                numbers.push(number);
            }
            erasure.ids.insert(id);
        }
        self.scoring.state.groups.forget(&self.absent_groups());
        self.incidents.forget(&erasure);
        let erased_cells = self.topics.forget(&erasure, &numbers, &mut self.window, &self.options);
        let (findings, stores) = self.findings_and_stores();
        findings.follow_cells(&erased_cells, stores);
        let ended = findings.forget(&erasure, &numbers, stores);
        self.settle_departures(&numbers);
        Deleted {
            count: numbers.len(),
            erasure,
            events: ended.into_iter().map(Event::from).collect(),
        }
    }

    /// Those of stored points, and of points that have left the window but whose tags an incident still has.
    fn ids_by_tags(&self, erasure: &Erasure) -> Vec<String> {
        if erasure.tags.is_empty() {
            return Vec::new();
        }
        let stored = self.stored().filter(|(_, point)| erasure.matches_tags(|key| point.tag(key)));
        // If a stored point has such an id, it has taken it over, and goes by its own tags.
        let departed = self
            .incidents
            .mentions()
            .filter(|(id, tags)| erasure.covers(id, tags) && !self.is_stored(id))
            .map(|(id, _)| id.to_string());
        stored.map(|(number, point)| point.id(number)).chain(departed).collect()
    }
}
