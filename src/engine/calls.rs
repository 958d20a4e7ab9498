//! What clients ask of streams.

use super::Engine;
use super::command::{Command, Reply};
use super::error::ErrorKind::{AlreadyExists, Exhausted};
use super::error::Result;
use super::settings::Choices;
use super::state::{State, results_of};
use super::stream::{Chain, Pending, Stream, StreamInfo, Write};
use super::subscribers::{Interests, Subscription};
use crate::WatchedPoint;
use crate::detector::{DriftEvent, Incident, Offered, PointResult};
use std::cmp::Reverse;
use std::sync::Arc;

const LARGEST_PAGE: usize = 10_000;
/// Neighbours named in one response.
const MOST_EXPLAINED: usize = 1_000_000;

#[derive(Clone, Copy)]
pub enum IncidentOrder {
    Recent,
    Score,
    Size,
}

fn check_explained(stream: &Stream, neighbours: usize, points: usize) -> Result<usize> {
    let neighbours = stream.settings().options.k.min(neighbours);
    if neighbours * points > MOST_EXPLAINED {
        return Err(Exhausted.because(format!(
            "one response names at most {MOST_EXPLAINED} neighbours; send fewer points, or explain fewer"
        )));
    }
    Ok(neighbours)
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
        chain: Chain,
    ) -> Result<Pending<Reply>> {
        let mut command = command.screened(&self.context.limits, self.find(name).is_none())?;
        let stream = match command.creates_stream() {
            true => self.find_or_create(name, &choices).await?.0,
            false => self.stream(name)?,
        };
        if let Command::Ingest { points, explained, .. } = &mut command {
            *explained = check_explained(&stream, *explained, points.len())?;
        }
        stream.submit(Write { command, choices, chain }).await
    }

    pub async fn score(
        &self,
        name: &str,
        points: Vec<Offered>,
        explained: usize,
    ) -> Result<Vec<PointResult>> {
        let stream = self.stream(name)?;
        let points = self.context.limits.screen(points)?;
        let explained = check_explained(&stream, explained, points.len())?;
        let score = move |state: &State| {
            results_of(points, |usable| state.detector.score_explaining(usable, explained))
        };
        stream.read(score).await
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
        let read = move |state: &State| match &ids[..] {
            [] => state.detector.watched_page(first, size),
            ids => (state.detector.watched_by_id(ids), None),
        };
        self.stream(name)?.read(read).await
    }

    pub fn subscribe(&self, name: &str, interests: Interests) -> Result<Subscription> {
        let shared = &self.stream(name)?.shared;
        shared.check_running()?;
        shared.subscribers.add(interests, &self.context.limits)
    }

    /// With the drift events, the latest first.
    pub async fn incidents(
        &self,
        name: &str,
        order: IncidentOrder,
        limit: usize,
    ) -> Result<(Vec<Incident>, Vec<DriftEvent>)> {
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
        self.stream(name)?.read(read).await
    }
}
