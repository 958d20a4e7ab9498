//! Where messages go. The URL is a secret, so nothing here has a `Debug`, and no error quotes it.

use super::formats::Format;
use crate::findings::Severity;
use crate::web::{self, web_address};
use anyhow::{Context, Result};
use reqwest::Url;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Alerts")]
pub struct WebhookArgs {
    /// Post JSON here when a finding opens, worsens or ends; Slack, Discord, Google Chat and Teams show it
    #[arg(long, env = "ABIDER_WEBHOOK", hide_env_values = true, value_name = "URL")]
    webhook: Option<String>,
    /// What the webhook takes [default: told from its URL, or else slack]
    #[arg(long, env = "ABIDER_WEBHOOK_FORMAT", value_name = "FORMAT")]
    webhook_format: Option<Format>,
    /// Post only findings of this severity or above: minor, major or critical [default: minor]
    #[arg(long, env = "ABIDER_WEBHOOK_MIN_SEVERITY", value_name = "SEVERITY")]
    webhook_min_severity: Option<Severity>,
    /// Leave points' texts, ids and tags, and the labels made from them, out of what is posted
    #[arg(long, env = "ABIDER_WEBHOOK_NO_TEXT")]
    webhook_no_text: bool,
    /// Where people reach the live page, for links [default: the address of --http]
    #[arg(long, env = "ABIDER_PUBLIC_URL", value_name = "URL")]
    public_url: Option<String>,
}

#[derive(Clone)]
pub struct Webhook {
    pub(super) client: reqwest::Client,
    pub(super) url: Url,
    pub(super) format: Format,
    pub(super) page: Url,
    pub(super) is_redacted: bool,
    pub(super) least_severity: Severity,
}

impl WebhookArgs {
    /// The name in `--public-url`, which the page must answer to.
    pub fn public_host(&self) -> Result<Option<String>> {
        let given = self.public_url.as_deref().filter(|url| !url.is_empty());
        let url = given.map(|url| web_address(url, "--public-url")).transpose()?;
        Ok(url.and_then(|url| url.host_str().map(Into::into)))
    }

    /// `own_page` is where this process serves the page.
    pub fn webhook(&self, own_page: String) -> Result<Option<Webhook>> {
        let Some(url) = self.webhook.as_deref().filter(|url| !url.is_empty()) else {
            return Ok(None);
        };
        let page = self.public_url.clone().filter(|url| !url.is_empty()).unwrap_or(own_page);
        let mut url = web_address(url, "--webhook")?;
        let format = self.webhook_format.unwrap_or_else(|| Format::for_url(&url));
        // Otherwise Discord answers before it knows whether it can take the message.
        if format == Format::Discord && url.query_pairs().all(|(key, _)| key != "wait") {
            url.query_pairs_mut().append_pair("wait", "true");
        }
        Ok(Some(Webhook {
            client: web::client(&url, |builder| builder.timeout(PATIENCE).build())
                .context("cannot set up the webhook")?,
            url,
            format,
            page: web_address(&format!("{}/", page.trim_end_matches('/')), "--public-url")?,
            is_redacted: self.webhook_no_text,
            least_severity: self.webhook_min_severity.unwrap_or(Severity::Minor),
        }))
    }
}
