//! Reads the times of one column, in the format that was named or that its values show.

use super::time_spelling::{self, Reading, in_zone};
use super::value::Value;
use crate::times;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::tz::{Offset, TimeZone};
use std::cell::OnceCell;
use std::ops::Range;

const DAY_MS: f64 = 86_400_000.0;
/// Spreadsheets count days from the end of 1899. This is 1970.
const SERIAL_OF_1970: f64 = 25_569.0;
/// The years 1990 to 2099. As seconds, these would all be on the first day of 1970.
const LIKELY_SERIALS: Range<f64> = 32_874.0..73_051.0;
/// No spreadsheet has a later day.
const LAST_SERIAL: f64 = 2_958_465.0;

#[derive(Clone, PartialEq)]
pub enum TimeFormat {
    DayFirst,
    MonthFirst,
    Count(Unit),
    /// As for `strftime`.
    Pattern(String),
}

/// What a number counts.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds,
    Milliseconds,
    SerialDays,
    /// It is a date's digits, as in 20261223, with those of a time of day or without.
    Digits,
    /// Seconds since 1970 or a part of them, by its size.
    BySize,
}

impl std::str::FromStr for TimeFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text {
            "day-first" => Self::DayFirst,
            "month-first" => Self::MonthFirst,
            "seconds" => Self::Count(Unit::Seconds),
            "milliseconds" => Self::Count(Unit::Milliseconds),
            "serial" => Self::Count(Unit::SerialDays),
            _ if text.contains('%') => Self::Pattern(text.into()),
            _ => Err(
                "expected day-first, month-first, seconds, milliseconds, serial, or a pattern such as '%d/%m/%Y %H:%M'",
            )?,
        })
    }
}

impl TimeFormat {
    pub fn is_pattern(&self) -> bool {
        matches!(self, Self::Pattern(_))
    }
}

fn from_digits(count: f64) -> Option<DateTime> {
    let digits =
        (count.fract() == 0.0 && (1e7..1e14).contains(&count)).then(|| count.to_string())?;
    let time = DateTime::strptime("%Y%m%d%H%M%S", format!("{digits:0<14}")).ok()?;
    ([8, 12, 14].contains(&digits.len()) && (1990..2100).contains(&time.year())).then_some(time)
}

impl Unit {
    fn likely_for(count: f64) -> Self {
        match from_digits(count) {
            Some(_) => Self::Digits,
            None if LIKELY_SERIALS.contains(&count) => Self::SerialDays,
            None => Self::BySize,
        }
    }
}

pub struct TimeReader {
    format: Option<TimeFormat>,
    zone: TimeZone,
    has_decimal_comma: bool,
    /// The first number settles it, so that seconds from 0 on never turn into days.
    unit: OnceCell<Unit>,
}

impl TimeReader {
    pub fn new(format: Option<TimeFormat>, zone: TimeZone, has_decimal_comma: bool) -> Self {
        let unit = match format {
            Some(TimeFormat::Count(unit)) => unit.into(),
            _ => OnceCell::new(),
        };
        Self { format, zone, has_decimal_comma, unit }
    }

    pub fn unit(&self) -> Option<Unit> {
        self.unit.get().copied()
    }

    pub fn read(&self, value: &Value) -> Option<Reading> {
        let count = match value {
            Value::Time(ms) => return Some(Reading::Certain(*ms)),
            Value::LocalTime(ms) => return self.local(*ms).map(Reading::Certain),
            Value::Other(text) => text.parse().ok(),
            _ => value.number(self.has_decimal_comma),
        };
        match (&self.format, count.filter(|count| count.is_finite())) {
            (Some(TimeFormat::Pattern(pattern)), _) => {
                self.by_pattern(pattern, &value.text()).map(Reading::Certain)
            }
            (_, Some(count)) => self.count(count).map(Reading::Certain),
            (format, None) => match (time_spelling::read(&value.text(), &self.zone)?, format) {
                (Reading::DayOrMonth(both), Some(TimeFormat::DayFirst)) => {
                    both.day_first.map(Reading::Certain)
                }
                (Reading::DayOrMonth(both), Some(TimeFormat::MonthFirst)) => {
                    both.month_first.map(Reading::Certain)
                }
                (reading, _) => Some(reading),
            },
        }
    }

    /// From what a clock on the wall showed, counted as if that were UTC.
    fn local(&self, ms: i64) -> Option<i64> {
        in_zone(Offset::UTC.to_datetime(Timestamp::from_millisecond(ms).ok()?), &self.zone)
    }

    fn count(&self, count: f64) -> Option<i64> {
        let whole = |ms: f64| (ms.abs() < 1e14).then(|| ms.round() as i64);
        match self.unit.get_or_init(|| Unit::likely_for(count)) {
            Unit::Seconds => whole(count * 1e3),
            Unit::Milliseconds => whole(count),
            Unit::SerialDays if (1.0..LAST_SERIAL).contains(&count) => {
                // To the second, since a fraction of a day is seldom written in full.
                self.local(1000 * ((count - SERIAL_OF_1970) * DAY_MS / 1e3).round() as i64)
            }
            Unit::SerialDays => None,
            Unit::Digits => in_zone(from_digits(count)?, &self.zone),
            Unit::BySize => times::from_count(count),
        }
    }

    fn by_pattern(&self, pattern: &str, text: &str) -> Option<i64> {
        let parts = strtime::parse(pattern, text).ok()?;
        let zoned = parts
            .to_timestamp()
            .or_else(|_| parts.to_zoned_datetime().map(|time| time.timestamp()));
        zoned
            .ok()
            .map(Timestamp::as_millisecond)
            .or_else(|| in_zone(parts.to_datetime().ok()?, &self.zone))
    }
}
