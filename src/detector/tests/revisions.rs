//! A changed golden result must come with a raised revision, or old logs would replay to other results.

use super::*;
use std::path::PathBuf;

/// One line of `revisions.txt`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Line {
    /// Of the index, the score and the findings.
    revisions: [u32; 3],
    scores: u64,
    findings: u64,
}

fn golden() -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", "golden"].iter().collect()
}

fn checksum(folder: &str) -> u64 {
    let entries = golden().join(folder).read_dir().unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let text: String = paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    xxhash_rust::xxh3::xxh3_64(text.replace('\r', "").as_bytes())
}

fn recorded() -> Vec<Line> {
    let text = std::fs::read_to_string(golden().join("revisions.txt")).unwrap();
    let line = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        let [scores, findings] = [3, 4].map(|at| u64::from_str_radix(words[at], 16).unwrap());
        Line { revisions: [0, 1, 2].map(|at| words[at].parse().unwrap()), scores, findings }
    };
    text.lines().filter(|line| !line.starts_with('#')).map(line).collect()
}

/// Why `next` may not follow `last`.
fn fault(last: Line, next: Line) -> Option<&'static str> {
    if last.revisions.iter().zip(next.revisions).any(|(&last, next)| next < last) {
        Some("a revision has fallen")
    } else if next.scores != last.scores && next.revisions[..2] == last.revisions[..2] {
        Some("the golden scores have changed: raise the revision of the index or the score")
    } else if next.findings != last.findings && next.revisions == last.revisions {
        Some("the golden findings have changed: raise the revision of the findings")
    } else {
        None
    }
}

#[test]
fn a_changed_golden_result_comes_with_a_raised_revision() {
    let Revisions { index, score, findings } = Revisions::CURRENT;
    let (revisions, mut lines) = ([index, score, findings], recorded());
    let now = Line { revisions, scores: checksum("scores"), findings: checksum("findings") };
    let is_recorded = lines.last() == Some(&now);
    lines.push(now);
    for pair in lines.windows(2) {
        assert_eq!(fault(pair[0], pair[1]), None);
    }
    let line = format!("{index} {score} {findings} {:016x} {:016x}", now.scores, now.findings);
    assert!(is_recorded, "add this line to tests/fixtures/golden/revisions.txt:\n{line}");
}

#[test]
fn the_check_asks_for_the_revision_that_a_change_concerns() {
    let last = Line { revisions: [3, 3, 3], scores: 1, findings: 1 };
    let is_allowed =
        |revisions, scores, findings| fault(last, Line { revisions, scores, findings }).is_none();
    assert!(
        is_allowed([3, 3, 4], 1, 2) && is_allowed([3, 4, 3], 2, 2) && is_allowed([4, 3, 3], 2, 1)
    );
    assert!(!is_allowed([3, 3, 3], 1, 2) && !is_allowed([3, 3, 4], 2, 2));
    assert!(!is_allowed([4, 2, 3], 1, 1));
}
