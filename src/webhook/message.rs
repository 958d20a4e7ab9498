//! The JSON that is posted for a finding.

use super::settings::Webhook;
use crate::api::pb;
use crate::findings::Report;
use crate::stored::WebhookMessage;
use serde_json::json;

const EXAMPLES_QUOTED: usize = 2;
/// In bytes.
const LONGEST_QUOTE: usize = 200;

/// Slack reads `<…>` as a mention or a link. Services that accept its format may also read a bare `@`
/// as a mention.
fn for_slack(text: &str) -> String {
    let plain = text.replace(char::is_control, " ").replace('@', "@\u{200b}");
    plain.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn body(webhook: &Webhook, stream: &str, report: Report, serial: u64) -> String {
    let (announced, finding) = (report.finding.announced, pb::Finding::from(report));
    let event = if finding.ended_number.is_some() { "ended" } else { "opened" };
    let link = format!("{}#{stream}/{}", webhook.page, finding.id);
    let mut lines = vec![format!("{stream}: finding {} {event}. {}", finding.id, finding.sentence)];
    let quoted =
        finding.examples.iter().filter(|example| event == "opened" && !example.text.is_empty());
    let quote = |example: &pb::Example| {
        format!("“{}”", &example.text[..example.text.floor_char_boundary(LONGEST_QUOTE)])
    };
    lines.extend(quoted.take(EXAMPLES_QUOTED).map(quote));
    let text: String = lines.iter().map(|line| for_slack(line) + "\n").collect();
    let key = format!("{stream}/{}/{event}/{announced}/{serial}", finding.id);
    let text = text + &link.replace('&', "&amp;");
    json!({ "text": text, "mrkdwn": false, "unfurl_links": false, "key": key, "event": event, "stream": stream, "link": link, "finding": finding }).to_string()
}

/// `serial` is its place among all the messages of its outbox.
pub fn message(webhook: &Webhook, stream: &str, report: Report, serial: u64) -> WebhookMessage {
    let mut redacted = Report { examples: Vec::new(), ..report.clone() };
    redacted.finding.description = report.finding.description.blanked();
    let redacted_body = body(webhook, stream, redacted, serial);
    let body = if webhook.is_redacted {
        redacted_body.clone()
    } else {
        body(webhook, stream, report, serial)
    };
    WebhookMessage { stream: stream.into(), body, redacted_body, erasures: None }
}
