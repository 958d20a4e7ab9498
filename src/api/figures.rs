//! Numbers as people read them.

/// With two significant digits.
pub fn percent(share: f64) -> String {
    match 100.0 * share.min(1.0) {
        0.0 => "0%".into(),
        value @ 9.95.. => format!("{value:.0}%"),
        value @ 0.0995.. => format!("{value:.1}%"),
        value @ 0.005.. => format!("{value:.2}%"),
        _ => "under 0.01%".into(),
    }
}

/// With commas between the thousands.
pub fn count(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}
