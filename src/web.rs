//! What all requests to other people's servers share.

use anyhow::{Context, Result};
use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{ClientBuilder, Url};
use std::time::{Duration, SystemTime};

/// In bytes: how much of an answer is logged.
const LONGEST_REASON: usize = 300;
/// A shorter part of a URL, such as `api`, is no secret.
const SHORTEST_SECRET: usize = 4;

pub fn web_address(text: &str, flag: &str) -> Result<Url> {
    let url = Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.with_context(|| format!("{flag} takes a URL that begins with http:// or https://"))
}

/// A client for this server. `build` adds its own settings.
pub fn client<C>(
    url: &Url,
    build: impl Fn(ClientBuilder) -> reqwest::Result<C>,
) -> reqwest::Result<C> {
    #[allow(deprecated, reason = "the other provider needs a long C build")]
    let _ = tokio_rustls::rustls::crypto::ring::default_provider().install_default();
    let builder = || {
        reqwest::Client::builder()
            // A redirect would turn a POST into a GET, and lose its body.
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("abider/", env!("CARGO_PKG_VERSION")))
    };
    match build(builder()) {
        // It fails on a system without certificates of authorities, which plain HTTP can do without.
        Err(_) if url.scheme() == "http" => build(builder().tls_certs_only([])),
        built => built,
    }
}

/// The pause that an answer asks for.
pub fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    pause(headers.get(RETRY_AFTER)?.to_str().ok()?, SystemTime::now())
}

/// `Retry-After` has seconds or a date.
fn pause(retry_after: &str, now: SystemTime) -> Option<Duration> {
    match retry_after.trim().parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => httpdate::parse_http_date(retry_after).ok()?.duration_since(now).ok(),
    }
}

/// Short, on one line, and without the secret parts of the URL, which error pages often repeat.
pub fn loggable(text: &str, url: &Url) -> String {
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
