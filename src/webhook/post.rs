//! One post, and what its answer means.

use super::settings::Webhook;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Response, StatusCode, Url};
use std::time::{Duration, SystemTime};

/// In bytes: how much of an answer is read, and how much of that is logged.
const READ_OF_ANSWER: usize = 4096;
const LONGEST_REASON: usize = 300;
/// A shorter part of a URL, such as `api`, is no secret.
const SHORTEST_SECRET: usize = 4;

/// Both say why, in words that may be logged.
pub enum Failure {
    /// The receiver will never take this message.
    Final(String),
    /// `retry_after` is zero unless the receiver has asked for a pause.
    Passing { why: String, retry_after: Duration },
}

pub async fn post(webhook: Webhook, body: String) -> Result<(), Failure> {
    let request = webhook.client.post(webhook.url.clone()).header(CONTENT_TYPE, "application/json");
    let response = request.body(webhook.format.body(body)).send().await.map_err(|error| {
        let why = match error.is_timeout() {
            true => "it did not answer in time".into(),
            false => format!("{:#}", anyhow::Error::new(error.without_url())),
        };
        Failure::Passing { why: loggable(&why, &webhook.url), retry_after: Duration::ZERO }
    })?;
    let status = response.status();
    if status.is_success() {
        return Ok(());
    }
    let asked = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
    let retry_after = asked.and_then(|asked| pause(asked, SystemTime::now())).unwrap_or_default();
    let why =
        format!("it answered {status} {}", loggable(&beginning(response).await, &webhook.url));
    Err(match status {
        StatusCode::BAD_REQUEST
        | StatusCode::PAYLOAD_TOO_LARGE
        | StatusCode::UNPROCESSABLE_ENTITY => Failure::Final(why),
        _ => Failure::Passing { why, retry_after },
    })
}

/// `Retry-After` has seconds or a date.
fn pause(retry_after: &str, now: SystemTime) -> Option<Duration> {
    match retry_after.trim().parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => httpdate::parse_http_date(retry_after).ok()?.duration_since(now).ok(),
    }
}

async fn beginning(mut response: Response) -> String {
    let mut bytes = Vec::new();
    while bytes.len() < READ_OF_ANSWER
        && let Ok(Some(chunk)) = response.chunk().await
    {
        bytes.extend(chunk.iter().take(READ_OF_ANSWER));
    }
    String::from_utf8_lossy(&bytes).into()
}

/// Short, on one line, and without the secret parts of the URL, which error pages often repeat.
fn loggable(text: &str, url: &Url) -> String {
    let parts = [url.path(), url.query().unwrap_or_default(), url.password().unwrap_or_default()];
    let secrets = parts.into_iter().flat_map(|part| part.split(['/', '&', '=', '%']));
    let hidden = secrets
        .filter(|secret| secret.len() >= SHORTEST_SECRET)
        .fold(text.to_string(), |text, secret| text.replace(secret, "…"));
    let line =
        hidden.replace(char::is_control, " ").split_whitespace().collect::<Vec<_>>().join(" ");
    line[..line.floor_char_boundary(LONGEST_REASON)].into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_may_be_seconds_or_a_date() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_767_571_200);
        let seconds = |text| pause(text, now).map(|pause| pause.as_secs_f64());
        let texts = [
            "120",
            "0.5",
            "Mon, 05 Jan 2026 00:01:30 GMT",
            "Sun, 04 Jan 2026 00:00:00 GMT",
            "-1",
            "NaN",
            "soon",
        ];
        assert_eq!(
            texts.map(seconds),
            [Some(120.0), Some(0.5), Some(90.0), None, None, None, None]
        );
    }
}
