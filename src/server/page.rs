//! The live page's routes. They are its own, and no part of the API.

use super::access::{Grant, Right};
use super::backend::{Backend, visible};
use super::refusal::Refusal;
use crate::api::pb;
use crate::engine::{Reservation, State as StreamState, Stream, blocking};
use crate::excerpt::quoted;
use crate::view::{self, Dots, Layout};
use axum::extract::{Query, State};
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::sync::Arc;
use tonic::Status;

/// For so many streams, the map stays as it was last drawn.
const LAYOUTS_KEPT: usize = 32;
/// About what a stream's findings and charts take, as values and as text.
const OVERVIEW_BYTES: usize = 8 << 20;

#[derive(Clone)]
struct Page {
    backend: Arc<dyn Backend>,
    /// One map is laid out at a time.
    layouts: Arc<tokio::sync::Mutex<VecDeque<(String, Layout)>>>,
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
        .with_state(Page { backend, layouts: Arc::default() })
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
}

async fn data(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<Json<Value>, Refusal> {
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
    let mut chosen = Value::Null;
    if let Some(at) = at {
        let (stream, info) = (&streams[at], infos[at].clone());
        let _memory =
            page.reserve(OVERVIEW_BYTES + 200 * stream.info().status.shape.largest_label).await?;
        let read = |StreamState { detector, .. }: &StreamState| {
            let findings =
                detector.findings().iter().map(|finding| detector.report(finding, false).into());
            view::overview(detector, info, findings.collect())
        };
        // A stream that has stopped has its `info` alone.
        chosen = stream.read(read).await.unwrap_or_else(|_| json!({ "info": infos[at] }));
        chosen["trails"] = json!(*stream.shared.trails.lock());
        chosen["may_write"] = grant.check(Right::Write, &stream.shared.name).is_ok().into();
    }
    let build = format!("{} · {}", env!("CARGO_PKG_VERSION"), crate::simd::kernels().name());
    Ok(Json(json!({ "build": build, "streams": infos, "chosen": chosen })))
}

async fn map(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<Json<Value>, Refusal> {
    let (stream, mut layouts) =
        (page.stream(&grant, &choice.stream)?, page.layouts.clone().lock_owned().await);
    let memory = page.reserve(Dots::bytes_for(stream.info().status.shape.dimension)).await?;
    let dots = stream.read(|state| Dots::of(&state.detector)).await?;
    let place = move || {
        let known = layouts.iter().position(|(name, _)| *name == choice.stream);
        let (_, mut layout) = known.and_then(|at| layouts.remove(at)).unwrap_or_default();
        let (placed, _until_now) = (dots.placed(&mut layout), memory);
        layouts.push_front((choice.stream, layout));
        layouts.truncate(LAYOUTS_KEPT);
        Ok(placed)
    };
    Ok(Json(blocking(place).await?))
}

async fn members(
    State(page): State<Page>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Result<impl IntoResponse, Refusal> {
    let (stream, id) = (page.stream(&grant, &choice.stream)?, choice.finding);
    let _memory = page.reserve(2 * OVERVIEW_BYTES).await?;
    let read = move |StreamState { detector, .. }: &StreamState| {
        Some(view::members_csv(detector, detector.finding(id)?))
    };
    let csv = stream
        .read(read)
        .await?
        .ok_or_else(|| Status::not_found(format!("the stream has no finding {id}")))?;
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], csv))
}
