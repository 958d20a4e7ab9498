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
