//! The detector's calls about measures.

use super::Detector;
use crate::window::Measures;

impl Detector {
    /// Says why the stream cannot take all of these.
    pub(crate) fn check_measures<'a>(
        &self,
        all: impl Iterator<Item = &'a Measures>,
    ) -> Result<(), String> {
        self.topics.state.history.measures.check(all)
    }

    /// Gives a stored point measures that have been checked. Returns whether there is such a point.
    pub(crate) fn add_measures(&mut self, id: &str, measures: &Measures) -> bool {
        let number = self.window.points.find(id);
        number
            .inspect(|&number| self.topics.add_measures(number, measures, &mut self.window))
            .is_some()
    }

    pub(crate) fn measure_names(&self) -> impl Iterator<Item = &str> {
        self.topics.state.history.measures.series.iter().map(|series| &series.name[..])
    }

    /// A stored point's value of a measure.
    pub(crate) fn measure_of(&self, id: &str, name: &str) -> Option<f64> {
        let point = self.window.points.get(self.window.points.find(id)?)?;
        point.measure(self.topics.state.history.measures.place_of(name)?)
    }
}
