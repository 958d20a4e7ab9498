//! A command under way. A large one is carried out in turns, between which other streams have theirs.

use super::command::{Command, Event, Reply};
use crate::compat::release_1::Unrecorded;
use crate::detector;
use crate::schema::answers;
use crate::score::PointResult;
use crate::window::{Offered, Rejected};
use crate::{Detector, Outcome, Point, Rejection};

/// The memory for the neighbours that an answer names unasked, and as much for its anomaly events.
pub const UNASKED_BYTES: usize = 8 << 20;

/// Who hears of a command.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    /// It is being replayed. Only a retry may yet ask for its answer.
    Nobody,
    Clients,
    /// A topic, which must get every event.
    Topic,
}

pub struct Task {
    /// What is left of it. Its points or targets are in reverse, so that a turn takes them off the end.
    pub command: Command,
    pub reply: Reply,
    /// The encoded results so far, while they can be kept for a retry.
    pub answer: Option<Vec<u8>>,
    /// What release 1 made of it, which replaces what the detector does.
    pub of_release_1: Option<Unrecorded>,
    audience: Audience,
    /// How many points or targets a turn takes.
    turn: usize,
    named_bytes: usize,
    event_bytes: usize,
}

fn next_turn<T>(rest: &mut Vec<T>, count: usize) -> Vec<T> {
    rest.drain(rest.len().saturating_sub(count)..).rev().collect()
}

impl Task {
    pub fn new(mut command: Command, detector: &Detector, audience: Audience) -> Self {
        let (mut reply, mut answer, mut shape) = (Reply::default(), None, detector.shape());
        let turn = match &mut command {
            Command::Ingest { points, explained, stamp } => {
                points.reverse();
                reply.results.reserve_exact(if audience == Audience::Nobody {
                    0
                } else {
                    points.len()
                });
                answer = stamp.as_ref().map(|_| Vec::new());
                shape.with(points.iter().flatten()).turn((*explained).min(shape.k))
            }
            Command::Watch(targets) => {
                targets.reverse();
                // Each is an exact search.
                shape.compared = detector.status().stored as usize;
                shape.turn(0)
            }
            _ => 0,
        };
        Self {
            command,
            reply,
            answer,
            of_release_1: None,
            audience,
            turn,
            named_bytes: 0,
            event_bytes: 0,
        }
    }

    /// Takes a turn of a command that has turns, and returns whether any is left.
    pub fn advance(
        &mut self,
        detector: &mut Detector,
        longest_answer: usize,
    ) -> Result<bool, crate::Error> {
        match &mut self.command {
            Command::Ingest { points, explained, .. } => {
                let is_heard = self.audience != Audience::Nobody;
                let explained = if is_heard || self.answer.is_some() { *explained } else { 0 };
                let (points, has_more, mut events) =
                    (next_turn(points, self.turn), !points.is_empty(), Vec::new());
                let mut results = results_of(points, |usable| {
                    let outcomes;
                    (outcomes, events) = detector.ingest_reporting(usable, explained);
                    outcomes
                });
                cut_unasked(&mut results, explained, &mut self.named_bytes);
                self.answer.iter_mut().for_each(|answer| answers::append(answer, &results));
                self.answer.take_if(|answer| answer.len() > longest_answer);
                if is_heard {
                    self.reply.results.extend(results);
                    events.into_iter().for_each(|event| self.tell(event));
                }
                Ok(has_more)
            }
            Command::Watch(targets) => {
                self.reply.watched.extend(detector.watch(next_turn(targets, self.turn))?);
                Ok(!targets.is_empty())
            }
            _ => Ok(false),
        }
    }

    fn tell(&mut self, event: detector::Event) {
        if let (detector::Event::Anomaly { anomaly, .. }, Audience::Clients) =
            (&event, self.audience)
        {
            self.event_bytes += anomaly.bytes();
            if self.event_bytes > UNASKED_BYTES {
                match self.reply.events.last_mut() {
                    Some(Event::Missed(count)) => *count += 1,
                    _ => self.reply.events.push(Event::Missed(1)),
                }
                return;
            }
        }
        self.reply.events.push(Event::Detected(event));
    }
}

/// Once an answer's anomalies have named `UNASKED_BYTES` of neighbours, the rest name only those asked for.
pub fn cut_unasked(results: &mut [PointResult], explained: usize, named_bytes: &mut usize) {
    let explanations =
        results.iter_mut().flatten().filter_map(|outcome| outcome.explanation.as_mut());
    for explanation in explanations.filter(|each| each.neighbours.len() > explained) {
        *named_bytes += explanation.bytes();
        if *named_bytes > UNASKED_BYTES {
            explanation.neighbours.truncate(explained);
            explanation.neighbours.shrink_to_fit();
        }
    }
}

/// Runs the usable points through `detect`, and gives every point its result in its place.
pub fn results_of(
    points: Vec<Offered>,
    detect: impl FnOnce(Vec<Point>) -> Vec<Result<Outcome, Rejection>> + Send,
) -> Vec<PointResult> {
    let mut usable = Vec::with_capacity(points.len());
    let mut set_aside = |point: Point| {
        let id = point.id.clone().unwrap_or_default();
        usable.push(point);
        id
    };
    let ids: Vec<_> = points.into_iter().map(|point| point.map(&mut set_aside)).collect();
    let mut outcomes = crate::parallel::enter_pool(usable.len(), || detect(usable)).into_iter();
    let outcome = |id: Result<String, Rejected>| {
        let id = id?;
        outcomes.next().unwrap_or(Err(Rejection::Empty)).map_err(|rejection| Rejected {
            id,
            code: rejection.code().into(),
            message: rejection.to_string(),
        })
    };
    ids.into_iter().map(outcome).collect()
}
