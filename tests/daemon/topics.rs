//! Topics through every interface, and through a kill and a backup.

use crate::findings::{records, week};
use crate::support::*;
use serde_json::Value;

const JSON: [(&str, &str); 1] = [("content-type", "application/json")];

fn refunds(topics: &[Value]) -> &Value {
    topics.iter().find(|topic| topic["label"].as_str().unwrap().contains("refund")).unwrap()
}

#[test]
fn a_file_has_its_topics_listed_and_compared() {
    let files = Files::new();
    let path = files.write("week.jsonl", week(0..4400));
    let listed = run(&["topics", &path]);
    assert!(listed.contains("of 4,400 points.") && listed.contains("refund"), "{listed}");
    assert!(!listed.contains('\u{1b}'), "{listed}");
    let compared = run(&["topics", &path, "--compare", "24h"]);
    let changes: Vec<_> = compared.lines().filter(|line| line.contains("% (")).collect();
    assert!(
        changes.len() == 1 && changes[0].starts_with("new") && changes[0].contains("refund"),
        "{compared}"
    );
    assert!(run(&["topics", &path, "--compare", "30d"]).contains("nothing to compare with"));

    let topics = records(&run(&["topics", &path, "--json", "--members"]));
    let (new, finding) = (refunds(&topics), &records(&run(&["scan", &path, "--json"]))[0]);
    assert_eq!(finding["topics"][0], new["id"]);
    assert_eq!(new["members"].as_array().unwrap().len() as u64, new["size"].as_u64().unwrap());
    let rows = records(&run(&["score", &path, "--output-format", "jsonl"]));
    let last = new["members"].as_array().unwrap().last().unwrap();
    assert_eq!(rows.iter().find(|row| row["id"] == *last).unwrap()["topic"], new["id"]);

    assert!(run(&["topics", &files.write("few.jsonl", week(0..100))]).starts_with("No topics yet"));
    let untimed = files.csv("untimed.csv", &vectors(0..600, 8));
    assert_fails(&mut program(&["topics", &untimed, "--compare", "7d"]), "no timestamps");
    assert_fails(&mut program(&["topics"]), "--stream");
    assert_fails(&mut program(&["topics", &path, "--stream", "s"]), "cannot be used with");
}

#[test]
fn a_daemon_has_the_topics_of_a_scan_through_a_kill_and_keeps_names_through_a_backup() {
    let (files, directory) = (Files::new(), tempfile::tempdir().unwrap());
    let send = |daemon: &Daemon, rows| {
        daemon.run(&[
            "send",
            &files.write("part.jsonl", week(rows)),
            "--stream",
            "s",
            "--window",
            "1500",
        ])
    };
    let listed = |daemon: &Daemon, stream| {
        daemon.run(&["topics", "--stream", stream, "--json", "--members"])
    };
    send(&Daemon::durable(directory.path(), &[]), 0..3333);
    let daemon = Daemon::durable(directory.path(), &[]);
    send(&daemon, 3333..4400);
    let whole = files.write("week.jsonl", week(0..4400));
    assert_eq!(
        listed(&daemon, "s"),
        run(&["topics", &whole, "--window", "1500", "--json", "--members"])
    );

    let (id, name) =
        (refunds(&records(&listed(&daemon, "s")))["id"].to_string(), r#"<b>"Refunds"\</b>"#);
    daemon.run(&["rename-topic", &id, name, "--stream", "s"]);
    drop(daemon);
    let daemon = Daemon::durable(directory.path(), &[]);
    daemon.run(&["backup", "--stream", "s", &files.path("s.abider")]);
    daemon.run(&["restore", "--stream", "copy", &files.path("s.abider")]);
    assert_eq!(listed(&daemon, "copy"), listed(&daemon, "s"));
    assert!(
        records(&listed(&daemon, "copy"))
            .iter()
            .any(|topic| topic["label"] == name && topic["renamed"] == true)
    );
    let series =
        format!(r#"abider_topic_info{{stream="s",topic="{id}",label="<b>\"Refunds\"\\</b>"}}"#);
    assert_eq!(daemon.metric(&series), Some(1.0), "{}", daemon.scrape());
    let share = daemon.metric(&format!(r#"abider_topic_share_ratio{{stream="s",topic="{id}"}}"#));
    assert!((0.07..0.13).contains(&share.unwrap()), "{share:?}");
}

#[test]
fn http_lists_and_renames_topics_and_names_what_is_wrong() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    daemon.run(&["send", &files.write("week.jsonl", week(0..4400)), "--stream", "s"]);
    let get = |query: &str| daemon.get(&format!("/v1/streams/s/topics{query}"), None);
    let page: Value = serde_json::from_str(&get("?compare_ms=86400000&history=true").1).unwrap();
    let new = refunds(page["topics"].as_array().unwrap());
    assert_eq!(
        (&new["change"], new["daily_history"].as_array().unwrap().len()),
        (&"new".into(), 4)
    );

    let rename = |id: &str, body: &str| {
        daemon.post(&format!("/v1/streams/s/topics/{id}/label"), &JSON, body)
    };
    let id = new["id"].to_string();
    assert!(rename(&id, r#"{"label": " Money "}"#).1.contains(r#""label":"Money","renamed":true"#));
    assert!(rename(&id, r#"{"label": ""}"#).1.contains("refund"));
    let long = format!(r#"{{"label": "{}"}}"#, "x".repeat(201));
    let refusals = [
        (rename("9999", r#"{"label": "x"}"#), 404, "no topic 9999"),
        (rename("first", r#"{"label": "x"}"#), 400, "not a topic's id"),
        (rename(&id, &long), 400, "200 bytes"),
        (rename(&id, "{}"), 400, "no label"),
        (get("?compare=7d"), 400, "compare_ms"),
    ];
    for ((status, body), expected, words) in refusals {
        assert!(status == expected && body.contains(words), "{status} {body}");
    }
}
