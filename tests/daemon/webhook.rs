//! Findings posted to a server on loopback.

use crate::findings::{self, records};
use crate::receiver::{HANGS, Receiver};
use crate::support::*;
use serde_json::{Value, json};
use std::path::Path;

/// With too few points of the new topic for its finding to become major, which would be posted too.
fn week(rows: std::ops::Range<usize>) -> String {
    let (all, mut refunds) = (findings::week(rows), 0);
    let is_kept = |line: &&str| {
        refunds += usize::from(line.contains("refund"));
        refunds <= 45 || !line.contains("refund")
    };
    let lines: Vec<_> = all.split_inclusive('\n').collect();
    let last = lines.iter().copied().take_while(is_kept).count();
    lines[..last].concat()
}

#[test]
fn a_finding_is_posted_from_the_least_severity_on_and_again_when_it_gets_worse() {
    let files = Files::new();
    for (least, expected) in
        [("minor", &["opened", "is now major"][..]), ("major", &["opened as major"])]
    {
        let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(200));
        let start = || receiver.daemon(data.path(), &["--webhook-min-severity", least]);
        let daemon = start();
        daemon.run(&["send", &files.write("week.jsonl", findings::week(0..4000)), "--stream", "s"]);
        for news in expected {
            let post = records(&receiver.next(200)).remove(0);
            assert!(
                post["text"].as_str().unwrap().starts_with(&format!("s: finding 1 {news}. ")),
                "{post}"
            );
            assert_eq!(
                (&post["event"], &post["worsened"]),
                (&json!("opened"), &json!(news.starts_with("is now")))
            );
        }
        assert!(
            daemon
                .run(&["acknowledge", "1", "--stream", "s"])
                .contains("Severity: major, acknowledged.")
        );
        daemon.terminate();

        // Neither the acknowledgement nor the restart is posted, but the end is.
        let daemon = start();
        assert_eq!(
            daemon.metric(r#"abider_finding_acknowledged{stream="s",finding="1"}"#),
            Some(1.0)
        );
        assert_eq!(daemon.metric(r#"abider_finding_severity{stream="s",finding="1"}"#), Some(2.0));
        let calm: String = findings::week(4000..4500)
            .split_inclusive('\n')
            .filter(|line| !line.contains("refund"))
            .collect();
        daemon.run(&["send", &files.write("calm.jsonl", calm), "--stream", "s"]);
        assert!(receiver.next(200).contains("s: finding 1 ended. From "));
        assert_fails(
            &mut daemon.command(&["acknowledge", "1", "--stream", "s"]),
            "finding 1 is not open",
        );
    }
}

#[test]
fn a_refused_message_comes_again_unchanged_even_after_a_kill() {
    let (files, data, receiver) =
        (Files::new(), tempfile::tempdir().unwrap(), Receiver::answering(503));
    let daemon = receiver.daemon(data.path(), &[]);
    let pings = week(0..4000).replace("refund", "<!channel> refund &");
    daemon.run(&["send", &files.write("week.jsonl", pings), "--stream", "s"]);
    let first = receiver.next(503);
    assert_eq!(receiver.next(503), first);
    assert_eq!(daemon.metric("abider_webhook_pending"), Some(1.0));
    assert!(daemon.log().contains("503") && !daemon.log().contains("s3cret"));
    drop(daemon);

    receiver.answer(200);
    let daemon = receiver.daemon(data.path(), &[]);
    assert_eq!(receiver.next(200), first);
    let body: Value = serde_json::from_str(&first).unwrap();
    let said = body["text"].as_str().unwrap();
    assert!(
        said.starts_with("s: finding 1 opened. Since")
            && said.ends_with("https://abider.example/#s/1"),
        "{said}"
    );
    assert!(said.contains("&lt;!channel&gt; refund &amp;") && !said.contains('<'), "{said}");
    daemon.run(&["expect", "1", "--stream", "s"]);
    assert!(receiver.next(200).contains(r#""event":"ended""#));
}

#[test]
fn texts_are_left_out_on_request_and_after_a_deletion() {
    let files = Files::new();
    for flags in [&["--webhook-no-text"][..], &[]] {
        let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(503));
        let daemon = receiver.daemon(data.path(), flags);
        daemon.run(&["send", &files.write("week.jsonl", week(0..4000)), "--stream", "s"]);
        assert_eq!(receiver.next(503).contains("refund"), flags.is_empty());
        daemon.run(&["stream", "delete-points", "--stream", "s", "p0"]);
        wait_for("the erasure", || {
            (!text(&std::fs::read(data.path().join("outbox")).unwrap()).contains("refund"))
                .then_some(())
        });
        receiver.answer(200);
        let body = receiver.next(200);
        assert!(body.contains("something new") && !body.contains("refund"), "{body}");
    }
}

#[test]
fn a_new_webhook_is_told_what_is_open_and_a_bad_url_is_not_repeated() {
    let (files, data, receiver) =
        (Files::new(), tempfile::tempdir().unwrap(), Receiver::answering(200));
    Daemon::durable(data.path(), &[]).run(&[
        "send",
        &files.write("week.jsonl", week(0..4000)),
        "--stream",
        "s",
    ]);
    let _daemon = receiver.daemon(data.path(), &[]);
    assert!(receiver.next(200).contains("finding 1 opened"));
    let output = program(&["serve", "--in-memory", "--webhook", "hooks/s3cret"])
        .args(FREE_PORTS)
        .output()
        .unwrap();
    assert!(
        text(&output.stderr).contains("--webhook takes a URL")
            && !text(&output.stderr).contains("s3cret")
    );
}

/// Sends the week up to where its first finding is open.
fn raise(daemon: &Daemon) {
    daemon.run(&["send", &Files::new().write("week.jsonl", week(0..4000)), "--stream", "s"]);
}

fn outbox(data: &Path) -> String {
    text(&std::fs::read(data.join("outbox")).unwrap())
}

/// The next so many messages that are taken.
fn taken(receiver: &Receiver, count: usize) -> Vec<Value> {
    (0..count).map(|_| serde_json::from_str(&receiver.next(200)).unwrap()).collect()
}

fn events(messages: &[Value]) -> String {
    let event =
        |each: &Value| format!("{} {}", each["finding"]["id"], each["event"].as_str().unwrap());
    messages.iter().map(event).collect::<Vec<_>>().join(", ")
}

#[test]
fn an_erasure_is_as_durable_as_its_answer_while_the_receiver_hangs() {
    let files = Files::new();
    let backup = files.path("backup");
    let erasures = [
        &["stream", "delete-points", "s", "p0"][..],
        &["stream", "delete", "s"],
        &["restore", &backup, "--stream", "s", "--replace"],
    ];
    for erasure in erasures {
        let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(HANGS));
        let daemon = receiver.daemon(data.path(), &[]);
        daemon.run(&["stream", "create", "s"]);
        daemon.run(&["backup", &backup, "--stream", "s"]);
        raise(&daemon);
        assert!(receiver.next(HANGS).contains("refund"));
        daemon.run(erasure);
        drop(daemon);
        assert!(!outbox(data.path()).contains("refund"), "{erasure:?}");

        receiver.answer(200);
        let daemon = receiver.daemon(data.path(), &[]);
        let first = taken(&receiver, 1).remove(0);
        assert!(first["event"] == "opened" && !first.to_string().contains("refund"), "{first}");
        if erasure[1] != "delete-points" {
            raise(&daemon);
            let anew = taken(&receiver, 1);
            assert!(events(&anew) == "1 opened" && anew[0]["key"] != first["key"]);
        }
    }
}

#[test]
fn a_kill_between_the_log_and_the_outbox_loses_no_message_and_no_erasure() {
    let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(HANGS));
    let (daemon, path) = (receiver.daemon(data.path(), &[]), data.path().join("outbox"));
    let empty = std::fs::read(&path).unwrap();
    raise(&daemon);
    receiver.next(HANGS);
    let quoting = std::fs::read(&path).unwrap();
    daemon.run(&["expect", "1", "--stream", "s"]);
    daemon.run(&["stream", "delete-points", "s", "p0"]);
    drop(daemon);
    receiver.answer(200);
    for (stale, is_redacted) in [(quoting, true), (empty, false)] {
        std::fs::write(&path, stale).unwrap();
        let daemon = receiver.daemon(data.path(), &[]);
        let messages = taken(&receiver, 2);
        assert_eq!(events(&messages), "1 opened, 1 ended");
        assert_eq!(messages[0].to_string().contains("refund"), !is_redacted);
        wait_for("the outbox", || {
            daemon.metric("abider_webhook_pending").filter(|&left| left == 0.0)
        });
    }
}

#[test]
fn all_that_happens_while_the_receiver_hangs_is_posted_after_a_restart_under_keys_of_its_own() {
    let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(HANGS));
    let daemon = receiver.daemon(data.path(), &[]);
    raise(&daemon);
    receiver.next(HANGS);
    for undo in [&[][..], &["--undo"]].repeat(2) {
        daemon.run(&[&["expect", "1", "--stream", "s"], undo].concat());
    }
    assert!(daemon.terminate().success());
    receiver.answer(200);
    let _daemon = receiver.daemon(data.path(), &[]);
    let messages = taken(&receiver, 5);
    assert_eq!(events(&messages), "1 opened, 1 ended, 1 opened, 1 ended, 1 opened");
    let keys: std::collections::HashSet<_> = messages.iter().map(|each| &each["key"]).collect();
    assert_eq!(keys.len(), 5);
}

#[test]
fn a_restore_posts_what_it_changes_and_nothing_again() {
    let (files, data, receiver) =
        (Files::new(), tempfile::tempdir().unwrap(), Receiver::answering(200));
    let daemon = receiver.daemon(data.path(), &[]);
    let [open, marked] = ["open", "marked"].map(|name| files.path(name));
    raise(&daemon);
    daemon.run(&["backup", &open, "--stream", "s"]);
    daemon.run(&["expect", "1", "--stream", "s"]);
    daemon.run(&["backup", &marked, "--stream", "s"]);
    for backup in [&marked, &open, &open, &marked] {
        daemon.run(&["restore", backup, "--stream", "s", "--replace"]);
    }
    assert_eq!(events(&taken(&receiver, 4)), "1 opened, 1 ended, 1 opened, 1 ended");
    wait_for("the outbox", || daemon.metric("abider_webhook_pending").filter(|&left| left == 0.0));
    drop(daemon);
    let daemon = receiver.daemon(data.path(), &[]);
    daemon.run(&["expect", "1", "--stream", "s", "--undo"]);
    assert_eq!(events(&taken(&receiver, 1)), "1 opened");
}

#[test]
fn each_service_gets_the_fields_that_it_takes() {
    let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(503));
    raise(&receiver.daemon(data.path(), &[]));
    let formats = [
        ("discord", json!(["content", "allowed_mentions", "flags"])),
        ("google-chat", json!(["text"])),
        ("teams", json!(["type", "attachments"])),
    ];
    for (format, fields) in formats {
        let receiver = Receiver::answering(503);
        let _daemon = receiver.daemon(data.path(), &["--webhook-format", format]);
        let posted = receiver.next(503);
        let body: serde_json::Map<_, _> = serde_json::from_str(&posted).unwrap();
        assert_eq!(json!(body.keys().collect::<Vec<_>>()), fields);
        assert!(posted.contains("charged twice") && posted.contains("https://abider.example/#s/1"));
    }
}

#[test]
fn a_dropped_message_is_logged_with_the_receivers_reason() {
    let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(400));
    let daemon = receiver.daemon(data.path(), &[]);
    raise(&daemon);
    wait_for("the drop", || {
        daemon.metric("abider_webhook_dropped_total").filter(|&count| count == 1.0)
    });
    let log = daemon.log();
    assert!(log.contains("is dropped: it answered 400 Bad Request cannot take POST /"), "{log}");
    assert!(!log.contains("s3cret"), "{log}");
}

#[test]
fn links_lead_to_the_page_and_tls_is_needed_only_where_it_is_used() {
    let (files, receiver) = (Files::new(), Receiver::answering(200));
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let certificate = files.write("certificate", own.cert.pem());
    let key = files.write("key", own.signing_key.serialize_pem());
    let serve = |flags: &[&str], authorities: &str| {
        let mut command = program(&["serve", "--data-dir", &files.path("data")]);
        let variables =
            [("NO_PROXY", "127.0.0.1"), ("SSL_CERT_FILE", authorities), ("SSL_CERT_DIR", "")];
        Daemon::start(command.args(FREE_PORTS).args(flags).envs(variables))
    };
    let daemon = serve(&["--public-url", "https://abider.example:8443/a"], "");
    let status = |host| daemon.post("/", &[("host", host)], "").0;
    assert_eq!(["abider.example:8443", "other.example"].map(status), [405, 403]);
    raise(&daemon);
    drop(daemon);

    let flags = ["--webhook", &receiver.url, "--tls-cert", &certificate, "--tls-key", &key];
    let secure = serve(&flags, &files.write("no-authorities", ""));
    assert_eq!(taken(&receiver, 1)[0]["link"], format!("https://{}/#s/1", secure.http));

    let other = rcgen::generate_simple_self_signed(["other".into()]).unwrap();
    let mut command =
        program(&["serve", "--in-memory", "--webhook", &format!("https://{}/s3cret", secure.http)]);
    command
        .env("NO_PROXY", "127.0.0.1")
        .env("SSL_CERT_FILE", files.write("other", other.cert.pem()));
    let distrustful = Daemon::start(command.args(FREE_PORTS));
    raise(&distrustful);
    wait_for("the reason", || distrustful.log().contains("invalid peer certificate").then_some(()));
    assert!(!distrustful.log().contains("s3cret"));
}
