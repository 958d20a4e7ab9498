//! What a finding is about, over time, against what was expected without it.

use super::band::{Chart, ChartBin, Count, DEVIATIONS, Expected, Unit, bands, rounded};
use super::course::Course;
use crate::Detector;
use crate::changes::{FindingKind, Past, WEEKS, cores, median};
use crate::findings::{Finding, Measured, Report};
use crate::topics::{DAY, MeasureBin, MeasureKind, TopicState, hour_of};

/// Bins that all begin within so short a time, as from a file without times, go by their numbers.
const SHORTEST_MS: u64 = 60_000;
/// A rhythm counts as far as it shows beside so many points, since a few follow none.
const RHYTHM_PRIOR_POINTS: f64 = 10.0;
/// The median of the square of a standard normal variable.
const MEDIAN_SQUARE: f64 = 0.455;
/// A measure's scatter is learned from at least so many bins before the onset.
const FEWEST_BINS: usize = 3;
/// Among fewer values, chance can give nearly any rate, and the band would hide the change.
const FEWEST_VALUES: u64 = 20;

pub fn finding_chart(report: &Report, detector: &Detector) -> Chart {
    let (finding, state) = (&report.finding, detector.topic_state());
    match &finding.measured {
        Some(measured) => {
            let figures = report.measures.iter().find(|each| each.name == measured.name);
            let bins = figures.map_or(&[][..], |figures| &figures.history);
            of_measure(finding, measured, bins, state.history.is_timed)
        }
        None if finding.kind == FindingKind::Volume => of_volume(finding, Course::of(detector)),
        None => of_share(finding, state),
    }
}

/// It reaches as far to each side as it has lasted, and at least a day.
fn of_volume(finding: &Finding, course: Course) -> Chart {
    let onset = hour_of(finding.onset.timestamp_ms);
    let end = finding.ended.map_or(course.last, |end| hour_of(end.at.timestamp_ms));
    let margin = (end - onset).max(DAY);
    course.chart(&[], onset - margin..end + margin, onset)
}

fn of_share(finding: &Finding, state: &TopicState) -> Chart {
    let history = &finding.history;
    let times: Vec<_> = history.iter().map(|bin| bin.timestamp_ms).filter(|&ms| ms != 0).collect();
    let is_timed = 2 * times.len() > history.len()
        && times.first().zip(times.last()).is_some_and(|(a, b)| a.abs_diff(*b) >= SHORTEST_MS);
    let mut number =
        finding.history_end as f64 - history.iter().map(|bin| bin.points as f64).sum::<f64>();
    let mut bins = Vec::new();
    for (at, bin) in history.iter().enumerate() {
        let place = if is_timed { bin.timestamp_ms as f64 } else { number };
        number += bin.points as f64;
        // The last bin says little until it is half full.
        let is_filling = at + 1 == history.len() && 2 * bin.points < history[0].points;
        if bin.points > 0 && !is_filling && (!is_timed || has_believed_time(finding, at)) {
            bins.push((place, bin.points as f64, bin.hits as f64));
        }
    }
    let onset =
        if is_timed { finding.onset.timestamp_ms as f64 } else { finding.onset.number as f64 };
    let starts: Vec<_> = bins.iter().map(|bin| bin.0).collect();
    let rhythm = is_timed.then(|| rhythm_of(finding, &starts, state)).flatten();
    let count = |(at, &(_, points, hits)): (usize, &(f64, f64, f64))| {
        let usual = points * finding.share_before * rhythm.as_ref().map_or(1.0, |all| all[at]);
        Count {
            seen: hits,
            expected: Some(Expected { counts: [usual; 2], times: WEEKS as usize }),
            is_ordinary: starts.get(at + 1).is_some_and(|&end| end <= onset),
        }
    };
    let counts: Vec<_> = bins.iter().enumerate().map(count).collect();
    let bin = |(&(place, points, hits), band): (&(f64, f64, f64), Option<[f64; 2]>)| {
        let share = |count: f64| rounded((count / points).min(1.0));
        ChartBin(place, share(hits), band.map(|band| band.map(share)))
    };
    let bins = bins.iter().zip(bands(&counts)).map(bin).collect();
    Chart { unit: Unit::Share, is_timed, step: None, bins }
}

/// A bin has the time of its first point, which may lack one or have a wrong one. It then stands out of order.
fn has_believed_time(finding: &Finding, at: usize) -> bool {
    let time =
        |at: usize| finding.history.get(at).map(|bin| bin.timestamp_ms).filter(|&ms| ms != 0);
    let Some(own) = time(at) else { return false };
    let mut all: Vec<_> = (0..finding.history.len()).filter_map(time).collect();
    all.sort_unstable();
    let (low, high) = (all[all.len() / 4], all[all.len() * 3 / 4]);
    let margin = high.saturating_sub(low).saturating_mul(all.len() as i64);
    (low.saturating_sub(margin)..=high.saturating_add(margin)).contains(&own)
}

/// For each bin, the factor by which the finding's topics usually have more of the traffic at those hours than at
/// the hours since its onset.
fn rhythm_of(finding: &Finding, starts_ms: &[f64], state: &TopicState) -> Option<Vec<f64>> {
    let is_known_traffic = matches!(finding.kind, FindingKind::Surge | FindingKind::Fade);
    let zones = cores(&state.cells_of(&finding.description.topics));
    let onset = hour_of(finding.onset.timestamp_ms);
    let past = Past::of(state, onset).filter(|_| is_known_traffic && !zones.is_empty())?;
    let hours = |at: usize| {
        let start = hour_of(starts_ms[at] as i64);
        start..starts_ms.get(at + 1).map_or(start, |&ms| hour_of(ms as i64)).max(start + 1)
    };
    let usual =
        |at| Some((past.usual(&zones, &hours(at), onset)?.by_share, past.count(&[], hours(at))));
    let usuals: Vec<_> = (0..starts_ms.len()).map(usual).collect();
    let since =
        (0..starts_ms.len()).filter(|&at| hours(at).end > onset).filter_map(|at| usuals[at]);
    let (own, all) = since.fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.1));
    let factor = |(usual, total): (f64, f64)| {
        (usual + RHYTHM_PRIOR_POINTS) / (total * own / all + RHYTHM_PRIOR_POINTS)
    };
    (own > 0.0).then(|| usuals.iter().map(|usual| usual.map_or(1.0, factor)).collect())
}

fn of_measure(
    finding: &Finding,
    measured: &Measured,
    bins: &[MeasureBin],
    is_timed: bool,
) -> Chart {
    let place = |ms: i64, number: u64| if is_timed { ms as f64 } else { number as f64 };
    let onset = place(finding.onset.timestamp_ms, finding.onset.number);
    let is_ordinary = |bin: &MeasureBin| place(bin.timestamp_ms, bin.number) < onset;
    let is_rate = measured.kind == MeasureKind::Rate;
    let bins = &if is_rate { pooled(bins, is_ordinary) } else { bins.to_vec() };
    let (unit, bands) = match measured.kind {
        MeasureKind::Rate => (Unit::Share, rate_bands(measured.value_before, bins, is_ordinary)),
        _ => (Unit::Number, value_bands(measured, bins, is_ordinary)),
    };
    let bin = |(bin, band): (&MeasureBin, Option<[f64; 2]>)| {
        let band = band.map(|band| band.map(rounded));
        ChartBin(place(bin.timestamp_ms, bin.number), rounded(bin.own.value), band)
    };
    Chart { unit, is_timed, step: None, bins: bins.iter().zip(bands).map(bin).collect() }
}

/// Joins a rate's bins until each has enough values, but none across the onset.
fn pooled(bins: &[MeasureBin], is_ordinary: impl Fn(&MeasureBin) -> bool) -> Vec<MeasureBin> {
    let mut all: Vec<MeasureBin> = Vec::new();
    for bin in bins {
        match all.last_mut() {
            Some(last)
                if last.own.count < FEWEST_VALUES && is_ordinary(last) == is_ordinary(bin) =>
            {
                last.own.count += bin.own.count;
                let weight = bin.own.count as f64 / last.own.count.max(1) as f64;
                last.own.value += weight * (bin.own.value - last.own.value);
            }
            _ => all.push(*bin),
        }
    }
    all
}

fn rate_bands(
    usual: f64,
    bins: &[MeasureBin],
    is_ordinary: impl Fn(&MeasureBin) -> bool,
) -> Vec<Option<[f64; 2]>> {
    // It is the rarer outcome that is counted.
    let rarer = |rate: f64| if usual > 0.5 { 1.0 - rate } else { rate };
    let count = |bin: &MeasureBin| {
        let [seen, usual] = [bin.own.value, usual].map(|rate| rarer(rate) * bin.own.count as f64);
        let expected = Some(Expected { counts: [usual; 2], times: WEEKS as usize });
        Count { seen, expected, is_ordinary: is_ordinary(bin) }
    };
    let as_rates = |(band, bin): (Option<[f64; 2]>, &MeasureBin)| {
        let [one, other] = band?.map(|count| rarer((count / bin.own.count as f64).min(1.0)));
        Some([one.min(other), one.max(other)])
    };
    bands(&bins.iter().map(count).collect::<Vec<_>>()).into_iter().zip(bins).map(as_rates).collect()
}

/// An amount strays by a factor, and a score by a difference.
fn value_bands(
    measured: &Measured,
    bins: &[MeasureBin],
    is_ordinary: impl Fn(&MeasureBin) -> bool,
) -> Vec<Option<[f64; 2]>> {
    let usual = measured.value_before;
    let by_factor = measured.kind == MeasureKind::Amount
        && bins.iter().map(|bin| bin.own.value).chain([usual]).all(|value| value > 0.0);
    let error = |value: f64| if by_factor { (value / usual).ln() } else { value - usual };
    let ordinary = bins.iter().filter(|bin| is_ordinary(bin));
    let mut squares: Vec<_> =
        ordinary.map(|bin| error(bin.own.value).powi(2) * bin.own.count as f64).collect();
    let variance = (squares.len() >= FEWEST_BINS).then(|| median(&mut squares) / MEDIAN_SQUARE);
    let band = |bin: &MeasureBin| {
        let reach = DEVIATIONS * (variance? / bin.own.count.max(1) as f64).sqrt();
        Some(
            [-reach, reach]
                .map(|error| if by_factor { usual * error.exp() } else { usual + error }),
        )
    };
    bins.iter().map(band).collect()
}
