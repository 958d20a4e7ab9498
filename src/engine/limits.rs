//! How much clients may ask for.

use super::error::ErrorKind::{Exhausted, Invalid};
use super::error::Result;
use crate::window::{Offered, Rejected};
use bytesize::ByteSize;

const LONGEST_NAME: usize = 128;
/// The bytes that a machine is taken to have if its system does not say.
const UNKNOWN_MEMORY: u64 = 4 << 30;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Coordinates in a vector
    #[arg(long, env = "ABIDER_MAX_DIMENSION", default_value_t = 16_384, value_name = "N")]
    pub max_dimension: usize,
    /// Neighbours of a stream or a baseline
    #[arg(long, env = "ABIDER_MAX_K", default_value_t = 1_000, value_name = "N")]
    pub max_k: usize,
    /// Size of one request
    #[arg(long, env = "ABIDER_MAX_BATCH_BYTES", default_value = "32MiB", value_name = "SIZE")]
    pub max_batch_bytes: ByteSize,
    /// Cut longer answers to Ingest into parts, for clients that take no more but do not say so
    #[arg(long, env = "ABIDER_MAX_RESPONSE_BYTES", value_name = "SIZE")]
    pub max_response_bytes: Option<ByteSize>,
    /// Points in one request
    #[arg(long, env = "ABIDER_MAX_BATCH_POINTS", default_value_t = 100_000, value_name = "N")]
    pub max_batch_points: usize,
    /// Bytes in a point's or a producer's id
    #[arg(long, env = "ABIDER_MAX_ID_BYTES", default_value_t = 1_024, value_name = "N")]
    pub max_id_bytes: usize,
    /// Tags on a point
    #[arg(long, env = "ABIDER_MAX_TAGS", default_value_t = 32, value_name = "N")]
    pub max_tags: usize,
    /// Bytes in all of a point's tags, keys included
    #[arg(long, env = "ABIDER_MAX_TAG_BYTES", default_value_t = 8_192, value_name = "N")]
    pub max_tag_bytes: usize,
    /// Streams, and likewise baselines
    #[arg(long, env = "ABIDER_MAX_STREAMS", default_value_t = 10_000, value_name = "N")]
    pub max_streams: usize,
    /// Points watched by name in each stream
    #[arg(long, env = "ABIDER_MAX_WATCHED", default_value_t = 100_000, value_name = "N")]
    pub max_watched: usize,
    /// Watched points in each stream that get metrics of their own
    #[arg(long, env = "ABIDER_MAX_WATCHED_SERIES", default_value_t = 1_000, value_name = "N")]
    pub max_watched_series: usize,
    /// Streams that get all their metrics; later ones by name get what the alerts need
    #[arg(long, env = "ABIDER_MAX_DETAILED_STREAMS", default_value_t = 1_000, value_name = "N")]
    pub max_detailed_streams: usize,
    /// Subscribers of each stream
    #[arg(long, env = "ABIDER_MAX_SUBSCRIBERS", default_value_t = 256, value_name = "N")]
    pub max_subscribers: usize,
    /// Open connections on each port
    #[arg(long, env = "ABIDER_MAX_CONNECTIONS", default_value_t = 4_096, value_name = "N")]
    pub max_connections: usize,
    /// Memory for all streams and baselines [default: 70% of the machine's or the container's]
    #[arg(long, env = "ABIDER_MAX_MEMORY", value_name = "SIZE")]
    pub max_memory: Option<ByteSize>,
    /// Keep no texts. Findings are then labelled from tags or numbers
    #[arg(long, env = "ABIDER_NO_TEXT")]
    pub no_text: bool,
}

impl Default for Limits {
    /// As the flags have them.
    fn default() -> Self {
        use clap::{Args, FromArgMatches};
        let matches = Self::augment_args(clap::Command::new("")).try_get_matches_from([""]);
        matches.and_then(|matches| Self::from_arg_matches(&matches)).unwrap_or(Self::NONE)
    }
}

impl Limits {
    /// For work in the user's own process, where nobody needs protecting.
    pub const NONE: Self = Self {
        max_dimension: usize::MAX,
        max_k: usize::MAX,
        max_batch_bytes: ByteSize(u64::MAX),
        max_response_bytes: None,
        max_batch_points: usize::MAX,
        max_id_bytes: usize::MAX,
        max_tags: usize::MAX,
        max_tag_bytes: usize::MAX,
        max_streams: usize::MAX,
        max_watched: usize::MAX,
        max_watched_series: usize::MAX,
        max_detailed_streams: usize::MAX,
        max_subscribers: usize::MAX,
        max_connections: usize::MAX,
        max_memory: None,
        no_text: false,
    };

    /// Why `amount` is too much, if it is. `flag` raises the limit.
    pub fn excess(what: &str, amount: usize, limit: usize, flag: &str) -> Option<String> {
        (amount > limit)
            .then(|| format!("{amount} {what} are over the limit of {limit} (--{flag})"))
    }

    /// Refuses what would take more of something than there is.
    pub fn check_room(what: &str, amount: usize, limit: usize, flag: &str) -> Result<()> {
        Self::excess(what, amount, limit, flag).map_or(Ok(()), |why| Err(Exhausted.because(why)))
    }

    pub fn check_batch(&self, points: usize) -> Result<()> {
        Self::check_room("points in a request", points, self.max_batch_points, "max-batch-points")
    }

    /// Rejects the points that are too large in any way.
    pub fn screen(&self, points: Vec<Offered>) -> Result<Vec<Offered>> {
        self.check_batch(points.len())?;
        Ok(points.into_iter().map(|point| self.screen_point(point)).collect())
    }

    fn screen_point(&self, offered: Offered) -> Offered {
        let too_large = |id, message| Rejected { id, code: "too_large".into(), message };
        let id = match &offered {
            Ok(point) => point.id.as_deref().unwrap_or_default(),
            Err(rejected) => &rejected.id,
        };
        if let Some(why) = Self::excess("bytes of id", id.len(), self.max_id_bytes, "max-id-bytes")
        {
            return Err(too_large(String::new(), why));
        }
        let point = offered?;
        let tag_bytes = point.tags.iter().map(|(key, value)| key.len() + value.len()).sum();
        let excess =
            Self::excess("dimensions", point.vector.len(), self.max_dimension, "max-dimension")
                .or_else(|| Self::excess("tags", point.tags.len(), self.max_tags, "max-tags"))
                .or_else(|| {
                    Self::excess("bytes of tags", tag_bytes, self.max_tag_bytes, "max-tag-bytes")
                });
        match excess {
            Some(why) => Err(too_large(point.id.unwrap_or_default(), why)),
            None if self.no_text => Ok(crate::Point { text: None, ..point }),
            None => Ok(point),
        }
    }

    /// For points that must all be usable. The first has this position among the caller's.
    pub fn screen_all(&self, points: Vec<Offered>, first: usize) -> Result<Vec<crate::Point>> {
        let usable = |(position, point): (usize, Offered)| {
            point.map_err(|why| Invalid.because(format!("vector {position}: {}", why.message)))
        };
        (first..).zip(self.screen(points)?).map(usable).collect()
    }

    pub fn check_shape(&self, k: usize, dimension: usize) -> Result<()> {
        let excess = Self::excess("neighbours", k, self.max_k, "max-k")
            .or_else(|| Self::excess("dimensions", dimension, self.max_dimension, "max-dimension"));
        excess.map_or(Ok(()), |why| Err(Invalid.because(why)))
    }

    pub fn memory_budget(&self) -> usize {
        let number_in = |path: &str| {
            let text = std::fs::read_to_string(path).ok()?;
            text.split_whitespace().find_map(|word| word.parse::<u64>().ok())
        };
        let available = || {
            let mut system = sysinfo::System::new();
            system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
            let machine =
                Some(system.total_memory()).filter(|&bytes| bytes > 0).unwrap_or(UNKNOWN_MEMORY);
            let groups =
                ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
            groups.into_iter().filter_map(number_in).fold(machine, u64::min)
        };
        let budget = self.max_memory.map_or_else(|| available() / 10 * 7, |size| size.0);
        usize::try_from(budget).unwrap_or(usize::MAX)
    }
}

/// Names go into paths, labels and logs, so they are kept to characters that are safe in all.
pub fn check_name(kind: &str, name: &str) -> Result<()> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte));
    if is_plain && (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('.') {
        return Ok(());
    }
    let shown = crate::excerpt::quoted(name);
    Err(Invalid.because(format!(
        "{shown} is not a {kind} name: use 1 to {LONGEST_NAME} letters, digits and \"_-.:\", \
         with no dot first"
    )))
}
