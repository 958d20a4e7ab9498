//! How do clients get in? The gRPC and HTTP ports, with their limits and their locks.

mod access;
pub mod backend;
mod call;
mod deadlines;
mod embedding;
mod grpc;
mod hosts;
mod http;
mod ingest;
mod intake;
mod listener;
mod otlp;
mod page;
mod page_files;
mod refusal;
mod rest;
mod rounds;
mod router;
pub mod service;
mod streaming;
mod texts;
mod tls;
mod traces;

use crate::api::pb;
use crate::embed::{EmbedArgs, ServerEmbedArgs};
use crate::engine::RECEIVE_WINDOW;
use access::Tokens;
use anyhow::{Context, Result, ensure};
use backend::Backend;
use embedding::Embedding;
use hosts::Hosts;
use listener::{Incoming, Peer};
use opentelemetry_proto::tonic::collector::logs::v1::logs_service_server::LogsServiceServer;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::TraceServiceServer;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use tls::Tls;
use tokio::net::TcpListener;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tokio_util::sync::CancellationToken;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Status};
use tower::util::{MapRequestLayer, MapResponseLayer};

pub const DEFAULT_GRPC: &str = "127.0.0.1:50051";
pub const DEFAULT_HTTP: &str = "127.0.0.1:9464";
/// Holds tokens in the form of the token file. There is no flag, since others can see a command line.
pub const TOKENS_VARIABLE: &str = "ABIDER_TOKENS";

/// Where to listen, and whom to let in.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct ListenArgs {
    /// Where to serve gRPC
    #[arg(long, env = "ABIDER_GRPC", default_value = DEFAULT_GRPC, value_name = "ADDR")]
    pub grpc: String,
    /// Where to serve metrics, health checks and the live page
    #[arg(long, env = "ABIDER_HTTP", default_value = DEFAULT_HTTP, value_name = "ADDR")]
    pub http: String,
    /// Lines of `TOKEN [read|write] [STREAM,...]`; ABIDER_TOKENS may hold them too
    #[arg(long, env = "ABIDER_TOKENS_FILE", value_name = "FILE", help_heading = "Access")]
    pub tokens_file: Option<PathBuf>,
    /// The certificate chain for TLS on both ports, in PEM
    #[arg(long, env = "ABIDER_TLS_CERT", value_name = "FILE", help_heading = "Access")]
    pub tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, env = "ABIDER_TLS_KEY", value_name = "FILE", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,
    /// Admit only clients with a certificate from these authorities (mutual TLS)
    #[arg(long, env = "ABIDER_TLS_CLIENT_CA", value_name = "FILE", help_heading = "Access")]
    pub tls_client_ca: Option<PathBuf>,
    /// Listen beyond loopback with neither tokens nor mutual TLS
    #[arg(long, env = "ABIDER_ALLOW_UNAUTHENTICATED", help_heading = "Access")]
    pub allow_unauthenticated: bool,
    /// Names that the HTTP port answers to, beside localhost, addresses and that of --public-url; `*` for any
    /// [default: none on loopback without tokens or TLS, and otherwise any]
    #[arg(
        long,
        env = "ABIDER_ALLOWED_HOSTS",
        value_name = "NAMES",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allowed_hosts: Vec<String>,
}

/// Both ports, bound but not yet served.
pub struct Ports {
    grpc: TcpListener,
    http: TcpListener,
    tokens: Arc<Tokens>,
    tls: Option<Tls>,
    hosts: Hosts,
    embed: EmbedArgs,
}

impl ListenArgs {
    pub async fn bind(&self) -> Result<Ports> {
        let mut tokens = Tokens::default();
        if let Some(path) = &self.tokens_file {
            let text = std::fs::read_to_string(path)
                .with_context(|| format!("cannot read {}", path.display()))?;
            tokens.add(&text, &path.display().to_string())?;
        }
        if let Some(text) = std::env::var_os(TOKENS_VARIABLE) {
            tokens.add(&text.to_string_lossy(), TOKENS_VARIABLE)?;
        }
        let tls = match (&self.tls_cert, &self.tls_key, &self.tls_client_ca) {
            (Some(certificate), Some(key), client_ca) => {
                Some(Tls::load(certificate, key, client_ca.as_deref())?)
            }
            (None, None, None) => None,
            _ => anyhow::bail!("TLS needs both --tls-cert and --tls-key"),
        };
        let is_guarded = !tokens.is_empty() || self.tls_client_ca.is_some();
        let bind = async |flag: &str, address: &str| -> Result<TcpListener> {
            let failed = || format!("cannot listen on {address} ({flag} takes HOST:PORT)");
            let resolved: Vec<_> =
                tokio::net::lookup_host(address).await.with_context(failed)?.collect();
            let is_local = resolved.iter().all(|address| address.ip().to_canonical().is_loopback());
            ensure!(
                is_local || is_guarded || self.allow_unauthenticated,
                "{flag} {address} would let anyone who can reach this machine in; set --tokens-file or \
                 --tls-client-ca, or pass --allow-unauthenticated"
            );
            if !is_local && !tokens.is_empty() && tls.is_none() {
                tracing::warn!(
                    "tokens will cross the network to {address} unencrypted; set --tls-cert and --tls-key"
                );
            }
            TcpListener::bind(&resolved[..]).await.with_context(failed)
        };
        let (grpc, http) = (bind("--grpc", &self.grpc).await?, bind("--http", &self.http).await?);
        let is_local = http.local_addr()?.ip().to_canonical().is_loopback();
        let hosts = Hosts::new(&self.allowed_hosts, is_local && tokens.is_empty() && tls.is_none());
        Ok(Ports { grpc, http, tokens: tokens.into(), tls, hosts, embed: EmbedArgs::default() })
    }
}

impl Ports {
    /// The gRPC address and the HTTP one.
    pub fn addresses(&self) -> Result<(SocketAddr, SocketAddr)> {
        Ok((self.grpc.local_addr()?, self.http.local_addr()?))
    }

    /// The URL of the page, for someone on this machine.
    pub fn page(&self) -> Result<String> {
        let mut address = self.http.local_addr()?;
        if address.ip().is_unspecified() {
            address.set_ip(std::net::Ipv4Addr::LOCALHOST.into());
        }
        Ok(format!("{}://{address}", if self.tls.is_some() { "https" } else { "http" }))
    }

    /// Lets the HTTP port answer to this name too.
    pub fn allowing(mut self, host: Option<String>) -> Self {
        host.iter().for_each(|host| self.hosts.allow(host));
        self
    }

    /// Embeds the texts of points without a vector, if these flags ask for it.
    pub fn embedding(self, flags: &ServerEmbedArgs) -> Self {
        Self { embed: flags.args.clone(), ..self }
    }

    /// Serves HTTP at once and gRPC after `prepare`. Returns once `draining` has been cancelled and the
    /// open calls have ended.
    pub async fn serve(
        self,
        backend: Arc<dyn Backend>,
        prepare: impl Future<Output = Result<()>>,
        draining: CancellationToken,
    ) -> Result<()> {
        let (grpc_address, http_address) = self.addresses()?;
        let Self { grpc, http, tokens, tls, hosts, embed } = self;
        let limits = backend.context().limits.clone();
        let memory = backend.context().memory.clone();
        let is_ready = Arc::new(AtomicBool::new(false));
        let (embedding, traces) = Default::default();
        let service = service::Service { backend, draining: draining.clone(), embedding, traces };
        let site = http::Site {
            service: service.clone(),
            tokens: tokens.clone(),
            needs_certificate: tls.as_ref().is_some_and(|tls| tls.is_mutual),
            is_ready: is_ready.clone(),
            hosts,
        };
        let http =
            Incoming::new(http, tls.as_ref().map(|tls| tls.http.clone()), limits.max_connections)?;
        let site = http::router(site).into_make_service_with_connect_info::<Peer>();
        tokio::spawn(axum::serve(http, site).into_future());
        if embed.is_asked_for() {
            let context = service.backend.context().clone();
            let start = tokio::task::spawn_blocking(move || Embedding::start(&embed, &context));
            let Some(started) = draining.run_until_cancelled(start).await else { return Ok(()) };
            let _ = service.embedding.set(started??.into());
        }
        prepare.await?;

        let admit = move |mut request: Request<()>| {
            if request.extensions().get::<Peer>().is_some_and(|peer| peer.is_over_limit) {
                return Err(Status::resource_exhausted("too many connections (--max-connections)"));
            }
            let grant = tokens.authenticate(
                request.metadata().get("authorization").map(|value| value.as_bytes()),
            )?;
            request.extensions_mut().insert(grant);
            Ok(request)
        };
        let traces = TraceServiceServer::new(service.clone()).max_decoding_message_size(usize::MAX);
        let logs = LogsServiceServer::new(service.clone()).max_decoding_message_size(usize::MAX);
        let service =
            pb::abider_server::AbiderServer::new(service).max_decoding_message_size(usize::MAX);
        let (health_reporter, health) = tonic_health::server::health_reporter();
        health_reporter.set_serving::<pb::abider_server::AbiderServer<service::Service>>().await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(pb::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let incoming = Incoming::new(grpc, tls.map(|tls| tls.grpc), limits.max_connections)?;
        let (limits, answers) = (Arc::new(limits), memory.clone());
        let take_in = move |request| intake::request(request, limits.clone(), memory.clone());
        let serving = tonic::transport::Server::builder()
            .initial_stream_window_size(RECEIVE_WINDOW as u32)
            .initial_connection_window_size(16 * RECEIVE_WINDOW as u32)
            .max_frame_size(256 << 10)
            .max_concurrent_streams(1024)
            .http2_keepalive_interval(Some(Duration::from_secs(30)))
            .layer(tower::layer::layer_fn(deadlines::Deadlines))
            .layer(MapRequestLayer::new(take_in))
            .layer(MapResponseLayer::new(move |response| intake::response(response, &answers)))
            .add_service(InterceptedService::new(service, admit.clone()))
            .add_service(InterceptedService::new(traces, admit.clone()))
            .add_service(InterceptedService::new(logs, admit.clone()))
            .add_service(InterceptedService::new(reflection().build_v1()?, admit.clone()))
            .add_service(InterceptedService::new(reflection().build_v1alpha()?, admit))
            .add_service(health)
            .serve_with_incoming_shutdown(
                ReceiverStream::new(incoming.connections).map(Ok::<_, std::io::Error>),
                async {
                    draining.cancelled().await;
                    is_ready.store(false, SeqCst);
                },
            );
        is_ready.store(true, SeqCst);
        tracing::info!(grpc = %grpc_address, http = %http_address, simd = %crate::simd::kernels().name(), "ready");
        Ok(serving.await?)
    }
}
