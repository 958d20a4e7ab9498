//! The rows of `abider score`, bit for bit. A log replays exactly only while these stay as they are,
//! so whoever changes them raises a revision too. `ABIDER_GOLDEN_PROGRAM` writes them anew.

use crate::support::*;
use std::process::Command;

/// A name, what to generate, and how to score it.
const CASES: [(&str, &str, &str); 5] = [
    ("gaussian", "gaussian -n 6000 --dimension 24", ""),
    ("turning", "m6 -n 7000", "--window 3000 --metric cosine --estimators mom,tle"),
    ("nested", "nested -n 5000", "--k 20 --alpha 0.05 --delay 100"),
    ("lattice", "lattice -n 3000", "--exact --scorer angle"),
    ("koch", "koch -n 3000", "--k 10 --scorer lid --watch-all --window 500"),
];

/// Every 250th row, to show what has changed, and a checksum of them all.
fn digest(rows: &str) -> String {
    let sample: String = rows.split_inclusive('\n').step_by(250).collect();
    format!("{sample}crc32 {:08x}\n", crc32fast::hash(rows.as_bytes()))
}

#[test]
fn scores_are_as_recorded() {
    let (files, writer) = (Files::new(), std::env::var_os("ABIDER_GOLDEN_PROGRAM"));
    for (name, set, flags) in CASES {
        let (points, path) = (files.path("points.npy"), fixture(&format!("golden/{name}.txt")));
        let mut generate = program(&["generate", "--output", &points]);
        stdout_of(generate.args(set.split(' ')).output().unwrap());
        let score = |mut command: Command| {
            command.args(["score", &points]).args(flags.split_whitespace());
            digest(&stdout_of(command.output().unwrap()))
        };
        if let Some(writer) = &writer {
            std::fs::write(&path, score(Command::new(writer))).unwrap();
        }
        assert_eq!(score(program(&[])), std::fs::read_to_string(path).unwrap(), "{name}");
    }
}
