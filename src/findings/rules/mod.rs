//! Is a candidate news? Named rules, in a fixed order, turn it into a [`Decision`]. They only read.
//!
//! With `ABIDER_LOG=abider::findings=debug`, every decision is logged, and a silent one with its reason.

mod belonging;
mod decision;
mod departure_case;
mod departures;
mod foreseen;
mod habits;
mod kind;
mod measures;
mod mix;
mod newcomers;
mod region_case;
mod regions;
mod setting;
mod visitors;
mod whole_stream;

pub use decision::{Addition, Decision, Reason};
pub use setting::Setting;

use super::counted::first_number_in;
use crate::changes::{Candidate, Departure, Direction};
use departures::decide_departure;
use measures::decide_measure;
use newcomers::decide_newcomers;
use regions::decide_region;
use whole_stream::decide_whole_stream;

pub fn decide<'a>(candidate: Candidate<'a>, setting: Setting<'_, 'a>) -> Decision {
    let context = setting.context;
    let (what, onset) = match &candidate {
        Candidate::Region(fit) if fit.direction == Direction::Rise => ("rise", fit.onset(context)),
        Candidate::Region(fit) => ("fall", fit.onset(context)),
        Candidate::WholeStream(change) => (change.kind.name(), change.onset),
        Candidate::Newcomers(change) => ("newcomers", change.onset),
        Candidate::Measure(change) => {
            tracing::debug!(?change, "a measure has moved");
            ("measure", first_number_in(change.hours.start, context))
        }
        Candidate::Departure(departure) => {
            let Departure { seen, expected, strength, hours, cells, .. } = departure;
            let span = hours.end - hours.start;
            tracing::debug!(
                ?cells,
                strength,
                "{seen} points came in {span} hours, where {expected:.1} are usual"
            );
            let what = if seen > expected { "more than usual" } else { "fewer than usual" };
            (what, first_number_in(departure.hours.start, context))
        }
    };
    let decision = match candidate {
        Candidate::Region(fit) => decide_region(fit, setting),
        Candidate::WholeStream(change) => decide_whole_stream(change, setting),
        Candidate::Newcomers(change) => decide_newcomers(change, setting),
        Candidate::Departure(departure) => decide_departure(&departure, setting),
        Candidate::Measure(change) => decide_measure(change, setting),
    };
    tracing::debug!(point = context.now.number, onset, "a candidate ({what}) {decision}");
    decision
}
