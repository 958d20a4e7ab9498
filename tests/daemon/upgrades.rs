//! What release 1 stored opens whole, and goes on as it would have there.
//! `tests/system/make_fixtures.py` recorded it.

use crate::support::*;
use prost::Message;
use serde_json::Value;

fn released(name: &str) -> String {
    fixture("release-1").join(name).to_str().unwrap().into()
}

fn decoded<T: Message + Default>(name: &str) -> T {
    T::decode(&std::fs::read(released(name)).unwrap()[..]).unwrap()
}

/// Whether `now` says all that `then` did. Fields may have been added.
fn says_all_of(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter().all(|(key, then)| key == "memory_bytes" || says_all_of(&now[key], then))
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
        let records = |text: String| -> Value {
            text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect()
        };
        let (now, then) = (records(daemon.run(arguments)), records(recorded(name).unwrap()));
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
        assert_eq!(
            daemon.run(&["watch", "list", "--stream", stream]),
            recorded(&format!("{stream}.watched.csv")).unwrap()
        );
        assert_eq!(
            daemon.run(&["send", &released("next.jsonl"), "--stream", stream]),
            recorded(&format!("{stream}.next.csv")).unwrap()
        );
    }
}

async fn assert_retry_gets_its_first_answer(daemon: &Daemon, name: &str) {
    let answer = send(&mut daemon.client().await, decoded(&format!("{name}.request"))).await;
    let first = decoded(&format!("{name}.answer"));
    assert_eq!(answer.unwrap(), pb::IngestResponse { duplicate: true, ..first });
}

async fn assert_whole(daemon: &Daemon) {
    assert_retry_gets_its_first_answer(daemon, "in-snapshot").await;
    assert_retry_gets_its_first_answer(daemon, "in-log").await;
    assert_as_recorded(daemon, "after-kill", &["s", "all", "bound"]).await;
}

#[tokio::test]
async fn a_directory_that_release_1_left_in_a_kill_opens_whole() {
    let data = copy_of(&fixture("release-1/killed"));
    assert_whole(&Daemon::durable(data.path(), &[])).await;
}

#[tokio::test]
async fn a_backup_from_release_1_opens_whole() {
    let daemon = Daemon::in_memory(&[]);
    daemon.run(&["restore", &released("s.backup"), "--stream", "s"]);
    assert_retry_gets_its_first_answer(&daemon, "in-snapshot").await;
    assert_as_recorded(&daemon, "after-restore", &["s"]).await;
}
