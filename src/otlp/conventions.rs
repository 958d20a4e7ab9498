//! Where the GenAI and the OpenInference conventions put a user's text, a vector, and who asked.

use super::attributes::{Attributes, structure_of, text_of, vector_of};
use crate::chat;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;

/// The most telling first.
const SOURCE_KEYS: [&str; 6] = [
    "user.id",
    "enduser.id",
    "user.hash",
    "enduser.pseudo.id",
    "gen_ai.conversation.id",
    "session.id",
];
/// In bytes, so that no point is rejected for its source.
const LONGEST_SOURCE: usize = 256;
/// OpenInference's spans whose input comes from a model or a program, and not from the user.
const INNER_KINDS: [&str; 5] = ["TOOL", "RERANKER", "GUARDRAIL", "EVALUATOR", "PROMPT"];
const USER_MESSAGE_EVENT: &str = "gen_ai.user.message";

/// A text, a vector or both.
#[derive(Clone, Debug, Default)]
pub struct Said {
    pub text: String,
    pub vector: Vec<f32>,
}

impl From<String> for Said {
    fn from(text: String) -> Self {
        Self { text, vector: Vec::new() }
    }
}

/// The user, or else the conversation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Source {
    /// A lower one is more telling.
    pub rank: usize,
    pub name: String,
}

pub fn source(attributes: Attributes) -> Option<Source> {
    let (rank, name) = SOURCE_KEYS
        .iter()
        .enumerate()
        .find_map(|(rank, key)| Some((rank, attributes.name(key)?)))?;
    Some(Source { rank, name: name[..name.floor_char_boundary(LONGEST_SOURCE)].into() })
}

/// OpenInference's embeddings, in order.
pub fn embeddings(attributes: Attributes) -> Vec<Said> {
    let mut all = BTreeMap::<u32, Said>::new();
    for (number, field, value) in attributes.numbered("embedding.embeddings.") {
        match (field, all.entry(number).or_default()) {
            ("embedding.text", said) => said.text = text_of(value).unwrap_or_default().into(),
            ("embedding.vector", said) => said.vector = vector_of(value).unwrap_or_default(),
            _ => {}
        }
    }
    all.into_values().filter(|said| !said.text.is_empty() || !said.vector.is_empty()).collect()
}

/// A conversation that is written as one attribute for each field of each message.
fn flattened(attributes: Attributes, prefix: &str) -> Json {
    let mut messages = BTreeMap::<u32, (&str, BTreeMap<(usize, &str), Json>)>::new();
    for (number, field, value) in attributes.numbered(prefix) {
        let (role, parts) = messages.entry(number).or_default();
        let field = field.strip_prefix("message.").unwrap_or(field);
        if field == "role" {
            *role = text_of(value).unwrap_or_default();
        } else if field == "content" || field.ends_with(".message_content.text") {
            // By length first, so that part 10 comes after part 9.
            parts.insert((field.len(), field), text_of(value).into());
        }
    }
    let message = |(role, parts): (&str, BTreeMap<_, Json>)| json!({"role": role, "content": Json::from_iter(parts.into_values())});
    messages.into_values().map(message).collect()
}

/// A structure with no user's turn in it, such as an agent's state or JSON that was cut short, is no question.
fn input(value: &Value) -> Option<String> {
    let Some(text) = text_of(value) else { return chat::last_user_turn(&structure_of(value)) };
    let turn = chat::user_text(text);
    let is_structure = ["{\"", "{'", "[{", "[[", "[\"", "{}", "[]", "{\n", "[\n"]
        .iter()
        .any(|start| text.starts_with(start));
    (turn != text || !is_structure).then(|| turn.into())
}

/// The user's last turn.
pub fn user_text(attributes: Attributes) -> Option<String> {
    let kind = attributes.text("openinference.span.kind").unwrap_or_default();
    let is_inner = INNER_KINDS.iter().any(|inner| inner.eq_ignore_ascii_case(kind));
    let text = (attributes.get("gen_ai.input.messages").and_then(input))
        .or_else(|| chat::last_user_turn(&flattened(attributes, "llm.input_messages.")))
        .or_else(|| chat::last_user_turn(&flattened(attributes, "gen_ai.prompt.")))
        .or_else(|| input(attributes.get("gen_ai.prompt")?))
        .or_else(|| attributes.text("gen_ai.retrieval.query.text").map(Into::into))
        .or_else(|| input(attributes.get("input.value").filter(|_| !is_inner)?));
    text.filter(|text| !text.is_empty())
}

/// The same for an event, which is a log record or a part of a span.
pub fn user_text_of_event(
    name: &str,
    attributes: Attributes,
    body: Option<&Value>,
) -> Option<String> {
    if name != USER_MESSAGE_EVENT && attributes.text("event.name") != Some(USER_MESSAGE_EVENT) {
        let in_body = || match body? {
            Value::KvlistValue(fields) => user_text(Attributes(&fields.values)),
            _ => None,
        };
        return user_text(attributes).or_else(in_body);
    }
    let content = body
        .or_else(|| attributes.get("content"))
        .or_else(|| attributes.get("gen_ai.event.content"))?;
    chat::last_user_turn(&json!({"role": "user", "content": structure_of(content)}))
        .filter(|text| !text.is_empty())
}
