//! Decides which changes of a finding get a message: its opening and its end, each once.

use super::message::message;
use super::settings::Webhook;
use crate::findings::Report;
use crate::stored::Outbox;

/// Past this many, the oldest messages are dropped.
const MOST_MESSAGES: usize = 1000;

/// Something that has happened to a stream, and that concerns its messages.
pub enum Update {
    Findings(Vec<Report>),
    /// Waiting messages may quote them, so all are redacted.
    PointsDeleted,
    StreamDeleted,
}

impl Outbox {
    /// Returns how many messages were dropped to make room.
    pub(super) fn apply(&mut self, webhook: &Webhook, stream: &str, update: Update) -> usize {
        let Update::Findings(reports) = update else {
            let own = self.messages.iter_mut().filter(|message| message.stream == stream);
            own.for_each(|message| message.body.clone_from(&message.redacted_body));
            self.queued.retain(|name, _| name != stream || matches!(update, Update::PointsDeleted));
            return 0;
        };
        for report in reports {
            let (queued, id, is_open) = (
                self.queued.entry(stream.into()).or_default(),
                report.finding.id,
                report.finding.is_open(),
            );
            if id > queued.last_finding || queued.open.contains(&id) != is_open {
                queued.last_finding = queued.last_finding.max(id);
                queued.open.retain(|&other| other != id);
                queued.open.extend(is_open.then_some(id));
                self.messages.push(message(webhook, stream, report));
            }
        }
        self.messages.drain(..self.messages.len().saturating_sub(MOST_MESSAGES)).count()
    }
}
