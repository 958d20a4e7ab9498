//! The ways that people write a time. Both functions give milliseconds since 1970.

/// The unit is the one that puts it before the year 5000: seconds, or a thousandth, and so on.
pub fn from_count(count: f64) -> Option<i64> {
    let mut in_units = [1e3, 1.0, 1e-3, 1e-6].into_iter().map(|unit| count * unit);
    in_units.find(|ms| ms.abs() < 1e14).map(|ms| ms.round() as i64)
}

/// RFC 3339. A time without a zone is in UTC.
pub fn from_text(text: &str) -> Option<i64> {
    let zoned = text.parse::<jiff::Timestamp>().or_else(|_| {
        text.parse::<jiff::civil::DateTime>()
            .and_then(|time| jiff::tz::Offset::UTC.to_timestamp(time))
    });
    zoned.ok().map(|time| time.as_millisecond())
}
