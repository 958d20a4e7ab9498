//! Gives a vector to the points that come with only a text. It happens before they are logged, so no replay
//! needs the model.
//!
//! Texts are embedded in short turns. A stream has only as many turns in the common queue as there are
//! threads, so one text of a quiet stream never waits for the backlog of a busy one.

use crate::api::{self, Answer, pb};
use crate::detector::Growth;
use crate::embed::{EmbedArgs, Embedder, Failure, Vector, distinct, has_words};
use crate::engine::telemetry::Series;
use crate::engine::{Claim, Context, Reservation};
use anyhow::Context as _;
use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;
use tokio::sync::Semaphore;
use tonic::Status;

/// How long a failing endpoint is tried again, before the client is asked to send its points later.
const PATIENCE: Duration = Duration::from_secs(5);
/// Memory is reserved for this, until the endpoint has answered once.
const GUESSED_DIMENSION: usize = 3072;

/// Why the model refused some texts, by the positions of their points.
#[derive(Default)]
pub struct Refusals(BTreeMap<usize, String>);

impl Refusals {
    /// Those points have been rejected as empty. This says why they were.
    pub fn explain(self, results: &mut [pb::PointResult]) {
        for (at, why) in self.0 {
            let rejection = results.get_mut(at).and_then(|result| result.rejection.as_mut());
            rejection.into_iter().for_each(|rejection| rejection.message.clone_from(&why));
        }
    }

    /// For points that must all be usable.
    pub fn forbid(self) -> Answer<()> {
        let first = self.0.first_key_value();
        first.map_or(Ok(()), |(at, why)| Err(Status::invalid_argument(format!("text {at}: {why}"))))
    }
}

pub fn lacks_vector(point: &pb::Point) -> bool {
    point.values.is_empty() && point.f32.is_empty() && point.f16.is_empty()
}

pub fn is_text_alone(point: &pb::Point) -> bool {
    lacks_vector(point) && has_words(&point.text)
}

pub struct Embedding {
    embedder: Embedder,
    /// It serves in order of arrival.
    turns: Arc<Semaphore>,
    /// Each stream's places in the queue for `turns`.
    lanes: Mutex<HashMap<String, Weak<Semaphore>>>,
    dimension: AtomicUsize,
    embedded: AtomicU64,
    failures: AtomicU64,
    _memory: Claim,
}

impl Embedding {
    /// It blocks. An endpoint that is away is no reason not to start, but a wrong key is.
    pub fn start(args: &EmbedArgs, context: &Context) -> anyhow::Result<Self> {
        let (embedder, memory) = (Embedder::open(args, PATIENCE)?, Claim::new(&context.memory));
        let growth = Growth { bytes: embedder.bytes(), turns_over: false };
        let size = bytesize::ByteSize(growth.bytes as u64);
        let fits = memory.grow(growth).and_then(|()| context.memory.check_budget());
        fits.ok().with_context(|| {
            format!("the model takes {size}, which is more than --max-memory leaves")
        })?;
        let dimension = match embedder.check() {
            Err(failure) if failure.is_passing => {
                tracing::warn!("{failure}");
                GUESSED_DIMENSION
            }
            checked => checked?,
        };
        tracing::info!(model = embedder.name(), "embedding texts");
        let (lanes, embedded, failures) = Default::default();
        let turns = Semaphore::new(embedder.threads()).into();
        Ok(Self {
            embedder,
            turns,
            lanes,
            dimension: dimension.into(),
            embedded,
            failures,
            _memory: memory,
        })
    }

    pub fn model(&self) -> &str {
        self.embedder.name()
    }

    fn lane(&self, stream: &str) -> Arc<Semaphore> {
        let mut lanes = self.lanes.lock();
        lanes.retain(|_, lane| lane.strong_count() > 0);
        let lane = lanes.get(stream).and_then(Weak::upgrade);
        let lane = lane.unwrap_or_else(|| Semaphore::new(self.embedder.threads()).into());
        lanes.insert(stream.into(), Arc::downgrade(&lane));
        lane
    }

    async fn turn(
        self: Arc<Self>,
        lane: Arc<Semaphore>,
        texts: Vec<String>,
    ) -> Answer<Vec<Vector>> {
        let permits = (lane.acquire_owned().await, self.turns.clone().acquire_owned().await);
        let work = move || {
            // The work goes on if the client hangs up, and so must keep its place.
            let _permits = permits;
            let vectors =
                self.embedder.embed(&texts.iter().map(String::as_str).collect::<Vec<_>>());
            let vectors = vectors.map_err(|failure| self.failed(&failure))?;
            for vector in vectors.iter().flatten() {
                self.dimension.store(vector.len(), Relaxed);
                self.embedded.fetch_add(1, Relaxed);
            }
            Ok(vectors)
        };
        tokio::task::spawn_blocking(work).await.map_err(|why| Status::internal(why.to_string()))?
    }

    /// The points are not at fault, whatever the cause, so the client should keep them and try again.
    fn failed(&self, failure: &Failure) -> Status {
        if (self.failures.fetch_add(1, Relaxed) + 1).is_power_of_two() {
            tracing::warn!("{failure}");
        }
        Status::unavailable(failure.to_string())
    }

    /// `stream` is the name of the stream or the baseline that the points are for.
    pub async fn fill(
        self: &Arc<Self>,
        stream: &str,
        points: &mut [pb::Point],
        memory: &Reservation,
    ) -> Answer<Refusals> {
        let wanted: Vec<_> = (0..points.len()).filter(|&at| is_text_alone(&points[at])).collect();
        // As it comes from the model, and then like any vector of a request.
        let vector_bytes = (1 + api::COPIES) * size_of::<f32>() * self.dimension.load(Relaxed);
        memory.raise(memory.bytes() + wanted.len() * vector_bytes).await?;
        let (texts, places) = distinct(wanted.iter().map(|&at| &points[at].text[..]));
        let (mut rest, mut turns, lane) = (&texts[..], Vec::new(), self.lane(stream));
        while let Some(some) =
            rest.split_off(..self.embedder.turn(rest)).filter(|some| !some.is_empty())
        {
            turns.push(
                self.clone().turn(lane.clone(), some.iter().map(|&text| text.into()).collect()),
            );
        }
        let vectors = stream::iter(turns).buffered(self.embedder.threads()).try_concat().await?;
        let mut refusals = Refusals::default();
        for (at, place) in wanted.into_iter().zip(places) {
            match &vectors[place] {
                Ok(vector) => points[at].values.clone_from(vector),
                Err(why) => drop(refusals.0.insert(at, why.clone())),
            }
        }
        Ok(refusals)
    }

    pub fn set_counters(&self, series: &Series) {
        let counter = |name, help, count: &AtomicU64| {
            series.counter(name, help, &vec![]).absolute(count.load(Relaxed))
        };
        counter("embedded_texts_total", "Texts that were given a vector.", &self.embedded);
        counter(
            "embedding_failures_total",
            "Times that the model or its endpoint failed.",
            &self.failures,
        );
    }
}
