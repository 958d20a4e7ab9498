//! Which findings are owed a letter.

use super::letter::letter;
use super::settings::Webhook;
use crate::findings::Report;
use crate::stored::Outbox;

/// Past this many, the oldest letters are dropped.
const MOST_LETTERS: usize = 1000;

/// What the courier is told of a stream.
pub enum News {
    Findings(Vec<Report>),
    /// Some of its points were deleted.
    Erased,
    Gone,
}

impl Outbox {
    /// Returns how many letters were dropped to make room.
    pub(super) fn take_in(&mut self, webhook: &Webhook, stream: &str, news: News) -> usize {
        let News::Findings(reports) = news else {
            let own = self.letters.iter_mut().filter(|letter| letter.stream == stream);
            own.for_each(|letter| letter.body.clone_from(&letter.bare_body));
            self.told.retain(|name, _| name != stream || matches!(news, News::Erased));
            return 0;
        };
        for report in reports {
            let (told, id, is_open) = (
                self.told.entry(stream.into()).or_default(),
                report.finding.id,
                report.finding.is_open(),
            );
            if id > told.last_finding || told.open.contains(&id) != is_open {
                told.last_finding = told.last_finding.max(id);
                told.open.retain(|&other| other != id);
                told.open.extend(is_open.then_some(id));
                self.letters.push(letter(webhook, stream, report));
            }
        }
        self.letters.drain(..self.letters.len().saturating_sub(MOST_LETTERS)).count()
    }
}
