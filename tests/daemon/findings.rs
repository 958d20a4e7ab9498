//! Findings through every interface, and through kills.

use crate::support::*;
use serde_json::{Value, json};

/// JSON Lines in which a topic arrives at row 3,000 and a flood of copies at row 4,500.
pub fn week(rows: std::ops::Range<usize>) -> String {
    let line = |(row, mut vector): (usize, Vec<f32>)| {
        let lot = crc32fast::hash(&(row * row).to_le_bytes()) % 10;
        let mut text = format!("where is order {row}");
        if row >= 3000 && lot == 0 {
            vector = vectors(8 * row..8 * row + 1, 16).remove(0).iter().map(|x| 1.0 - x).collect();
            text = format!("refund: charged twice for order {row} \u{1b}[2J");
        } else if row >= 4500 && lot < 4 {
            (vector, text) = (vectors(5..6, 16).remove(0), "ping".into());
        }
        let time = 1_767_571_200_000 + 60_000 * row;
        json!({ "id": format!("p{row}"), "timestamp_ms": time, "text": text, "vector": vector })
            .to_string()
            + "\n"
    };
    rows.clone().zip(vectors(rows, 16)).map(line).collect()
}

pub fn records(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn scan_says_in_a_sentence_what_changed() {
    let files = Files::new();
    let said = run(&["scan", &files.write("week.jsonl", week(0..4400))]);
    assert!(said.starts_with("Finding 1 (new, open). Since Wed 7 Jan 2026 0"), "{said}");
    assert!(said.contains("of traffic is something new: ") && said.contains("refund"), "{said}");
    assert!(!said.contains('\u{1b}') && !said.contains("Finding 2"), "{said}");
    let bare = run(&["scan", &files.path("week.jsonl"), "--no-text"]);
    assert!(bare.contains("something new: [") && !bare.contains("refund"), "{bare}");
    assert_eq!(run(&["scan", &files.write("calm.jsonl", week(0..3000))]), "No findings.\n");
    assert_eq!(run(&["scan", &files.path("week.jsonl"), "--no-findings", "--json"]), "");
}

#[test]
fn the_debug_log_says_why_a_candidate_stayed_silent_and_quotes_no_text() {
    let (files, level) = (Files::new(), ("ABIDER_LOG", "info,abider::findings=debug"));
    let path = files.write("week.jsonl", week(0..4400));
    let daemon = Daemon::start(program(&["serve", "--in-memory"]).args(FREE_PORTS).envs([level]));
    daemon.run(&["send", &path, "--stream", "support"]);
    let scanned = text(&program(&["scan", &path]).envs([level]).output().unwrap().stderr);
    for log in [daemon.log(), scanned] {
        assert!(log.contains("a candidate (rise) is raised as new point=3"), "{log}");
        assert!(
            log.contains("stays silent: it adds too little to a finding that goes on"),
            "{log}"
        );
        assert!(!log.contains("refund"), "{log}");
    }
    let mut decisions = daemon
        .log()
        .lines()
        .filter(|line| line.contains("a candidate"))
        .map(String::from)
        .collect::<Vec<_>>();
    decisions.retain(|line| !line.contains(r#"stream{name="support"}"#));
    assert_eq!(decisions, [""; 0]);
}

#[test]
fn a_daemon_that_is_killed_again_and_again_finds_what_scan_does() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    for (part, start) in (0..6000).step_by(750).enumerate() {
        let daemon = Daemon::durable(data.path(), &[]);
        daemon.run(&[
            "send",
            &files.write("part.jsonl", week(start..start + 750)),
            "--stream",
            "s",
            "--batch",
            "77",
        ]);
        if part % 3 == 1 {
            daemon.terminate();
        }
    }
    let scanned = run(&["scan", &files.write("week.jsonl", week(0..6000)), "--json", "--members"]);
    let kinds: Vec<_> = records(&scanned).iter().map(|finding| finding["kind"].clone()).collect();
    assert_eq!(kinds, ["new", "copies"]);
    assert_eq!(
        Daemon::durable(data.path(), &[]).run(&[
            "findings",
            "--stream",
            "s",
            "--json",
            "--members"
        ]),
        scanned
    );
}

#[tokio::test]
async fn findings_come_in_pages_events_and_metrics() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    let mut client = daemon.client().await;
    daemon.run(&["stream", "create", "s"]);
    let wanted = pb::SubscribeRequest { stream: "s".into(), findings: true, ..Default::default() };
    let mut events = client.subscribe(wanted).await.unwrap().into_inner();
    daemon.run(&["send", &files.write("week.jsonl", week(0..6000)), "--stream", "s"]);
    let Some(pb::event::Kind::Finding(first)) = events.message().await.unwrap().unwrap().kind
    else {
        panic!()
    };
    assert!(
        first.id == 1 && first.state == "open" && first.examples[0].text.starts_with("refund"),
        "{first:?}"
    );

    let mut request =
        pb::ListFindingsRequest { stream: "s".into(), page_size: 1, ..Default::default() };
    for (id, is_last) in [(1, false), (2, true)] {
        let page = client.list_findings(request.clone()).await.unwrap().into_inner();
        assert!(matches!(&page.findings[..], [only] if only.id == id && only.members.is_empty()));
        assert_eq!(page.next_page_token.is_empty(), is_last);
        request.page_token = page.next_page_token;
    }
    assert_eq!(describe(&mut client, "s").await.unwrap().open_findings, 2);
    for series in ["findings_open", "findings_total"] {
        assert_eq!(
            daemon.metric(&format!(r#"abider_{series}{{stream="s",kind="copies"}}"#)),
            Some(1.0)
        );
    }
    let share = daemon.metric(r#"abider_finding_share_ratio{stream="s",finding="1"}"#).unwrap();
    assert!((0.08..0.12).contains(&share), "{}", daemon.run(&["findings", "s", "--json"]));
}

#[test]
fn texts_are_erased_with_their_points_and_never_kept_with_no_text() {
    let (files, is_on_disk) = (Files::new(), |data: &std::path::Path| {
        files_under(data).iter().any(|path| text(&std::fs::read(path).unwrap()).contains("refund"))
    });
    let file = files.write("week.jsonl", week(0..4000));
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &["--no-text"]);
    daemon.run(&["send", &file, "--stream", "s"]);
    assert!(!is_on_disk(data.path()));
    drop(daemon);

    let daemon = Daemon::durable(data.path(), &[]);
    daemon.run(&["send", &file, "--stream", "t"]);
    assert!(is_on_disk(data.path()));
    let rows = records(&week(0..4000));
    let ids = rows.iter().filter(|row| row["text"].to_string().contains("refund"));
    stdout_of(
        daemon
            .command(&["stream", "delete-points", "t"])
            .args(ids.map(|row| row["id"].as_str().unwrap()))
            .output()
            .unwrap(),
    );
    daemon.terminate();
    assert!(!is_on_disk(data.path()));
}

#[test]
fn a_mark_and_changed_options_outlive_a_kill() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let daemon = Daemon::durable(data.path(), &[]);
    daemon.run(&["send", &files.write("week.jsonl", week(0..4000)), "--stream", "s"]);
    assert!(daemon.run(&["expect", "1", "--stream", "s"]).contains("kept quiet for good"));
    assert_fails(&mut daemon.command(&["expect", "9", "--stream", "s"]), "no finding 9");
    assert_fails(
        &mut daemon.command(&["stream", "update", "s", "--k", "7", "--alpha", "0.2"]),
        "k is 50, not 7",
    );
    assert_fails(&mut daemon.command(&["stream", "update", "s", "--alpha", "2"]), "alpha must be");
    daemon.run(&[
        "stream",
        "update",
        "--stream",
        "s",
        "--alpha",
        "0.2",
        "--window",
        "3000",
        "--max-age",
        "30d",
    ]);
    drop(daemon);

    let daemon = Daemon::durable(data.path(), &[]);
    let info = &records(&daemon.run(&["status", "--json"]))[0];
    assert_eq!(
        [&info["stored"], &info["options"]["alpha"], &info["open_findings"]],
        [&json!(3000), &json!(0.2), &json!(0)]
    );
    let rows = daemon.run(&["send", &files.write("more.jsonl", week(4000..4400)), "--stream", "s"]);
    assert!((50..120).contains(&rows.matches(",true,").count()) && !rows.contains(",,,"), "{rows}");
    assert_eq!(daemon.run(&["findings", "s", "--open"]), "No findings.\n");
    daemon.terminate();
    let said = Daemon::durable(data.path(), &[]).run(&["expect", "1", "--stream", "s", "--undo"]);
    assert!(said.starts_with("Finding 1 (new, open)"), "{said}");
}

#[test]
fn members_come_with_their_texts_and_times_and_an_acknowledgement_outlives_a_kill() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let (daemon, file) =
        (Daemon::durable(data.path(), &[]), files.write("week.jsonl", week(0..4000)));
    daemon.run(&["send", &file, "--stream", "s"]);
    let listed = daemon.run(&["findings", "s", "--json", "--member-points"]);
    assert_eq!(listed, run(&["scan", &file, "--json", "--member-points"]));
    let (finding, rows) = (records(&listed).remove(0), records(&week(0..4000)));
    let points = finding["member_points"].as_array().unwrap();
    assert_eq!(finding["size"], points.len());
    for point in points {
        let row = &rows[point["id"].as_str().unwrap()[1..].parse::<usize>().unwrap()];
        assert_eq!([&point["text"], &point["timestamp_ms"]], [&row["text"], &row["timestamp_ms"]]);
    }

    let json = [("content-type", "application/json")];
    let acknowledge = |id: &str, body| {
        daemon.post(&format!("/v1/streams/s/findings/{id}/acknowledged"), &json, body)
    };
    assert_eq!([acknowledge("9", "{}").0, acknowledge("1", r#"{"undo": 1}"#).0], [404, 400]);
    assert!(acknowledge("1", "{}").1.contains(r#""acknowledged":true"#));
    drop(daemon);
    let daemon = Daemon::durable(data.path(), &[]);
    assert_eq!(
        records(&daemon.run(&["findings", "s", "--open", "--json"]))[0]["acknowledged"],
        true
    );
    assert!(!daemon.run(&["acknowledge", "1", "--stream", "s", "--undo"]).contains("acknowledged"));
}
