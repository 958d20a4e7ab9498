//! Each measure among a finding's points, beside the stream's.

use super::finding::Finding;
use crate::changes::{OF_BASELINE, Stores, cores};
use crate::index::View;
use crate::topics::{MeasureBin, MeasureFigures, Series, Sums, hour_of};
use crate::window::{Hour, StoredPoint, Zone};
use std::ops::Range;

/// A history has at most so many bins.
const BINS: Hour = 32;

/// Where a finding's values are read from.
enum Values<'a> {
    Members(Vec<&'a StoredPoint>),
    /// Without any, it is the whole stream.
    Zones(Vec<Zone>),
}

impl Values<'_> {
    fn sum(&self, place: usize, series: &Series, hours: Range<Hour>) -> Sums {
        match self {
            Self::Zones(zones) => series.sum(zones, hours),
            Self::Members(by_hour) => {
                let [start, end] = [hours.start, hours.end]
                    .map(|hour| by_hour.partition_point(|point| point.tally.hour < hour));
                by_hour[start..end]
                    .iter()
                    .filter_map(|point| point.measure(place))
                    .map(|value| series.scale.sums_of(value))
                    .sum()
            }
        }
    }
}

/// From its members while most are stored, and then from its topics. A finding about a measure has only the worse
/// points as members, and goes by its cells.
fn values_and_hours<'a>(
    finding: &Finding,
    stores: Stores<'a>,
    view: View,
) -> Option<(Values<'a>, Range<Hour>)> {
    if let Some(measured) = &finding.measured {
        let is_known = measured.is_of_all_topics || !measured.cells.is_empty();
        return is_known.then(|| (Values::Zones(cores(&measured.cells)), measured.hours.clone()));
    }
    let own = finding.members.iter().filter(|member| member.number < OF_BASELINE);
    let mut members: Vec<_> =
        own.filter_map(|member| Some(stores.get(member.number, view)?.0)).collect();
    if 2 * members.len() > finding.members.len() {
        members.sort_by_key(|point| point.tally.hour);
        let hours = members.first()?.tally.hour..members.last()?.tally.hour + 1;
        return Some((Values::Members(members), hours));
    }
    let (history, cells) =
        (&stores.topics.history, stores.topics.cells_of(&finding.description.topics));
    let last = finding.ended.map_or(
        finding.history.last().map_or(finding.raised.timestamp_ms, |bin| bin.timestamp_ms),
        |end| end.at.timestamp_ms,
    );
    (history.is_timed && !cells.is_empty()).then(|| {
        (Values::Zones(cores(&cells)), hour_of(finding.onset.timestamp_ms)..hour_of(last) + 1)
    })
}

pub fn measures_of(finding: &Finding, stores: Stores, view: View) -> Vec<MeasureFigures> {
    let history = &stores.topics.history;
    let all: Vec<_> = history
        .measures
        .series
        .iter()
        .enumerate()
        .filter(|(_, series)| series.has_values())
        .collect();
    let Some((values, hours)) =
        (!all.is_empty()).then(|| values_and_hours(finding, stores, view)).flatten()
    else {
        return Vec::new();
    };
    // The history reaches as far back before the onset as it has lasted, and at least half its length.
    let width = (2 * (hours.end - hours.start).max(1) + BINS - 1) / BINS;
    let figures = |(place, series): (usize, &Series)| {
        let sums =
            |hours: Range<Hour>| [values.sum(place, series, hours.clone()), series.sum(&[], hours)];
        let starts = (-BINS / 2..BINS / 2)
            .map(|bin| hours.start + bin * width)
            .filter(|&start| start < hours.end);
        let bins = starts
            .map(|start| (start, sums(start..hours.end.min(start + width))))
            .filter(|(_, [own, _])| own.count > 0.0);
        let [own, stream] = sums(hours.clone());
        MeasureFigures {
            history: bins
                .map(|(start, sums)| MeasureBin::of(series, start, history.is_timed, sums))
                .collect(),
            ..MeasureFigures::of(series, own, stream, None)
        }
    };
    all.into_iter().map(figures).collect()
}
