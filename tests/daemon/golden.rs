//! The rows of `abider score` and the findings of `abider scan`, bit for bit. A log replays exactly only
//! while these stay as they are, so `golden/revisions.txt` ties them to the revisions.
//! `ABIDER_GOLDEN_PROGRAM` names a program that writes them anew.

use crate::findings::records;
use crate::support::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use std::process::Command;

/// Checks the digest of what a command prints.
#[track_caller]
fn assert_golden(name: &str, arguments: &[&str], digest: fn(&str) -> String) {
    let path = fixture(&format!("golden/{name}.txt"));
    let result =
        |mut command: Command| digest(&stdout_of(command.args(arguments).output().unwrap()));
    if let Some(writer) = std::env::var_os("ABIDER_GOLDEN_PROGRAM") {
        std::fs::write(&path, result(Command::new(writer))).unwrap();
    }
    assert_eq!(result(program(&[])), std::fs::read_to_string(path).unwrap(), "{name}");
}

/// A name, what to generate, and how to score it.
const SETS: [(&str, &str, &str); 5] = [
    ("gaussian", "gaussian -n 6000 --dimension 24", ""),
    ("turning", "m6 -n 7000", "--window 3000 --metric cosine --estimators mom,tle"),
    ("nested", "nested -n 5000", "--k 20 --alpha 0.05 --delay 100"),
    ("lattice", "lattice -n 3000", "--exact --scorer angle"),
    ("koch", "koch -n 3000", "--k 10 --scorer lid --watch-all --window 500"),
];

/// Every 250th row, to show what has changed, and a checksum of them all.
fn digest_of_rows(rows: &str) -> String {
    // The last column is the topic, which has goldens of its own.
    let rows: String =
        rows.lines().map(|row| row.rsplit_once(',').unwrap().0.to_string() + "\n").collect();
    let sample: String = rows.split_inclusive('\n').step_by(250).collect();
    format!("{sample}crc32 {:08x}\n", crc32fast::hash(rows.as_bytes()))
}

#[test]
fn scores_are_as_recorded() {
    let files = Files::new();
    for (name, set, flags) in SETS {
        let points = files.path("points.npy");
        let mut generate = program(&["generate", "--output", &points]);
        stdout_of(generate.args(set.split(' ')).output().unwrap());
        let arguments: Vec<_> =
            ["score", &points].into_iter().chain(flags.split_whitespace()).collect();
        assert_golden(&format!("scores/{name}"), &arguments, digest_of_rows);
    }
}

/// What a point of a generated stream is.
#[derive(Clone, Copy)]
enum Source {
    Topic(usize),
    /// The topic's vector with its coordinates reversed, as by another model.
    Swapped(usize),
    /// One vector, with so much noise.
    Repeat(f32),
    Garbage,
}
use Source::{Garbage, Repeat, Swapped, Topic};

/// Takes the row, a usual topic, and a random number below 100.
type Script = fn(usize, usize, usize) -> Source;

const USUAL_TOPICS: usize = 12;

/// A name, the number of rows, the flags, and what happens. Two thousand rows are a day.
const STREAMS: [(&str, usize, &str, Script); 7] = [
    ("topics", 9000, "--group-by tenant", |row, usual, chance| match (row, chance) {
        (2500..3300 | 3900..4500, ..6) => Topic(20),
        (4000..5000, 70..) => Topic(3),
        (5200..8000, _) if usual == 0 => Topic(1),
        _ => Topic(usual),
    }),
    ("lasting", 18_000, "--window 3000 --k 20", |row, usual, chance| match (row, chance) {
        (2000.., ..5) => Topic(20),
        (3000.., 95..) => Topic(21 + row % 2),
        _ => Topic(usual),
    }),
    ("floods", 8000, "--source-tag user", |row, usual, chance| match (row, chance) {
        (2000..3000, ..30) => Repeat(0.0),
        (4000..5000, ..30) => Repeat(0.01),
        (6000..7000, ..10) => Garbage,
        _ => Topic(usual),
    }),
    ("shifts", 9000, "", |row, usual, chance| match (row, chance) {
        (2200..3600, ..5) => Topic(20),
        (3000..4500 | 7500.., _) => Swapped(usual),
        _ => Topic(usual),
    }),
    ("nightly", 9000, "--window 1500 --k 20", |row, usual, chance| match (row % 2000, chance) {
        (1500..1650, ..50) => Topic(20),
        _ => Topic(usual),
    }),
    ("habit", 9000, "--false-findings 10 --k 20", |row, usual, chance| {
        match (row % 1700, chance) {
            (600..750, ..40) => Topic(5),
            _ => Topic(usual),
        }
    }),
    ("baseline", 2500, "--k 20 --baseline-file", |_, usual, _| Topic(1 + usual)),
];

/// JSON Lines, made with exact arithmetic only. Three points in a row are one visitor's.
fn traffic(rows: usize, seed: u64, script: Script) -> String {
    let uniform = |random: &mut ChaCha8Rng| [(); 16].map(|()| random.random::<f32>());
    let (random, mut usual) = (&mut ChaCha8Rng::seed_from_u64(seed), 0);
    let mut line = |row: usize| {
        if random.random_bool(0.7) {
            usual = random.random_range(0..USUAL_TOPICS);
        }
        let source = script(row, usual, random.random_range(0..100));
        let (topic, noise) = match source {
            Topic(topic) | Swapped(topic) => (topic, 0.3),
            Repeat(noise) => (30, noise),
            Garbage => (100 + row, 0.0),
        };
        let centre = uniform(&mut ChaCha8Rng::seed_from_u64(1000 + topic as u64));
        let mut vector: Vec<_> =
            centre.iter().zip(uniform(random)).map(|(x, e)| x + noise * e).collect();
        if matches!(source, Swapped(_)) {
            vector.reverse();
        }
        let tags = json!({ "user": (row / 3).to_string(), "tenant": (topic % 2).to_string() });
        let (time, text) =
            (1_767_571_200_000 + 43_200 * row, format!("help with topic{topic} case {row}"));
        format!(
            "{}\n",
            json!({ "timestamp_ms": time, "text": text, "tags": tags, "vector": vector })
        )
    };
    (0..rows).map(&mut line).collect()
}

/// A line for each finding, with a checksum of the rest. The sentence may be reworded at any time.
fn digest_of_findings(findings: &str) -> String {
    let shown =
        "id kind ending onset_number raised_number ended_number size label share_before share_now";
    let summed = "onset_timestamp_ms strength examples tags abid stream_abid history members group";
    let line = |finding: Value| {
        let [shown, summed] = [shown, summed].map(|keys| {
            keys.split(' ').map(|key| finding[key].clone()).collect::<Value>().to_string()
        });
        format!("{shown} crc32 {:08x}\n", crc32fast::hash(summed.as_bytes()))
    };
    records(findings).into_iter().map(line).collect()
}

fn digest_of_topics(topics: &str) -> String {
    let line = |topic: Value| {
        let summed =
            crc32fast::hash(json!([topic["history"], topic["members"]]).to_string().as_bytes());
        format!("{} crc32 {summed:08x}\n", json!([topic["id"], topic["size"], topic["label"]]))
    };
    records(topics).into_iter().map(line).collect()
}

#[test]
fn findings_are_as_recorded() {
    let files = Files::new();
    let reference = files.write("reference.jsonl", traffic(1500, 1, |_, usual, _| Topic(usual)));
    for (name, rows, flags, script) in STREAMS {
        let points = files.write("points.jsonl", traffic(rows, 0, script));
        let mut arguments = vec!["scan", &points, "--json", "--members"];
        arguments.extend(flags.split_whitespace());
        arguments.extend(flags.ends_with("--baseline-file").then_some(&reference[..]));
        assert_golden(&format!("findings/{name}"), &arguments, digest_of_findings);
        if flags.contains("--window") {
            arguments[0] = "topics";
            assert_golden(&format!("findings/{name}-topics"), &arguments, digest_of_topics);
        }
    }
}
