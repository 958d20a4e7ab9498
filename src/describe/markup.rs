//! Takes out of a text what is not its wording: escapes, markup, links, handles and the header of a log line.

use std::borrow::Cow;

/// A tag or an entity is no longer than this, in bytes. A lone `<` thus costs little.
const LONGEST_TAG: usize = 400;
const LONGEST_ENTITY: usize = 10;
/// A log line has its time among its first so many fields, and at most so many more fields before its message.
const FIELDS_TO_THE_TIME: usize = 6;
const FIELDS_AFTER_THE_TIME: usize = 4;
const LEVELS: [&str; 8] = ["TRACE", "DEBUG", "INFO", "NOTICE", "WARN", "WARNING", "ERROR", "FATAL"];
/// It stands for what is taken out, so that the words on its two sides make no phrase.
const GAP: char = ';';

pub fn wording(text: &str) -> Cow<'_, str> {
    if !text.bytes().any(|byte| b"\\<&:/@\x1b".contains(&byte)) && !text.contains("www.") {
        return text.into();
    }
    let (plain, mut kept) = (without_markup(text), String::with_capacity(text.len()));
    let fields: Vec<_> = plain.split_whitespace().collect();
    for (at, field) in fields.iter().enumerate().skip(header_length(&fields)) {
        let is_handle = |field: &&str| field.trim_start_matches(['.', '(', '"']).starts_with('@');
        if is_handle(field) || (*field == "RT" && fields.get(at + 1).is_some_and(is_handle)) {
            kept.extend([GAP, ' ']);
            continue;
        }
        // In a script without spaces, words go right up to a link.
        let link = ["://", "www."].iter().filter_map(|sign| field.find(sign)).min();
        match link.or_else(|| field.find('@').filter(|&at| field[at..].contains('.'))) {
            Some(at) => kept.extend([
                field[..at]
                    .trim_end_matches(|x: char| x.is_ascii_alphanumeric() || "._+-".contains(x)),
                ";",
            ]),
            None => kept.push_str(field),
        }
        kept.push(' ');
    }
    kept.into()
}

fn without_markup(text: &str) -> String {
    let (mut plain, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(first) = rest.chars().next() {
        let read = match first {
            '\\' => escape(rest),
            '\x1b' => rest.find(|x: char| x.is_ascii_alphabetic()).map(|end| (GAP, end + 1)),
            '<' => tag(rest),
            '&' => entity(rest),
            '"' => key(rest),
            _ => None,
        };
        let (letter, length) = read.unwrap_or((first, first.len_utf8()));
        plain.push(letter);
        rest = &rest[length..];
    }
    plain
}

/// Each of these reads the start of a text, and gives what it stands for and its length in bytes.
fn escape(text: &str) -> Option<(char, usize)> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    match text.as_bytes().get(1)? {
        b'n' | b'r' | b't' => Some((' ', 2)),
        b'/' => Some(('/', 2)),
        _ => {
            let letter =
                char::decode_utf16([unit(0)?].into_iter().chain(unit(6))).next()?.unwrap_or(GAP);
            Some((letter, 6 * letter.len_utf16()))
        }
    }
}

fn tag(text: &str) -> Option<(char, usize)> {
    text[1..].starts_with(|x: char| x.is_ascii_alphabetic() || "/!?".contains(x)).then_some(())?;
    let inside =
        text.bytes().skip(1).take(LONGEST_TAG).position(|byte| byte == b'>' || byte == b'<')?;
    (text.as_bytes()[inside + 1] == b'>').then_some((GAP, inside + 2))
}

fn entity(text: &str) -> Option<(char, usize)> {
    let end = text.bytes().take(LONGEST_ENTITY).position(|byte| byte == b';')?;
    let code = match &text[1..end] {
        "nbsp" => ' '.into(),
        "apos" | "rsquo" => '\''.into(),
        name => match name.strip_prefix('#') {
            Some(number) => number
                .strip_prefix(['x', 'X'])
                .map_or(number.parse(), |hex| u32::from_str_radix(hex, 16))
                .ok()?,
            None => name.bytes().all(|byte| byte.is_ascii_alphanumeric()).then_some(GAP.into())?,
        },
    };
    Some((char::from_u32(code)?, end + 1))
}

/// That of a field in JSON.
fn key(text: &str) -> Option<(char, usize)> {
    let length =
        text.bytes().skip(1).position(|byte| !byte.is_ascii_alphanumeric() && byte != b'_')?;
    text[1 + length..].starts_with("\":").then_some((GAP, length + 3))
}

/// How many of the first fields are a time, with its date, and then a host, a process or a level.
fn header_length(fields: &[&str]) -> usize {
    let is_time = |field: &&str| {
        field.as_bytes().windows(7).any(|part| {
            part.iter().zip(b"0:00:00").all(|(byte, &shape)| {
                if shape == b':' { *byte == shape } else { byte.is_ascii_digit() }
            })
        })
    };
    // Before the time there may be a weekday and a month, but no sentence.
    let is_of_date = |field: &&&str| {
        field.len() <= 4 && !field.starts_with(char::is_lowercase)
            || field.contains(|x: char| x.is_ascii_digit())
    };
    let Some(time) =
        fields.iter().take(FIELDS_TO_THE_TIME).take_while(is_of_date).position(is_time)
    else {
        return 0;
    };
    let ends_header = |field: &&str| field.ends_with([':', ']']) || LEVELS.contains(field);
    let after = &fields[time + 1..fields.len().min(time + 1 + FIELDS_AFTER_THE_TIME)];
    time + 1 + after.iter().rposition(ends_header).map_or(0, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    #[test]
    fn only_the_wording_is_left() {
        let cases = [
            ("lost bag https://example.com/a?b=1 or www.example.org", "lost bag ; or ;"),
            ("<p class=\"x\">can&#39;t&nbsp;pay</p> &amp; 1 < 2", ";can't pay; ; 1 < 2"),
            (r#"{"question": "\u8377\u7269\n\ud83d\ude00"}"#, "{; \"荷物 😀\"}"),
            ("Mar 06 01:28:00 web1 helpdesk[4106]: lost bag", "lost bag"),
            ("2026-03-06T01:28:00Z \x1b[31m WARN [billing] card declined", "card declined"),
            ("wake me at 10:30:00 tomorrow", "wake me at 10:30:00 tomorrow"),
            ("退款https://example.com, mail a.b@example.com", "退款; mail ;"),
        ];
        for (text, expected) in cases {
            assert_eq!(wording(text).trim_end(), expected);
        }
    }

    #[test]
    fn no_text_makes_it_panic_or_grow_much() {
        let parts = [
            "\\", "\\u", "d83d", "\\ud83d", "<", ">", "&", "#", "x", ";", "\"", ":", "é", "荷",
            "\x1b", " ", "1:00:00", "://", "@", ".",
        ];
        let random = &mut Random::new(1);
        for _ in 0..20_000 {
            let text: String =
                (0..random.below(12)).map(|_| parts[random.below(parts.len())]).collect();
            assert!(wording(&text).len() <= 2 * text.len() + 1, "{text}");
        }
    }
}
