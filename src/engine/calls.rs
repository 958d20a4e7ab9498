//! What clients ask of streams.

use super::Engine;
use super::admission::{admit, scoring_bytes, working_bytes};
use super::command::{Command, Reply};
use super::error::ErrorKind::AlreadyExists;
use super::error::Result;
use super::limits::check_name;
use super::memory::{Claim, Reservation};
use super::settings::Choices;
use super::state::State;
use super::stream::{Pending, StreamInfo};
use super::subscribers::{Interests, Subscription};
use super::task::{cut_unasked, results_of};
use super::write::{Origin, Write};
use crate::WatchedPoint;
use crate::findings::{Finding, Report};
use crate::score::{Anomaly, DriftEvent, Incident, PointResult};
use crate::topics::{TopicsPage, TopicsQuery};
use crate::window::Offered;
use std::cmp::Reverse;
use std::sync::Arc;

const LARGEST_PAGE: usize = 10_000;
/// Of ids, so that a page stays under the 4 MiB that stock clients take.
const PAGE_BYTES: usize = 2 << 20;

#[derive(Clone, Copy)]
pub enum IncidentOrder {
    Recent,
    Score,
    Size,
}

/// Which findings to read.
#[derive(Clone, Copy, Default)]
pub struct FindingsQuery {
    pub open_only: bool,
    pub with_members: bool,
    pub with_member_points: bool,
    pub only: Option<u64>,
    /// The lowest id.
    pub first: u64,
    /// Zero for as many as fit.
    pub page_size: usize,
}

impl Engine {
    pub async fn create_stream(
        self: &Arc<Self>,
        name: &str,
        choices: &Choices,
    ) -> Result<StreamInfo> {
        match self.find_or_create(name, choices).await? {
            (stream, true) => Ok(stream.info()),
            (_, false) => Err(AlreadyExists.because(format!("the stream {name:?} exists already"))),
        }
    }

    /// Waits for a place in the stream's queue, but not for the reply. `choices` must agree with the
    /// stream's options, or become them.
    pub async fn write(
        self: &Arc<Self>,
        name: &str,
        command: Command,
        choices: Choices,
        origin: Origin,
    ) -> Result<Pending<Reply>> {
        let (context, found) = (&self.context, self.find(name));
        let mut command = command.screened(&context.limits, found.is_none())?;
        let (options, shape) = match found {
            None if command.creates_stream() => {
                // Tried on a stand-in first, for a refused request must not leave a stream behind.
                check_name("stream", name)?;
                origin.chain.check()?;
                let State { detector, .. } = State::create(&choices, &context.baselines)?;
                let growth = admit(&command, &detector, context)?;
                if !context.is_isolated {
                    Claim::new(&context.memory).grow(growth)?;
                }
                (detector.options().clone(), detector.shape())
            }
            _ => self
                .stream(name)
                .map(|stream| stream.info())
                .map(|info| (info.settings.options, info.status.shape))?,
        };
        if let Command::Ingest { explained, .. } = &mut command {
            *explained = options.k.min(*explained);
        }
        let request_bytes = origin.memory.bytes();
        origin
            .memory
            .raise(request_bytes + working_bytes(&command, shape, options.watch_all)?)
            .await?;
        let stream = match command.creates_stream() {
            true => self.find_or_create(name, &choices).await?.0,
            false => self.stream(name)?,
        };
        stream.submit(Write { command, choices, origin, request_bytes }).await
    }

    pub async fn score(
        &self,
        name: &str,
        points: Vec<Offered>,
        explained: usize,
        memory: &Reservation,
    ) -> Result<Vec<PointResult>> {
        let (stream, points) = (self.stream(name)?, self.context.limits.screen(points)?);
        let (shape, request_bytes) = (stream.info().status.shape, memory.bytes());
        memory.raise(request_bytes + scoring_bytes(&points, explained, shape)?).await?;
        let (explained, memory) = (explained.min(shape.k), memory.clone());
        let (mut results, mut points, mut named_bytes) =
            (Vec::with_capacity(points.len()), points.into_iter(), 0);
        let score = move |State { detector, .. }: &State| {
            if results.is_empty() {
                let working = scoring_bytes(points.as_slice(), explained, detector.shape());
                if let Err(error) =
                    working.and_then(|bytes| memory.try_raise(request_bytes + bytes))
                {
                    return Some(Err(error));
                }
            }
            let turn = points.by_ref().take(detector.shape().turn(explained)).collect();
            let mut more = results_of(turn, |usable| detector.score_explaining(usable, explained));
            cut_unasked(&mut more, explained, &mut named_bytes);
            results.extend(more);
            (points.len() == 0).then(|| Ok(std::mem::take(&mut results)))
        };
        stream.read_in_turns(score).await?
    }

    /// The watched points among `ids`. Without any, a page of all from the position `first`, and where
    /// the next page starts.
    pub async fn watched(
        &self,
        name: &str,
        ids: Vec<String>,
        first: u64,
        page_size: usize,
    ) -> Result<(Vec<WatchedPoint>, Option<u64>)> {
        self.context.limits.check_batch(ids.len())?;
        let size = if (1..LARGEST_PAGE).contains(&page_size) { page_size } else { LARGEST_PAGE };
        let (mut points, mut next, mut done, mut bytes) = (Vec::new(), Some(first), 0, 0);
        let read = move |State { detector, .. }: &State| {
            let turn = detector.watched_in_a_turn();
            if !ids.is_empty() {
                points.extend(detector.watched_by_id(&ids[done..ids.len().min(done + turn)]));
                done += turn;
                return (done >= ids.len()).then(|| (std::mem::take(&mut points), None));
            }
            let more;
            (more, next) =
                detector.watched_page(next.unwrap_or(first), turn.min(size - points.len()));
            bytes += more.iter().map(|point| point.id.len()).sum::<usize>();
            points.extend(more);
            (next.is_none() || points.len() == size || bytes > PAGE_BYTES)
                .then(|| (std::mem::take(&mut points), next))
        };
        self.stream(name)?.read_in_turns(read).await
    }

    pub fn subscribe(&self, name: &str, interests: Interests) -> Result<Subscription> {
        let shared = &self.stream(name)?.shared;
        shared.check_running()?;
        shared.subscribers.add(interests, &self.context.limits)
    }

    /// A page of findings by rising id, and the id at which the next one starts.
    pub async fn findings(
        &self,
        name: &str,
        query: FindingsQuery,
        memory: &Reservation,
    ) -> Result<(Vec<Report>, Option<u64>)> {
        let stream = self.stream(name)?;
        // One finding's points may fill a page by themselves, beside the page so far.
        memory
            .raise(memory.bytes() + PAGE_BYTES * if query.with_member_points { 3 } else { 1 })
            .await?;
        let read = move |State { detector, .. }: &State| {
            let is_wanted = |finding: &&Finding| {
                finding.id >= query.first
                    && query.only.is_none_or(|id| id == finding.id)
                    && (finding.is_open() || !query.open_only)
            };
            let (mut page, mut bytes) = (Vec::new(), 0);
            for finding in detector.findings().iter().filter(is_wanted) {
                let mut report = detector.report(finding, query.with_members);
                if query.with_member_points {
                    report = detector.with_member_points(report);
                }
                bytes += report.bytes();
                if !page.is_empty() && (bytes > PAGE_BYTES || page.len() == query.page_size) {
                    return (page, Some(finding.id));
                }
                page.push(report);
            }
            (page, None)
        };
        stream.read(read).await
    }

    pub async fn topics(
        &self,
        name: &str,
        query: TopicsQuery,
        memory: &Reservation,
    ) -> Result<TopicsPage> {
        let stream = self.stream(name)?;
        // The numbers of all stored points are gathered, in all and by topic.
        let numbers = 3 * size_of::<u64>() * stream.info().status.stored as usize;
        memory.raise(memory.bytes() + 2 * PAGE_BYTES + numbers).await?;
        Ok(stream.read(move |state| state.detector.topics(query, PAGE_BYTES)).await??)
    }

    /// With the drift events, the latest first.
    pub async fn incidents(
        &self,
        name: &str,
        order: IncidentOrder,
        limit: usize,
        memory: &Reservation,
    ) -> Result<(Vec<Incident>, Vec<DriftEvent>)> {
        let stream = self.stream(name)?;
        let bytes = stream.read(|state| {
            state
                .detector
                .incidents()
                .flat_map(|each| &each.examples)
                .map(Anomaly::bytes)
                .sum::<usize>()
        });
        memory.raise(memory.bytes() + bytes.await?).await?;
        let read = move |State { detector, .. }: &State| {
            let mut incidents: Vec<_> = detector.incidents().collect();
            incidents.sort_by_key(|incident| Reverse(incident.id));
            match order {
                IncidentOrder::Recent => {}
                IncidentOrder::Score => {
                    incidents.sort_by(|a, b| b.peak_score.total_cmp(&a.peak_score))
                }
                IncidentOrder::Size => {
                    incidents.sort_by_key(|incident| Reverse(incident.anomalies))
                }
            }
            let incidents = incidents.into_iter().take(limit).cloned().collect();
            (incidents, detector.drift_events().rev().copied().collect())
        };
        stream.read(read).await
    }
}
