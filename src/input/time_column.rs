//! Which column says when each row came.

use super::column::Column;
use super::hints::Hints;
use super::names::{TimeName, time_name};
use super::row::Row;
use super::time_reader::{TimeReader, Unit};
use super::time_spelling::{Reading, is_clock};
use super::value::Value;
use crate::excerpt::quoted;
use crate::zone;
use jiff::tz::TimeZone;
use std::cmp::Reverse;

const HOUR_MS: i64 = 3_600_000;
/// 1990. A number that gives an earlier time is more likely a duration.
const EARLIEST_LIKELY_MS: i64 = 631_152_000_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precision {
    /// Numbers that count from the start of something else than 1970.
    Relative,
    Days,
    Hours,
    Finer,
}

/// `None` if the column's values are not times.
fn precision(column: &Column, hints: &Hints) -> Option<Precision> {
    let name = time_name(column.name.as_deref().unwrap_or_default());
    let is_named = name <= TimeName::OtherEvent;
    // Without a name to say so, neither a number nor a version such as 1.2.10 is a time.
    let is_spelled_out = |value: &Value| value.text().len() >= "1/2/2026".len();
    (is_named || (!column.is_numeric() && column.mostly(is_spelled_out))).then_some(())?;
    let reader =
        TimeReader::new(hints.time_format.clone(), TimeZone::UTC, column.has_decimal_comma);
    let read = |value: &Value| match reader.read(value)? {
        Reading::Certain(ms) => Some(ms),
        Reading::DayOrMonth(both) => both.day_first.or(both.month_first),
    };
    column.mostly(|value| read(value).is_some()).then_some(())?;
    let are_digits = reader.unit().is_some();
    let of = |ms: i64| match ms {
        ..EARLIEST_LIKELY_MS if are_digits => Precision::Relative,
        _ if ms % (24 * HOUR_MS) == 0 => Precision::Days,
        _ if ms % HOUR_MS == 0 => Precision::Hours,
        _ => Precision::Finer,
    };
    let finest = column.values.iter().filter_map(|value| read(value)).map(of).max()?;
    let is_usual = matches!(name, TimeName::Usual(_));
    (is_usual || (finest > Precision::Relative && (is_named || !are_digits))).then_some(finest)
}

/// A column of times, with a second one if the time of day stands apart from the date.
pub struct TimeColumn {
    /// Positions from 1.
    pub position: usize,
    pub clock: Option<usize>,
    reader: TimeReader,
}

impl TimeColumn {
    /// The likeliest among `columns`, and the positions of all that hold times.
    pub fn choose(columns: &[&Column], hints: &Hints) -> (Option<Self>, Vec<usize>) {
        let name = |column: &Column| time_name(column.name.as_deref().unwrap_or_default());
        let timed = columns.iter().filter_map(|&column| Some((column, precision(column, hints)?)));
        let timed: Vec<_> = timed.collect();
        // Of the names for when a row came, the finest column wins.
        let best = timed
            .iter()
            .filter(|(column, _)| name(column) < TimeName::Unrelated)
            .min_by_key(|(column, precision)| {
                (name(column).max(TimeName::Arrival), Reverse(*precision), name(column))
            });
        let is_passed_over = |column: &Column| {
            let is_untimed = timed.iter().all(|(other, _)| other.position != column.position);
            let is_likelier = best.is_none_or(|(best, _)| name(best) > TimeName::Arrival);
            let has_digits = |value: &Value| value.text().contains(|c: char| c.is_ascii_digit());
            is_untimed
                && is_likelier
                && name(column) <= TimeName::Arrival
                && !column.is_numeric()
                && column.mostly(has_digits)
        };
        for column in columns.iter().filter(|column| is_passed_over(column)) {
            let title = quoted(&column.title());
            hints.notes.say(format_args!(
                "{title} cannot be read as times, and is left out (see --time-format)"
            ));
        }
        let chosen = best.map(|(column, _)| Self::of(column, columns, hints));
        (chosen, timed.iter().map(|(column, _)| column.position).collect())
    }

    /// Takes this column, and says so.
    pub fn of(column: &Column, others: &[&Column], hints: &Hints) -> Self {
        let is_time_of_day = |other: &&&Column| {
            (other.is_named(&["time", "hour"]) || other.position == column.position + 1)
                && other.mostly(|value| is_clock(&value.text()))
        };
        let clock = others.iter().find(is_time_of_day).filter(|_| {
            !column.is_numeric()
                && hints.time_format.as_ref().is_none_or(|format| !format.is_pattern())
                && precision(column, hints) == Some(Precision::Days)
        });
        let reader =
            TimeReader::new(hints.time_format.clone(), zone::current(), column.has_decimal_comma);
        let first = column.values.iter().find_map(|value| reader.read(value));
        let titles: Vec<_> =
            [column].iter().chain(clock).map(|each| quoted(&each.title())).collect();
        let manner = match first.and(reader.unit()) {
            Some(Unit::SerialDays) => ", as a spreadsheet's days (see --time-format)",
            _ => "",
        };
        if hints.time_column.is_none() || clock.is_some() || !manner.is_empty() {
            hints.notes.say(format_args!("taking the times from {}{manner}", titles.join(" and ")));
        }
        Self { position: column.position, clock: clock.map(|clock| clock.position), reader }
    }

    /// Gives the row its time, unless the value is missing. The error says what is wrong with it.
    pub fn fill(&self, row: &mut Row, value: &Value, clock: Option<&Value>) -> Result<(), String> {
        if value.is_missing() || matches!(&value.text()[..], "" | "NaT" | "nan" | "NaN") {
            return Ok(());
        }
        let joined = clock.filter(|clock| !clock.is_missing()).map(|clock| {
            let date = value.text();
            let date = date.trim_end_matches("T00:00:00Z").trim_end_matches(" 00:00:00");
            Value::Text(format!("{date} {}", clock.text()).into())
        });
        let value = joined.as_ref().unwrap_or(value);
        match self.reader.read(value) {
            Some(Reading::Certain(ms)) => row.timestamp_ms = Some(ms),
            Some(Reading::DayOrMonth(both)) => {
                row.unsettled_time = Some((both, value.text()).into())
            }
            None => Err(format!("{} is not a time (see --time-format)", quoted(&value.text())))?,
        }
        Ok(())
    }
}
