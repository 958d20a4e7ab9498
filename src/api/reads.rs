//! The requests that change nothing, from request to response.

use super::inbound::points;
use super::outbound::{incident, result};
use super::{Answer, pb};
use crate::engine::{Engine, FindingsQuery, IncidentOrder, Interests, Reservation};
use tonic::Status;

pub async fn score(
    engine: &Engine,
    request: pb::ScoreRequest,
    memory: &Reservation,
) -> Answer<pb::ScoreResponse> {
    let (points, explained) = (points(request.points, 0), request.explain_neighbours as usize);
    let results = engine.score(&request.stream, points, explained, memory).await?;
    Ok(pb::ScoreResponse { results: results.into_iter().map(result).collect() })
}

fn position(page_token: &str) -> Answer<u64> {
    let token = if page_token.is_empty() { "0" } else { page_token };
    token.parse().map_err(|_| Status::invalid_argument("the page token is not one of ours"))
}

pub async fn list_watched(
    engine: &Engine,
    request: pb::ListWatchedRequest,
) -> Answer<pb::ListWatchedResponse> {
    let (first, size) = (position(&request.page_token)?, request.page_size as usize);
    let (points, next) = engine.watched(&request.stream, request.ids, first, size).await?;
    Ok(pb::ListWatchedResponse {
        points: points.into_iter().map(Into::into).collect(),
        next_page_token: next.map(|position| position.to_string()).unwrap_or_default(),
    })
}

pub async fn list_findings(
    engine: &Engine,
    request: pb::ListFindingsRequest,
    memory: &Reservation,
) -> Answer<pb::ListFindingsResponse> {
    let query = FindingsQuery {
        open_only: request.open_only,
        with_members: request.members,
        with_member_points: request.member_points,
        only: Some(request.id).filter(|&id| id > 0),
        first: position(&request.page_token)?,
        page_size: request.page_size as usize,
    };
    let (reports, next) = engine.findings(&request.stream, query, memory).await?;
    Ok(pb::ListFindingsResponse {
        findings: reports.into_iter().map(Into::into).collect(),
        next_page_token: next.map(|id| id.to_string()).unwrap_or_default(),
    })
}

pub async fn list_topics(
    engine: &Engine,
    request: pb::ListTopicsRequest,
    memory: &Reservation,
) -> Answer<pb::ListTopicsResponse> {
    let query = super::topics::query(&request, position(&request.page_token)?);
    Ok(engine.topics(&request.stream, query, memory).await?.into())
}

pub async fn list_incidents(
    engine: &Engine,
    request: pb::ListIncidentsRequest,
    memory: &Reservation,
) -> Answer<pb::ListIncidentsResponse> {
    let order = match request.order() {
        pb::IncidentOrder::Unspecified => IncidentOrder::Recent,
        pb::IncidentOrder::Score => IncidentOrder::Score,
        pb::IncidentOrder::Size => IncidentOrder::Size,
    };
    let limit = if request.limit == 0 { usize::MAX } else { request.limit as usize };
    let (incidents, drift) = engine.incidents(&request.stream, order, limit, memory).await?;
    Ok(pb::ListIncidentsResponse {
        incidents: incidents.into_iter().map(incident).collect(),
        drift_events: drift.into_iter().map(Into::into).collect(),
    })
}

impl From<&pb::SubscribeRequest> for Interests {
    fn from(
        &pb::SubscribeRequest { anomalies, watched, drift, findings, .. }: &pb::SubscribeRequest,
    ) -> Self {
        let chosen = Self { anomalies, watched, drift, findings };
        if chosen == Self::default() { Self::UNCHOSEN } else { chosen }
    }
}
