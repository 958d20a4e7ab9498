//! Refuses a command that would fail or pass a limit, so that every logged one can be applied.

use super::command::Command;
use super::context::Context;
use super::error::ErrorKind::{Conflict, Exhausted, Invalid, NotFound};
use super::error::Result;
use super::limits::Limits;
use super::task::UNASKED_BYTES;
use crate::detector::{Growth, Shape};
use crate::findings::MOST_EXPECTED;
use crate::score::SHOWN;
use crate::watch::watch_bytes;
use crate::window::{Offered, StoredPoint};
use crate::{Detector, Target};

/// Neighbours named in one answer.
const MOST_EXPLAINED: usize = 1_000_000;
/// Where the budget may not decide, this does.
const MOST_ISOLATED_BYTES: usize = 512 << 20;

/// The memory that scoring these points takes, beyond the points and their plain results.
pub fn scoring_bytes(points: &[Offered], explained: usize, shape: Shape) -> Result<usize> {
    let named = points.len() * explained.min(shape.k);
    if named > MOST_EXPLAINED {
        return Err(Exhausted.because(format!(
            "one response names at most {MOST_EXPLAINED} neighbours; send fewer points, or explain fewer"
        )));
    }
    let shape = shape.with(points.iter().flatten());
    let unasked = UNASKED_BYTES.min(points.len() * SHOWN * shape.largest_label);
    // Each is there as a result and as bytes, and an anomaly as an event too.
    Ok(2 * named * shape.largest_label + 3 * unasked + shape.scratch_bytes(points.len()))
}

/// The same for any command.
pub fn working_bytes(command: &Command, shape: Shape, watch_all: bool) -> Result<usize> {
    Ok(match command {
        Command::Ingest { points, explained, .. } => {
            let watched = points.iter().flatten().filter(|point| watch_all || point.watch);
            let watched = watched.count().min(shape.turn(*explained));
            scoring_bytes(points, *explained, shape)? + watched * watch_bytes(shape.k)
        }
        Command::Watch(targets) => shape.scratch_bytes(targets.len()),
        _ => 0,
    })
}

/// Returns how much the stream would grow.
pub fn admit(command: &Command, detector: &Detector, context: &Context) -> Result<Growth> {
    let working = working_bytes(command, detector.shape(), false)?;
    if context.is_isolated && working > MOST_ISOLATED_BYTES {
        return Err(
            Exhausted.because("the answer would be too large; send fewer points, or explain fewer")
        );
    }
    let check_watched = |ids: &[Option<&str>]| match ids {
        [] => Ok(()),
        _ => {
            let watched = detector.pinned_with(ids.iter().copied());
            Limits::check_room("watched points", watched, context.limits.max_watched, "max-watched")
        }
    };
    match command {
        Command::Ingest { points, .. } => {
            let watched = points.iter().flatten().filter(|point| point.watch);
            check_watched(&watched.map(|point| point.id.as_deref()).collect::<Vec<_>>())?;
            Ok(detector.growth_by(points.iter().flatten()))
        }
        Command::AddMeasures(points) => {
            detector
                .check_measures(points.iter().map(|point| &point.1))
                .map_err(|why| Invalid.because(why))?;
            let bytes =
                points.iter().map(|(_, measures)| StoredPoint::bytes_for_measures(measures.len()));
            // A point can have only so many, and they leave with it.
            Ok(Growth { bytes: bytes.sum(), turns_over: true })
        }
        Command::Watch(targets) => {
            let dimension = detector.check_targets(targets)?;
            check_watched(&targets.iter().map(Target::id).collect::<Vec<_>>())?;
            let ids: usize = targets.iter().filter_map(Target::id).map(str::len).sum();
            Ok(Growth {
                bytes: ids + detector.growth_by_watches(targets.len(), dimension),
                turns_over: false,
            })
        }
        &Command::Expect { finding, for_ms } => {
            let unknown = || NotFound.because(format!("the stream has no finding {finding}"));
            let is_added = detector.finding(finding).ok_or_else(unknown)?.expectation.is_none()
                && for_ms.is_some();
            let marked =
                detector.findings().iter().filter(|each| each.expectation.is_some()).count();
            match is_added && marked >= MOST_EXPECTED {
                true => Err(Exhausted.because(format!(
                    "{marked} findings are marked as expected already; undo one first"
                ))),
                false => Ok(Growth::default()),
            }
        }
        &Command::Acknowledge { finding, .. } => match detector.finding(finding) {
            None => Err(NotFound.because(format!("the stream has no finding {finding}"))),
            Some(found) if !found.is_open() => {
                Err(Conflict.because(format!("finding {finding} is not open")))
            }
            Some(_) => Ok(Growth::default()),
        },
        Command::RenameTopic { topic, .. } if !detector.has_topic(*topic) => {
            Err(NotFound.because(format!("the stream has no topic {topic}")))
        }
        Command::Update(choices) => {
            detector.adjusted(choices.adjusting(detector.options())?)?;
            Ok(Growth::default())
        }
        _ => Ok(Growth::default()),
    }
}
