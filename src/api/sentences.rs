//! A finding in plain words.

pub use super::figures::{count, percent};

use super::measures::{title, value_text};
use crate::changes::{FindingKind, Moment};
use crate::describe::Description;
use crate::findings::{Ending, Finding, Measured, Report};
use crate::topics::MeasureKind;
use crate::zone;
use jiff::tz::TimeZone;

/// With so many points, a shift has filled its neighbourhoods.
const FILLED_POINTS: u64 = 2000;
/// The recent share is told too if it differs from the average by this factor, and rests on about so many points.
const MOVED_FACTOR: f64 = 1.5;
const MOVED_POINTS: f64 = 32.0;

/// A time of zero stands for none.
pub fn when(number: u64, timestamp_ms: i64) -> String {
    when_in(zone::current(), number, timestamp_ms)
}

/// A daemon's sentence about these times, which it has written in UTC, in the zone of this process.
pub fn in_own_zone(sentence: &str, times: impl IntoIterator<Item = i64>) -> String {
    let rewrite =
        |sentence: String, ms| sentence.replacen(&when_in(TimeZone::UTC, 0, ms), &when(0, ms), 1);
    times.into_iter().fold(sentence.into(), rewrite)
}

fn when_in(zone: TimeZone, number: u64, timestamp_ms: i64) -> String {
    match jiff::Timestamp::from_millisecond(timestamp_ms) {
        Ok(time) if timestamp_ms != 0 => {
            time.to_zoned_datetime(zone).strftime("%a %-d %b %Y %H:%M %Z").to_string()
        }
        _ => format!("point {}", count(number)),
    }
}

fn against(seen: u64, expected: f64) -> String {
    let points = if seen == 1 { "1 point".into() } else { format!("{} points", count(seen)) };
    match expected.round() as u64 {
        0 => format!("{points}, where next to none were expected"),
        1 => format!("{points}, where about 1 was expected"),
        usual => format!("{points}, where about {} were expected", count(usual)),
    }
}

fn change_of_measure(measured: &Measured, label: &str, has: &str) -> String {
    let Measured { name, outcome, kind, value, value_before, .. } = measured;
    let [now, before] =
        [value, value_before].map(|&each| value_text(each, *kind == MeasureKind::Rate));
    let traffic = match label {
        _ if measured.is_of_all_topics => "traffic across all topics".into(),
        "" => "one kind of traffic".into(),
        _ => format!("traffic about {label}"),
    };
    let figure = match kind {
        MeasureKind::Rate => format!("{} {now} of the time", title(name, outcome)),
        MeasureKind::Score => format!("a mean {name} of {now}"),
        MeasureKind::Amount => format!("a typical {name} of {now}"),
    };
    let way = if value > value_before { "up" } else { "down" };
    format!("{traffic} {has} {figure}, {way} from {before} ({} values)", count(measured.count))
}

/// What is or was the case.
fn change(Report { finding, has_baseline, .. }: &Report) -> String {
    let (now, before) = (percent(finding.share_now), percent(finding.share_before));
    let goes_on =
        finding.ended.is_none_or(|end| matches!(end.why, Ending::NowUsual | Ending::Expected));
    let (is, has) = if goes_on { ("is", "has") } else { ("was", "had") };
    let usual = match has_baseline {
        true => format!("against {before} of the baseline"),
        false if finding.kind == FindingKind::Fade => format!("down from {before}"),
        false => format!("up from {before}"),
    };
    match finding.kind {
        FindingKind::New if *has_baseline => {
            format!("{now} of traffic {is} something that the baseline lacks")
        }
        FindingKind::New => format!("{now} of traffic {is} something new"),
        FindingKind::Surge => format!("a known kind of traffic {has} surged to {now}, {usual}"),
        FindingKind::Fade => format!("a known kind of traffic {has} faded to {now}, {usual}"),
        FindingKind::Strays => {
            format!("{now} of traffic {is} scattered anomalies, where {before} is usual")
        }
        FindingKind::Copies => format!("{now} of traffic {is} copies or near-copies of one point"),
        FindingKind::Volume => {
            let (size, usual) = (finding.size, finding.usual_size.unwrap_or(0.0).round() as u64);
            let way = if size > usual { "above" } else { "below" };
            format!(
                "the traffic {is} far {way} its usual rate: {} points, where about {} are usual",
                count(size),
                count(usual)
            )
        }
        FindingKind::Measure => {
            let told = finding
                .measured
                .as_ref()
                .map(|each| change_of_measure(each, &finding.description.label, has));
            told.unwrap_or_default()
        }
        FindingKind::Mix => format!(
            "many topics {} changed their shares at once",
            if goes_on { "have" } else { "had" }
        ),
        FindingKind::Shift if *has_baseline => {
            format!("most of the traffic {is} unlike the baseline")
        }
        FindingKind::Shift if has_collapsed(finding) => {
            format!("most of the traffic {has} collapsed into few dimensions")
        }
        FindingKind::Shift => {
            format!("most of the traffic {has} moved at once, as when a model is swapped")
        }
    }
}

/// A shift's first points are few and far apart, which lowers their ABID too. So it must be lower still.
fn has_collapsed(finding: &Finding) -> bool {
    let part = if finding.size < FILLED_POINTS { 0.3 } else { 0.5 };
    let Description { abid, stream_abid, .. } = finding.description;
    abid.zip(stream_abid).is_some_and(|(own, usual)| own < part * usual)
}

pub fn sentence(report: &Report) -> String {
    let (finding, description) = (&report.finding, &report.finding.description);
    let at = |moment: Moment| when(moment.number, moment.timestamp_ms);
    let onset = at(finding.onset);
    let (span, remark) = match finding.ended.map(|end| (end.at, end.why)) {
        None => (format!("Since {onset}"), ""),
        Some((_, Ending::NowUsual)) => (format!("Since {onset}"), " This is now usual."),
        Some((_, Ending::Expected)) => (format!("Since {onset}"), " This is marked as expected."),
        Some((end, Ending::Stopped)) => (format!("From {onset} to {}", at(end)), ""),
        Some((_, Ending::Merged)) => {
            (format!("From {onset}"), " A wider change has taken its place.")
        }
        Some((_, Ending::Deleted)) => (format!("From {onset}"), " Its points have been deleted."),
    };
    let label = if description.label.is_empty() || finding.measured.is_some() {
        String::new()
    } else {
        format!(": {}", description.label)
    };
    let group = description
        .group
        .as_ref()
        .map(|group| format!(", in the group {group}"))
        .unwrap_or_default();
    let size = match finding.kind {
        FindingKind::Volume | FindingKind::Mix | FindingKind::Measure => String::new(),
        FindingKind::Shift => format!(" ({} points{group})", count(finding.size)),
        FindingKind::Fade => {
            format!(" ({}{group})", against(finding.extent.seen, finding.extent.expected))
        }
        _ => format!(" ({}{group})", against(finding.size, finding.extent.expected)),
    };
    let (recent, average) = (finding.extent.recent, finding.share_now);
    let has_moved = finding.is_open()
        && !size.is_empty()
        && finding.kind != FindingKind::Shift
        && recent.max(average) > MOVED_FACTOR * recent.min(average)
        && recent.max(average) * finding.extent.seen as f64 >= MOVED_POINTS * average;
    let lately =
        if has_moved { format!(" Lately it is at {}.", percent(recent)) } else { String::new() };
    let doubt = finding.unknown_rhythm.filter(|_| remark.is_empty());
    let doubt = doubt.map(|rhythm| {
        format!(" The stream's {rhythm} rhythm was not yet known, so this may be usual.")
    });
    format!("{span}, {}{label}{size}.{lately}{remark}{}", change(report), doubt.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_well_at_any_size() {
        let shares = [0.0, 1e-6, 0.0004, 0.0213, 0.0999, 0.3, 1.5].map(percent);
        assert_eq!(shares, ["0%", "under 0.01%", "0.04%", "2.1%", "10%", "30%", "100%"]);
        assert_eq!([7, 1000, 12_034_005].map(count), ["7", "1,000", "12,034,005"]);
        assert_eq!(against(155, 2.2), "155 points, where about 2 were expected");
        assert_eq!(against(1, 0.2), "1 point, where next to none were expected");
        assert_eq!(when(5, 1_767_880_800_000), "Thu 8 Jan 2026 14:00 UTC");
        assert_eq!([when(1200, 0), when(5, i64::MAX)], ["point 1,200", "point 5"]);
    }
}
