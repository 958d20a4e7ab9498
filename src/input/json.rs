//! JSON Lines and JSON, cut into their values.

use super::records::Records;
use super::text::{FENCE, Text};
use super::value::trim;
use super::{Hints, Row, Rows};
use crate::excerpt::quoted;
use crate::mending::mended;
use anyhow::{Context, Result};
use serde_json::Value;
use std::borrow::Cow;
use std::io::{BufRead, BufReader};

pub fn recognises(text: &Text) -> bool {
    let mut lines =
        text.sample.lines().map(trim).filter(|line| !line.is_empty() && !is_comment(line));
    lines.next().is_some_and(|line| {
        let begins_document =
            serde_json::from_str::<Value>(line).map_or_else(|error| error.is_eof(), |_| true);
        line.starts_with("{\"")
            || (line.starts_with(['{', '['])
                && (begins_document || line.ends_with([']', '}']))
                && !line.contains('\t'))
    })
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//") || line.starts_with(FENCE)
}

pub fn rows(text: Text, hints: &Hints) -> Rows {
    let mut records = Records::new(hints, &text.sample);
    let mut lines = text.sample.lines().map(trim).filter(|line| !line.is_empty());
    let is_cut = |line| serde_json::from_str::<Value>(line).is_err_and(|error| error.is_eof());
    let is_whole_record =
        |line: &str| line.starts_with('{') && serde_json::from_str::<Value>(line).is_ok();
    let is_document = lines
        .next()
        .is_some_and(|first| is_cut(first) && (first.len() < 3 || !lines.any(is_whole_record)));
    let flatten = |rows: Result<Vec<Row>>| {
        rows.map_or_else(|error| vec![Err(error)], |all| all.into_iter().map(Ok).collect())
    };
    if is_document {
        let documents =
            serde_json::Deserializer::from_reader(BufReader::new(text)).into_iter::<Value>();
        let rows = move |(number, document): (u64, serde_json::Result<Value>)| {
            records.rows(&document?, &format!("document {number}"))
        };
        return Box::new((1..).zip(documents).map(rows).flat_map(flatten));
    }
    let rows = move |(number, bytes): (u64, std::io::Result<Vec<u8>>)| {
        let text = String::from_utf8(bytes?)
            .with_context(|| format!("line {number} is not UTF-8; set --encoding"))?;
        let (text, mut rows) = (mended(text.as_bytes()), Vec::new());
        for line in text
            .split('\r')
            .map(|line| trim(line).trim_end_matches(','))
            .filter(|line| !is_comment(line))
        {
            for value in serde_json::Deserializer::from_str(line).into_iter::<Value>() {
                match value {
                    Ok(value) => rows.extend(records.rows(&value, &format!("line {number}"))?),
                    Err(error) => {
                        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
                        let fault = format!("line {number} is not JSON, from {} on", quoted(rest));
                        rows.push(Row::default().spoiled(fault));
                        break;
                    }
                }
            }
        }
        // Two ids that were mended alike would replace each other.
        let has_lost_id = |row: &Row| {
            matches!(text, Cow::Owned(_))
                && row.id.iter().any(|id| id.contains(char::REPLACEMENT_CHARACTER))
        };
        for row in rows.iter_mut().filter(|row| has_lost_id(row)) {
            *row = Row::default().spoiled(format!("line {number}: the id has part of a character"));
        }
        Ok(rows)
    };
    Box::new((1..).zip(BufReader::new(text).split(b'\n')).map(rows).flat_map(flatten))
}
