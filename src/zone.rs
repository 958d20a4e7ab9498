//! The time zone of this process: for times that name none, and for times that people read.

use jiff::tz::{Offset, TimeZone};
use std::sync::OnceLock;

static CHOSEN: OnceLock<TimeZone> = OnceLock::new();

/// A name such as `Europe/Berlin`, an offset such as `+05:30`, or `local`.
pub fn named(name: &str) -> Result<TimeZone, String> {
    let found = match name {
        "local" => TimeZone::try_system().ok(),
        _ => offset(name).map(TimeZone::fixed).or_else(|| TimeZone::get(name).ok()),
    };
    found
        .ok_or("expected a zone such as Europe/Berlin, an offset such as +05:30, or `local`".into())
}

/// `+1`, `-0500` or `+05:30`, also after `UTC` or `GMT`.
pub fn offset(text: &str) -> Option<Offset> {
    let text = ["UTC", "GMT"].iter().find_map(|name| text.strip_prefix(name)).unwrap_or(text);
    let (sign, digits) = match text.split_at_checked(1)? {
        ("+", digits) => (1, digits),
        ("-", digits) => (-1, digits),
        _ => return None,
    };
    let (hours, minutes) = match digits.len() {
        1 | 2 => (digits, "0"),
        _ => digits
            .split_once(':')
            .or_else(|| digits.split_at_checked(digits.len().checked_sub(2)?))?,
    };
    let part =
        |text: &str, limit| text.parse::<u8>().ok().filter(|&part| part < limit).map(i32::from);
    Offset::from_seconds(sign * (3600 * part(hours, 24)? + 60 * part(minutes, 60)?)).ok()
}

/// Only the first choice counts.
pub fn choose(zone: TimeZone) {
    let _ = CHOSEN.set(zone);
}

pub fn is_chosen() -> bool {
    CHOSEN.get().is_some()
}

/// UTC, unless another was chosen.
pub fn current() -> TimeZone {
    CHOSEN.get().cloned().unwrap_or(TimeZone::UTC)
}

/// As a browser knows it. A zone without a name stands by its offset of today.
pub fn name() -> String {
    let zone = current();
    let offset =
        || jiff::Timestamp::now().to_zoned_datetime(zone.clone()).strftime("%:z").to_string();
    zone.iana_name().map_or_else(offset, Into::into)
}
