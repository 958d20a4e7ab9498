//! What each release stored opens whole, with all that it announced, and goes on scoring.
//! `tests/system/make_fixtures.py` recorded it.

use crate::findings::records;
use crate::receiver::Receiver;
use crate::support::*;
use prost::Message;
use serde_json::Value;

/// The names of fixtures begin with their release's folder.
fn released(name: &str) -> String {
    fixture(name).to_str().unwrap().into()
}

fn decoded<T: Message + Default>(name: &str) -> T {
    T::decode(&std::fs::read(released(name)).unwrap()[..]).unwrap()
}

/// Whether `now` says all that `then` did. Fields may have been added.
fn says_all_of(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            // A warm-up that was under way goes on from the stored points.
            let may_differ = |key: &str, then: &Value| {
                ["memory_bytes", "sentence"].contains(&key) || (key == "warm_up" && *then != 1.0)
            };
            then.iter().all(|(key, then)| may_differ(key, then) || says_all_of(&now[key], then))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(a, b)| says_all_of(a, b))
        }
        _ => now == then,
    }
}

async fn assert_as_recorded(daemon: &Daemon, folder: &str, streams: &[&str]) {
    let recorded = |name: &str| std::fs::read_to_string(released(&format!("{folder}/{name}")));
    let assert_json = |name: &str, arguments: &[&str]| {
        let [now, then] =
            [daemon.run(arguments), recorded(name).unwrap()].map(|text| records(&text).into());
        assert!(says_all_of(&now, &then), "{name}: {now}\nnot {then}");
    };
    assert_json("status.jsonl", &["status", "--json"]);
    for &stream in streams {
        let arguments = ["incidents", "--stream", stream, "--json", "--limit", "0"];
        assert_json(&format!("{stream}.incidents.jsonl"), &arguments);
        let request = pb::ListIncidentsRequest { stream: stream.into(), ..Default::default() };
        assert_eq!(
            daemon.client().await.list_incidents(request).await.unwrap().into_inner().drift_events,
            decoded::<pb::ListIncidentsResponse>(&format!("{folder}/{stream}.drift")).drift_events
        );
        let watched = daemon.run(&["watch", "list", "--stream", stream]);
        assert_alike(&watched, &recorded(&format!("{stream}.watched.csv")).unwrap());
        let findings = ["findings", "--stream", stream, "--json", "--members"];
        // Release 1 had no findings.
        match recorded(&format!("{stream}.findings.jsonl")) {
            Ok(then) if folder.ends_with("after-kill") => {
                assert_worked_out_again(&daemon.run(&findings), &then)
            }
            Ok(_) => assert_json(&format!("{stream}.findings.jsonl"), &findings),
            Err(_) => {}
        }
        let next = if stream == "support" { "next-support" } else { "next" };
        let next = released(&format!("{folder}/../{next}.jsonl"));
        let rows = daemon.run(&["send", &next, "--stream", stream]);
        assert_alike(&rows, &recorded(&format!("{stream}.next.csv")).unwrap());
        if let Ok(then) = recorded(&format!("{stream}.next.findings.jsonl")) {
            let known = recorded(&format!("{stream}.findings.jsonl")).unwrap().lines().count();
            assert_eq!(states(&daemon.run(&findings))[..known], states(&then)[..known], "{stream}");
        }
    }
}

/// Release 2's log has the points but not the findings, so those that went on at a kill are measured by today's tests.
fn assert_worked_out_again(now: &str, then: &str) {
    assert_eq!(states(now), states(then));
    for (now, then) in records(now).iter().zip(records(then)) {
        for key in ["label", "onset_number", "raised_number"] {
            assert_eq!(now[key], then[key], "{key} of {then}");
        }
        let [members, earlier] = [now, &then].map(|each| each["members"].as_array().unwrap());
        let kept = earlier.iter().filter(|id| members.contains(id)).count();
        assert!(10 * kept >= 9 * earlier.len(), "{now}\nnot {then}");
        assert!(then["ending"] != "stopped" || says_all_of(now, &then), "{now}\nnot {then}");
    }
}

/// What must become of the findings that an upgrade takes over, whatever has been tuned since.
fn states(findings: &str) -> Vec<[Value; 4]> {
    let state =
        |each: Value| ["id", "kind", "ending", "expected_until_ms"].map(|key| each[key].clone());
    records(findings).into_iter().map(state).collect()
}

/// The score may have changed since, so rows need only be of the same points, with the same cells known and
/// p-values that are as high on the whole.
#[track_caller]
fn assert_alike(now: &str, then: &str) {
    // Later releases add columns at the end.
    let columns = then.lines().next().unwrap().split(',').count();
    let cut = |row: &str| row.split(',').take(columns).collect::<Vec<_>>().join(",") + "\n";
    let now = &now.lines().map(cut).collect::<String>();
    let outline = |rows: &str| -> Vec<(String, Vec<bool>)> {
        let row = |line: &str| {
            (line.split(',').next().unwrap().into(), line.split(',').map(str::is_empty).collect())
        };
        rows.lines().map(row).collect()
    };
    let (outline_now, outline_then) = (outline(now), outline(then));
    let was_warm =
        outline_then.get(1).is_some_and(|(_, gaps)| gaps.iter().filter(|gap| **gap).count() < 3);
    assert!(outline_now.iter().map(|row| &row.0).eq(outline_then.iter().map(|row| &row.0)));
    assert!(!was_warm || outline_now == outline_then, "{now}");
    assert_eq!(now.lines().next(), then.lines().next());
    let Some(column) = now.lines().next().unwrap().split(',').position(|name| name == "p_value")
    else {
        return;
    };
    let p_values = |rows: &str| -> Vec<f64> {
        rows.lines().filter_map(|line| line.split(',').nth(column)?.parse().ok()).collect()
    };
    let (now, then) = (p_values(now), p_values(then));
    let lean = now.iter().zip(&then).map(|(now, then)| now - then).sum::<f64>() / now.len() as f64;
    assert!(now.len() < 50 || lean.abs() < 0.15, "the p-values are higher by {lean}");
}

async fn assert_retry_gets_its_first_answer(daemon: &Daemon, name: &str) {
    let answer = send(&mut daemon.client().await, decoded(&format!("{name}.request"))).await;
    let (mut answer, first) = (answer.unwrap(), decoded(&format!("{name}.answer")));
    // An answer that is worked out again also names topics, which the release had not.
    answer.results.iter_mut().for_each(|result| result.topic = None);
    assert_eq!(answer, pb::IngestResponse { duplicate: true, ..first });
}

async fn assert_whole(daemon: &Daemon) {
    assert_retry_gets_its_first_answer(daemon, "release-1/in-snapshot").await;
    assert_retry_gets_its_first_answer(daemon, "release-1/in-log").await;
    assert_as_recorded(daemon, "release-1/after-kill", &["s", "all", "bound"]).await;
}

#[tokio::test]
async fn a_directory_that_release_1_left_in_a_kill_opens_whole() {
    let data = copy_of(&fixture("release-1/killed"));
    assert_whole(&Daemon::durable(data.path(), &[])).await;
}

fn formats(data: &std::path::Path) -> Vec<u8> {
    let files = files_under(data).into_iter().filter_map(|path| std::fs::read(path).ok());
    files.filter(|bytes| bytes.starts_with(b"ABID")).map(|bytes| bytes[8]).collect()
}

#[tokio::test]
async fn an_upgrade_rewrites_every_file_and_survives_kills_on_the_way() {
    let data = copy_of(&fixture("release-1/killed"));
    for life in (0..120).step_by(6) {
        let mut command = program(&["serve", "--data-dir"]);
        let command = command.arg(data.path()).args(FREE_PORTS).stderr(std::process::Stdio::null());
        let mut child = command.spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(life));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    let daemon = Daemon::durable(data.path(), &[]);
    wait_for("the upgrade", || {
        formats(data.path()).iter().all(|&format| format == 2).then_some(())
    });
    drop(daemon);
    assert_whole(&Daemon::durable(data.path(), &[])).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_upgrade_on_a_full_disk_serves_the_old_files_and_loses_nothing() {
    let data = copy_of(&fixture("release-1/killed"));
    // Room for a new log's first bytes, and for no snapshot or baseline.
    let mut command = std::process::Command::new("sh");
    command.args(["-c", r#"ulimit -f 8; exec "$@""#, "sh", PROGRAM, "serve", "--data-dir"]);
    let daemon = Daemon::start(command.arg(data.path()).args(FREE_PORTS));
    let failures = r#"abider_storage_errors_total{stream="s"}"#;
    wait_for("a failed snapshot", || daemon.metric(failures).filter(|&count| count > 0.0));
    assert_retry_gets_its_first_answer(&daemon, "release-1/in-log").await;
    drop(daemon);
    assert!(formats(data.path()).contains(&1) && formats(data.path()).contains(&2));
    assert_whole(&Daemon::durable(data.path(), &[])).await;
}

#[tokio::test]
async fn a_backup_from_release_1_opens_whole() {
    let daemon = Daemon::in_memory(&[]);
    daemon.run(&["restore", &released("release-1/s.backup"), "--stream", "s"]);
    assert_retry_gets_its_first_answer(&daemon, "release-1/in-snapshot").await;
    assert_as_recorded(&daemon, "release-1/after-restore", &["s"]).await;
}

#[tokio::test]
async fn a_directory_that_release_2_stopped_or_left_in_a_kill_opens_whole_and_posts_what_it_owed() {
    let cases = [
        ("stopped", "after-stop", &["in-snapshot"][..]),
        ("killed", "after-kill", &["in-snapshot", "in-log"]),
    ];
    for (left, after, retries) in cases {
        let (data, receiver) =
            (copy_of(&fixture(&format!("release-2/{left}"))), Receiver::answering(200));
        // The second start reads what the first has rewritten.
        let failing = Receiver::answering(503);
        assert!(Daemon::durable(data.path(), &["--webhook", &failing.url]).terminate().success());
        let daemon = Daemon::durable(data.path(), &["--webhook", &receiver.url]);
        let owed = std::fs::read_to_string(fixture(&format!("release-2/{after}/posts.jsonl")));
        for post in records(&owed.unwrap()) {
            assert_eq!(records(&receiver.next(200)), [post]);
        }
        for name in retries {
            assert_retry_gets_its_first_answer(&daemon, &format!("release-2/{name}")).await;
        }
        let streams = ["s", "all", "bound", "support"];
        assert_as_recorded(&daemon, &format!("release-2/{after}"), &streams).await;
        let group = r#"abider_group_points_total{stream="support",group="b"}"#;
        assert!(daemon.metric(group).is_some_and(|points| points > 0.0));
    }
}

#[tokio::test]
async fn backups_from_release_2_open_whole() {
    let daemon = Daemon::in_memory(&[]);
    for stream in ["s", "support"] {
        let backup = released(&format!("release-2/{stream}.backup"));
        daemon.run(&["restore", &backup, "--stream", stream]);
    }
    assert_retry_gets_its_first_answer(&daemon, "release-2/in-snapshot").await;
    assert_as_recorded(&daemon, "release-2/after-restore", &["s", "support"]).await;
}
