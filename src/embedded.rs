//! A scan for the Python package, which speaks the API's messages as bytes. It is no part of the library's API.

use crate::api::{self, pb};
use crate::embed;
use crate::engine::Limits;
use crate::score::Baseline;
use crate::view::{Archive, Origin};
use prost::Message;

/// Errors are messages for people.
pub struct Scan(api::Scan, Archive);

fn points(request: &[u8]) -> Result<Vec<crate::window::Offered>, String> {
    Ok(api::points(
        pb::IngestRequest::decode(request).map_err(|error| error.to_string())?.points,
        0,
    ))
}

/// A model, here or at an endpoint.
pub struct Embedder(embed::Embedder);

impl Embedder {
    /// Takes what `--model` and `--embed-url` do. It may download the model.
    pub fn new(model: Option<String>, embed_url: Option<String>) -> Result<Self, String> {
        let args = embed::EmbedArgs { embed: true, model, embed_url };
        embed::Embedder::open_for_a_job(&args).map(Self).map_err(|error| format!("{error:#}"))
    }

    /// As a stream remembers it.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// Gives the points of an `IngestRequest` their texts' vectors. One whose text is refused stays empty.
    pub fn fill(&self, request: &[u8]) -> Result<Vec<u8>, String> {
        let mut request = pb::IngestRequest::decode(request).map_err(|error| error.to_string())?;
        let wanted: Vec<_> =
            request.points.iter_mut().filter(|point| embed::has_words(&point.text)).collect();
        let texts: Vec<_> = wanted.iter().map(|point| &point.text[..]).collect();
        let vectors = self.0.embed(&texts).map_err(|failure| failure.to_string())?;
        for (point, vector) in wanted.into_iter().zip(vectors) {
            match vector {
                Ok(vector) => point.values = vector,
                Err(_) => point.text.clear(),
            }
        }
        Ok(request.encode_to_vec())
    }
}

impl Scan {
    /// Takes `StreamOptions`, and a baseline's points in `IngestRequest`s.
    pub fn new(options: &[u8], baseline: Option<Vec<Vec<u8>>>) -> Result<Self, String> {
        let said = |status: tonic::Status| status.message().to_string();
        let options = pb::StreamOptions::decode(options).map_err(|error| error.to_string())?;
        let crate::Options { k, metric, .. } =
            api::settings(options.clone()).map_err(said)?.options;
        let build = |batches: Vec<Vec<u8>>| {
            let mut all = Vec::new();
            for batch in batches {
                all.extend(
                    Limits::NONE
                        .screen_all(points(&batch)?, all.len())
                        .map_err(|error| error.message)?,
                );
            }
            Baseline::build(all, k, metric, &Default::default()).map_err(|error| error.to_string())
        };
        let scan = api::Scan::new(options, baseline.map(build).transpose()?).map_err(said)?;
        Ok(Self(scan, Archive::default()))
    }

    /// From an `IngestRequest` to its `IngestResponse`.
    pub fn ingest(&mut self, request: &[u8]) -> Result<Vec<u8>, String> {
        let results = self.1.ingest(&mut self.0, points(request)?, |_| None);
        Ok(pb::IngestResponse { results, ..Default::default() }.encode_to_vec())
    }

    /// A `ListFindingsResponse` with all of them.
    pub fn findings(&self) -> Vec<u8> {
        pb::ListFindingsResponse { findings: self.0.findings(true, true), ..Default::default() }
            .encode_to_vec()
    }

    /// From a `ListTopicsRequest` to a `ListTopicsResponse` with all of them.
    pub fn topics(&self, request: &[u8]) -> Result<Vec<u8>, String> {
        let request = pb::ListTopicsRequest::decode(request).map_err(|error| error.to_string())?;
        self.0.topics(&request).map(|all| all.encode_to_vec()).map_err(|error| error.to_string())
    }

    /// As HTML.
    pub fn report(&self, name: &str) -> String {
        let origin = Origin { name: name.into(), ..Origin::default() };
        crate::view::report(&self.0, self.1.clone(), origin)
    }
}
