//! What is this text's vector? A model in this process, or an endpoint that speaks OpenAI's protocol.

mod args;
mod bert;
mod cache;
mod endpoint;
mod files;
mod hub;
mod linear;
mod local;
mod onnx;
mod outcome;
#[cfg(test)]
mod tests;
mod weights;

pub use args::{EmbedArgs, ServerEmbedArgs};
pub use outcome::{Failure, Vector};

use crate::window::kept_text;
use anyhow::{Context, Result};
use endpoint::Endpoint;
use files::Files;
use local::Local;
use std::collections::HashMap;
use std::time::Duration;

/// In bytes of text: some 20 ms of one core's work, so that nobody waits long for a turn.
const LOCAL_TURN: usize = 512;
/// An endpoint is waited for, and not computed, so this does not go by the cores.
const CALLS_AT_ONCE: usize = 4;
/// An endpoint's limits are mostly by the minute, and an hour's work should not be lost to one.
const PATIENCE_OF_A_JOB: Duration = Duration::from_secs(300);

enum Model {
    Local(Box<Local>),
    Endpoint(Endpoint),
}

pub struct Embedder {
    model: Model,
    /// Its own threads, so that streams which bring their vectors never queue behind texts.
    pool: rayon::ThreadPool,
}

/// Whether there is anything to embed. Endpoints refuse a blank text.
pub fn has_words(text: &str) -> bool {
    !kept_text(text).trim().is_empty()
}

/// The kept part of each different text, and each text's place among those.
pub fn distinct<'a>(texts: impl Iterator<Item = &'a str>) -> (Vec<&'a str>, Vec<usize>) {
    let (mut different, mut known) = (Vec::new(), HashMap::new());
    let place = |text| {
        *known.entry(kept_text(text)).or_insert_with_key(|&kept| {
            different.push(kept);
            different.len() - 1
        })
    };
    let places = texts.map(place).collect();
    (different, places)
}

impl Embedder {
    /// It blocks, and may download the model. A failing endpoint is tried again for as long as `patience`.
    pub fn open(args: &EmbedArgs, patience: Duration) -> Result<Self> {
        let (model, threads) = match &args.embed_url {
            Some(url) => {
                let name = args.model.clone().context(
                    "--embed-url needs the name of the endpoint's model, as in --model text-embedding-3-small",
                )?;
                (Model::Endpoint(Endpoint::new(url, name, patience)?), CALLS_AT_ONCE)
            }
            None => {
                let name = args.model.as_deref().unwrap_or(hub::DEFAULT_MODEL);
                let local = Files::find(name).and_then(|files| Local::load(&files));
                let local = local.with_context(|| format!("cannot load the model {name}"))?;
                (Model::Local(local.into()), rayon::current_num_threads())
            }
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        Ok(Self { model, pool: pool.thread_name(|_| "embed".into()).build()? })
    }

    /// For work that someone has started by hand, and that ends.
    pub fn open_for_a_job(args: &EmbedArgs) -> Result<Self> {
        let embedder = Self::open(args, PATIENCE_OF_A_JOB)?;
        embedder.check()?;
        Ok(embedder)
    }

    /// Embeds one word, so that a wrong key, name or file shows at once. Returns the dimension.
    pub fn check(&self) -> Result<usize, Failure> {
        match &self.model {
            Model::Local(_) => Ok(self.embed(&["hello"])?.iter().flatten().map(Vec::len).sum()),
            Model::Endpoint(endpoint) => endpoint.check(),
        }
    }

    /// What a stream remembers.
    pub fn name(&self) -> &str {
        match &self.model {
            Model::Local(local) => &local.name,
            Model::Endpoint(endpoint) => &endpoint.model,
        }
    }

    /// The memory that it holds, and that its threads work in.
    pub fn bytes(&self) -> usize {
        match &self.model {
            Model::Local(local) => local.bytes + self.threads() * local::WORKING_BYTES,
            Model::Endpoint(_) => 0,
        }
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// How many of the first texts make one turn of one thread.
    pub fn turn(&self, texts: &[&str]) -> usize {
        let mut bytes = 0;
        let has_room = |text: &&&str| {
            let before = bytes;
            bytes += text.len();
            before < LOCAL_TURN
        };
        match &self.model {
            Model::Local(_) => texts.iter().take_while(has_room).count(),
            Model::Endpoint(endpoint) => texts.len().min(endpoint.batch_size()),
        }
    }

    /// A vector for each text, all of which [have words](has_words). It blocks.
    pub fn embed(&self, texts: &[&str]) -> Result<Vec<Vector>, Failure> {
        let (different, places) = distinct(texts.iter().copied());
        let vectors = self.pool.install(|| match &self.model {
            Model::Local(local) => local.embed(&different),
            Model::Endpoint(endpoint) => endpoint.embed(&different),
        })?;
        Ok(places.into_iter().map(|place| vectors[place].clone()).collect())
    }
}
