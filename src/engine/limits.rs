//! How much clients may ask for.

use super::Answer;
use bytesize::ByteSize;
use tonic::Status;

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
    /// Subscribers of each stream
    #[arg(long, env = "ABIDER_MAX_SUBSCRIBERS", default_value_t = 256, value_name = "N")]
    pub max_subscribers: usize,
    /// Open connections on each port
    #[arg(long, env = "ABIDER_MAX_CONNECTIONS", default_value_t = 4_096, value_name = "N")]
    pub max_connections: usize,
    /// Memory for all streams and baselines [default: 70% of the machine's or the container's]
    #[arg(long, env = "ABIDER_MAX_MEMORY", value_name = "SIZE")]
    pub max_memory: Option<ByteSize>,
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
        max_batch_points: usize::MAX,
        max_id_bytes: usize::MAX,
        max_tags: usize::MAX,
        max_tag_bytes: usize::MAX,
        max_streams: usize::MAX,
        max_watched: usize::MAX,
        max_watched_series: usize::MAX,
        max_subscribers: usize::MAX,
        max_connections: usize::MAX,
        max_memory: None,
    };

    /// Why `amount` is too much, if it is. `flag` raises the limit.
    pub fn excess(what: &str, amount: usize, limit: usize, flag: &str) -> Option<String> {
        (amount > limit)
            .then(|| format!("{amount} {what} are over the limit of {limit} (--{flag})"))
    }

    /// Refuses what would take more of something than there is.
    pub fn check_room(what: &str, amount: usize, limit: usize, flag: &str) -> Answer<()> {
        Self::excess(what, amount, limit, flag)
            .map_or(Ok(()), |why| Err(Status::resource_exhausted(why)))
    }

    pub fn check_batch(&self, points: usize) -> Answer<()> {
        Self::check_room("points in a request", points, self.max_batch_points, "max-batch-points")
    }

    pub fn check_shape(&self, k: usize, dimension: usize) -> Answer<()> {
        let excess = Self::excess("neighbours", k, self.max_k, "max-k")
            .or_else(|| Self::excess("dimensions", dimension, self.max_dimension, "max-dimension"));
        excess.map_or(Ok(()), |why| Err(Status::invalid_argument(why)))
    }

    pub fn memory_budget(&self) -> usize {
        let number_in = |path: &str| {
            let text = std::fs::read_to_string(path).ok()?;
            text.split_whitespace().find_map(|word| word.parse::<u64>().ok())
        };
        let available = || {
            let machine = number_in("/proc/meminfo").map_or(16 << 30, |kibibytes| kibibytes << 10);
            let groups =
                ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
            groups.into_iter().filter_map(number_in).fold(machine, u64::min)
        };
        let budget = self.max_memory.map_or_else(|| available() / 10 * 7, |size| size.0);
        usize::try_from(budget).unwrap_or(usize::MAX)
    }
}
