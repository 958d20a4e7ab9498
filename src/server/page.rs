//! The live page's routes. They are its own, and no part of the API.

use super::access::{Grant, Right};
use super::backend::{Backend, visible};
use super::intake::counted;
use super::refusal::Refusal;
use super::rounds::{Open, Rounds};
use crate::api::{Answer, pb};
use crate::engine::{Reservation, State as StreamState, Stream, blocking};
use crate::excerpt::quoted;
use crate::view::{self, Dots, Layout};
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use std::collections::VecDeque;
use std::sync::Arc;
use tonic::Status;

/// For so many streams, the map stays as it was last drawn.
const LAYOUTS_KEPT: usize = 32;
/// About what a stream's findings and charts take, as values and as text.
const OVERVIEW_BYTES: usize = 8 << 20;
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
}

pub fn routes<S: Clone + Send + Sync + 'static>(backend: Arc<dyn Backend>) -> Router<S> {
    let file = |kind: &'static str, text: &'static str| {
        get(
            move || async move { ([(header::CONTENT_TYPE, format!("{kind}; charset=utf-8"))], text) },
        )
    };
    let with_script = |router: Router<Page>, (name, text)| {
        router.route(&format!("/page/{name}"), file("text/javascript", text))
    };
    view::SCRIPTS
        .into_iter()
        .fold(Router::new(), with_script)
        .route("/", file("text/html", view::PAGE))
        .route("/page/style.css", file("text/css", view::STYLE))
        .route("/page/data", get(data))
        .route("/page/map", get(map))
        .route("/page/members", get(members))
        .with_state(Page {
            backend,
            layouts: Arc::default(),
            overviews: Rounds::default(),
            maps: Rounds::default(),
        })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Choice {
    stream: String,
    finding: u64,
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
            let findings =
                detector.findings().iter().map(|finding| detector.report(finding, false).into());
            view::overview(detector, own.info().into(), findings.collect())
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

    /// The rows of a finding's members from the number `first` on, and the number of the next piece's first.
    async fn members(&self, stream: &Stream, id: u64, first: u64) -> Answer<(Bytes, Option<u64>)> {
        let memory = self.reserve(3 * PIECE_BYTES).await?;
        let read = move |StreamState { detector, .. }: &StreamState| {
            Some(view::members_csv(detector, detector.finding(id)?, first, PIECE_BYTES))
        };
        let piece = stream.read_sparingly(read).await?;
        let (csv, next) =
            piece.ok_or_else(|| Status::not_found(format!("the stream has no finding {id}")))?;
        Ok((counted(csv.into(), memory), next))
    }
}

async fn data(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let streams = visible(&*page.backend, &grant);
    let infos: Vec<_> = streams.iter().map(|stream| pb::StreamInfo::from(stream.info())).collect();
    let most_urgent = || {
        infos.iter().position(|info| info.open_findings > 0).or((!infos.is_empty()).then_some(0))
    };
    let at = if choice.stream.is_empty() {
        most_urgent()
    } else {
        infos.iter().position(|info| info.name == choice.stream)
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
    let head = format!(r#"{{"build":{},"streams":{},"chosen":"#, json!(build), json!(infos));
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

async fn members(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let (stream, id) = (page.stream(&grant, &choice.stream)?, choice.finding);
    let (first, next) = page.members(&stream, id, 0).await?;
    let rest = stream::try_unfold(next, move |next| {
        let (page, stream) = (page.clone(), stream.clone());
        async move {
            let Some(first) = next else { return Ok(None) };
            page.members(&stream, id, first).await.map(Some)
        }
    });
    let csv = Body::from_stream(stream::iter([Ok(first)]).chain(rest));
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], csv))
}
