//! The rules for a measure that has risen or fallen.

use super::decision::{Decision, Reason};
use super::setting::Setting;
use crate::changes::{Bond, MeasureChange};
use crate::findings::counted::first_number_in;
use crate::findings::finding::{Expectation, Finding};
use crate::findings::life::{Life, Over};
use crate::findings::measured::Measured;
use crate::topics::{Cell, DAY};
use crate::window::{CellId, Hour};
use std::collections::BTreeMap;

/// Two changes began together if their onsets are within so many hours.
const TOGETHER_HOURS: Hour = DAY;
/// Cells are of related topics within this multiple of the squared distance at which they are of one.
const RELATED_FACTOR: f32 = 1.5;
/// It is the doing of a few if so many values of the source tag have over half of its members.
const FEW_SOURCES: usize = 2;

/// A finding about the same measure, in the same direction.
type Alike<'a> = (&'a Finding, &'a Measured, Option<Over>);

pub fn decide_measure(change: MeasureChange, setting: Setting) -> Decision {
    let (ledger, topics) = (setting.ledger, setting.context.stores.topics);
    let name = &topics.history.measures.series[change.measure].name;
    let alike: Vec<_> =
        ledger.about(name).filter(|(_, own, _)| own.shift * change.shift > 0.0).collect();
    let is_of_all = change.cells.is_empty();
    let is_here = |own: &Measured| {
        own.is_of_all_topics == is_of_all
            && 2 * change.cells.iter().filter(|&&cell| own.covers(cell)).count()
                >= change.cells.len()
    };
    let began_together =
        |own: &Measured| own.hours.start.abs_diff(change.hours.start) <= TOGETHER_HOURS as u32;
    let is_marked = |(finding, own, _): &Alike| {
        let covers = |mark: &Expectation| {
            setting.norms.now_ms() < mark.until_ms && mark.covers(libm::exp(change.shift.abs()))
        };
        is_here(own) && finding.expectation.as_ref().is_some_and(covers)
    };
    let already_tells_of_it = |(_, own, over): &Alike| {
        over.is_none() && (is_here(own) || (own.is_of_all_topics && began_together(own)))
    };
    let takes_it_in = |(finding, own, over): &&Alike| match over {
        _ if finding.expectation.is_some() => false,
        None => !is_of_all && is_beside(&change.cells, own, began_together(own), setting),
        Some(Over::Stopped(_)) => {
            is_here(own) && change.hours.start <= own.hours.end + TOGETHER_HOURS
        }
        Some(Over::Stayed(_)) => false,
    };
    if alike.iter().any(is_marked) {
        Decision::Silent(Reason::Marked)
    } else if alike.iter().any(already_tells_of_it) {
        Decision::Silent(Reason::AlreadyOpen)
    } else if has_few_sources(&change, setting) {
        Decision::Silent(Reason::FewSources)
    } else if let Some(track) =
        alike.iter().filter(takes_it_in).find_map(|each| ledger.position(each.0.id))
    {
        Decision::JoinMeasured { track, change }
    } else {
        let earlier = alike.iter().filter(|(_, own, _)| is_of_all && began_together(own));
        let tracks = earlier.filter_map(|(finding, ..)| ledger.position(finding.id));
        let parts = tracks.filter(|&at| ledger.tracks[at].life == Life::Open).collect();
        setting.raise_if_there_is_room(Decision::RaiseMeasured { change, parts })
    }
}

/// Whether these cells are of a finding's topics or its traffic, or of related ones if the two began together.
fn is_beside(cells: &[CellId], own: &Measured, began_together: bool, setting: Setting) -> bool {
    let topics = setting.context.stores.topics;
    let cell = |id: &CellId| topics.cells.get(usize::from(*id)).filter(|cell| !cell.is_vacant());
    let are_related = |a: &Cell, b: &Cell| {
        a.topic == b.topic
            || (began_together && a.distance_sq(&b.centre) <= RELATED_FACTOR * topics.tree.scale_sq)
    };
    cells
        .iter()
        .filter_map(cell)
        .any(|a| own.cells.iter().filter_map(cell).any(|b| are_related(a, b)))
        || setting.bond(cells, &own.cells) == Bond::Together
}

fn has_few_sources(change: &MeasureChange, setting: Setting) -> bool {
    let (context, mut counts) = (setting.context, BTreeMap::<_, usize>::new());
    let Some(tag) = &context.stores.options.source_tag else { return false };
    let measured = Measured::of(change, &[], context.stores.topics);
    let members = measured.members(first_number_in(change.hours.start, context), context);
    for source in members.iter().filter_map(|&number| context.get(number)?.0.tag(tag)) {
        *counts.entry(source).or_default() += 1;
    }
    let mut counts: Vec<_> = counts.into_values().collect();
    counts.sort_unstable();
    2 * counts.iter().rev().take(FEW_SOURCES).sum::<usize>() > members.len()
}
