//! Connecting to a daemon.

use crate::api::pb::abider_client::AbiderClient;
use crate::api::{endpoint, read_text};
use anyhow::{Result, anyhow};
use std::path::{Path, PathBuf};
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::{Interceptor, interceptor::InterceptedService};
use tonic::transport::Channel;
use tonic::{Request, Status};

pub type Client = AbiderClient<InterceptedService<Channel, Credentials>>;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The daemon's gRPC address; begin it with https:// for TLS
    #[arg(long, env = "ABIDER_ADDR", default_value = crate::server::DEFAULT_GRPC)]
    pub addr: String,
    /// A file that holds the bearer token; ABIDER_TOKEN may hold it instead
    #[arg(long, env = "ABIDER_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this authority rather than the system's
    #[arg(long, env = "ABIDER_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// This client's certificate, for mutual TLS
    #[arg(long, env = "ABIDER_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "ABIDER_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

/// A daemon's stream, for the commands that take no other argument.
#[derive(clap::Args)]
pub struct Named {
    /// The stream
    #[arg(long, value_name = "NAME", required_unless_present = "name")]
    stream: Option<String>,
    /// The same as --stream
    #[arg(conflicts_with = "stream")]
    name: Option<String>,
    #[command(flatten)]
    pub connection: Connection,
}

impl Named {
    pub fn name(&self) -> String {
        self.stream.clone().or_else(|| self.name.clone()).unwrap_or_default()
    }
}

#[derive(Clone)]
pub struct Credentials(Option<MetadataValue<Ascii>>);

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

impl Connection {
    pub fn to(addr: String) -> Self {
        Self { addr, ..Self::default() }
    }

    /// The files that it reads.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let all = [&self.token_file, &self.ca_cert, &self.client_cert, &self.client_key];
        all.into_iter().filter_map(Option::as_deref)
    }

    pub async fn connect(&self) -> Result<Client> {
        let token = self
            .token_file
            .as_ref()
            .map(read_text)
            .transpose()?
            .or_else(|| std::env::var("ABIDER_TOKEN").ok());
        let header = token
            .map(|token| format!("Bearer {}", token.trim_start_matches('\u{feff}').trim()).parse());
        let header = header
            .transpose()
            .map_err(|_| anyhow!("the token must be one line of printable ASCII"))?;
        let identity = self.client_cert.as_ref().zip(self.client_key.as_ref());
        let channel = endpoint(&self.addr, self.ca_cert.as_ref(), identity)?.connect().await.map_err(|error| {
            let cause = anyhow::Error::new(error).root_cause().to_string();
            anyhow!(
                "cannot reach a daemon at {}: {cause}\nStart one with `abider serve`, or give its address with --addr.",
                self.addr
            )
        })?;
        Ok(AbiderClient::with_interceptor(channel, Credentials(header))
            .max_decoding_message_size(usize::MAX))
    }
}
