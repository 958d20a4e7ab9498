//! A measure that has risen or fallen in a region, or in all.

use super::past::Hours;
use super::residuals::Residuals;
use super::usual_values::{Source, UsualValues};
use crate::window::{CellId, Hour};

/// An onset is sought up to this multiple of the span back.
const ONSET_SPANS: Hour = 2;

#[derive(Clone, Debug)]
pub struct MeasureChange {
    /// Its place among the stream's measures.
    pub measure: usize,
    /// In rising order. There are none if it is of all topics.
    pub cells: Vec<CellId>,
    /// From its onset.
    pub hours: Hours,
    /// Beyond what was to be expected. See [`UsualValues`].
    pub shift: f64,
    /// The evidence, as a multiple of the threshold.
    pub strength: f64,
}

impl MeasureChange {
    /// With its likeliest first hour, in the place of that of the span that was tested.
    pub fn dated(self, usual: &UsualValues) -> Self {
        let (source, Hours { start, end }) =
            (Source { cells: &self.cells, ..usual.source }, self.hours);
        let (mut since, mut best) = (Residuals::default(), (0.0, start));
        // Half of a young stream's past is left, or nothing would say what was usual before.
        let first = source.series.hours.rows(Hour::MIN..start).next().map_or(start, |row| row.0);
        let earliest = (end - ONSET_SPANS * (end - start)).max(first.midpoint(start));
        for (hour, row) in source.series.hours.rows(earliest..end).rev() {
            source.visit(row, |cell, sums| {
                since = since + usual.residuals(cell, sums, sums.count).unwrap_or_default()
            });
            if since.count > 0.0 && since.shift(usual.unit) * self.shift > 0.0 {
                let fit = match usual.unit {
                    Some(_) => (since.levels - since.usual_levels).powi(2) / since.count,
                    None => since.fit(0.0, None),
                };
                best = if fit > best.0 { (fit, hour) } else { best };
            }
        }
        Self { hours: best.1..end, ..self }
    }
}
