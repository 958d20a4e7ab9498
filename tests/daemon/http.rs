//! The JSON routes.

use crate::findings::{records, week};
use crate::support::*;
use serde_json::{Value, json};

const JSON: (&str, &str) = ("content-type", "application/json; charset=utf-8");

fn parsed((status, body): (u16, String)) -> Value {
    assert_eq!(status, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

#[test]
fn points_get_the_rows_of_send_and_findings_can_be_read_and_marked() {
    let (files, daemon, lines) = (Files::new(), Daemon::in_memory(&[]), week(0..4000));
    let answer = parsed(daemon.post(
        "/v1/streams/s/points",
        &[JSON],
        &json!({ "points": records(&lines) }).to_string(),
    ));
    let scored = run(&["score", &files.write("week.jsonl", lines), "--output-format", "jsonl"]);
    assert!(answer["results"] == json!(records(&scored)));
    let found = parsed(daemon.get("/v1/streams/s/findings?members=true", None));
    assert_eq!(
        found["findings"],
        json!(records(&daemon.run(&["findings", "s", "--json", "--members"])))
    );
    assert_eq!(
        parsed(daemon.post("/v1/streams/s/findings/1/expected", &[JSON], "{}"))["ending"],
        "expected"
    );
    assert_eq!(
        parsed(daemon.get("/v1/streams/s/findings?open_only=true", None))["findings"],
        json!([])
    );
}

#[test]
fn a_request_is_held_to_tokens_limits_and_its_own_site() {
    let mut command =
        program(&["serve", "--in-memory", "--max-batch-points", "2", "--max-batch-bytes", "1kB"]);
    let daemon = Daemon::start(
        command.args(FREE_PORTS).env("ABIDER_TOKENS", "writer-token write s; reader-token read"),
    );
    let [writer, reader] =
        ["Bearer writer-token", "Bearer reader-token"].map(|token| ("authorization", token));
    let points = |count, dimension| {
        json!({ "points": vec![json!({ "vector": vec![1; dimension] }); count] }).to_string()
    };
    let (path, mark) = ("/v1/streams/s/points", "/v1/streams/s/findings/1/expected");
    let cases = [
        (path, vec![JSON], points(1, 2), 401, "token"),
        (path, vec![JSON, reader], points(1, 2), 403, "read-only"),
        ("/v1/streams/t/points", vec![JSON, writer], points(1, 2), 403, "does not cover"),
        (path, vec![("content-type", "text/plain"), writer], points(1, 2), 415, "application/json"),
        (path, vec![JSON, writer], points(3, 2), 413, "max-batch-points"),
        (path, vec![JSON, writer], points(1, 600), 413, "max-batch-bytes"),
        (path, vec![JSON, writer], r#"{"points": [{"vector": "a"}]}"#.into(), 400, "line 1"),
        (mark, vec![JSON, writer], "{}".into(), 404, "no stream"),
        (mark, vec![JSON, reader], "{}".into(), 403, "read-only"),
        (
            mark,
            vec![JSON, writer, ("sec-fetch-site", "cross-site")],
            "{}".into(),
            403,
            "another site",
        ),
        (path, vec![JSON, writer], points(1, 0), 200, "the vector is empty"),
    ];
    for (path, headers, body, status, words) in cases {
        let answer = daemon.post(path, &headers, &body);
        assert!(answer.0 == status && answer.1.contains(words), "{path} {headers:?}: {answer:?}");
    }
}

#[test]
fn a_bad_point_is_rejected_or_mended_and_the_others_go_on() {
    let daemon = Daemon::in_memory(&[]);
    let cases = [
        (r#"{"id": "a", "vector": [1, 2]}"#, "a", ""),
        (r#"{"id": "b", "vector": [1, null]}"#, "b", "NaN"),
        (r#"{"id": "c", "vector": [NaN, -Infinity]}"#, "c", "NaN"),
        (r#"{"id": "d", "vector": [1, 1e999]}"#, "d", "out of range"),
        (r#"{"id": "e", "vector": null}"#, "e", "no vector"),
        (r#"{"id": "f", "vector": [1, "2"]}"#, "f", "list of numbers"),
        (r#"{"id": "g", "vector": [1, 3], "tags": ["a"]}"#, "g", "tags must be"),
        (r#"{"id": "h", "vector": [1, 3], "timestamp_ms": "soon"}"#, "h", "timestamp_ms must be"),
        (
            r#"{"id": "i", "vector": [1, 4], "text": "cut \ud83d", "tags": {"\ude00": "\ud83d"}}"#,
            "i",
            "",
        ),
        (r#"{"id": "\ud83d", "vector": [1, 5]}"#, "", "part of a character"),
        ("null", "", "must be an object"),
    ];
    let body = format!(r#"{{"points": [{}]}}"#, cases.map(|case| case.0).join(","));
    let answer = parsed(daemon.post("/v1/streams/s/points", &[JSON], &body));
    for (at, (_, id, words)) in cases.into_iter().enumerate() {
        let result = &answer["results"][at];
        let (named, error) =
            (result["id"].as_str().unwrap_or(""), result["error"].as_str().unwrap_or(""));
        assert!(
            named == id && error.contains(words) && error.is_empty() == words.is_empty(),
            "{result}"
        );
    }
    assert_eq!(daemon.metric(r#"abider_points_total{stream="s"}"#), Some(2.0));
}

#[test]
fn a_time_is_taken_in_any_of_its_spellings() {
    let (files, daemon) = (Files::new(), Daemon::in_memory(&[]));
    type Spell = fn(i64) -> Value;
    let spellings: [(&str, Spell); 5] = [
        ("timestamp_ms", |ms| json!(ms as f64)),
        ("timestampMs", |ms| json!(ms.to_string())),
        ("timestamp", |ms| json!(ms)),
        ("timestamp", |ms| json!(ms / 1000)),
        ("timestamp", |ms| json!(jiff::Timestamp::from_millisecond(ms).unwrap().to_string())),
    ];
    let mut points = records(&week(0..3600));
    for (point, (name, spell)) in points.iter_mut().zip(spellings.iter().cycle()) {
        let ms = point.as_object_mut().unwrap().remove("timestamp_ms").unwrap();
        point[*name] = spell(ms.as_i64().unwrap());
    }
    parsed(daemon.post("/v1/streams/s/points", &[JSON], &json!({ "points": points }).to_string()));
    let scan = |lines: String| run(&["scan", &files.write("week.jsonl", lines), "--json"]);
    let expected = scan(week(0..3600));
    assert!(!expected.is_empty() && daemon.run(&["findings", "s", "--json"]) == expected);
    assert!(scan(points.iter().map(|point| format!("{point}\n")).collect()) == expected);
}

#[test]
fn every_refusal_under_v1_is_short_json() {
    let mut command = program(&["serve", "--in-memory", "--allowed-hosts", "a.example"]);
    let daemon = Daemon::start(command.args(FREE_PORTS).env("ABIDER_TOKENS", "some-token"));
    let (headers, long) = ([JSON, ("authorization", "Bearer some-token")], "x".repeat(9000));
    let get = |path: &str| daemon.get(path, Some("some-token"));
    let post = |path: &str, body: Value| {
        daemon.post(&format!("/v1/streams/s/{path}"), &headers, &body.to_string())
    };
    let cases = [
        (401, daemon.get("/v1/streams/s/findings", None)),
        (403, daemon.post("/v1/streams/s/points", &[("host", "b.example")], "")),
        (404, get("/v1/nothing")),
        (405, get("/v1/streams/s/points")),
        (400, get("/v1/streams/%ff/findings")),
        (400, get(&format!("/v1/streams/{long}/findings"))),
        (400, get(&format!("/v1/streams/s/findings?{long}=1"))),
        (400, get(&format!("/v1/streams/s/findings?id={long}"))),
        (400, post(&format!("findings/{long}/expected"), json!({}))),
        (400, post("findings/1/expected", json!({ "undo": long }))),
        (400, post("points", json!(long))),
        (400, post("points", json!({ &long: 1 }))),
        (400, post("points", json!({ "points": long }))),
        (400, post("points", json!({ "points": [long] }))),
        (400, post("points", json!({ "points": [{ "vector": [long] }] }))),
        (400, post("points", json!({ "points": [{ "vector": [1], "watch": long }] }))),
    ];
    for (at, (expected, (status, body))) in cases.into_iter().enumerate() {
        let error = serde_json::from_str::<Value>(&body).ok().map(|body| body["error"].to_string());
        let is_short = error.is_some_and(|error| (10..250).contains(&error.len()));
        assert!(status == expected && is_short, "case {at}: {status} {body:.300}");
    }
}
