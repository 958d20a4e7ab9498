//! Readies the points of a request that have only texts: settles the stream's model, and has them embedded.

use super::embedding::{Refusals, is_text_alone};
use super::service::Service;
use crate::api::{self, Answer, pb};
use crate::engine::{Engine, Origin, Reservation};

impl Service {
    /// Refuses a request for a stream of another model, before any work is done for it.
    fn check_options(
        engine: &Engine,
        stream: &str,
        options: &Option<pb::StreamOptions>,
    ) -> Answer<()> {
        let Ok(stream) = engine.stream(stream) else { return Ok(()) };
        Ok(stream.settings().check_agree(&api::choices(options.clone())?)?)
    }

    /// A stream that has never had a vector takes the first model that is named to it.
    async fn offer_model(&self, engine: &Engine, stream: &str, model: &str) -> Answer<()> {
        let is_blank = engine.stream(stream).is_ok_and(|stream| {
            let info = stream.info();
            info.settings.options.model.is_none()
                && info.status.accepted == 0
                && info.status.watched == 0
        });
        if is_blank && !model.is_empty() {
            let options =
                Some(pb::StreamOptions { model: Some(model.into()), ..Default::default() });
            let update = pb::command::Kind::UpdateStream(pb::UpdateStreamRequest {
                stream: stream.into(),
                options,
            });
            self.backend.submit(update, Origin::default()).await?.await?;
        }
        Ok(())
    }

    /// For points that go into a stream whose home is `engine`.
    pub async fn embed_for_writing(
        &self,
        engine: &Engine,
        stream: &str,
        (points, options): (&mut [pb::Point], &mut Option<pb::StreamOptions>),
        memory: &Reservation,
    ) -> Answer<Refusals> {
        let embedding = self.embedding.get().filter(|_| points.iter().any(is_text_alone));
        if let Some(embedding) = embedding {
            engine.context.limits.check_batch(points.len())?;
            let named = options.get_or_insert_default().model.replace(embedding.model().into());
            if let Some(named) =
                named.filter(|named| !crate::engine::is_same_model(named, embedding.model()))
            {
                let (own, named) = (embedding.model(), crate::excerpt::quoted(&named));
                return Err(tonic::Status::failed_precondition(format!(
                    "this server embeds with {own}, not {named}"
                )));
            }
        }
        if let Some(model) = options.as_ref().and_then(|options| options.model.as_ref()) {
            self.offer_model(engine, stream, model).await?;
        }
        let Some(embedding) = embedding else { return Ok(Refusals::default()) };
        Self::check_options(engine, stream, options)?;
        embedding.fill(stream, points, memory).await
    }

    /// For points that are only compared with a stream's.
    pub async fn embed_for_reading(
        &self,
        engine: &Engine,
        stream: &str,
        points: &mut [pb::Point],
        memory: &Reservation,
    ) -> Answer<Refusals> {
        let Some(embedding) = self.embedding.get().filter(|_| points.iter().any(is_text_alone))
        else {
            return Ok(Refusals::default());
        };
        engine.context.limits.check_batch(points.len())?;
        if engine.stream(stream)?.info().status.accepted > 0 {
            let options =
                pb::StreamOptions { model: Some(embedding.model().into()), ..Default::default() };
            Self::check_options(engine, stream, &Some(options))?;
        }
        embedding.fill(stream, points, memory).await
    }
}
