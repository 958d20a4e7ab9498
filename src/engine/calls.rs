//! The API's calls on streams, from request to response.

use super::producers::Stamp;
use super::state::{Command, Reply, results_of};
use super::stream::{Pending, Stream, Write};
use super::{Engine, Subscription};
use crate::api::{self, Answer, Limits, pb};
use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use tonic::Status;

const LARGEST_PAGE: usize = 10_000;
/// Neighbours named in one response.
const MOST_EXPLAINED: usize = 1_000_000;

/// A queued batch.
pub struct PendingIngest(Pending<(Reply, Vec<pb::event::Kind>)>);

impl PendingIngest {
    /// The response, and the events that the batch caused.
    pub async fn answer(self) -> Answer<(pb::IngestResponse, Vec<pb::event::Kind>)> {
        match self.0.answer().await? {
            (Reply::Ingested(response), events) => Ok((response, events)),
            _ => Err(mismatch()),
        }
    }
}

fn mismatch() -> Status {
    Status::internal("the stream answered another kind of command")
}

async fn write(
    stream: &Stream,
    command: Command,
    options: Option<pb::StreamOptions>,
) -> Answer<Reply> {
    Ok(stream.submit(Write { command, options, chain_is_broken: None }).await?.answer().await?.0)
}

fn check_explained(stream: &Stream, neighbours: u32, points: usize) -> Answer<usize> {
    let neighbours = stream.settings().options.k.min(neighbours as usize);
    if neighbours * points > MOST_EXPLAINED {
        return Err(Status::resource_exhausted(format!(
            "one response names at most {MOST_EXPLAINED} neighbours; send fewer points, or explain fewer"
        )));
    }
    Ok(neighbours)
}

impl Engine {
    pub async fn create_stream(
        self: &Arc<Self>,
        request: pb::CreateStreamRequest,
    ) -> Answer<pb::StreamInfo> {
        match self.find_or_create(&request.stream, request.options.as_ref()).await? {
            (stream, true) => Ok(stream.info()),
            (_, false) => Err(Status::already_exists(format!(
                "the stream {:?} exists already",
                request.stream
            ))),
        }
    }

    /// Waits for a place in the stream's queue, but not for the answer.
    pub async fn ingest(
        self: &Arc<Self>,
        request: pb::IngestRequest,
        now_ms: i64,
        chain_is_broken: Option<Arc<AtomicBool>>,
    ) -> Answer<PendingIngest> {
        let limits = &self.context.limits;
        let stamp =
            request.producer.filter(|producer| !producer.id.is_empty()).map(|producer| Stamp {
                producer: producer.id,
                sequence: producer.sequence,
                answered_below: producer.answered_below,
            });
        let id_bytes = stamp.as_ref().map_or(0, |stamp| stamp.producer.len());
        if let Some(why) =
            Limits::excess("bytes of producer id", id_bytes, limits.max_id_bytes, "max-id-bytes")
        {
            return Err(Status::invalid_argument(why));
        }
        if self.find(&request.stream).is_none() {
            let dimension = |p: &pb::Point| p.values.len() + p.f32.len() / 4 + p.f16.len() / 2;
            limits.check_shape(0, request.points.iter().map(dimension).min().unwrap_or(0))?;
        }
        let points = api::points(request.points, limits, now_ms)?;
        let (stream, _) = self.find_or_create(&request.stream, request.options.as_ref()).await?;
        let explained = check_explained(&stream, request.explain_neighbours, points.len())?;
        let command = Command::Ingest { points, explained, stamp };
        stream
            .submit(Write { command, options: request.options, chain_is_broken })
            .await
            .map(PendingIngest)
    }

    pub async fn score(&self, request: pb::ScoreRequest) -> Answer<pb::ScoreResponse> {
        let stream = self.stream(&request.stream)?;
        let points = api::points(request.points, &self.context.limits, 0)?;
        let explained = check_explained(&stream, request.explain_neighbours, points.len())?;
        let score = move |state: &super::State| {
            results_of(points, |usable| state.detector.score_explaining(usable, explained))
        };
        Ok(pb::ScoreResponse { results: stream.read(score).await? })
    }

    async fn count(
        &self,
        stream: &str,
        ids: Vec<String>,
        command: fn(Vec<String>) -> Command,
    ) -> Answer<u64> {
        self.context.limits.check_batch(ids.len())?;
        match write(&*self.stream(stream)?, command(ids), None).await? {
            Reply::Count(count) => Ok(count),
            _ => Err(mismatch()),
        }
    }

    pub async fn delete_points(
        &self,
        request: pb::DeletePointsRequest,
    ) -> Answer<pb::DeletePointsResponse> {
        Ok(pb::DeletePointsResponse {
            deleted: self.count(&request.stream, request.ids, Command::Delete).await?,
        })
    }

    pub async fn unwatch(&self, request: pb::UnwatchRequest) -> Answer<pb::UnwatchResponse> {
        Ok(pb::UnwatchResponse {
            unwatched: self.count(&request.stream, request.ids, Command::Unwatch).await?,
        })
    }

    pub async fn watch(self: &Arc<Self>, request: pb::WatchRequest) -> Answer<pb::WatchResponse> {
        let may_create = request.ids.is_empty() && !request.probes.is_empty();
        let targets = api::targets(request.ids, request.probes, &self.context.limits)?;
        let stream = match may_create {
            true => self.find_or_create(&request.stream, request.options.as_ref()).await?.0,
            false => self.stream(&request.stream)?,
        };
        match write(&stream, Command::Watch(targets), request.options).await? {
            Reply::Watching(points) => Ok(pb::WatchResponse { points }),
            _ => Err(mismatch()),
        }
    }

    pub async fn list_watched(
        &self,
        request: pb::ListWatchedRequest,
    ) -> Answer<pb::ListWatchedResponse> {
        self.context.limits.check_batch(request.ids.len())?;
        let first = match &request.page_token[..] {
            "" => 0,
            token => token
                .parse()
                .map_err(|_| Status::invalid_argument("the page token is not one of ours"))?,
        };
        let size = Some(request.page_size as usize).filter(|size| (1..LARGEST_PAGE).contains(size));
        let read = move |state: &super::State| match &request.ids[..] {
            [] => state.detector.watched_page(first, size.unwrap_or(LARGEST_PAGE)),
            ids => (state.detector.watched_by_id(ids), None),
        };
        let (points, next) = self.stream(&request.stream)?.read(read).await?;
        Ok(pb::ListWatchedResponse {
            points: points.into_iter().map(Into::into).collect(),
            next_page_token: next.map(|position| position.to_string()).unwrap_or_default(),
        })
    }

    pub fn subscribe(&self, request: pb::SubscribeRequest) -> Answer<Subscription> {
        let shared = &self.stream(&request.stream)?.shared;
        shared.check_running()?;
        shared.subscribers.add(request, &self.context.limits)
    }

    pub async fn list_incidents(
        &self,
        request: pb::ListIncidentsRequest,
    ) -> Answer<pb::ListIncidentsResponse> {
        let (order, limit) =
            (request.order(), Some(request.limit as usize).filter(|&limit| limit > 0));
        let read = move |state: &super::State| {
            let mut incidents: Vec<_> = state.detector.incidents().collect();
            incidents.sort_by_key(|incident| Reverse(incident.id));
            match order {
                pb::IncidentOrder::Unspecified => {}
                pb::IncidentOrder::Score => {
                    incidents.sort_by(|a, b| b.peak_score.total_cmp(&a.peak_score))
                }
                pb::IncidentOrder::Size => {
                    incidents.sort_by_key(|incident| Reverse(incident.anomalies))
                }
            }
            incidents.truncate(limit.unwrap_or(usize::MAX));
            pb::ListIncidentsResponse {
                incidents: incidents.into_iter().map(api::incident).collect(),
                drift_events: state.detector.drift_events().rev().map(Into::into).collect(),
            }
        };
        self.stream(&request.stream)?.read(read).await
    }
}
