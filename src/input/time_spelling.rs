//! The ways that people and their programs spell a time in words and figures.

use crate::zone;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

/// In bytes. JavaScript's spelling, with its zone in words, is the longest.
const LONGEST: usize = 90;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const FILLERS: [&str; 9] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "at", "of"];
/// With their hours east of Greenwich. Those of North America are as e-mail has them (RFC 5322). Others
/// that stand for several zones, such as IST, are read only if `--timezone` has them.
const ABBREVIATIONS: [(&str, i8); 19] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("JST", 9),
    ("AEST", 10),
    ("AEDT", 11),
];

/// In milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Certain(i64),
    DayOrMonth(DayOrMonth),
}

/// Both readings of a date such as 3/4/2026. At least one is possible.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DayOrMonth {
    pub day_first: Option<i64>,
    pub month_first: Option<i64>,
}

/// An hour that the clocks repeat is taken for the first of the two, and one that they skip for the next.
pub fn in_zone(time: DateTime, zone: &TimeZone) -> Option<i64> {
    Some(zone.to_timestamp(time).ok()?.as_millisecond())
}

/// A time that names no zone is in `usual`.
pub fn read(text: &str, usual: &TimeZone) -> Option<Reading> {
    (text.len() <= LONGEST).then_some(())?;
    if let Ok(time) = text.parse::<jiff::Timestamp>() {
        return Some(Reading::Certain(time.as_millisecond()));
    }
    if let Some(time) = text.parse().ok().filter(|_| !text.ends_with(']')) {
        return in_zone(time, usual).map(Reading::Certain);
    }
    let text = text.split('(').next()?;
    let (date, time, after) = split_at_clock(text).unwrap_or((text, Time::midnight(), ""));
    // C's `ctime` has the year last.
    let (years, zones): (Vec<_>, Vec<_>) = after
        .split(|c: char| c.is_whitespace() || c == ',')
        .filter(|word| !word.is_empty())
        .partition(|word| word.bytes().all(|byte| byte.is_ascii_digit()));
    let has_clock = date.len() < text.len();
    let (date, zones) = match date.trim_end().rsplit_once(' ') {
        Some((date, zone @ ("UTC" | "GMT"))) if !has_clock => (date, vec![zone]),
        _ => (date, zones),
    };
    let at = |year, month: u16, day: u16| {
        let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        let local = date.to_datetime(time);
        in_zone(
            local,
            &zones.first().map_or(Some(usual.clone()), |name| zone_of(name, local, usual))?,
        )
    };
    let (month, numbers) = date_parts(&[date, &years.join(" ")].join(" "))?;
    let is_dotted = date.contains('.');
    match (month, &numbers[..]) {
        (Some(month), &[(year, 4), (day, _)]) => at(year as i16, month, day).map(Reading::Certain),
        (Some(month), &[(day, _), year]) => at(full_year(year)?, month, day).map(Reading::Certain),
        (None, &[(year, 4), (month, _), (day, _)]) => {
            at(year as i16, month, day).map(Reading::Certain)
        }
        (None, &[(day, _), (month, _), year]) if is_dotted => {
            at(full_year(year)?, month, day).map(Reading::Certain)
        }
        (None, &[(first, _), (second, _), year]) if date.contains(['/', '-']) => {
            let year = full_year(year)?;
            let (day_first, month_first) = (at(year, second, first), at(year, first, second));
            day_first
                .or(month_first)
                .map(|_| Reading::DayOrMonth(DayOrMonth { day_first, month_first }))
        }
        _ => None,
    }
}

/// Whether it is a time of day and no more.
pub fn is_clock(text: &str) -> bool {
    split_at_clock(text).is_some_and(|(before, _, after)| before.is_empty() && after.len() < 10)
}

/// Two digits are read as POSIX does.
fn full_year((year, digits): (u16, usize)) -> Option<i16> {
    match (year as i16, digits) {
        (year, 4) => Some(year),
        (year @ ..69, 2) => Some(2000 + year),
        (year, 2) => Some(1900 + year),
        _ => None,
    }
}

/// What stands before the time of day, that time, and what follows it and its AM or PM.
fn split_at_clock(text: &str) -> Option<(&str, Time, &str)> {
    let start_of_hour = |(colon, _)| {
        let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        (1..=2).contains(&(colon - start)).then_some(start)
    };
    let (before, rest) = text.split_at(text.match_indices(':').find_map(start_of_hour)?);
    // A comma is a decimal mark only in front of a digit.
    let is_of_clock = |&(at, c): &(usize, char)| {
        c.is_ascii_digit()
            || (":.,".contains(c) && rest[at + 1..].starts_with(|c: char| c.is_ascii_digit()))
    };
    let (clock, after) = rest.split_at(rest.char_indices().take_while(is_of_clock).count());
    let ((hour, minutes), after) = (clock.split_once(':')?, after.trim_start());
    let follows = |marks: [&str; 2]| {
        let is_there =
            |mark: &&str| after.get(..mark.len()).is_some_and(|own| own.eq_ignore_ascii_case(mark));
        marks.into_iter().find(is_there).map(|mark| &after[mark.len()..])
    };
    let (hour, after) =
        match (hour.parse::<u8>().ok()?, follows(["am", "a.m."]), follows(["pm", "p.m."])) {
            (hour @ ..=12, Some(after), _) => (hour % 12, after),
            (hour, _, Some(after)) if hour < 24 => (hour % 12 + 12, after),
            (hour, ..) => (hour, after),
        };
    Some((before, format!("{hour:02}:{minutes}").parse().ok()?, after))
}

fn zone_of(name: &str, local: DateTime, usual: &TimeZone) -> Option<TimeZone> {
    if usual.to_offset_info(usual.to_timestamp(local).ok()?).abbreviation() == name {
        return Some(usual.clone());
    }
    let known = ABBREVIATIONS.iter().find(|known| known.0.eq_ignore_ascii_case(name));
    let offset = known.map(|known| Offset::constant(known.1)).or_else(|| zone::offset(name));
    offset.map(TimeZone::fixed).or_else(|| name.contains('/').then(|| TimeZone::get(name).ok())?)
}

/// A number, and how many digits it is written with.
type Written = (u16, usize);

/// The month if it is named, and the numbers, each with its count of digits.
fn date_parts(date: &str) -> Option<(Option<u16>, Vec<Written>)> {
    let (mut month, mut numbers, date) = (None, Vec::new(), date.to_ascii_lowercase());
    for word in date.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        let begins = |name: &&str| *name == word || (word.len() >= 3 && name.starts_with(word));
        let digits = ["st", "nd", "rd", "th", "t"]
            .iter()
            .find_map(|end| word.strip_suffix(end))
            .unwrap_or(word);
        if let Some(number) = digits.parse().ok().filter(|_| digits.len() <= 4) {
            numbers.push((number, digits.len()));
        } else if !FILLERS.iter().any(begins) {
            month.is_none().then_some(())?;
            month = Some(MONTHS.iter().position(begins)? as u16 + 1);
        }
    }
    Some((month, numbers))
}
