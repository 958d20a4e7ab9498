//! Measures through every interface.

use crate::findings::records;
use crate::support::*;
use serde_json::{Value, json};
use tonic::Code;

const JSON: (&str, &str) = ("content-type", "application/json");
const COLUMNS: [&str; 2] = ["--measure-columns", "rating=down,latency"];

/// Four days of eight topics. On the last, topic 3 is rated down. Topic 5 has three ratings in all, and those bad.
fn table() -> String {
    let line = |(row, mut vector): (usize, Vec<f32>)| {
        let (topic, lot) = (row % 8, crc32fast::hash(&(row * row).to_le_bytes()) % 100);
        vector[topic] += 3.0;
        let rating = match topic {
            5 if row < 24 => "down",
            5 => "",
            _ if lot < if topic == 3 && row >= 4320 { 50 } else { 5 } => "Down",
            _ => ["up", "NA"][usize::from(lot >= 80)],
        };
        let time = 1_767_571_200_000 + 60_000 * row;
        format!(
            "p{row},{time},about topic{topic} case {row},{rating},{},\"{vector:?}\"\n",
            100 * (topic + 1) + lot as usize
        )
    };
    let rows = vectors(0..5760, 16).into_iter().enumerate().map(line);
    ["id,timestamp_ms,text,rating,latency,vector\n".into()].into_iter().chain(rows).collect()
}

fn of_stream(daemon: &Daemon, name: &str) -> Value {
    let mut all: Value = serde_json::from_str(&daemon.get("/v1/streams/s/topics", None).1).unwrap();
    all["measures"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .find(|each| each["name"] == name)
        .unwrap()
        .take()
}

#[test]
fn a_file_gives_its_finding_its_ranking_and_its_comparison() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    let file = files.write("week.csv", table());
    let with = |arguments: &[&str]| run(&[arguments, &COLUMNS].concat());
    let found = records(&with(&["scan", &file, "--json"]));
    assert!(
        found.len() == 1 && found[0]["kind"] == "measure" && found[0]["measure"] == "rating",
        "{found:?}"
    );
    let sentence = found[0]["sentence"].as_str().unwrap();
    assert!(
        sentence.contains("traffic about topic3 has rating=down ") && sentence.contains("up from"),
        "{sentence}"
    );
    assert!((found[0]["value"].as_f64().unwrap() - 0.6).abs() < 0.03, "{sentence}");
    daemon.run(&[&["send", &file, "--stream", "s"][..], &COLUMNS].concat());
    assert_eq!(records(&daemon.run(&["findings", "s", "--json"])), found);

    let first = |flags: &[&str]| {
        records(&daemon.run(&[&["topics", "--stream", "s", "--json"], flags].concat()))[0]["label"]
            .clone()
    };
    assert_eq!(
        [
            first(&["--sort", "rating"]),
            first(&["--sort", "latency"]),
            first(&["--sort", "latency", "--lowest"])
        ],
        ["topic3", "topic7", "topic0"]
    );
    assert_fails(
        &mut daemon.command(&["topics", "--stream", "s", "--sort", "stars"]),
        "there are latency, rating",
    );
    assert!(with(&["topics", &file]).contains("100% (3)"));
    let compared = with(&["topics", &file, "--compare", "24h"]);
    let moved: Vec<_> = compared
        .lines()
        .filter(|line| line.contains("topic") && line.starts_with(['r', 'f']))
        .collect();
    assert!(
        moved.len() == 1 && moved[0].starts_with("rose") && moved[0].ends_with("topic3"),
        "{compared}"
    );
    assert_fails(
        &mut program(&["scan", &file, "--measure-columns", "rating"]),
        "--measure-columns \"rating=",
    );
}

#[tokio::test]
async fn a_later_measure_is_durable_counts_once_and_names_the_points_that_have_left() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let mut client = daemon.client().await;
    daemon.run(&["stream", "create", "s", "--window", "50"]);
    ingest(&mut client, "s", points(0..100, 4)).await;
    let body = json!({"points": [
        {"id": 99, "measures": {"rating=down": true, "stars": null}},
        {"id": "98", "measures": {"rating=down": 1}},
        {"id": "0", "measures": {"rating=down": 1}},
    ]});
    for _ in 0..2 {
        let answer = daemon.post("/v1/streams/s/measures", &[JSON], &body.to_string());
        assert_eq!(answer, (200, r#"{"added":2,"missing":["0"]}"#.into()));
    }
    daemon.run(&["measure", "98", "rating=0", "--stream", "s"]);
    assert_fails(
        &mut daemon.command(&["measure", "1", "rating=0", "--stream", "s"]),
        "has left the window",
    );
    let rated = |id: &str, value| pb::PointMeasures {
        id: id.into(),
        measures: [("rating".into(), value)].into(),
    };
    let request = pb::AddMeasuresRequest {
        stream: "s".into(),
        points: vec![rated("97", 1.0), rated("96", f64::NAN)],
    };
    assert_refused(client.add_measures(request).await, Code::InvalidArgument, "missing");
    let points = r#"{"points": [{"vector": [1,2,3,4], "measures": {"rating": 0}}, {"vector": [1,2,3,5], "measures": {"rating": "bad"}}]}"#;
    assert!(daemon.post("/v1/streams/s/points", &[JSON], points).1.contains("must be a number"));
    drop(daemon);

    // First from the log, and then from the snapshot.
    for _ in 0..2 {
        let daemon = Daemon::durable(data.path(), &[]);
        daemon.run(&["measure", "99", "rating=1", "--stream", "s"]);
        let rating = of_stream(&daemon, "rating");
        assert_eq!(
            (&rating["count"], &rating["value"], &rating["outcome"]),
            (&json!(3), &json!(1.0 / 3.0), &json!("down"))
        );
        assert!(daemon.terminate().success());
    }
}
