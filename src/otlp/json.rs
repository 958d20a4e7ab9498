//! OTLP's JSON, as far as points need it.
//!
//! The reader in `opentelemetry-proto` refuses what exporters write: an empty list as `{}`, a null, or an
//! enum by its name. Any of those would lose a whole batch of spans.

use base64::prelude::{BASE64_STANDARD, Engine};
use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::common::v1::{AnyValue, ArrayValue, KeyValue, KeyValueList};
use opentelemetry_proto::tonic::logs::v1::{LogRecord, ResourceLogs, ScopeLogs};
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::{
    ResourceSpans, ScopeSpans, Span, Status, span::Event, status::StatusCode,
};
use serde::Deserialize;

/// The memory that reading takes for each list, object or field.
pub const FIELD_BYTES: usize = 400;

type List<T> = Option<Vec<T>>;

fn each<T, U>(list: List<T>, convert: impl FnMut(T) -> U) -> Vec<U> {
    list.into_iter().flatten().map(convert).collect()
}

/// Protobuf's JSON writes large and special numbers as strings.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a number")]
enum Number<T> {
    Plain(T),
    Rounded(f64),
    Quoted(String),
}

impl<T: std::str::FromStr> Number<T> {
    fn get(self) -> Option<T> {
        match self {
            Self::Plain(number) => Some(number),
            Self::Rounded(number) => number.round().to_string().parse().ok(),
            Self::Quoted(text) => text.parse().ok(),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Any {
    #[serde(alias = "string_value")]
    string_value: Option<String>,
    #[serde(alias = "int_value")]
    int_value: Option<Number<i64>>,
    #[serde(alias = "double_value")]
    double_value: Option<Number<f64>>,
    #[serde(alias = "array_value")]
    array_value: Option<Values<Any>>,
    #[serde(alias = "kvlist_value")]
    kvlist_value: Option<Values<Field>>,
}

#[derive(Deserialize)]
struct Values<T> {
    values: List<T>,
}

#[derive(Deserialize)]
struct Field {
    key: Option<String>,
    value: Option<Any>,
}

impl From<Any> for AnyValue {
    fn from(any: Any) -> Self {
        let value = (any.string_value.map(Value::StringValue))
            .or(any.int_value.and_then(Number::get).map(Value::IntValue))
            .or(any.double_value.and_then(Number::get).map(Value::DoubleValue))
            .or(any.array_value.map(|list| {
                Value::ArrayValue(ArrayValue { values: each(list.values, Into::into) })
            }))
            .or(any.kvlist_value.map(|map| {
                Value::KvlistValue(KeyValueList { values: each(map.values, Into::into) })
            }));
        Self { value }
    }
}

impl From<Field> for KeyValue {
    fn from(Field { key, value }: Field) -> Self {
        Self { key: key.unwrap_or_default(), value: value.map(Into::into), ..Default::default() }
    }
}

#[derive(Deserialize)]
struct Outcome {
    code: Option<Number<i32>>,
}

impl From<Outcome> for Status {
    fn from(Outcome { code }: Outcome) -> Self {
        let code = match code {
            Some(Number::Quoted(name)) => StatusCode::from_str_name(&name).map(Into::into),
            number => number.and_then(Number::get),
        };
        Self { code: code.unwrap_or(0), ..Default::default() }
    }
}

/// A span, one of its events, a log record or a resource.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    #[serde(alias = "trace_id")]
    trace_id: Option<String>,
    #[serde(alias = "span_id")]
    span_id: Option<String>,
    #[serde(alias = "startTimeUnixNano", alias = "start_time_unix_nano", alias = "time_unix_nano")]
    time_unix_nano: Option<Number<u64>>,
    #[serde(alias = "observed_time_unix_nano")]
    observed_time_unix_nano: Option<Number<u64>>,
    #[serde(alias = "eventName", alias = "event_name")]
    name: Option<String>,
    #[serde(alias = "end_time_unix_nano")]
    end_time_unix_nano: Option<Number<u64>>,
    status: Option<Outcome>,
    attributes: List<Field>,
    events: List<Record>,
    body: Option<Any>,
}

#[derive(Deserialize)]
struct Scope {
    #[serde(alias = "logRecords", alias = "log_records")]
    spans: List<Record>,
}

#[derive(Deserialize)]
struct OfResource {
    resource: Option<Record>,
    #[serde(
        rename = "scopeSpans",
        alias = "scope_spans",
        alias = "scopeLogs",
        alias = "scope_logs"
    )]
    scopes: List<Scope>,
}

#[derive(Deserialize)]
struct Request {
    #[serde(rename = "resourceSpans", alias = "resource_spans")]
    spans: List<OfResource>,
    #[serde(rename = "resourceLogs", alias = "resource_logs")]
    logs: List<OfResource>,
}

/// OTLP asks for hexadecimal digits, but protobuf's own libraries write Base64.
fn id(text: Option<String>) -> Vec<u8> {
    let text = text.unwrap_or_default();
    let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    let from_digits: Option<Vec<_>> = (0..text.len()).step_by(2).map(byte).collect();
    from_digits.or_else(|| BASE64_STANDARD.decode(&text).ok()).unwrap_or_default()
}

fn time(number: Option<Number<u64>>) -> u64 {
    number.and_then(Number::get).unwrap_or(0)
}

fn resource(record: Record) -> Resource {
    Resource { attributes: each(record.attributes, Into::into), ..Default::default() }
}

fn read(json: &str) -> Result<Request, String> {
    serde_json::from_str(json).map_err(|why| {
        let (line, column) = (why.line(), why.column());
        format!("line {line}, column {column}: {}", crate::excerpt::excerpt(&why.to_string()))
    })
}

pub fn traces(json: &str) -> Result<ExportTraceServiceRequest, String> {
    let event = |record: Record| Event {
        name: record.name.unwrap_or_default(),
        attributes: each(record.attributes, Into::into),
        ..Default::default()
    };
    let span = |record: Record| Span {
        trace_id: id(record.trace_id),
        span_id: id(record.span_id),
        start_time_unix_nano: time(record.time_unix_nano),
        end_time_unix_nano: time(record.end_time_unix_nano),
        status: record.status.map(Into::into),
        attributes: each(record.attributes, Into::into),
        events: each(record.events, event),
        ..Default::default()
    };
    let of_resource = |given: OfResource| ResourceSpans {
        resource: given.resource.map(resource),
        scope_spans: each(given.scopes, |scope| ScopeSpans {
            spans: each(scope.spans, span),
            ..Default::default()
        }),
        ..Default::default()
    };
    match read(json)? {
        Request { spans: None, logs: Some(_) } => Err("it holds logs, which go to /v1/logs".into()),
        Request { spans, .. } => {
            Ok(ExportTraceServiceRequest { resource_spans: each(spans, of_resource) })
        }
    }
}

pub fn logs(json: &str) -> Result<ExportLogsServiceRequest, String> {
    let log = |record: Record| LogRecord {
        trace_id: id(record.trace_id),
        span_id: id(record.span_id),
        time_unix_nano: time(record.time_unix_nano),
        observed_time_unix_nano: time(record.observed_time_unix_nano),
        event_name: record.name.unwrap_or_default(),
        attributes: each(record.attributes, Into::into),
        body: record.body.map(Into::into),
        ..Default::default()
    };
    let of_resource = |given: OfResource| ResourceLogs {
        resource: given.resource.map(resource),
        scope_logs: each(given.scopes, |scope| ScopeLogs {
            log_records: each(scope.spans, log),
            ..Default::default()
        }),
        ..Default::default()
    };
    match read(json)? {
        Request { logs: None, spans: Some(_) } => {
            Err("it holds spans, which go to /v1/traces".into())
        }
        Request { logs, .. } => {
            Ok(ExportLogsServiceRequest { resource_logs: each(logs, of_resource) })
        }
    }
}
