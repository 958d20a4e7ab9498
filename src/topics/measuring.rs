//! Works out the measures of each topic in a list.

use super::calendar::DAY;
use super::comparing::Comparison;
use super::measures::{MeasureBin, MeasureFigures, Series, SumRow, SumTable, Sums};
use super::state::TopicState;
use crate::window::{Hour, Zone};

/// One measure, with the stream's sums, which are the same for every topic.
struct Listed<'a> {
    series: &'a Series,
    /// Since the stream began, or in the latest period of a comparison.
    latest: SumRow,
    before: Option<SumRow>,
    /// For each row of its hours and of its days, if the history is asked for.
    of_rows: [Vec<Sums>; 2],
}

pub struct Measuring<'a> {
    all: Vec<Listed<'a>>,
    is_timed: bool,
}

impl<'a> Measuring<'a> {
    pub fn new(state: &'a TopicState, comparison: Option<&Comparison>, with_history: bool) -> Self {
        let listed = |series: &'a Series| {
            let within = |hours| {
                let mut all = SumRow::default();
                series
                    .rows(hours)
                    .flat_map(|(_, row)| row.entries())
                    .for_each(|(zone, sums)| all.add(zone, sums));
                all
            };
            let of_rows = |table: &SumTable| {
                table.all().filter(|_| with_history).map(|(_, row)| row.sum(&[])).collect()
            };
            Listed {
                series,
                latest: comparison
                    .map_or_else(|| series.totals.clone(), |both| within(both.latest.hours())),
                before: comparison.map(|both| within(both.before.hours())),
                of_rows: [&series.hours, &series.days].map(of_rows),
            }
        };
        let all = state.history.measures.series.iter().filter(|series| series.has_values());
        Self { all: all.map(listed).collect(), is_timed: state.history.is_timed }
    }

    pub fn of_stream(&self) -> Vec<MeasureFigures> {
        self.all.iter().map(|listed| listed.figures(&[])).collect()
    }

    /// There must be some.
    pub fn of_zones(&self, zones: &[Zone]) -> Vec<MeasureFigures> {
        let with_history = |listed: &Listed| {
            let bins = |table: &SumTable, of_stream: &[Sums], hours: Hour| {
                let all = table
                    .all()
                    .zip(of_stream)
                    .map(|((at, row), &stream)| (at * hours, [row.sum(zones), stream]));
                let bin = |(hour, sums)| MeasureBin::of(listed.series, hour, self.is_timed, sums);
                all.filter(|(_, [own, _])| own.count > 0.0).map(bin).collect()
            };
            MeasureFigures {
                history: bins(&listed.series.hours, &listed.of_rows[0], 1),
                daily_history: bins(&listed.series.days, &listed.of_rows[1], DAY),
                ..listed.figures(zones)
            }
        };
        self.all.iter().map(with_history).collect()
    }
}

impl Listed<'_> {
    fn figures(&self, zones: &[Zone]) -> MeasureFigures {
        let before = self.before.as_ref().map(|row| row.sum(zones));
        MeasureFigures::of(self.series, self.latest.sum(zones), self.latest.sum(&[]), before)
    }
}
