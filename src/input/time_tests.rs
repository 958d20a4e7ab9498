//! Times as people have them, and rows in any order.

use super::time_spelling::{Reading, read};
use super::*;
use crate::synthetic::Random;

/// 23 December 2026 in UTC, and 23:49 on that day.
const DAY: i64 = 1_797_984_000_000;
const EVENING: i64 = DAY + (23 * 60 + 49) * 60_000;
const HOUR: i64 = 3_600_000;

fn times(name: &str, contents: &str, hints: &Hints) -> Result<Vec<Option<i64>>> {
    Ok(tests::read(name, contents.as_bytes(), hints)?.iter().map(|row| row.timestamp_ms).collect())
}

fn table(times: &[&str]) -> String {
    times.iter().fold("Created at,text\n".into(), |table, time| {
        format!("{table}\"{time}\",where is my order\n")
    })
}

#[test]
fn each_spelling_gives_its_time_in_a_table_and_in_json() {
    let spellings = [
        ("12/23/2026 11:49 PM", EVENING),
        ("23/12/26 23:49", EVENING),
        ("23.12.2026 23:49", EVENING),
        ("2026/12/23", DAY),
        ("23 Dec 2026", DAY),
        ("December 23rd, 2026 at 11:49pm", EVENING),
        ("2026-12-23 23:49:00 UTC", EVENING),
        ("2026-12-23 18:49:00 -0500", EVENING),
        ("Wed, 23 Dec 2026 15:49:00 PST", EVENING),
        ("Thu Dec 24 2026 00:49:00 GMT+0100 (Central European Standard Time)", EVENING),
        ("Wed Dec 23 23:49:00 2026", EVENING),
        ("12/23/2026 12:00 AM", DAY),
        ("20261223", DAY),
        ("46379.99236111", EVENING),
        ("1798069740", EVENING),
        ("1798069740000.0", EVENING),
    ];
    for (spelled, ms) in spellings {
        let record = format!(r#"{{"created_at": "{spelled}", "text": "where is my order"}}"#);
        for (name, contents) in
            [("a.csv", table(&[spelled; 2])), ("a.jsonl", [&record[..]; 2].join("\n"))]
        {
            assert_eq!(
                times(name, &contents, &Hints::default()).unwrap(),
                [Some(ms); 2],
                "{contents}"
            );
        }
    }
}

#[test]
fn the_whole_column_settles_day_and_month_or_else_the_flag_must() {
    let (mut dates, plain) = (vec!["1/12/2026"; 5000], Hints::default());
    let message = format!("{:#}", times("a.csv", &table(&dates), &plain).unwrap_err());
    assert!(message.contains("--time-format day-first"), "{message}");
    for format in ["day-first", "%d/%m/%Y"] {
        let hints = Hints { time_format: format.parse().ok(), ..Hints::default() };
        assert_eq!(times("a.csv", &table(&dates), &hints).unwrap()[0], Some(DAY - 22 * 24 * HOUR));
    }
    dates.push("23/12/2026");
    assert_eq!(times("a.csv", &table(&dates), &plain).unwrap()[0], Some(DAY - 22 * 24 * HOUR));
    dates.push("12/23/2026");
    assert!(
        format!("{:#}", times("a.csv", &table(&dates), &plain).unwrap_err()).contains("12/23/2026")
    );
}

#[test]
fn a_zone_applies_only_to_times_that_name_none() {
    let berlin = crate::zone::named("Europe/Berlin").unwrap();
    assert_eq!(read("23.12.2026 23:49", &berlin), Some(Reading::Certain(EVENING - HOUR)));
    assert_eq!(read("2026-12-23T23:49:00Z", &berlin), Some(Reading::Certain(EVENING)));
    assert_eq!(read("2026-07-01 12:00", &berlin), read("2026-07-01 10:00 UTC", &berlin));
}

#[test]
fn the_finer_column_wins_and_no_time_is_dropped_in_silence() {
    let found = |contents| times("a.csv", contents, &Hints::default()).unwrap();
    assert_eq!(
        found("date,timestamp,text\n2026-12-23,2026-12-23 23:49,my order\n"),
        [Some(EVENING)]
    );
    assert_eq!(found("date,time,text\n2026-12-23,23:49,my order\n"), [Some(EVENING)]);
    assert_eq!(
        found("Updated at,Created at,text\n2027-01-01 10:10,2026-12-23,my order\n"),
        [Some(DAY)]
    );
    let rows = tests::read(
        "a.csv",
        table(&["2026-12-23", "soon", "2026-12-23"]).as_bytes(),
        &Hints::default(),
    );
    assert!(rows.unwrap()[1].fault.as_ref().unwrap().contains("\"soon\" is not a time"));
    let hints = Hints::default();
    assert_eq!(times("a.csv", &table(&["week 51", "week 52"]), &hints).unwrap(), [None; 2]);
    assert!(hints.notes.all().contains("cannot be read as times"), "{}", hints.notes.all());
}

#[test]
fn no_spelling_causes_a_panic() {
    let pieces = [
        "12", "2026", "99999", "0", ":", "/", ".", "-", "+", " ", ",", "PM", "Dec", "UTC", "T",
        "é", "(", "th",
    ];
    let (mut random, zone) = (Random::new(4), crate::zone::named("+05:30").unwrap());
    let mut spelling =
        || (0..random.below(12)).map(|_| pieces[random.below(pieces.len())]).collect::<String>();
    assert!((0..100_000).filter_map(|_| read(&spelling(), &zone)).count() > 0);
}

#[test]
fn sorting_in_runs_of_any_size_is_a_stable_sort() {
    let mut random = Random::new(5);
    for run_bytes in [1, 5000, usize::MAX] {
        let row = |at: u64| Row {
            timestamp_ms: Some(1 + random.below(40) as i64),
            vector: vec![at as f32],
            place: Some(at),
            ..Row::default()
        };
        let mut rows: Vec<_> = (0..300).map(row).collect();
        let sorted =
            sorting::sorted(Box::new(rows.clone().into_iter().map(Ok)), run_bytes).unwrap();
        assert!(!sorted.was_in_order && sorted.total == 300);
        rows.sort_by_key(|row| row.timestamp_ms);
        assert_eq!(sorted.rows.collect::<Result<Vec<_>>>().unwrap(), rows);
    }
}

#[test]
fn a_row_with_a_time_of_zero_stays_where_it_is() {
    let rows = [5, 0, 7, 0].map(|ms| Ok(Row { timestamp_ms: Some(ms), ..Row::default() }));
    assert!(sorting::sorted(Box::new(rows.into_iter()), usize::MAX).unwrap().was_in_order);
}
