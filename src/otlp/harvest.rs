//! From a request's spans or log records to each stream's points.

use super::attributes::{Attributes, value_of};
use super::conventions::{self, Said, Source};
use super::outcomes::{self, merge};
use super::repeats::is_repeat;
use crate::api::pb;
use crate::window::Measures;
use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::Span;
use std::collections::BTreeMap;
use xxhash_rust::xxh3::xxh3_128;

/// The tag that holds the user or the conversation.
pub const SOURCE_TAG: &str = "source";
const LONGEST_STREAM: usize = 128;
/// In bytes: how much of a prompt is searched for the question.
const LONGEST_TEXT: usize = 32 << 10;
/// A text is compared with so many of its trace's, so that a huge trace takes no quadratic time.
const MOST_COMPARED: usize = 16;

struct Question {
    /// The span's id, and for a span's later embeddings their number.
    place: String,
    time_ns: u64,
    said: Said,
    measures: Measures,
    source: Option<Source>,
}

#[derive(Default)]
struct Trace {
    questions: Vec<Question>,
    /// The tokens and scores of spans and records without a question, and the first of those spans.
    loose: Option<(String, Measures)>,
    /// Often only the outermost span says who asked.
    source: Option<Source>,
}

/// What a request holds.
#[derive(Default)]
pub struct Harvest {
    /// Each stream's points, in order of time. Some may be [only measures](is_only_measures).
    pub streams: BTreeMap<String, Vec<pb::Point>>,
    /// Spans or records without a user's text or a vector.
    pub ignored: u64,
    /// Those that repeat another's question.
    pub repeated: u64,
}

#[derive(Default)]
struct Traces {
    by_stream: BTreeMap<String, BTreeMap<String, Trace>>,
    harvest: Harvest,
}

/// Whether it is no point, but measures for one that an earlier request of its trace has brought.
pub fn is_only_measures(point: &pb::Point) -> bool {
    point.text.is_empty() && point.values.is_empty()
}

/// What a resource says of all its spans.
struct Service {
    stream: String,
    source: Option<Source>,
}

impl Service {
    /// What a stream's name may not have becomes `_`.
    fn of(resource: &Option<Resource>) -> Self {
        let attributes = Attributes(resource.as_ref().map_or(&[], |resource| &resource.attributes));
        let allowed = |(at, letter): (usize, char)| match letter {
            '.' if at > 0 => letter,
            _ if letter.is_ascii_alphanumeric() || "-:".contains(letter) => letter,
            _ => '_',
        };
        let name = attributes.text("service.name").unwrap_or("unknown_service");
        let stream = name.chars().take(LONGEST_STREAM).enumerate().map(allowed).collect();
        Self { stream, source: conventions::source(attributes) }
    }
}

/// `None` unless it has that length and is not all zeros, which stands for none.
fn hex(id: &[u8], length: usize) -> Option<String> {
    (id.len() == length && id.iter().any(|&byte| byte != 0))
        .then(|| id.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn said_in(span: &Span) -> Vec<Said> {
    let attributes = Attributes(&span.attributes);
    let in_events = || {
        let mut latest_first = span.events.iter().rev();
        latest_first.find_map(|event| {
            conventions::user_text_of_event(&event.name, Attributes(&event.attributes), None)
        })
    };
    let text = || conventions::user_text(attributes).or_else(in_events);
    let mut said = conventions::embeddings(attributes);
    match &mut said[..] {
        [] => said.extend(text().map(Said::from)),
        [only] if only.text.is_empty() => only.text = text().unwrap_or_default(),
        _ => {}
    }
    said
}

impl Traces {
    fn add(
        &mut self,
        service: &Service,
        ids: (&[u8], &[u8]),
        time_ns: u64,
        own: Attributes,
        (said, measures): (Vec<Said>, Measures),
    ) {
        let source = conventions::source(own).or_else(|| service.source.clone());
        // Outside a trace, the contents are the id, so that a retry still counts once.
        let digest =
            || format!("{:032x}", xxh3_128(format!("{time_ns} {source:?} {said:?}").as_bytes()));
        let trace = hex(ids.0, 16).unwrap_or_else(digest);
        let span = hex(ids.1, 8).unwrap_or_else(|| digest()[..16].into());
        let trace =
            self.by_stream.entry(service.stream.clone()).or_default().entry(trace).or_default();
        trace.source = trace.source.take().into_iter().chain(source.clone()).min();
        self.harvest.ignored += u64::from(said.is_empty());
        if said.is_empty() && !measures.is_empty() {
            merge(
                &mut trace.loose.get_or_insert_with(|| (span.clone(), Measures::new())).1,
                measures.clone(),
            );
        }
        for (number, mut said) in said.into_iter().enumerate() {
            said.text.truncate(said.text.floor_char_boundary(LONGEST_TEXT));
            let place = if number == 0 { span.clone() } else { format!("{span}-{number}") };
            trace.questions.push(Question {
                place,
                time_ns,
                said,
                measures: measures.clone(),
                source: source.clone(),
            });
        }
    }

    fn into_harvest(self) -> Harvest {
        let mut harvest = self.harvest;
        for (stream, traces) in self.by_stream {
            let mut points = Vec::new();
            for (id, Trace { questions, loose, source }) in traces {
                let count = questions.len();
                let mut different = different(questions);
                harvest.repeated += (count - different.len()) as u64;
                if let Some((place, measures)) = loose {
                    match different
                        .iter()
                        .position(|each| each.place == place)
                        .or(different.len().checked_sub(1))
                    {
                        Some(at) => merge(&mut different[at].measures, measures),
                        None => different.push(Question {
                            place,
                            time_ns: 0,
                            said: Said::default(),
                            measures,
                            source: None,
                        }),
                    }
                }
                points.extend(
                    different.into_iter().map(|question| question.into_point(&id, &source)),
                );
            }
            points.sort_by_key(|point| point.timestamp_ms);
            if !points.is_empty() {
                harvest.streams.insert(stream, points);
            }
        }
        harvest
    }
}

/// Of the spans that hold one question, the shortest text stands for it, with a vector if any has one.
fn different(questions: Vec<Question>) -> Vec<Question> {
    // A call to a model may log each turn of its conversation, and the last is the question.
    let by_place: BTreeMap<_, _> =
        questions.into_iter().map(|question| (question.place.clone(), question)).collect();
    let mut questions: Vec<_> = by_place.into_values().collect();
    questions.sort_by_key(|Question { said, time_ns, .. }| {
        (said.text.is_empty(), said.text.len(), *time_ns)
    });
    let mut kept = Vec::<Question>::new();
    for question in questions {
        let is_same = |other: &&mut Question| match (&other.said, &question.said) {
            (one, other) if !one.vector.is_empty() && !other.vector.is_empty() => {
                one.vector == other.vector || (!one.text.is_empty() && one.text == other.text)
            }
            (one, other) => is_repeat(&one.text, &other.text),
        };
        let same = kept.iter_mut().take(MOST_COMPARED).filter(is_same);
        match same.min_by_key(|other| other.time_ns.abs_diff(question.time_ns)) {
            Some(same) => {
                merge(&mut same.measures, question.measures);
                if same.said.vector.is_empty() {
                    same.said.vector = question.said.vector;
                }
            }
            None => kept.push(question),
        }
    }
    kept.sort_by_key(|question| question.time_ns);
    kept
}

impl Question {
    fn into_point(self, trace: &str, source_of_trace: &Option<Source>) -> pb::Point {
        let source =
            self.source.into_iter().chain(source_of_trace.clone()).min_by_key(|source| source.rank);
        pb::Point {
            id: format!("{trace}-{}", self.place),
            timestamp_ms: (self.time_ns > 0).then_some((self.time_ns / 1_000_000) as i64),
            tags: source.map(|source| (SOURCE_TAG.into(), source.name)).into_iter().collect(),
            text: self.said.text,
            values: self.said.vector,
            measures: self.measures,
            ..Default::default()
        }
    }
}

impl From<ExportTraceServiceRequest> for Harvest {
    fn from(request: ExportTraceServiceRequest) -> Self {
        let mut traces = Traces::default();
        for of_resource in &request.resource_spans {
            let service = Service::of(&of_resource.resource);
            for span in of_resource.scope_spans.iter().flat_map(|scope| &scope.spans) {
                let (ids, said) = ((&span.trace_id[..], &span.span_id[..]), said_in(span));
                let measures = outcomes::of_span(span, !said.is_empty());
                traces.add(
                    &service,
                    ids,
                    span.start_time_unix_nano,
                    Attributes(&span.attributes),
                    (said, measures),
                );
            }
        }
        traces.into_harvest()
    }
}

impl From<ExportLogsServiceRequest> for Harvest {
    fn from(request: ExportLogsServiceRequest) -> Self {
        let mut traces = Traces::default();
        for of_resource in &request.resource_logs {
            let service = Service::of(&of_resource.resource);
            for record in of_resource.scope_logs.iter().flat_map(|scope| &scope.log_records) {
                let own = Attributes(&record.attributes);
                let mut said = conventions::embeddings(own);
                if said.is_empty() {
                    said.extend(
                        conventions::user_text_of_event(
                            &record.event_name,
                            own,
                            value_of(&record.body),
                        )
                        .map(Said::from),
                    );
                }
                let time_ns = Some(record.time_unix_nano)
                    .filter(|&time| time > 0)
                    .unwrap_or(record.observed_time_unix_nano);
                traces.add(
                    &service,
                    (&record.trace_id, &record.span_id),
                    time_ns,
                    own,
                    (said, outcomes::usage_and_scores(own)),
                );
            }
        }
        traces.into_harvest()
    }
}
