//! One post, and what its answer means.

use super::settings::Webhook;
use crate::web::{loggable, retry_after};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Response, StatusCode};
use std::time::Duration;

/// In bytes: how much of an answer is read.
const READ_OF_ANSWER: usize = 4096;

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
    let retry_after = retry_after(response.headers()).unwrap_or_default();
    let why =
        format!("it answered {status} {}", loggable(&beginning(response).await, &webhook.url));
    Err(match status {
        StatusCode::BAD_REQUEST
        | StatusCode::PAYLOAD_TOO_LARGE
        | StatusCode::UNPROCESSABLE_ENTITY => Failure::Final(why),
        _ => Failure::Passing { why, retry_after },
    })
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
