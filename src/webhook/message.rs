//! The JSON that is posted for a finding.

use super::formats::add_slack_fields;
use super::settings::Webhook;
use crate::api::pb;
use crate::findings::Report;
use crate::stored::WebhookMessage;
use serde_json::json;

fn body(webhook: &Webhook, stream: &str, report: Report, serial: u64, is_worse: bool) -> String {
    let (announced, finding) = (report.finding.announced, pb::Finding::from(report));
    let event = if finding.ended_number.is_some() { "ended" } else { "opened" };
    let link = format!("{}#{stream}/{}", webhook.page, finding.id);
    let key = format!("{stream}/{}/{event}/{announced}/{serial}", finding.id);
    let mut body =
        json!({ "key": key, "event": event, "stream": stream, "link": link, "finding": finding });
    body["worsened"] = is_worse.into();
    add_slack_fields(&mut body);
    body.to_string()
}

/// `serial` is its place among all the messages of its outbox. `is_worse` if it has been posted as open before,
/// with a lower severity.
pub fn message(
    webhook: &Webhook,
    stream: &str,
    report: Report,
    serial: u64,
    is_worse: bool,
) -> WebhookMessage {
    let mut redacted = Report { examples: Vec::new(), ..report.clone() };
    redacted.finding.description = report.finding.description.blanked();
    let redacted_body = body(webhook, stream, redacted, serial, is_worse);
    let body = if webhook.is_redacted {
        redacted_body.clone()
    } else {
        body(webhook, stream, report, serial, is_worse)
    };
    WebhookMessage { stream: stream.into(), body, redacted_body, erasures: None }
}
