//! The requests that change a stream, whether they come in a call or in a Kafka record.

use super::inbound::points;
use super::options::choices;
use super::{Answer, pb};
use crate::Target;
use crate::engine::{Command, Engine, Origin, Reply, Stamp, StreamInfo};
use pb::command::Kind;
use std::pin::Pin;
use std::sync::Arc;

pub type Later<T> = Pin<Box<dyn Future<Output = Answer<T>> + Send>>;

/// What a request came to.
#[derive(Clone, Debug, Default)]
pub struct Done {
    pub reply: Reply,
    /// The stream, for a request about it as a whole.
    pub stream: Option<StreamInfo>,
    /// The stream has been deleted.
    #[cfg_attr(not(feature = "kafka"), allow(dead_code))]
    pub is_gone: bool,
}

impl Kind {
    pub fn stream(&mut self) -> &mut String {
        match self {
            Self::Ingest(request) => &mut request.stream,
            Self::AddMeasures(request) => &mut request.stream,
            Self::Watch(request) => &mut request.stream,
            Self::Unwatch(request) => &mut request.stream,
            Self::DeletePoints(request) => &mut request.stream,
            Self::CreateStream(request) => &mut request.stream,
            Self::DeleteStream(request) => &mut request.stream,
            Self::UpdateStream(request) => &mut request.stream,
            Self::ExpectFinding(request) => &mut request.stream,
            Self::AcknowledgeFinding(request) => &mut request.stream,
            Self::RenameTopic(request) => &mut request.stream,
        }
    }

    /// The options, for the requests that can create a stream.
    pub fn options(&mut self) -> Option<&mut Option<pb::StreamOptions>> {
        match self {
            Self::Ingest(request) => Some(&mut request.options),
            Self::Watch(request) => Some(&mut request.options),
            Self::CreateStream(request) => Some(&mut request.options),
            _ => None,
        }
    }

    /// What is removed must leave every shard of a stream, and all have the same options.
    #[cfg(feature = "kafka")]
    pub fn concerns_every_shard(&self) -> bool {
        matches!(
            self,
            Self::DeletePoints(_)
                | Self::Unwatch(_)
                | Self::DeleteStream(_)
                | Self::UpdateStream(_)
        )
    }
}

fn stamp(producer: Option<pb::Producer>) -> Option<Stamp> {
    let pb::Producer { id, sequence, answered_below } = producer?;
    (!id.is_empty()).then_some(Stamp { producer: id, sequence, answered_below })
}

/// Carries out a request that arrived at `now_ms`. An ingest is only queued; anything else is done.
pub async fn execute(
    engine: &Arc<Engine>,
    mut request: Kind,
    now_ms: i64,
    origin: Origin,
) -> Answer<Later<Done>> {
    let done = |done| -> Answer<Later<Done>> { Ok(Box::pin(std::future::ready(Ok(done)))) };
    let (name, is_ingest) = (std::mem::take(request.stream()), matches!(request, Kind::Ingest(_)));
    let (mut choices, is_update) = (
        choices(request.options().and_then(Option::take))?,
        matches!(request, Kind::UpdateStream(_)),
    );
    let command = match request {
        Kind::Ingest(request) => Command::Ingest {
            points: points(request.points, now_ms),
            explained: request.explain_neighbours as usize,
            stamp: stamp(request.producer),
        },
        Kind::Watch(pb::WatchRequest { ids, probes, .. }) => {
            let probes = engine.context.limits.screen_all(points(probes, 0), ids.len())?;
            let probes = probes
                .into_iter()
                .map(|point| Target::Probe { id: point.id, vector: point.vector });
            Command::Watch(ids.into_iter().map(Target::Stored).chain(probes).collect())
        }
        Kind::AddMeasures(request) => Command::AddMeasures(
            request.points.into_iter().map(|point| (point.id, point.measures)).collect(),
        ),
        Kind::Unwatch(request) => Command::Unwatch(request.ids),
        Kind::DeletePoints(pb::DeletePointsRequest { ids, tags, .. }) => {
            Command::Delete { ids, tags }
        }
        Kind::ExpectFinding(pb::ExpectFindingRequest { id, for_ms, undo, .. }) => Command::Expect {
            finding: id,
            for_ms: (!undo).then_some(if for_ms == 0 { u64::MAX } else { for_ms }),
        },
        Kind::AcknowledgeFinding(pb::AcknowledgeFindingRequest { id, undo, .. }) => {
            Command::Acknowledge { finding: id, undo }
        }
        Kind::RenameTopic(pb::RenameTopicRequest { id, label, .. }) => Command::RenameTopic {
            topic: id,
            name: Some(label.trim().to_string()).filter(|name| !name.is_empty()),
        },
        Kind::UpdateStream(request) => {
            choices = super::options::choices(request.options)?;
            Command::Update(choices.take_adjustable().into())
        }
        Kind::CreateStream(_) => {
            let stream = Some(engine.create_stream(&name, &choices).await?);
            return done(Done { stream, ..Done::default() });
        }
        Kind::DeleteStream(_) => {
            engine.delete_stream(name).await?;
            return done(Done { is_gone: true, ..Done::default() });
        }
    };
    let pending = engine.write(&name, command, choices, origin).await?;
    let stream = engine.stream(&name).ok().filter(|_| is_update);
    let context = engine.context.clone();
    let later = async move {
        let reply = pending.answer().await?;
        if reply.has_erased {
            context.flush_listener().await?;
        }
        Ok(Done { reply, stream: stream.map(|stream| stream.info()), is_gone: false })
    };
    if is_ingest { Ok(Box::pin(later)) } else { done(later.await?) }
}
