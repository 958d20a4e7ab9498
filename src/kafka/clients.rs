//! Makes librdkafka clients from the user's settings and those that the guarantees need.

use super::args::Args;
use anyhow::{Context, Result, anyhow, bail, ensure};
use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::config::{ClientConfig, FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, ConsumerContext};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use std::time::{Duration, Instant};

/// The worker sets these itself.
const RESERVED: [&str; 12] = [
    "group.id",
    "group.protocol",
    "transactional.id",
    "enable.idempotence",
    "enable.auto.commit",
    "enable.partition.eof",
    "isolation.level",
    "auto.offset.reset",
    "partitioner",
    "bootstrap.servers",
    "metadata.broker.list",
    "delivery.report.only.error",
];
/// How long one call to the brokers may block.
pub const PATIENCE: Duration = Duration::from_secs(10);
const COMPLAINT_PAUSE: Duration = Duration::from_secs(5);

/// The largest value that a broker takes by default, with room for a key and headers.
pub const LARGEST_VALUE: usize = 950_000;

pub type Properties<'a> = &'a [(&'a str, &'a str)];

pub struct Clients {
    brokers: String,
    given: Vec<(String, String)>,
}

impl Clients {
    /// No message shows a setting's value, which may be a secret.
    pub fn new(args: &Args) -> Result<Self> {
        let read = |path: &std::path::PathBuf| {
            std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let file = args.kafka_config.as_ref().map(read).transpose()?.unwrap_or_default();
        let lines = file.trim_start_matches('\u{feff}').lines().map(str::trim);
        let lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
        let mut given = Vec::new();
        for (place, entry) in (1..).zip(lines.chain(args.kafka_option.iter().map(String::as_str))) {
            let Some((key, value)) = entry.split_once('=') else {
                bail!("Kafka setting number {place} is not of the form KEY=VALUE");
            };
            let (key, value) = (key.trim(), value.trim());
            ensure!(!RESERVED.contains(&key), "the worker sets {key} itself; leave it out");
            if ClientConfig::new().set(key, value).create_native_config().is_err() {
                bail!("librdkafka does not know the setting {key:?}, or does not accept its value");
            }
            given.push((key.into(), value.into()));
        }
        Ok(Self { brokers: args.brokers.clone(), given })
    }

    pub fn given(&self, key: &str) -> Option<&str> {
        self.given.iter().rfind(|(other, _)| other == key).map(|(_, value)| &value[..])
    }

    /// The user's settings take the place of `defaults`, and give way to `fixed`.
    pub fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        defaults: Properties,
        fixed: Properties,
        context: C,
    ) -> Result<T> {
        let mut config = ClientConfig::new();
        let common = [
            ("bootstrap.servers", &self.brokers[..]),
            ("client.id", "abider"),
            ("reconnect.backoff.max.ms", "1000"),
        ];
        // Only the group's member has an instance id, and it asks for it by name.
        let given = self.given.iter().filter(|(key, _)| key != "group.instance.id");
        let given = given.map(|(key, value)| (&key[..], &value[..]));
        for (key, value) in common
            .into_iter()
            .chain(defaults.iter().copied())
            .chain(given)
            .chain(fixed.iter().copied())
        {
            config.set(key, value);
        }
        config.create_with_context(context).map_err(|error| match error {
            KafkaError::ClientConfig(_, _, key, _) => {
                anyhow!("librdkafka refuses the setting {key:?}")
            }
            other => other.into(),
        })
    }

    /// A consumer that never joins the group. It reads where it is told to.
    pub fn reader(&self, group: &str) -> Result<BaseConsumer<Logged>> {
        let defaults = [
            ("queued.max.messages.kbytes", "16384"),
            ("max.partition.fetch.bytes", "4194304"),
            ("fetch.queue.backoff.ms", "10"),
        ];
        let fixed = [
            ("group.id", group),
            ("enable.auto.commit", "false"),
            ("enable.partition.eof", "true"),
            ("isolation.level", "read_committed"),
            ("auto.offset.reset", "error"),
        ];
        self.create(&defaults, &fixed, Logged)
    }
}

/// Passes librdkafka's messages on to the log.
pub struct Logged;

impl ClientContext for Logged {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // Every client gets every setting, and CONFWARN is about those meant for another kind.
        if level as u8 > RDKafkaLogLevel::Warning as u8 || facility == "CONFWARN" {
            tracing::debug!("Kafka: {message}");
        } else {
            complain(message);
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::PartitionEOF) {
            complain(reason);
        }
    }
}

impl ConsumerContext for Logged {}

/// Lets a repeated warning through every few seconds.
pub struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub fn admits(&self) -> bool {
        let mut last = self.0.lock();
        let is_due = last.is_none_or(|last| last.elapsed() > COMPLAINT_PAUSE);
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
}

/// While a broker is away, every client says so several times a second.
pub fn complain(message: &str) {
    static THROTTLE: Throttle = Throttle::new();
    if THROTTLE.admits() {
        tracing::warn!("Kafka: {message}");
    }
}
