//! The live page's routes. They are its own, and no part of the API.

use super::access::{Grant, Right};
use super::backend::{Backend, visible};
use super::intake::counted;
use super::refusal::Refusal;
use super::rounds::{Open, Rounds};
use crate::Detector;
use crate::api::{Answer, pb};
use crate::engine::{Reservation, State as StreamState, Stream, blocking, now_ms};
use crate::excerpt::quoted;
use crate::view::{self, Dots, Layout, Subject};
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use jiff::tz::TimeZone;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::sync::Arc;
use tonic::Status;

/// For so many streams, the map stays as it was last drawn.
const LAYOUTS_KEPT: usize = 32;
/// About what a stream's findings and charts take, as values and as text.
const OVERVIEW_BYTES: usize = 8 << 20;
const TOPIC_TABLE_BYTES: usize = 12 << 20;
const DETAIL_BYTES: usize = 1 << 20;
const LONGEST_SEARCH: usize = 600;
/// A list of members is read and sent in pieces of about this size, so a slow client holds little memory.
const PIECE_BYTES: usize = 128 << 10;
const JSON: [(header::HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/json")];

#[derive(Clone)]
struct Page {
    backend: Arc<dyn Backend>,
    /// One map is laid out at a time.
    layouts: Arc<tokio::sync::Mutex<VecDeque<(String, Layout)>>>,
    overviews: Rounds,
    maps: Rounds,
    topic_tables: Rounds,
}

pub fn routes<S: Clone + Send + Sync + 'static>(backend: Arc<dyn Backend>) -> Router<S> {
    super::page_files::routes()
        .route("/page/data", get(data))
        .route("/page/map", get(map))
        .route("/page/topics", get(topics))
        .route("/page/topic", get(topic))
        .route("/page/texts", get(texts))
        .route("/page/members", get(members))
        .with_state(Page {
            backend,
            layouts: Arc::default(),
            overviews: Rounds::default(),
            maps: Rounds::default(),
            topic_tables: Rounds::default(),
        })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Choice {
    stream: String,
    finding: u64,
    topic: u64,
    /// For texts: the words that they must have, and the number of the point that they come before.
    search: String,
    before: Option<u64>,
    /// For the times in a CSV.
    zone: String,
}

impl Choice {
    fn subject(&self) -> Subject {
        if self.topic > 0 { Subject::Topic(self.topic) } else { Subject::Finding(self.finding) }
    }
}

fn unknown(subject: Subject) -> Status {
    Status::not_found(format!("the stream has no {subject}"))
}

/// Its entry in the list of streams, which takes no turn of its writer.
fn listed(stream: &Stream) -> Value {
    let info = stream.info();
    let (latest_ms, longest_pause_ms) = (info.status.latest_ms, info.status.longest_pause_ms);
    let mut entry = json!(pb::StreamInfo::from(info));
    (entry["latest_ms"], entry["longest_pause_ms"]) = (json!(latest_ms), json!(longest_pause_ms));
    entry["inflow"] = json!(*stream.shared.inflow.lock());
    entry
}

impl Page {
    fn stream(&self, grant: &Grant, name: &str) -> Result<Arc<Stream>, Status> {
        let found =
            visible(&*self.backend, grant).into_iter().find(|stream| stream.shared.name == name);
        found.ok_or_else(|| Status::not_found(format!("there is no stream {} here", quoted(name))))
    }

    async fn reserve(&self, bytes: usize) -> Result<Reservation, Status> {
        let memory = Reservation::new(&self.backend.context().memory);
        memory.raise(bytes).await?;
        Ok(memory)
    }

    /// A JSON object with at least one field.
    async fn overview(self, stream: Arc<Stream>, round: Open) -> Answer<Bytes> {
        let label_bytes = stream.info().status.shape.largest_label;
        let (memory, own) =
            (self.reserve(OVERVIEW_BYTES + 200 * label_bytes).await?, stream.clone());
        let read = move |StreamState { detector, .. }: &StreamState| {
            drop(round);
            view::live_overview(detector, own.info().into())
        };
        // A stream that has stopped has its `info` alone.
        let alone = |_| json!({ "info": pb::StreamInfo::from(stream.info()) });
        let mut overview = stream.read_sparingly(read).await.unwrap_or_else(alone);
        overview["trails"] = json!(*stream.shared.trails.lock());
        Ok(counted(overview.to_string().into(), memory))
    }

    async fn map(self, stream: Arc<Stream>, round: Open) -> Answer<Bytes> {
        let mut layouts = self.layouts.clone().lock_owned().await;
        let memory = self.reserve(Dots::bytes_for(stream.info().status.shape.dimension)).await?;
        let read = move |state: &StreamState| {
            drop(round);
            Dots::of(&state.detector)
        };
        let dots = stream.read_sparingly(read).await?;
        let place = move || {
            let known = layouts.iter().position(|(name, _)| *name == stream.shared.name);
            let (_, mut layout) = known.and_then(|at| layouts.remove(at)).unwrap_or_default();
            let placed = dots.placed(&mut layout);
            layouts.push_front((stream.shared.name.clone(), layout));
            layouts.truncate(LAYOUTS_KEPT);
            Ok(counted(placed.to_string().into(), memory))
        };
        Ok(blocking(place).await?)
    }

    async fn topic_table(self, stream: Arc<Stream>, round: Open) -> Answer<Bytes> {
        let label_bytes = stream.info().status.shape.largest_label;
        let memory = self.reserve(TOPIC_TABLE_BYTES + 1000 * label_bytes).await?;
        let read = move |state: &StreamState| {
            drop(round);
            view::topic_table(&state.detector, |_| None)
        };
        Ok(counted(stream.read_sparingly(read).await?.to_string().into(), memory))
    }

    /// For a small answer about the chosen finding or topic. `read` gives `None` if there is none such.
    async fn detail(
        self,
        grant: &Grant,
        choice: Choice,
        read: impl FnOnce(&Detector, Choice) -> Option<Value> + Send + 'static,
    ) -> Answer<Bytes> {
        let (stream, subject) = (self.stream(grant, &choice.stream)?, choice.subject());
        let memory =
            self.reserve(DETAIL_BYTES + 200 * stream.info().status.shape.largest_label).await?;
        let detail = stream.read_sparingly(|state| read(&state.detector, choice)).await?;
        Ok(counted(detail.ok_or_else(|| unknown(subject))?.to_string().into(), memory))
    }

    /// The rows of members from the number `first` on, and the number of the next piece's first.
    async fn members(
        &self,
        stream: &Stream,
        (subject, zone): (Subject, TimeZone),
        first: u64,
    ) -> Answer<(Bytes, Option<u64>)> {
        let memory = self.reserve(3 * PIECE_BYTES).await?;
        let read = move |state: &StreamState| {
            view::members_csv(&state.detector, subject, &zone, first, PIECE_BYTES)
        };
        let (csv, next) = stream.read_sparingly(read).await?.ok_or_else(|| unknown(subject))?;
        Ok((counted(csv.into(), memory), next))
    }
}

async fn data(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let streams = visible(&*page.backend, &grant);
    let most_urgent = || {
        let has_findings = |stream: &Arc<Stream>| !stream.info().status.open_findings.is_empty();
        streams.iter().position(has_findings).or((!streams.is_empty()).then_some(0))
    };
    let at = if choice.stream.is_empty() {
        most_urgent()
    } else {
        streams.iter().position(|stream| stream.shared.name == choice.stream)
    };
    let mut chosen = vec![Bytes::from("null")];
    if let Some(stream) = at.map(|at| streams[at].clone()) {
        let name = stream.shared.name.clone();
        let overview =
            page.overviews.join(&name, |round| page.clone().overview(stream, round)).await?;
        // The readers share the overview's bytes, and each gets a first field of its own.
        let own = format!(r#"{{"may_write":{},"#, grant.check(Right::Write, &name).is_ok());
        chosen = vec![own.into(), overview.slice(1..)];
    }
    let build = format!("{} · {}", env!("CARGO_PKG_VERSION"), crate::simd::kernels().name());
    let entries: Vec<_> = streams.iter().map(|stream| listed(stream).to_string()).collect();
    let head = format!(
        r#"{{"build":{},"now_ms":{},"access":{},"streams":[{}],"chosen":"#,
        json!(build),
        now_ms(),
        json!(grant.token_right()),
        entries.join(",")
    );
    let memory = page.reserve(head.capacity()).await?;
    let parts = [vec![counted(head.into(), memory)], chosen, vec!["}".into()]].concat();
    Ok((JSON, Body::from_stream(stream::iter(parts).map(Answer::Ok))))
}

async fn map(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let stream = page.stream(&grant, &choice.stream)?;
    Ok((JSON, page.maps.join(&choice.stream, |round| page.clone().map(stream, round)).await?))
}

async fn topics(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let stream = page.stream(&grant, &choice.stream)?;
    let read = |round| page.clone().topic_table(stream, round);
    Ok((JSON, page.topic_tables.join(&choice.stream, read).await?))
}

async fn topic(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let read = |detector: &Detector, Choice { topic, .. }| {
        detector.has_topic(topic).then(|| json!(view::topic_charts(detector, Some(topic))))
    };
    Ok((JSON, page.detail(&grant, choice, read).await?))
}

async fn texts(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    if choice.search.len() > LONGEST_SEARCH {
        let why = format!("a search may have up to {LONGEST_SEARCH} bytes");
        return Err(Status::invalid_argument(why).into());
    }
    let read = |detector: &Detector, choice: Choice| {
        let before = choice.before.unwrap_or(u64::MAX);
        view::members_found(detector, choice.subject(), &choice.search, before)
    };
    Ok((JSON, page.detail(&grant, choice, read).await?))
}

async fn members(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let stream = page.stream(&grant, &choice.stream)?;
    // Each time has its offset, so it is right in any zone.
    let zone = crate::zone::named(&choice.zone).unwrap_or_else(|_| crate::zone::current());
    let wanted = (choice.subject(), zone);
    let (first, next) = page.members(&stream, wanted.clone(), 0).await?;
    let rest = stream::try_unfold(next, move |next| {
        let (page, stream, wanted) = (page.clone(), stream.clone(), wanted.clone());
        async move {
            let Some(first) = next else { return Ok(None) };
            page.members(&stream, wanted, first).await.map(Some)
        }
    });
    let csv = Body::from_stream(stream::iter([Ok(first)]).chain(rest));
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], csv))
}
