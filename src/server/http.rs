//! The HTTP port: metrics, health checks and the live page.

use super::access::{Grant, Tokens};
use super::backend::Backend;
use super::hosts::Hosts;
use super::listener::Peer;
use super::service::Service;
use crate::api::{Answer, pb, reads};
use crate::engine::telemetry::{Detail, Series, merge};
use crate::engine::{Engine, Reservation, Stream, blocking, now_ms};
use axum::extract::{ConnectInfo, Query, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Json, Router};
use serde_json::{Value, json};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// The page loads nothing from elsewhere and runs no inline script.
const CONTENT_POLICY: &str = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'";

#[derive(Clone)]
pub struct Site {
    pub backend: Arc<dyn Backend>,
    pub tokens: Arc<Tokens>,
    pub hosts: Hosts,
    pub needs_certificate: bool,
    pub is_ready: Arc<AtomicBool>,
}

pub fn router(site: Site, service: Service) -> Router {
    let file = |kind: &'static str, text: &'static str| {
        get(
            move || async move { ([(header::CONTENT_TYPE, format!("{kind}; charset=utf-8"))], text) },
        )
    };
    Router::new()
        .route("/", file("text/html", include_str!("../view/page/index.html")))
        .route("/page/style.css", file("text/css", include_str!("../view/page/style.css")))
        .route("/page/charts.js", file("text/javascript", include_str!("../view/page/charts.js")))
        .route("/page/dom.js", file("text/javascript", include_str!("../view/page/dom.js")))
        .route(
            "/page/incidents.js",
            file("text/javascript", include_str!("../view/page/incidents.js")),
        )
        .route("/page/app.js", file("text/javascript", include_str!("../view/page/app.js")))
        .route("/page/data", get(page_data))
        .route("/metrics", get(metrics))
        .merge(super::rest::routes(service, site.is_ready.clone()))
        .layer(middleware::from_fn_with_state(site.clone(), guard))
        .route("/healthz", get(|| async { "ok\n" }))
        .route("/readyz", get(ready))
        .with_state(site)
}

async fn guard(
    State(site): State<Site>,
    ConnectInfo(peer): ConnectInfo<Peer>,
    mut request: Request,
    next: Next,
) -> Response {
    if peer.is_over_limit {
        return (StatusCode::SERVICE_UNAVAILABLE, "too many connections (--max-connections)\n")
            .into_response();
    }
    if !site.hosts.admit(request.headers().get(header::HOST).map(|value| value.as_bytes())) {
        return (
            StatusCode::FORBIDDEN,
            "this server does not answer to that name (--allowed-hosts)\n",
        )
            .into_response();
    }
    if site.needs_certificate && !peer.has_certificate {
        return (StatusCode::FORBIDDEN, "this server needs a client certificate\n").into_response();
    }
    let credentials = request.headers().get(header::AUTHORIZATION).map(|value| value.as_bytes());
    match site.tokens.authenticate(credentials) {
        Ok(grant) => request.extensions_mut().insert(grant),
        Err(status) => {
            let challenge = [(
                header::WWW_AUTHENTICATE,
                r#"Basic realm="abider: any user, with a token as the password""#,
            )];
            return (StatusCode::UNAUTHORIZED, challenge, format!("{}\n", status.message()))
                .into_response();
        }
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, next.run(request).await).into_response()
}

async fn ready(State(site): State<Site>) -> impl IntoResponse {
    match site.is_ready.load(SeqCst) {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting or stopping\n"),
    }
}

fn visible(site: &Site, grant: &Grant) -> Vec<(Arc<Engine>, Arc<Stream>)> {
    let pairs = |engine: Arc<Engine>| {
        engine.streams().into_iter().map(move |stream| (engine.clone(), stream))
    };
    let all = site.backend.engines().into_iter().flat_map(pairs);
    all.filter(|(_, stream)| grant.covers(&stream.shared.name)).collect()
}

async fn metrics(State(site): State<Site>, Extension(grant): Extension<Grant>) -> Response {
    let streams: Vec<_> = visible(&site, &grant).into_iter().map(|(_, stream)| stream).collect();
    let refresh = |stream: Arc<Stream>| async move { stream.refresh_reading().await };
    let detailed = streams.len().min(site.backend.context().limits.max_detailed_streams);
    streams[..detailed]
        .iter()
        .cloned()
        .map(refresh)
        .collect::<tokio::task::JoinSet<_>>()
        .join_all()
        .await;
    let render = move || {
        let series = Series::default();
        let memory = &site.backend.context().memory;
        let (used, budget) = (memory.stored(), memory.budget);
        let build = vec![
            ("version", env!("CARGO_PKG_VERSION").into()),
            ("simd", crate::simd::kernels().name().into()),
        ];
        series.gauge("build_info", "The version, and the SIMD path in use.", &build, 1.0);
        series.gauge("streams", "Streams.", &vec![], streams.len() as f64);
        series.gauge(
            "memory_used_bytes",
            "Estimated memory of all streams and baselines.",
            &vec![],
            used as f64,
        );
        series.gauge(
            "memory_budget_bytes",
            "Past this, requests that need memory are refused.",
            &vec![],
            budget as f64,
        );
        site.backend.set_gauges(&series);
        crate::webhook::set_gauges(&series);
        for (at, stream) in streams.iter().enumerate() {
            stream.set_series(&series, if at < detailed { Detail::Full } else { Detail::Brief });
        }
        let counted =
            streams[..detailed].iter().map(|stream| stream.shared.telemetry.histograms.render());
        Ok(merge(&counted.chain([series.render()]).collect::<Vec<_>>()))
    };
    match blocking(render).await {
        Ok(text) => ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
            .into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.message).into_response(),
    }
}

#[derive(serde::Deserialize)]
struct Choice {
    stream: Option<String>,
}

/// Everything that the page shows. It is the page's own, and no part of the API.
async fn page_data(
    State(site): State<Site>,
    Extension(grant): Extension<Grant>,
    Query(choice): Query<Choice>,
) -> Json<Value> {
    let streams = visible(&site, &grant);
    let chosen =
        streams.iter().find(|(_, stream)| Some(&stream.shared.name) == choice.stream.as_ref());
    let detail = match chosen.or(streams.first()) {
        Some((engine, stream)) => detail(engine, stream)
            .await
            .unwrap_or_else(|_| json!({ "info": pb::StreamInfo::from(stream.info()) })),
        None => Value::Null,
    };
    Json(json!({
        "version": env!("CARGO_PKG_VERSION"),
        "simd": crate::simd::kernels().name(),
        "now": now_ms() / 1000,
        "streams": streams.iter().map(|(_, stream)| pb::StreamInfo::from(stream.info())).collect::<Vec<_>>(),
        "chosen": detail,
    }))
}

async fn detail(engine: &Engine, stream: &Stream) -> Answer<Value> {
    let request =
        pb::ListIncidentsRequest { stream: stream.shared.name.clone(), ..Default::default() };
    let memory = Reservation::new(&engine.context.memory);
    let findings = reads::list_incidents(engine, request, &memory).await?;
    // As a tree of JSON values, and as text.
    memory.raise(4 * memory.bytes()).await?;
    let [recent, past] = stream.read(|state| state.detector.recent_and_past_abids()).await?;
    let history = stream.shared.charts.lock().clone();
    Ok(
        json!({ "info": pb::StreamInfo::from(stream.info()), "history": history, "recent": recent, "past": past, "findings": findings }),
    )
}
