//! How a span went: its duration, its status, its tokens and its evaluations, as measures.

use super::attributes::{Attributes, number_of, value_of};
use crate::window::{LARGEST_MEASURE, LONGEST_MEASURE_NAME, MOST_MEASURES, Measures};
use opentelemetry_proto::tonic::trace::v1::{Span, status::StatusCode};

/// Each measure, with the attributes that may hold it.
const USAGE: [(&str, &[&str]); 3] = [
    (
        "input_tokens",
        &["gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", "llm.token_count.prompt"],
    ),
    (
        "output_tokens",
        &[
            "gen_ai.usage.output_tokens",
            "gen_ai.usage.completion_tokens",
            "llm.token_count.completion",
        ],
    ),
    ("cost", &["llm.cost.total"]),
];

/// Of a question's spans, the largest value stands. So neither their order nor a retry makes a difference.
pub fn merge(into: &mut Measures, more: impl IntoIterator<Item = (String, f64)>) {
    for (name, value) in more.into_iter().filter(|(_, value)| value.abs() <= LARGEST_MEASURE) {
        if into.len() < MOST_MEASURES || into.contains_key(&name) {
            into.entry(name).and_modify(|own| *own = own.max(value)).or_insert(value);
        }
    }
}

/// What a measure's name may not have becomes `_`.
fn name_of(evaluation: &str) -> String {
    let name = evaluation.replace(|letter: char| letter == '=' || letter.is_control(), "_");
    name[..name.floor_char_boundary(LONGEST_MEASURE_NAME)].into()
}

/// The tokens and the evaluations of a span, an event or a log record.
pub fn usage_and_scores(attributes: Attributes) -> Measures {
    let usage = USAGE.iter().filter_map(|(name, keys)| {
        Some((name.to_string(), keys.iter().find_map(|key| attributes.number(key))?))
    });
    let of_gen_ai = attributes
        .text("gen_ai.evaluation.name")
        .zip(attributes.number("gen_ai.evaluation.score.value"));
    let of_open_inference = attributes.0.iter().filter_map(|field| {
        let name = ["eval.", "annotation."]
            .iter()
            .find_map(|prefix| field.key.strip_prefix(prefix))?
            .strip_suffix(".score")?;
        Some((name.trim(), number_of(value_of(&field.value)?)?))
            .filter(|(name, _)| !name.is_empty())
    });
    let mut all = Measures::new();
    merge(
        &mut all,
        usage.chain(
            of_gen_ai
                .into_iter()
                .chain(of_open_inference)
                .map(|(name, score)| (name_of(name), score)),
        ),
    );
    all
}

/// Those of a span and its events. With `is_timed`, also its duration and whether it failed.
pub fn of_span(span: &Span, is_timed: bool) -> Measures {
    let mut all = Measures::new();
    if is_timed {
        let nanoseconds = span
            .end_time_unix_nano
            .checked_sub(span.start_time_unix_nano)
            .filter(|_| span.start_time_unix_nano > 0);
        let has_failed =
            span.status.as_ref().is_some_and(|status| status.code() == StatusCode::Error);
        merge(&mut all, nanoseconds.map(|count| ("duration_ms".into(), count as f64 / 1e6)));
        merge(&mut all, [("error".into(), f64::from(u8::from(has_failed)))]);
    }
    for attributes in span.events.iter().map(|event| &event.attributes).chain([&span.attributes]) {
        merge(&mut all, usage_and_scores(Attributes(attributes)));
    }
    all
}
