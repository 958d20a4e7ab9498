//! The gRPC methods: each checks the caller's rights, finds the stream's home, and hands over.

use super::access::{Grant, Right};
use super::backend::Home;
use super::service::{Caller, Service};
use super::streaming::{self, Outgoing};
use crate::api::{Answer, pb, reads};
use crate::engine::Origin;
use pb::command::Kind;
use std::io;
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tokio_util::io::{StreamReader, SyncIoBridge};
use tonic::{Request, Response, Streaming};

/// Answers with `$here` where the stream lives in this process, and otherwise passes the call on.
macro_rules! at_home {
    ($service:ident.$method:ident($call:ident), $right:ident, |$engine:pat_param, $request:ident, $memory:ident| $here:expr) => {{
        let (caller, $request) = Caller::of($call)?;
        let $memory = caller.ticket.take();
        match $service.home(&caller, Right::$right, &$request.stream).await? {
            Home::Here($engine) => Ok(Response::new($here)),
            Home::Elsewhere(mut client) => client.$method(caller.forward($request)).await,
        }
    }};
}

/// Like `at_home`, for a call that changes the stream.
macro_rules! command {
    ($service:ident.$method:ident($call:ident), $kind:ident, |$done:pat_param| $response:expr) => {
        at_home!($service.$method($call), Write, |_, request, memory| {
            let origin = Origin { memory: memory.clone(), ..Origin::default() };
            let $done = $service.backend.submit(Kind::$kind(request), origin).await?.await?;
            $response
        })
    };
}

type Reply<T> = Answer<Response<T>>;

fn check_options<T>(call: &Request<T>, options: Option<&pb::StreamOptions>) -> Answer<()> {
    call.extensions().get::<Grant>().map_or(Ok(()), |grant| Ok(grant.check_options(options)?))
}

#[tonic::async_trait]
impl pb::abider_server::Abider for Service {
    async fn create_stream(&self, call: Request<pb::CreateStreamRequest>) -> Reply<pb::StreamInfo> {
        check_options(&call, call.get_ref().options.as_ref())?;
        command!(self.create_stream(call), CreateStream, |done| done
            .stream
            .map(Into::into)
            .unwrap_or_default())
    }

    async fn update_stream(&self, call: Request<pb::UpdateStreamRequest>) -> Reply<pb::StreamInfo> {
        command!(self.update_stream(call), UpdateStream, |done| done
            .stream
            .map(Into::into)
            .unwrap_or_default())
    }

    async fn describe_stream(
        &self,
        call: Request<pb::DescribeStreamRequest>,
    ) -> Reply<pb::StreamInfo> {
        at_home!(self.describe_stream(call), Read, |engine, request, _memory| engine
            .stream(&request.stream)?
            .info()
            .into())
    }

    async fn list_streams(
        &self,
        call: Request<pb::ListStreamsRequest>,
    ) -> Reply<pb::ListStreamsResponse> {
        let (caller, request) = Caller::of(call)?;
        let here = self.backend.engines().into_iter().flat_map(|engine| engine.streams());
        let mut streams: Vec<pb::StreamInfo> =
            here.filter(|s| caller.grant.covers(&s.shared.name)).map(|s| s.info().into()).collect();
        for mut other in self.backend.others(&caller.metadata).await? {
            streams.extend(other.list_streams(caller.forward(request)).await?.into_inner().streams);
        }
        streams.sort_by(|a, b| a.name.cmp(&b.name));
        let model = self.embedding.get().map(|embedding| embedding.model().into());
        Ok(Response::new(pb::ListStreamsResponse { streams, model: model.unwrap_or_default() }))
    }

    async fn delete_stream(
        &self,
        call: Request<pb::DeleteStreamRequest>,
    ) -> Reply<pb::DeleteStreamResponse> {
        command!(self.delete_stream(call), DeleteStream, |_| pb::DeleteStreamResponse {})
    }

    type IngestStream = Outgoing<pb::IngestResponse>;

    async fn ingest(
        &self,
        call: Request<Streaming<pb::IngestRequest>>,
    ) -> Reply<Self::IngestStream> {
        let (caller, requests) = Caller::of(call)?;
        Ok(Response::new(super::ingest::ingest(self.clone(), caller, requests)))
    }

    async fn score(&self, call: Request<pb::ScoreRequest>) -> Reply<pb::ScoreResponse> {
        at_home!(self.score(call), Read, |engine, request, memory| {
            let mut request = request;
            let refusals = self
                .embed_for_reading(&engine, &request.stream, &mut request.points, &memory)
                .await?;
            let mut response = reads::score(&engine, request, &memory).await?;
            refusals.explain(&mut response.results);
            response
        })
    }

    async fn add_measures(
        &self,
        call: Request<pb::AddMeasuresRequest>,
    ) -> Reply<pb::AddMeasuresResponse> {
        command!(self.add_measures(call), AddMeasures, |done| pb::AddMeasuresResponse {
            added: done.reply.count,
            missing: done.reply.missing
        })
    }

    async fn delete_points(
        &self,
        call: Request<pb::DeletePointsRequest>,
    ) -> Reply<pb::DeletePointsResponse> {
        command!(self.delete_points(call), DeletePoints, |done| pb::DeletePointsResponse {
            deleted: done.reply.count
        })
    }

    async fn watch(&self, call: Request<pb::WatchRequest>) -> Reply<pb::WatchResponse> {
        check_options(&call, call.get_ref().options.as_ref())?;
        at_home!(self.watch(call), Write, |engine, request, memory| {
            let mut request = request;
            let pb::WatchRequest { stream, probes, options, .. } = &mut request;
            self.embed_for_writing(&engine, stream, (probes, options), &memory).await?.forbid()?;
            let origin = Origin { memory, ..Origin::default() };
            let done = self.backend.submit(Kind::Watch(request), origin).await?.await?;
            pb::WatchResponse { points: done.reply.watched.into_iter().map(Into::into).collect() }
        })
    }

    async fn unwatch(&self, call: Request<pb::UnwatchRequest>) -> Reply<pb::UnwatchResponse> {
        command!(self.unwatch(call), Unwatch, |done| pb::UnwatchResponse {
            unwatched: done.reply.count
        })
    }

    async fn list_watched(
        &self,
        call: Request<pb::ListWatchedRequest>,
    ) -> Reply<pb::ListWatchedResponse> {
        at_home!(self.list_watched(call), Read, |engine, request, _memory| reads::list_watched(
            &engine, request
        )
        .await?)
    }

    type SubscribeStream = Outgoing<pb::Event>;

    async fn subscribe(&self, call: Request<pb::SubscribeRequest>) -> Reply<Self::SubscribeStream> {
        let (caller, request) = Caller::of(call)?;
        let events: Outgoing<_> = match self.home(&caller, Right::Read, &request.stream).await? {
            Home::Here(engine) => streaming::events(
                engine.stream(&request.stream)?,
                engine.subscribe(&request.stream, (&request).into())?,
            ),
            Home::Elsewhere(mut client) => {
                Box::pin(client.subscribe(caller.forward(request)).await?.into_inner())
            }
        };
        Ok(Response::new(streaming::until_draining(events, self.draining.clone())))
    }

    async fn list_findings(
        &self,
        call: Request<pb::ListFindingsRequest>,
    ) -> Reply<pb::ListFindingsResponse> {
        at_home!(self.list_findings(call), Read, |engine, request, memory| reads::list_findings(
            &engine, request, &memory
        )
        .await?)
    }

    async fn acknowledge_finding(
        &self,
        call: Request<pb::AcknowledgeFindingRequest>,
    ) -> Reply<pb::Finding> {
        command!(self.acknowledge_finding(call), AcknowledgeFinding, |done| done
            .reply
            .finding
            .map(|report| (*report).into())
            .unwrap_or_default())
    }

    async fn expect_finding(&self, call: Request<pb::ExpectFindingRequest>) -> Reply<pb::Finding> {
        command!(self.expect_finding(call), ExpectFinding, |done| done
            .reply
            .finding
            .map(|report| (*report).into())
            .unwrap_or_default())
    }

    async fn list_incidents(
        &self,
        call: Request<pb::ListIncidentsRequest>,
    ) -> Reply<pb::ListIncidentsResponse> {
        at_home!(self.list_incidents(call), Read, |engine, request, memory| reads::list_incidents(
            &engine, request, &memory
        )
        .await?)
    }

    async fn list_topics(
        &self,
        call: Request<pb::ListTopicsRequest>,
    ) -> Reply<pb::ListTopicsResponse> {
        at_home!(self.list_topics(call), Read, |engine, request, memory| reads::list_topics(
            &engine, request, &memory
        )
        .await?)
    }

    async fn rename_topic(&self, call: Request<pb::RenameTopicRequest>) -> Reply<pb::Topic> {
        command!(self.rename_topic(call), RenameTopic, |done| done
            .reply
            .topic
            .and_then(|page| pb::ListTopicsResponse::from(*page).topics.pop())
            .unwrap_or_default())
    }

    type CreateBaselineStream = Outgoing<pb::BaselineProgress>;

    async fn create_baseline(
        &self,
        call: Request<Streaming<pb::CreateBaselineRequest>>,
    ) -> Reply<Self::CreateBaselineStream> {
        let (caller, requests) = Caller::of(call)?;
        let progress = streaming::create_baseline(self.clone(), caller, requests);
        Ok(Response::new(streaming::until_draining(progress, self.draining.clone())))
    }

    async fn list_baselines(
        &self,
        call: Request<pb::ListBaselinesRequest>,
    ) -> Reply<pb::ListBaselinesResponse> {
        let (caller, _) = Caller::of(call)?;
        let mut baselines = self.backend.list_baselines().await?;
        baselines.retain(|baseline| caller.grant.covers(&baseline.name));
        Ok(Response::new(pb::ListBaselinesResponse {
            baselines: baselines.into_iter().map(Into::into).collect(),
        }))
    }

    async fn delete_baseline(
        &self,
        call: Request<pb::DeleteBaselineRequest>,
    ) -> Reply<pb::DeleteBaselineResponse> {
        let (caller, request) = Caller::of(call)?;
        caller.grant.check(Right::Write, &request.baseline)?;
        self.backend.standalone("DeleteBaseline")?.delete_baseline(request.baseline).await?;
        Ok(Response::new(pb::DeleteBaselineResponse {}))
    }

    type BackupStreamStream = Outgoing<pb::BackupChunk>;

    async fn backup_stream(
        &self,
        call: Request<pb::BackupStreamRequest>,
    ) -> Reply<Self::BackupStreamStream> {
        let (caller, request) = Caller::of(call)?;
        // A backup holds the raw vectors, which no other read gives away.
        let chunks: Outgoing<_> = match self.home(&caller, Right::Write, &request.stream).await? {
            Home::Here(engine) => {
                let chunks = ReceiverStream::new(
                    engine.backup(&request.stream, caller.ticket.take()).await?,
                );
                Box::pin(chunks.map(|data| Ok(pb::BackupChunk { data: data.into() })))
            }
            Home::Elsewhere(mut client) => {
                Box::pin(client.backup_stream(caller.forward(request)).await?.into_inner())
            }
        };
        Ok(Response::new(chunks))
    }

    async fn restore_stream(
        &self,
        call: Request<Streaming<pb::RestoreStreamRequest>>,
    ) -> Reply<pb::StreamInfo> {
        let (caller, mut requests) = Caller::of(call)?;
        let engine = self.backend.standalone("RestoreStream")?;
        let first = requests.message().await?.unwrap_or_default();
        caller.grant.check(Right::Write, &first.stream)?;
        let rest =
            requests.map(|request| request.map(|request| request.data).map_err(io::Error::other));
        let file =
            SyncIoBridge::new(StreamReader::new(tokio_stream::once(Ok(first.data)).chain(rest)));
        let may_read = move |baseline: &str| caller.grant.check(Right::Read, baseline);
        Ok(Response::new(engine.restore(first.stream, first.replace, file, may_read).await?.into()))
    }
}
