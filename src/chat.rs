//! The user's words in a conversation, as chat APIs, data sets and traces write one.

use serde_json::Value;
use std::borrow::Cow;

const SPEAKER_KEYS: [&str; 6] = ["role", "from", "speaker", "sender", "author", "type"];
const USERS: [&str; 4] = ["user", "human", "customer", "end-user"];
const OTHERS: [&str; 9] =
    ["system", "developer", "assistant", "tool", "model", "ai", "gpt", "bot", "agent"];
const CONTENT_KEYS: [&str; 6] = ["content", "parts", "text", "value", "message", "body"];
/// Where LangChain keeps a message's fields.
const INNER_KEYS: [&str; 2] = ["kwargs", "data"];
/// The fields of a request that hold its conversation, or else its question.
const REQUEST_KEYS: [&str; 10] = [
    "messages",
    "contents",
    "conversation",
    "conversations",
    "question",
    "query",
    "user_input",
    "input",
    "prompt",
    "message",
];

/// The user's last turn, if the text is a conversation or a request written as JSON or by Python. Otherwise
/// the text itself.
pub fn user_text(text: &str) -> Cow<'_, str> {
    let parsed = || {
        serde_json::from_str(text)
            .ok()
            .or_else(|| serde_json::from_str(&python_as_json(text)?).ok())
    };
    let is_structure = text.starts_with(['[', '{']) && text.ends_with([']', '}']);
    let turn = is_structure.then(parsed).flatten().and_then(|value| last_user_turn(&value));
    turn.map_or(text.into(), Into::into)
}

/// `None` if it is no conversation, and empty if the user says nothing in it.
pub fn last_user_turn(value: &Value) -> Option<String> {
    match value {
        // LangChain wraps a conversation in a list of them.
        Value::Array(items)
            if items.last().is_some_and(|last| turn(last).is_none() && last.is_array()) =>
        {
            last_user_turn(items.last()?)
        }
        Value::Array(items) => {
            let turns: Vec<_> = items.iter().filter_map(turn).collect();
            // A turn that only returns a tool's result has no words.
            let mut said = turns.iter().rev().flatten().map(|content| words(content));
            (!turns.is_empty()).then(|| said.find(|words| !words.is_empty()).unwrap_or_default())
        }
        Value::Object(fields) => match turn(value) {
            Some(content) => Some(content.map(words).unwrap_or_default()),
            None => REQUEST_KEYS.iter().filter_map(|key| fields.get(*key)).find_map(|field| {
                field.as_str().map(|text| text.trim().to_string()).or_else(|| last_user_turn(field))
            }),
        },
        _ => None,
    }
}

/// `None` if it is no turn. Otherwise its content, if it is the user's.
fn turn(message: &Value) -> Option<Option<&Value>> {
    let message = INNER_KEYS
        .iter()
        .map(|key| &message[key])
        .find(|inner| inner.is_object())
        .unwrap_or(message);
    let is_among = |names: &[&str]| {
        let speakers = SPEAKER_KEYS.iter().map(|key| &message[key]).chain([&message[0]]);
        let mut speakers =
            speakers.filter_map(|speaker| speaker.as_str().or(speaker["role"].as_str()));
        speakers.any(|speaker| names.iter().any(|name| speaker.eq_ignore_ascii_case(name)))
    };
    match is_among(&USERS) {
        true => Some(content_of(message).or(message.get(1))),
        false => is_among(&OTHERS).then_some(None),
    }
}

fn content_of(value: &Value) -> Option<&Value> {
    CONTENT_KEYS.iter().map(|key| &value[key]).find(|content| !content.is_null())
}

/// Without pictures, files and the results of tools.
fn words(content: &Value) -> String {
    match content {
        Value::String(text) => text.trim().into(),
        Value::Array(parts) => {
            let texts: Vec<_> = parts.iter().map(words).filter(|text| !text.is_empty()).collect();
            texts.join("\n")
        }
        part if part["type"].as_str().is_none_or(|kind| kind.ends_with("text")) => {
            content_of(part).map(words).unwrap_or_default()
        }
        _ => String::new(),
    }
}

/// pandas writes a list of dictionaries to CSV as Python prints it.
fn python_as_json(text: &str) -> Option<String> {
    let constants =
        |code: &str| code.replace("None", "null").replace("True", "true").replace("False", "false");
    let (mut json, mut rest) = (String::new(), text);
    while let Some((plain, quoted)) = rest.find(['\'', '"']).map(|at| rest.split_at(at)) {
        json += &constants(plain);
        let (mut letters, mut string) = (quoted.chars(), String::new());
        let quote = letters.next()?;
        loop {
            string.push(match letters.next()? {
                '\\' => match letters.next()? {
                    'n' | 'r' | 't' => ' ',
                    // Python escapes only what does not print, which is no wording.
                    kind @ ('x' | 'u' | 'U') => {
                        letters.nth(if kind == 'x' {
                            1
                        } else if kind == 'u' {
                            3
                        } else {
                            7
                        })?;
                        ' '
                    }
                    other => other,
                },
                letter if letter == quote => break,
                letter => letter,
            });
        }
        json += &Value::from(string).to_string();
        rest = letters.as_str();
    }
    Some(json + &constants(rest))
}

#[cfg(test)]
mod tests {
    use super::user_text;

    #[test]
    fn the_last_turn_of_the_user_is_taken_however_it_is_written() {
        let conversations = [
            r#"[{"role":"system","content":"Be kind"},{"role":"user","content":"Hi"},{"role":"assistant","content":"Yes?"},{"role":"user","content":"it's lost"}]"#,
            r#"[{"role":"user","parts":[{"type":"blob","content":"AAAA"},{"type":"text","content":"it's lost"}]}]"#,
            r#"[{"role":"user","content":"it's lost"},{"role":"user","content":[{"type":"tool_result","content":"3"}]}]"#,
            r#"{"model":"m","messages":[{"role":"user","content":[{"type":"input_text","text":"it's lost"}]}]}"#,
            r#"{"contents":[{"role":"user","parts":[{"text":"it's lost"}]}]}"#,
            r#"[{"from":"human","value":"it's lost"},{"from":"gpt","value":"Sorry"}]"#,
            r#"{"messages":[[{"type":"constructor","kwargs":{"type":"human","content":"it's lost"}}]]}"#,
            r#"[["system","Be kind"],["user","it's lost"]]"#,
            r#"{"question":"it\u0027s lost"}"#,
            r#"[{'role': 'system', 'content': 'Say "None"', 'name': None}, {'role': 'user', 'content': "it's\xa0lost"}]"#,
        ];
        conversations.iter().for_each(|text| assert_eq!(user_text(text), "it's lost", "{text}"));
        assert_eq!(user_text(r#"[{"role":"system","content":"Be kind"}]"#), "");
        for plain in
            ["[urgent] it's lost [sorry]", "[1, 2]", "{}", "[[]]", r#"{"a": "b"}"#, "['\\x]"]
        {
            assert_eq!(user_text(plain), plain);
        }
    }
}
