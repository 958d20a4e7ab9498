//! The HTTP port: its guard, the metrics and the health checks.

use super::access::{Grant, Tokens};
use super::backend::visible;
use super::hosts::Hosts;
use super::listener::Peer;
use super::page_files;
use super::service::Service;
use crate::engine::telemetry::{Detail, Series, merge};
use crate::engine::{Stream, blocking};
use axum::extract::{ConnectInfo, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// The page loads nothing from elsewhere and runs no inline script.
const CONTENT_POLICY: &str =
    "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'";
const PAGE_HEADERS: [(header::HeaderName, &str); 3] = [
    (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

#[derive(Clone)]
pub struct Site {
    pub service: Service,
    pub tokens: Arc<Tokens>,
    pub hosts: Hosts,
    pub needs_certificate: bool,
    pub is_ready: Arc<AtomicBool>,
}

pub fn router(site: Site) -> Router {
    Router::new()
        .merge(super::page::routes(site.service.backend.clone()))
        .route("/metrics", get(metrics))
        .merge(super::rest::routes())
        .merge(super::otlp::routes())
        .layer(Extension((site.service.clone(), site.is_ready.clone())))
        .layer(middleware::from_fn_with_state(site.clone(), guard))
        .route("/healthz", get(|| async { "ok\n" }))
        .route("/readyz", get(ready))
        .layer(middleware::from_fn(super::refusal::as_json))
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
        Ok(grant) => _ = request.extensions_mut().insert(grant),
        Err(_) if page_files::is_script_or_style(request.uri().path()) => {}
        Err(status) => {
            return (PAGE_HEADERS, page_files::ask_for_token(&request, status.message()))
                .into_response();
        }
    };
    (PAGE_HEADERS, next.run(request).await).into_response()
}

async fn ready(State(site): State<Site>) -> impl IntoResponse {
    match site.is_ready.load(SeqCst) {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting or stopping\n"),
    }
}

async fn metrics(State(site): State<Site>, Extension(grant): Extension<Grant>) -> Response {
    let streams = visible(&*site.service.backend, &grant);
    let refresh = |stream: Arc<Stream>| async move { stream.refresh_reading().await };
    let detailed = streams.len().min(site.service.backend.context().limits.max_detailed_streams);
    streams[..detailed]
        .iter()
        .cloned()
        .map(refresh)
        .collect::<tokio::task::JoinSet<_>>()
        .join_all()
        .await;
    let render = move || {
        let series = Series::default();
        let memory = &site.service.backend.context().memory;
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
        site.service.backend.set_gauges(&series);
        site.service.embedding.get().inspect(|embedding| embedding.set_counters(&series));
        site.service.traces.set_counters(&series);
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
