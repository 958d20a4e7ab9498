//! Files as people export them: in any order, in their own zone, and with a few numbers beside the texts.

use crate::findings::{records, week};
use crate::support::*;

fn with_notes(arguments: &[&str]) -> (String, String) {
    let output = program(arguments).output().unwrap();
    let notes = text(&output.stderr);
    (stdout_of(output), notes)
}

#[test]
fn scan_and_topics_sort_and_say_so_while_score_and_send_warn() {
    let (files, lines, daemon) = (Files::new(), week(0..4000), Daemon::in_memory(&[]));
    let forward = files.write("forward.jsonl", &lines);
    let backward =
        files.write("backward.jsonl", lines.lines().rev().collect::<Vec<_>>().join("\n"));
    let sentences = |json: &str| {
        records(json).iter().map(|each| each["sentence"].to_string()).collect::<Vec<_>>()
    };
    let ((right, silent), (found, notes)) =
        (with_notes(&["scan", &forward, "--json"]), with_notes(&["scan", &backward, "--json"]));
    assert!(sentences(&right).len() == 1 && sentences(&found) == sentences(&right), "{found}");
    assert!(notes.contains("have been sorted") && !silent.contains("sorted"), "{notes}");
    assert_ne!(sentences(&run(&["scan", &backward, "--json", "--no-sort"])), sentences(&right));
    assert!(with_notes(&["topics", &backward]).1.contains("have been sorted"));
    assert_eq!(with_notes(&["score", &backward]).1.matches("add --sort").count(), 1);
    assert!(
        text(&daemon.command(&["send", &backward, "--stream", "a"]).output().unwrap().stderr)
            .contains("add --sort")
    );
    daemon.run(&["send", &backward, "--stream", "b", "--sort"]);
    assert_eq!(sentences(&daemon.run(&["findings", "b", "--json"])), sentences(&right));
}

#[test]
fn a_sorted_row_without_an_id_is_named_by_its_place_in_the_file() {
    let file = Files::new();
    let file = file
        .write("a.csv", "time,x,y\n2026-01-03,0.5,1.5\n2026-01-01,1.5,0.5\n2026-01-02,0.1,0.2\n");
    let rows = records(&run(&["score", &file, "--sort", "--output-format", "jsonl"]));
    assert_eq!(
        rows.iter().map(|row| row["id"].as_str().unwrap()).collect::<Vec<_>>(),
        ["1", "2", "0"]
    );
}

#[test]
fn people_read_times_in_their_zone_from_a_file_and_from_a_daemon() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    let file = files.write("week.jsonl", week(0..4000));
    let scanned = run(&["scan", &file, "--timezone", "Asia/Tokyo"]);
    assert!(scanned.contains(" JST, ") && !scanned.contains("UTC"), "{scanned}");
    daemon.run(&["send", &file, "--stream", "s"]);
    assert_eq!(daemon.run(&["findings", "s", "--timezone", "Asia/Tokyo"]), scanned);
    assert!(run(&["scan", &file, "--timezone", "-05:00"]).contains(" -05"));
    assert_fails(&mut program(&["scan", &file, "--timezone", "Mars"]), "Europe/Berlin");
}

#[test]
fn a_result_that_rests_on_a_few_numbers_says_so_first() {
    let files = Files::new();
    let rows: String = (0..99).map(|row| format!("where is my order {row},0.{row}\n")).collect();
    let (file, report) =
        (files.write("a.csv", format!("text,latency\n{rows}")), files.path("report.html"));
    let first =
        with_notes(&["scan", &file, "--report", &report]).1.lines().next().unwrap().to_string();
    assert!(first.starts_with("warning: ") && first.contains("--embed"), "{first}");
    assert!(std::fs::read_to_string(report).unwrap().contains("were not compared"));
}
