//! Decides which changes of a finding get a message: its opening, each rise of its severity, and its end, each once.

use super::message::message;
use super::settings::Webhook;
use crate::engine::State;
use crate::findings::Report;
use crate::stored::{Moment, Outbox, WebhookMessage};

/// Past this many, the oldest messages are dropped.
pub const MOST_MESSAGES: usize = 1000;

/// Some of a stream's findings, as they were after so many deletions.
#[derive(Default)]
pub struct Reports {
    /// By rising id, if they are all of the stream's.
    pub findings: Vec<Report>,
    pub erasures: u64,
}

impl Reports {
    pub fn all_of(State { detector, erasures, .. }: &State) -> Self {
        let findings = detector.findings().iter().map(|each| detector.report(each, false));
        Self { findings: findings.collect(), erasures: *erasures }
    }
}

/// Something that has happened to a stream, and that concerns its messages.
pub enum Update {
    Announced(Reports),
    /// Waiting messages may quote them, so all are redacted.
    PointsDeleted,
    /// Another stream has the name now, and these are all its findings. A deleted stream has none.
    Replaced(Reports),
}

fn raised(report: &Report) -> Moment {
    let crate::changes::Moment { number, timestamp_ms } = report.finding.raised;
    Moment { number, timestamp_ms }
}

impl Outbox {
    pub(super) fn apply(&mut self, webhook: &Webhook, stream: &str, update: Update) {
        if !matches!(update, Update::Announced(_)) {
            self.redact(|message| message.stream == stream);
        }
        match update {
            Update::Announced(reports) => self.add(webhook, stream, reports),
            Update::PointsDeleted => {}
            Update::Replaced(all) => self.catch_up(webhook, stream, all, Missed::OnlyIfOpen),
        }
    }

    /// Takes the texts out of the chosen messages, and returns whether any had some.
    pub(super) fn redact(&mut self, is_chosen: impl Fn(&WebhookMessage) -> bool) -> bool {
        let chosen = self
            .messages
            .iter_mut()
            .filter(|each| is_chosen(each) && each.body != each.redacted_body);
        chosen.map(|message| message.body.clone_from(&message.redacted_body)).count() > 0
    }

    /// Adds the messages that bring the receiver up to date with `all` of a stream's findings.
    pub(super) fn catch_up(
        &mut self,
        webhook: &Webhook,
        stream: &str,
        all: Reports,
        missed: Missed,
    ) {
        let Some(last) = all.findings.last().map(|report| report.finding.id) else {
            self.queued.remove(stream);
            return;
        };
        let queued = self.queued.entry(stream.into()).or_default();
        let is_same = |id: &u64, report: &Report| {
            report.finding.id == *id && queued.raised.get(id).is_none_or(|at| *at == raised(report))
        };
        queued.open.retain(|id| all.findings.iter().any(|report| is_same(id, report)));
        queued.raised.retain(|id, _| queued.open.contains(id));
        queued.severities.retain(|id, _| queued.open.contains(id));
        queued.last_finding = match missed {
            Missed::All => last.min(queued.last_finding),
            Missed::OnlyIfOpen => last,
        };
        self.add(webhook, stream, all);
    }

    fn add(&mut self, webhook: &Webhook, stream: &str, Reports { findings, erasures }: Reports) {
        for report in findings {
            let queued = self.queued.entry(stream.into()).or_default();
            let (id, is_open) = (report.finding.id, report.finding.is_open());
            let (is_new, was_open) = (id > queued.last_finding, queued.open.contains(&id));
            queued.last_finding = queued.last_finding.max(id);
            let severity = report.finding.severity;
            // Release 2 has posted its findings without one.
            let mut posted =
                || queued.severities.entry(id).or_insert(severity.name().into()).parse();
            let is_worse = was_open && is_open && posted().is_ok_and(|posted| severity > posted);
            let is_wanted = was_open || severity >= webhook.least_severity;
            if !is_wanted || !(is_new || is_worse || was_open != is_open) {
                continue;
            }
            queued.open.retain(|&other| other != id);
            queued.raised.remove(&id);
            queued.severities.remove(&id);
            if is_open {
                queued.open.push(id);
                queued.raised.insert(id, raised(&report));
                queued.severities.insert(id, severity.name().into());
            }
            // A kill has come between its opening and the storing of that message.
            let opening = (is_new && !is_open).then(|| {
                let mut opening = report.clone();
                (opening.finding.ended, opening.finding.expectation) = (None, None);
                opening
            });
            for report in opening.into_iter().chain([report]) {
                self.messages_made += 1;
                let made = message(webhook, stream, report, self.messages_made, is_worse);
                self.messages.push(WebhookMessage { erasures: Some(erasures), ..made });
            }
        }
    }
}

/// Which of the findings that the receiver has never heard of it is told about.
#[derive(Clone, Copy)]
pub enum Missed {
    All,
    OnlyIfOpen,
}
