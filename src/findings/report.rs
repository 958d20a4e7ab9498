//! A finding with the texts of its examples, which it does not keep itself.

use super::finding::Finding;
use crate::changes::Stores;
use crate::describe::Member;
use crate::index::View;

/// A point as an example. Its text has gone if the point has.
#[derive(Clone, Debug, PartialEq)]
pub struct Shown {
    pub id: String,
    pub text: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub finding: Finding,
    /// Each with the nearest ordinary point.
    pub examples: Vec<(Shown, Option<Shown>)>,
    pub has_baseline: bool,
}

impl Report {
    pub fn of(finding: Finding, stores: Stores, view: View) -> Self {
        let shown = |member: &Member| Shown {
            id: member.id.to_string(),
            text: stores
                .get(member.number, view)
                .and_then(|(point, _)| point.text())
                .map(Into::into),
        };
        let pair = |(own, near): &(Member, Option<Member>)| (shown(own), near.as_ref().map(shown));
        let examples = finding.description.examples.iter().map(pair).collect();
        Self { finding, examples, has_baseline: stores.baseline.is_some() }
    }

    pub fn bytes(&self) -> usize {
        let shown = self.examples.iter().flat_map(|(own, near)| near.iter().chain([own]));
        self.finding.bytes() + shown.flat_map(|each| &each.text).map(String::len).sum::<usize>()
    }
}
