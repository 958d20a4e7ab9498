//! The JSON routes under `/v1`, for clients without gRPC. Each goes through its gRPC counterpart.

use super::call::{Call, FIELD_BYTES};
use super::refusal::Refusal;
use crate::api::json::{self, Malformed, Reading};
use crate::api::pb::abider_server::Abider;
use crate::api::{self, Answer, pb};
use crate::engine::{Limits, Reservation, now_ms};
use crate::excerpt::quoted;
use axum::body::Body;
use axum::extract::{Path, Query};
use axum::http::Uri;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use tonic::Status;

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/v1/streams/{stream}/points", post(ingest))
        .route("/v1/streams/{stream}/measures", post(add_measures))
        .route("/v1/streams/{stream}/findings", get(findings))
        .route("/v1/streams/{stream}/findings/{id}/expected", post(expect))
        .route("/v1/streams/{stream}/findings/{id}/acknowledged", post(acknowledge))
        .route("/v1/streams/{stream}/topics", get(topics))
        .route("/v1/streams/{stream}/topics/{id}/label", post(rename_topic))
}

/// The points of a request, and why some could not be read, by their positions.
type Points = (Vec<pb::Point>, BTreeMap<usize, String>);

fn unusable(why: impl std::fmt::Display) -> Status {
    Status::invalid_argument(format!("the JSON cannot be used: {why}"))
}

fn read_points(
    request: &str,
    (reading, embeds): (Reading, bool),
    limits: &Limits,
    memory: &Reservation,
) -> Answer<Points> {
    let fields = json::fields(request, &["points"]).map_err(unusable)?;
    let list = fields.get("points").ok_or_else(|| unusable("it has no points"))?;
    let list: Vec<&RawValue> =
        json::parse(list.get(), "points must be a list").map_err(unusable)?;
    limits.check_batch(list.len())?;
    // What is no object has not been counted as one.
    let others = list.iter().filter(|point| !point.get().starts_with('{')).count();
    memory.try_raise(memory.bytes() + FIELD_BYTES * others)?;
    let (now, mut faults) = (now_ms(), BTreeMap::new());
    let read = |(at, point): (usize, &&RawValue)| {
        json::point(point.get(), reading, embeds, now).unwrap_or_else(|Malformed { id, why }| {
            faults.insert(at, why);
            // One byte is no vector, so this is rejected as malformed, and counted, in the point's place.
            pb::Point { id, f32: vec![0].into(), ..Default::default() }
        })
    };
    let points: Vec<_> = list.iter().enumerate().map(read).collect();
    // Then the sender has misunderstood the format, and must not take a success for stored points.
    if let Some(why) = faults.get(&0).filter(|_| faults.len() == points.len()) {
        let before = &request[..list[0].get().as_ptr().addr() - request.as_ptr().addr()];
        let line = before.split('\n').count();
        return Err(unusable(format!("no point can be read; at line {line}, {why}")));
    }
    Ok((points, faults))
}

async fn ingest(call: Call, Path(stream): Path<String>, body: Body) -> Result<Response, Refusal> {
    call.check_write(&stream)?;
    let (context, memory) = (call.service.backend.context().clone(), call.memory.clone());
    let embeds = call.service.embedding.get().is_some();
    let read =
        move |text: &str, reading| read_points(text, (reading, embeds), &context.limits, &memory);
    let (points, mut faults) = call.json(body, read).await?;
    let request = pb::IngestRequest { stream, points, ..Default::default() };
    let router = super::router::Router::new(call.service, call.caller);
    let response = router.ingest_one(request, call.memory.clone()).await?;
    let mut json = br#"{"results":["#.to_vec();
    for (at, mut result) in response.results.into_iter().enumerate() {
        if let (Some(rejection), Some(why)) = (&mut result.rejection, faults.remove(&at)) {
            rejection.message = why;
        }
        json.extend((at > 0).then_some(b','));
        api::rows::write_json(&mut json, None, &result);
    }
    json.extend(b"]}");
    Ok(Call::answer(call.memory, json))
}

fn read_measures(request: &str) -> Result<Vec<pb::PointMeasures>, String> {
    let fields = json::fields(request, &["points"])?;
    let list: Vec<&RawValue> = json::parse(
        fields.get("points").ok_or("it has no points")?.get(),
        "points must be a list",
    )?;
    let read = |(at, point): (usize, &RawValue)| {
        json::point_measures(point.get()).map_err(|why| format!("point {at}: {why}"))
    };
    list.into_iter().enumerate().map(read).collect()
}

async fn add_measures(
    call: Call,
    Path(stream): Path<String>,
    body: Body,
) -> Result<Json<pb::AddMeasuresResponse>, Refusal> {
    call.check_write(&stream)?;
    let points = call.json(body, |text, _| read_measures(text).map_err(unusable)).await?;
    let request = pb::AddMeasuresRequest { stream, points };
    Ok(Json(call.service.add_measures(call.request(request)).await?.into_inner()))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct WantedFindings {
    open_only: bool,
    members: bool,
    member_points: bool,
    id: u64,
    page_size: u32,
    page_token: String,
}

/// The parameters of a request, which may be any of the `known`.
fn wanted<T: DeserializeOwned>(uri: &Uri, known: &[&str]) -> Answer<T> {
    let unusable = |why| Status::invalid_argument(format!("the query cannot be used: {why}"));
    let Query(given) = Query::<BTreeMap<String, String>>::try_from_uri(uri).unwrap_or_default();
    json::check_known(given.keys(), known).map_err(unusable)?;
    Ok(Query::try_from_uri(uri).map_err(|why| unusable(why.body_text()))?.0)
}

async fn findings(call: Call, Path(stream): Path<String>, uri: Uri) -> Result<Response, Refusal> {
    let WantedFindings { open_only, members, member_points, id, page_size, page_token } =
        wanted(&uri, &["open_only", "members", "member_points", "id", "page_size", "page_token"])?;
    let request = pb::ListFindingsRequest {
        stream,
        open_only,
        members,
        member_points,
        id,
        page_size,
        page_token,
    };
    let page = call.service.list_findings(call.request(request)).await?.into_inner();
    Ok(Call::answer(call.memory, serde_json::to_vec(&page).unwrap_or_default()))
}

/// `for_ms` and `undo`.
fn read_mark(request: &str) -> Result<(u64, bool), String> {
    let fields = json::fields(request, &["for_ms", "undo"])?;
    let field = |name, otherwise| fields.get(name).map_or(otherwise, |raw| raw.get());
    Ok((
        json::parse(field("for_ms", "0"), "for_ms must be a whole number")?,
        json::parse(field("undo", "false"), "undo must be true or false")?,
    ))
}

fn finding_id(text: &str) -> Answer<u64> {
    text.parse()
        .map_err(|_| Status::invalid_argument(format!("{} is not a finding's id", quoted(text))))
}

async fn acknowledge(
    call: Call,
    Path((stream, id)): Path<(String, String)>,
    body: Body,
) -> Result<Json<pb::Finding>, Refusal> {
    let id = finding_id(&id)?;
    call.check_write(&stream)?;
    let read_undo = |request: &str| {
        let fields = json::fields(request, &["undo"])?;
        json::parse(
            fields.get("undo").map_or("false", |raw| raw.get()),
            "undo must be true or false",
        )
    };
    let undo = call.json(body, move |text, _| read_undo(text).map_err(unusable)).await?;
    let request = pb::AcknowledgeFindingRequest { stream, id, undo };
    Ok(Json(call.service.acknowledge_finding(call.request(request)).await?.into_inner()))
}

async fn expect(
    call: Call,
    Path((stream, id)): Path<(String, String)>,
    body: Body,
) -> Result<Json<pb::Finding>, Refusal> {
    let id = finding_id(&id)?;
    call.check_write(&stream)?;
    let (for_ms, undo) = call.json(body, |text, _| read_mark(text).map_err(unusable)).await?;
    let request = pb::ExpectFindingRequest { stream, id, for_ms, undo };
    Ok(Json(call.service.expect_finding(call.request(request)).await?.into_inner()))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct WantedTopics {
    members: bool,
    history: bool,
    compare_ms: u64,
    id: u64,
    page_token: String,
}

async fn topics(call: Call, Path(stream): Path<String>, uri: Uri) -> Result<Response, Refusal> {
    let WantedTopics { members, history, compare_ms, id, page_token } =
        wanted(&uri, &["members", "history", "compare_ms", "id", "page_token"])?;
    let request = pb::ListTopicsRequest { stream, members, history, compare_ms, id, page_token };
    let page = call.service.list_topics(call.request(request)).await?.into_inner();
    Ok(Call::answer(call.memory, serde_json::to_vec(&page).unwrap_or_default()))
}

fn read_label(request: &str) -> Result<String, String> {
    let fields = json::fields(request, &["label"])?;
    let label = fields.get("label").ok_or("it has no label")?;
    serde_json::from_str(label.get()).map_err(|_| "label must be a string".into())
}

async fn rename_topic(
    call: Call,
    Path((stream, id)): Path<(String, String)>,
    body: Body,
) -> Result<Json<pb::Topic>, Refusal> {
    let no_id = |_| Status::invalid_argument(format!("{} is not a topic's id", quoted(&id)));
    let id = id.parse().map_err(no_id)?;
    call.check_write(&stream)?;
    let label = call.json(body, |text, _| read_label(text).map_err(unusable)).await?;
    let request = pb::RenameTopicRequest { stream, id, label };
    Ok(Json(call.service.rename_topic(call.request(request)).await?.into_inner()))
}
