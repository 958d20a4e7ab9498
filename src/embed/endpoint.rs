//! An embeddings endpoint that speaks OpenAI's protocol.

use super::cache::variable;
use super::outcome::{Failure, Vector};
use crate::web::{self, loggable, retry_after, web_address};
use anyhow::{Context, Result};
use rayon::prelude::*;
use reqwest::Url;
use reqwest::blocking::{Client, ClientBuilder};
use reqwest::header::CONTENT_TYPE;
use serde::Deserialize;
use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

const KEY_VARIABLE: &str = "ABIDER_EMBED_KEY";
/// OpenAI takes 2,048 texts, 8,192 tokens in each and 300,000 in all. A token is at least a byte, so this
/// many texts of 1,000 bytes are within all three.
const LARGEST_BATCH: usize = 128;
/// In bytes: 16,384 numbers, each on an indented line.
const LARGEST_ANSWER_FOR_A_TEXT: usize = 512 << 10;
const CALL_TIMEOUT: Duration = Duration::from_secs(60);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(20);
/// How long the first call is tried again. A wrong address should not take minutes to show.
const PATIENCE_OF_A_CHECK: Duration = Duration::from_secs(10);

pub struct Endpoint {
    pub model: String,
    client: Client,
    url: Url,
    key: Option<String>,
    patience: Duration,
    /// It falls when the endpoint turns out to take fewer.
    batch_size: AtomicUsize,
}

enum Trouble {
    /// The batch is too large, or one of its texts is not taken.
    Refused(String),
    Passing {
        why: String,
        pause: Option<Duration>,
    },
    Lasting(String),
}

#[derive(Deserialize)]
struct Answer {
    data: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    index: Option<usize>,
    embedding: Vec<f32>,
}

/// OpenAI's own key goes only to OpenAI, or to a proxy on this machine.
fn key_for(url: &Url) -> Option<String> {
    let is_trusted =
        matches!(url.host_str(), Some("api.openai.com" | "localhost" | "127.0.0.1" | "[::1]"));
    let key =
        variable(KEY_VARIABLE).or_else(|| variable("OPENAI_API_KEY").filter(|_| is_trusted))?;
    Some(key.trim().to_string()).filter(|key| !key.is_empty())
}

fn vectors_in(answer: &[u8], count: usize) -> Option<Vec<Vec<f32>>> {
    let mut items = serde_json::from_slice::<Answer>(answer).ok()?.data;
    // Some servers leave out an index of 0.
    items.sort_by_key(|item| item.index);
    let is_in_place = |(at, item): (usize, &Item)| {
        item.index.is_none_or(|index| index == at) && !item.embedding.is_empty()
    };
    (items.len() == count && items.iter().enumerate().all(is_in_place))
        .then(|| items.into_iter().map(|item| item.embedding).collect())
}

impl Endpoint {
    pub fn new(url: &str, model: String, patience: Duration) -> Result<Self> {
        let mut url = web_address(url, "--embed-url")?;
        let base = url.path().trim_end_matches('/').trim_end_matches("/embeddings").to_string();
        let is_bare_host = url.path() == "/";
        url.set_path(&format!("{}/embeddings", if is_bare_host { "/v1" } else { &base }));
        let build = |builder| ClientBuilder::from(builder).timeout(CALL_TIMEOUT).build();
        let client = web::client(&url, build).context("cannot set up --embed-url")?;
        Ok(Self {
            model,
            client,
            key: key_for(&url),
            url,
            patience,
            batch_size: LARGEST_BATCH.into(),
        })
    }

    pub fn batch_size(&self) -> usize {
        self.batch_size.load(Relaxed)
    }

    /// Returns the dimension.
    pub fn check(&self) -> Result<usize, Failure> {
        let answer = self.call_patiently(&["hello"], self.patience.min(PATIENCE_OF_A_CHECK))?;
        Ok(answer.map_err(Failure::lasting)?.concat().len())
    }

    /// On the threads of the current pool.
    pub fn embed(&self, texts: &[&str]) -> Result<Vec<Vector>, Failure> {
        let batches = texts.par_chunks(self.batch_size()).map(|batch| self.embed_batch(batch));
        Ok(batches.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Halves a batch that is refused, until it is small enough or the text at fault stands alone.
    fn embed_batch(&self, texts: &[&str]) -> Result<Vec<Vector>, Failure> {
        let why = match self.call_patiently(texts, self.patience)? {
            Ok(vectors) => return Ok(vectors.into_iter().map(Ok).collect()),
            Err(why) => why,
        };
        if texts.len() == 1 {
            // If it refuses everything, the text is not at fault, and must not be turned away for good.
            return self.check().map(|_| vec![Err(why)]);
        }
        let (first, second) = texts.split_at(texts.len().div_ceil(2));
        let vectors = [self.embed_batch(first)?, self.embed_batch(second)?].concat();
        if vectors.iter().all(Result::is_ok) {
            self.batch_size.fetch_min(first.len(), Relaxed);
        }
        Ok(vectors)
    }

    /// The inner error is a refusal.
    fn call_patiently(
        &self,
        texts: &[&str],
        patience: Duration,
    ) -> Result<Result<Vec<Vec<f32>>, String>, Failure> {
        let (began, mut usual) = (Instant::now(), FIRST_PAUSE);
        loop {
            let (why, asked) = match self.call(texts) {
                Ok(vectors) => return Ok(Ok(vectors)),
                Err(Trouble::Refused(why)) => return Ok(Err(why)),
                Err(Trouble::Lasting(why)) => return Err(Failure::lasting(why)),
                Err(Trouble::Passing { why, pause }) => (why, pause),
            };
            // Calls that failed together do not come back together.
            let pause =
                asked.unwrap_or_default().max(usual.mul_f64(0.5 + rand::random::<f64>() / 2.0));
            if pause > patience.saturating_sub(began.elapsed()) {
                return Err(Failure { why, is_passing: true });
            }
            std::thread::sleep(pause);
            usual = LONGEST_PAUSE.min(2 * usual);
        }
    }

    fn call(&self, texts: &[&str]) -> Result<Vec<Vec<f32>>, Trouble> {
        let body =
            serde_json::json!({"model": self.model, "input": texts, "encoding_format": "float"});
        let mut request =
            self.client.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        if let Some(key) = &self.key {
            request = request.bearer_auth(key);
        }
        let away = |error: anyhow::Error| Trouble::Passing {
            why: format!(
                "the endpoint does not answer: {}",
                self.shown(&error.root_cause().to_string())
            ),
            pause: None,
        };
        let response =
            request.body(body.to_string()).send().map_err(|error| match error.is_builder() {
                true => {
                    Trouble::Lasting(format!("the key in {KEY_VARIABLE} must be one line of ASCII"))
                }
                false => away(error.without_url().into()),
            })?;
        let (status, pause, mut answer) =
            (response.status(), retry_after(response.headers()), Vec::new());
        let most = (texts.len() * LARGEST_ANSWER_FOR_A_TEXT) as u64;
        response.take(most).read_to_end(&mut answer).map_err(|error| away(error.into()))?;
        if status.is_success() {
            let strange =
                "the endpoint's answer is not an embedding for each text; check --embed-url";
            return vectors_in(&answer, texts.len()).ok_or(Trouble::Lasting(strange.into()));
        }
        let said = String::from_utf8_lossy(&answer);
        let json: serde_json::Value = serde_json::from_str(&said).unwrap_or_default();
        let reason = self.shown(json["error"]["message"].as_str().unwrap_or(&said));
        let why = format!("the endpoint answered {status} {reason}").trim_end().to_string();
        Err(match status.as_u16() {
            400 | 413 | 422 => Trouble::Refused(why),
            401 | 403 => Trouble::Lasting(format!("{why} (its key is read from {KEY_VARIABLE})")),
            429 if json["error"]["code"] == "insufficient_quota" => Trouble::Lasting(why),
            408 | 409 | 429 | 500.. => Trouble::Passing { why, pause },
            _ => Trouble::Lasting(format!("{why} (check --embed-url and --model)")),
        })
    }

    /// Without the key, or the secrets that a URL may have outside its path.
    fn shown(&self, text: &str) -> String {
        let mut url = self.url.clone();
        url.set_path("");
        loggable(&self.key.iter().fold(text.to_string(), |text, key| text.replace(key, "…")), &url)
    }
}
