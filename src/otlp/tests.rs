//! Spans and log records in OTLP's JSON, each with the points that it must give.

use super::*;
use crate::api::pb;
use serde_json::{Value, json};

const QUESTION: &str = "where is my luggage";

fn any(value: &Value) -> Value {
    match value {
        Value::String(text) => json!({"stringValue": text}),
        Value::Array(items) => {
            json!({"arrayValue": {"values": items.iter().map(any).collect::<Vec<_>>()}})
        }
        Value::Object(_) => json!({"kvlistValue": {"values": attributes(value)}}),
        number => json!({"doubleValue": number}),
    }
}

fn attributes(fields: &Value) -> Value {
    fields
        .as_object()
        .unwrap()
        .iter()
        .map(|(key, value)| json!({"key": key, "value": any(value)}))
        .collect()
}

fn span(trace: u8, span: u8, fields: Value) -> Value {
    json!({
        "traceId": format!("{trace:032x}"), "spanId": format!("{span:016x}"),
        "startTimeUnixNano": format!("{span}000000"), "attributes": attributes(&fields),
    })
}

fn harvest(spans: Vec<Value>) -> Harvest {
    let resource = json!({"attributes": attributes(&json!({"service.name": ".help desk/ü"}))});
    let request =
        json!({"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": spans}]}]});
    json::traces(&request.to_string()).unwrap().into()
}

fn points(spans: Vec<Value>) -> Vec<pb::Point> {
    harvest(spans).streams.remove("_help_desk__").unwrap_or_default()
}

fn texts(points: &[pb::Point]) -> Vec<&str> {
    points.iter().map(|point| &point.text[..]).collect()
}

#[test]
fn each_convention_gives_the_last_turn_of_the_user() {
    let turn = |role, text| json!({"role": role, "parts": [{"type": "text", "content": text}]});
    let messages = json!([
        turn("system", "Be kind"),
        turn("user", "Hi"),
        turn("user", QUESTION),
        turn("tool", "3")
    ]);
    let all = [
        json!({"gen_ai.input.messages": messages.to_string()}),
        json!({"gen_ai.input.messages": messages}),
        json!({"gen_ai.retrieval.query.text": QUESTION}),
        json!({"gen_ai.prompt.0.role": "user", "gen_ai.prompt.0.content": QUESTION}),
        json!({
            "llm.input_messages.10.message.role": "user", "llm.input_messages.10.message.content": QUESTION,
            "llm.input_messages.2.message.role": "user", "llm.input_messages.2.message.content": "Hi",
        }),
        json!({"llm.input_messages.0.message.role": "user", "llm.input_messages.0.message.contents.1.message_content.text": QUESTION}),
        json!({"openinference.span.kind": "CHAIN", "input.value": QUESTION}),
        json!({"input.value": json!({"question": QUESTION}).to_string()}),
        json!({"embedding.embeddings.0.embedding.text": QUESTION}),
    ];
    for fields in all {
        let found = points(vec![span(1, 2, fields.clone())]);
        assert_eq!(texts(&found), [QUESTION], "{fields}");
        assert_eq!(
            (&found[0].id[..], found[0].timestamp_ms),
            (&format!("{:032x}-{:016x}", 1, 2)[..], Some(2))
        );
    }
}

#[test]
fn other_spans_are_counted_and_ignored() {
    let all = [
        json!({"http.route": "/ask"}),
        json!({"openinference.span.kind": "TOOL", "input.value": "select 1"}),
        json!({"input.value": "__REDACTED__"}),
        json!({"input.value": r#"{"step": 3}"#}),
        json!({"gen_ai.input.messages": r#"[{"role":"system","parts":[{"type":"text","cont"#}),
        json!({"llm.input_messages.0.message.role": "system", "llm.input_messages.0.message.content": "Be kind"}),
    ];
    let Harvest { streams, ignored, .. } =
        harvest((1..).zip(all).map(|(at, fields)| span(at, 1, fields)).collect());
    assert_eq!((streams.len(), ignored), (0, 6));
}

#[test]
fn one_question_is_one_point_with_its_vector_and_its_user() {
    let prompt =
        format!("Answer from these notes. {} Question: {QUESTION}", "A note. ".repeat(500));
    let spans = vec![
        span(1, 4, json!({"gen_ai.prompt": prompt, "gen_ai.conversation.id": "c7"})),
        span(1, 3, json!({"embedding.embeddings.0.embedding.vector": [1, 0.5]})),
        span(1, 2, json!({"input.value": QUESTION})),
        span(1, 1, json!({"user.id": "u1"})),
        span(1, 5, json!({"input.value": "her"})),
        span(2, 6, json!({"input.value": QUESTION, "session.id": "s2"})),
    ];
    assert_eq!(harvest(spans.clone()).repeated, 2);
    let found = points(spans);
    assert_eq!(texts(&found), [QUESTION, "her", QUESTION]);
    assert_eq!(
        found.iter().map(|point| &point.tags[SOURCE_TAG]).collect::<Vec<_>>(),
        ["u1", "u1", "s2"]
    );
    assert_eq!(found.iter().map(|point| point.values.len()).sum::<usize>(), 2);
    assert_eq!(found[0].values, [1.0, 0.5]);
}

#[test]
fn a_call_that_logs_its_whole_conversation_gives_its_last_question() {
    let record = |mut record: Value, text| {
        (record["eventName"], record["body"]) =
            ("gen_ai.user.message".into(), any(&json!({"content": text})));
        record
    };
    let of_call = span(1, 1, json!({}));
    let records = [
        record(of_call.clone(), "Hi"),
        record(of_call, QUESTION),
        record(json!({"timeUnixNano": 5e6}), "Alone"),
    ];
    let request = json!({"resourceLogs": [{"scopeLogs": [{"logRecords": records}]}]}).to_string();
    let [first, again] = [(); 2].map(|()| Harvest::from(json::logs(&request).unwrap()).streams);
    assert_eq!(texts(&first["unknown_service"]), [QUESTION, "Alone"]);
    assert_eq!(first, again);
    assert!(json::traces(&request).unwrap_err().contains("/v1/logs"));
}

#[test]
fn json_is_read_as_exporters_write_it() {
    let mut odd = span(1, 1, json!({"input.value": QUESTION}));
    (odd["kind"], odd["events"], odd["traceId"]) =
        ("SPAN_KIND_CLIENT".into(), Value::Null, "AAAAAAAAAAAAAAAAAAAABw==".into());
    let more = [
        json!({"key": "a", "value": {"arrayValue": {}}}),
        json!({"key": "b", "value": {"doubleValue": "NaN"}}),
        json!({"key": "c"}),
    ];
    odd["attributes"].as_array_mut().unwrap().extend(more);
    assert_eq!(trace_of(&points(vec![odd])[0].id), Some(&format!("{:032x}", 7)[..]));
    assert!(json::traces("{}").unwrap().resource_spans.is_empty());
}

#[test]
fn a_question_has_the_largest_measures_of_its_spans() {
    let mut root = span(1, 1, json!({"input.value": QUESTION, "eval.helpful.score": 0.25}));
    (root["endTimeUnixNano"], root["status"]) =
        ("901000000".into(), json!({"code": "STATUS_CODE_ERROR"}));
    let mut search = span(1, 2, json!({"input.value": QUESTION}));
    search["endTimeUnixNano"] = 22_000_000.into();
    let call = |number, tokens| {
        span(1, number, json!({"gen_ai.usage.input_tokens": tokens, "llm.cost.total": 1e300}))
    };
    let found = points(vec![search, call(3, 700), call(4, 500), root]);
    let expected =
        [("duration_ms", 900.0), ("error", 1.0), ("helpful", 0.25), ("input_tokens", 700.0)];
    assert!(
        found.len() == 1
            && found[0].measures == expected.map(|(name, value)| (name.into(), value)).into(),
        "{found:?}"
    );
    assert!(is_only_measures(&points(vec![call(3, 700)])[0]));
}
