//! Is a candidate news? Named rules, in a fixed order, turn it into a [`Decision`]. They only read.
//!
//! With `ABIDER_LOG=abider::findings=debug`, every decision is logged, and a silent one with its reason.

mod decision;
mod habits;
mod kind;
mod regions;
mod setting;
mod whole_stream;

pub use decision::{Addition, Decision};
pub use setting::Setting;

use crate::changes::{Candidate, Direction};
use regions::decide_region;
use whole_stream::decide_whole_stream;

pub fn decide<'a>(candidate: Candidate<'a>, setting: Setting<'_, 'a>) -> Decision {
    let context = setting.context;
    let (what, onset) = match &candidate {
        Candidate::Region(fit) if fit.direction == Direction::Rise => ("rise", fit.onset(context)),
        Candidate::Region(fit) => ("fall", fit.onset(context)),
        Candidate::WholeStream(change) => (change.kind.name(), change.onset),
    };
    let decision = match candidate {
        Candidate::Region(fit) => decide_region(fit, setting),
        Candidate::WholeStream(change) => decide_whole_stream(change, setting),
    };
    tracing::debug!(point = context.now.number, onset, "a candidate ({what}) {decision}");
    decision
}
