//! The measures' history, in snapshots.

use super::files::decode;
use super::points::{narrowed, put_list};
use crate::store::Unreadable;
use crate::store::sections::Sections;
use crate::stored::{self, sum_row::At};
use crate::topics::{MeasureHistory, Scale, Series, SumRow, Sums};
use crate::window::{MOST_MEASURES, Zone};
use std::io;

impl From<&Series> for stored::Measure {
    fn from(Series { name, outcome, scale, .. }: &Series) -> Self {
        let Scale { unit, largest, has_fractions, has_negatives } = *scale;
        Self {
            name: name.clone(),
            outcome: outcome.clone(),
            unit,
            largest,
            has_fractions,
            has_negatives,
        }
    }
}

/// Without its sums, which [`read_sums`] adds.
impl From<stored::Measure> for Series {
    fn from(
        stored::Measure { name, outcome, unit, largest, has_fractions, has_negatives }: stored::Measure,
    ) -> Self {
        Self {
            name,
            outcome,
            scale: Scale { unit, largest, has_fractions, has_negatives },
            ..Self::default()
        }
    }
}

pub fn put_sums(out: &mut Sections, history: &MeasureHistory) -> io::Result<()> {
    let rows = (0..).zip(&history.series).flat_map(|(measure, series)| {
        let hours = series.hours.all().map(|(hour, row)| (Some(At::Hour(hour)), row));
        let days = series.days.all().map(|(day, row)| (Some(At::Day(day)), row));
        let message = move |(at, row): (_, &SumRow)| stored::SumRow {
            measure,
            at,
            zones: row.entries().map(|(zone, _)| zone.0.into()).collect(),
            sums: row
                .entries()
                .flat_map(|(_, sums)| [sums.count, sums.values, sums.levels, sums.levels_sq])
                .collect(),
        };
        hours.chain(days).chain([(None, &series.totals)]).map(message)
    });
    put_list(out, "measure-sums", rows)
}

pub fn read_sums(body: &[u8], into: &mut MeasureHistory) -> Result<(), Unreadable> {
    for stored::SumRow { measure, at, zones, sums } in decode::<stored::MeasureSums>(body)?.rows {
        let place = measure as usize;
        if place >= MOST_MEASURES || sums.len() != 4 * zones.len() {
            return Err(Unreadable::damaged("its sums are not of its measures"));
        }
        // The size of a backup is worked out from one section at a time, and so without the names.
        into.series.resize_with(into.series.len().max(place + 1), Series::default);
        let series = &mut into.series[place];
        for (zone, &[count, values, levels, levels_sq]) in zones.into_iter().zip(sums.as_chunks().0)
        {
            let (zone, sums) = (Zone(narrowed(zone)), Sums { count, values, levels, levels_sq });
            match at {
                Some(At::Hour(hour)) => series.hours.add(hour, zone, sums),
                Some(At::Day(day)) => series.days.add(day, zone, sums),
                None => series.totals.add(zone, sums),
            }
        }
    }
    Ok(())
}
