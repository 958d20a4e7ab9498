//! Bearer tokens, and what each one allows.

use crate::api::{Answer, pb};
use crate::engine::{self, ErrorKind::Forbidden};
use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::sync::Arc;
use subtle::ConstantTimeEq;
use tonic::Status;

const SHORTEST_TOKEN: usize = 8;

#[derive(Clone, Copy, PartialEq, PartialOrd, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Right {
    Read,
    Write,
}

/// What a caller may do.
#[derive(Clone)]
pub struct Grant {
    right: Right,
    /// Names, or prefixes ending in `*`.
    streams: Arc<[String]>,
    is_of_a_token: bool,
}

impl Grant {
    fn everything() -> Self {
        Self { right: Right::Write, streams: ["*".to_string()].into(), is_of_a_token: false }
    }

    /// `None` where there are no tokens.
    pub fn token_right(&self) -> Option<Right> {
        self.is_of_a_token.then_some(self.right)
    }

    pub fn covers(&self, name: &str) -> bool {
        let matches = |pattern: &String| {
            pattern.strip_suffix('*').map_or(pattern == name, |p| name.starts_with(p))
        };
        self.streams.iter().any(matches)
    }

    /// `name` is a stream's or a baseline's.
    pub fn check(&self, right: Right, name: &str) -> engine::Result<()> {
        engine::check_name("stream or baseline", name)?;
        if !self.covers(name) {
            return Err(Forbidden
                .because(format!("this token does not cover {}", crate::excerpt::quoted(name))));
        }
        if self.right < right {
            return Err(Forbidden.because("this token is read-only"));
        }
        Ok(())
    }

    /// A stream names its baseline's points, so it may be bound only to one that the caller may read.
    pub fn check_options(&self, options: Option<&pb::StreamOptions>) -> engine::Result<()> {
        let baseline = options.map(pb::StreamOptions::baseline).filter(|name| !name.is_empty());
        baseline.map_or(Ok(()), |name| self.check(Right::Read, name))
    }
}

/// It has no `Debug`, so that no token can reach a log.
#[derive(Clone, Default)]
pub struct Tokens(Vec<(String, Grant)>);

/// A comment begins with a word, and runs to the end of the line whatever it holds.
fn without_comment(line: &str) -> &str {
    let begins_word =
        |at: usize| line[..at].chars().next_back().is_none_or(|c| c.is_whitespace() || c == ';');
    &line[..line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(|&at| begins_word(at))
        .unwrap_or(line.len())]
}

impl Tokens {
    /// Adds entries of the form `TOKEN [read|write] [STREAM,…]`, divided by new lines or semicolons.
    /// Errors say where, but never what: the text is secret.
    pub fn add(&mut self, text: &str, source: &str) -> Result<()> {
        let before = self.0.len();
        for (line, content) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
            for entry in
                without_comment(content).split(';').filter(|entry| !entry.trim().is_empty())
            {
                self.add_entry(entry).with_context(|| format!("{source}, line {line}"))?;
            }
        }
        ensure!(self.0.len() > before, "{source} holds no token");
        Ok(())
    }

    fn add_entry(&mut self, entry: &str) -> Result<()> {
        let mut words = entry.split_whitespace();
        let token = words.next().unwrap_or_default();
        ensure!(
            token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic()),
            "a token needs at least {SHORTEST_TOKEN} characters, all printable ASCII"
        );
        ensure!(self.0.iter().all(|(other, _)| other != token), "this token is listed twice");
        let right = match words.next() {
            Some("read") => Right::Read,
            Some("write") | None => Right::Write,
            Some(_) => bail!("expected `TOKEN read` or `TOKEN write`, and then any stream names"),
        };
        let streams: Vec<_> =
            words.flat_map(|word| word.split_terminator(',')).map(String::from).collect();
        // Or `TOKEN read a#note; more` would pass for two entries.
        let is_pattern = |pattern: &String| {
            pattern == "*"
                || engine::check_name("stream", pattern.strip_suffix('*').unwrap_or(pattern))
                    .is_ok()
        };
        ensure!(
            streams.iter().all(is_pattern),
            "expected stream names, or prefixes that end in `*`; put a space before a comment"
        );
        let streams = if streams.is_empty() { Grant::everything().streams } else { streams.into() };
        self.0.push((token.into(), Grant { right, streams, is_of_a_token: true }));
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads an `authorization` header. Browsers send the token as the password of a basic login.
    pub fn authenticate(&self, header: Option<&[u8]>) -> Answer<Grant> {
        if self.is_empty() {
            return Ok(Grant::everything());
        }
        let missing = || {
            Status::unauthenticated(
                "this server needs a bearer token (--token-file or ABIDER_TOKEN)",
            )
        };
        let header = header.and_then(|bytes| std::str::from_utf8(bytes).ok());
        let (scheme, credentials) =
            header.and_then(|text| text.split_once(' ')).ok_or_else(missing)?;
        let offered = match &scheme.to_ascii_lowercase()[..] {
            "bearer" => credentials.trim().as_bytes().to_vec(),
            "basic" => {
                let login = BASE64_STANDARD.decode(credentials.trim()).unwrap_or_default();
                login.splitn(2, |&byte| byte == b':').nth(1).unwrap_or_default().to_vec()
            }
            _ => return Err(missing()),
        };
        // Every token is compared in full, so the time tells nothing of their contents.
        let matching = self.0.iter().filter(|(token, _)| token.as_bytes().ct_eq(&offered).into());
        let grant = matching.fold(None, |_, (_, grant)| Some(grant.clone()));
        grant.ok_or_else(|| Status::unauthenticated("the token is not valid"))
    }
}
