//! A worker's settings.

use crate::api::flags::{StreamArgs, duration};
use crate::engine::Limits;
use crate::server::ListenArgs;
use anyhow::{Result, ensure};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Encoding {
    /// One record for each point
    Json,
    /// A ResultBatch for each input record
    Protobuf,
}

/// It has no `Debug`, since Kafka settings hold secrets.
#[derive(clap::Args)]
pub struct Args {
    /// A TOML file of settings, with these flags as its keys
    #[arg(long, env = "ABIDER_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Kafka's bootstrap servers, divided by commas
    #[arg(long, env = "ABIDER_BROKERS", value_name = "ADDR")]
    pub brokers: String,
    /// The topic of points and commands; a record's key names its stream
    #[arg(long, env = "ABIDER_INPUT", value_name = "TOPIC")]
    pub input: String,
    /// The topic for results
    #[arg(long, env = "ABIDER_OUTPUT", value_name = "TOPIC")]
    pub output: String,
    /// The consumer group that the workers share
    #[arg(long, env = "ABIDER_GROUP", value_name = "NAME")]
    pub group: String,
    /// Where all the workers keep their state: file:///DIR or s3://BUCKET/PREFIX
    #[arg(long, env = "ABIDER_CHECKPOINTS", value_name = "URL")]
    pub checkpoints: String,
    /// A topic for the records that cannot be used
    #[arg(long, env = "ABIDER_DEAD_LETTER", value_name = "TOPIC")]
    pub dead_letter: Option<String>,
    /// A topic for explained anomalies with their incidents, and for drift events
    #[arg(long, env = "ABIDER_EVENTS", value_name = "TOPIC")]
    pub events: Option<String>,
    /// How to write the results
    #[arg(long, env = "ABIDER_OUTPUT_FORMAT", value_enum, default_value = "json")]
    pub output_format: Encoding,
    /// Write only the results that are anomalies
    #[arg(long, env = "ABIDER_ANOMALIES_ONLY")]
    pub anomalies_only: bool,
    /// A librdkafka setting, such as security.protocol=SASL_SSL; may be repeated
    #[arg(short = 'X', long, value_name = "KEY=VALUE")]
    pub kafka_option: Vec<String>,
    /// A file of KEY=VALUE lines for librdkafka, which keeps secrets off the command line
    #[arg(long, env = "ABIDER_KAFKA_CONFIG", value_name = "FILE")]
    pub kafka_config: Option<PathBuf>,
    /// The longest that a change waits for a checkpoint
    #[arg(long, env = "ABIDER_CHECKPOINT_INTERVAL", default_value = "5m", value_name = "DURATION", value_parser = duration)]
    pub checkpoint_interval: Duration,
    /// Also take a checkpoint after this much work, which bounds the replay after a failure
    #[arg(long, env = "ABIDER_CHECKPOINT_WORK", default_value = "4s", value_name = "DURATION", value_parser = duration)]
    pub checkpoint_work: Duration,
    /// Go on from the newest usable checkpoint even if records that it needs are gone
    #[arg(long, env = "ABIDER_SKIP_GAPS")]
    pub skip_gaps: bool,
    /// How long to wait for open calls and checkpoints after SIGTERM
    #[arg(long, env = "ABIDER_SHUTDOWN_TIMEOUT", default_value = "20s", value_name = "DURATION", value_parser = duration)]
    pub shutdown_timeout: Duration,
    /// The address at which the other workers reach this one [default: that of --grpc]
    #[arg(long, env = "ABIDER_ADVERTISE", value_name = "ADDR")]
    advertise: Option<String>,
    /// With TLS, trust this authority for the other workers' certificates [default: --tls-client-ca, or the system's]
    #[arg(long, env = "ABIDER_PEER_CA", value_name = "FILE")]
    pub peer_ca: Option<PathBuf>,
    #[command(flatten)]
    pub listen: ListenArgs,
    #[command(flatten)]
    pub options: StreamArgs,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub alerts: crate::webhook::WebhookArgs,
    #[command(flatten)]
    pub embedding: crate::embed::ServerEmbedArgs,
}

impl Args {
    pub fn check(&self) -> Result<()> {
        let topics = [
            Some(&self.input),
            Some(&self.output),
            self.dead_letter.as_ref(),
            self.events.as_ref(),
        ];
        let topics: Vec<_> = topics.into_iter().flatten().collect();
        for (at, topic) in topics.iter().enumerate() {
            let is_plain = topic.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b));
            ensure!(is_plain && (1..250).contains(&topic.len()), "{topic:?} is not a topic name");
            ensure!(
                !topics[..at].contains(topic),
                "{topic:?} is named twice; each role needs a topic of its own"
            );
        }
        ensure!(!self.group.is_empty(), "--group is empty");
        let options = crate::api::settings((&self.options).into())?.options;
        self.limits.check_shape(options.k, 0)?;
        Ok(options.validate()?)
    }

    pub fn address_for_peers(&self, bound: SocketAddr) -> Result<String> {
        let host = || std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
        let address = match &self.advertise {
            Some(address) => address.clone(),
            None if !bound.ip().is_unspecified() => bound.to_string(),
            None => format!("{}:{}", host().unwrap_or_default().trim(), bound.port()),
        };
        let port = address.rsplit_once(':').filter(|(host, _)| !host.is_empty());
        ensure!(
            port.is_some_and(|(_, port)| port.parse::<u16>().is_ok()),
            "the other workers need this one's address; pass --advertise HOST:PORT"
        );
        Ok(address)
    }
}
