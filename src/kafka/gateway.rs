//! The gRPC API on a worker. A change is written to the input topic like any other record, and is
//! answered once its results are committed.

use super::baselines::store_is_away;
use super::clients::{LARGEST_VALUE, Logged, PATIENCE};
use super::group::Member;
use super::reader::CALL_HEADER;
use super::routing::Router;
use super::worker::Worker;
use crate::api::{self, Answer, Done, Later, pb};
use crate::engine::telemetry::Series;
use crate::engine::{BaselineInfo, Context, Engine, ErrorKind::Unavailable, Origin, blocking};
use crate::score::Baseline;
use crate::server::backend::{Backend, Client, Home};
use crate::window::kept_text;
use futures_util::future::try_join_all;
use pb::command::Kind;
use prost::Message;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{FutureProducer, FutureRecord, Producer};
use std::sync::Arc;
use std::time::Duration;
use tonic::Status;
use tonic::metadata::MetadataMap;

pub struct Gateway {
    router: Router,
    producer: FutureProducer<Logged>,
}

fn unwritten(error: &KafkaError) -> Status {
    match error.rdkafka_error_code() {
        Some(RDKafkaErrorCode::MessageSizeTooLarge) => Status::resource_exhausted(
            "the request does not fit in a Kafka record; send less at a time",
        ),
        _ => Status::unavailable(format!("cannot write to the input topic: {error}")),
    }
}

/// Cuts a batch into requests that each fit in a record. A retry is cut alike, and each piece has a
/// producer of its own, so no point counts twice.
pub fn pieces(mut request: pb::IngestRequest) -> Vec<Kind> {
    let runs =
        api::fitting(std::mem::take(&mut request.points), LARGEST_VALUE).into_iter().enumerate();
    let piece = |(at, points)| {
        let mut piece = pb::IngestRequest { points, ..request.clone() };
        if let Some(producer) =
            piece.producer.as_mut().filter(|producer| at > 0 && !producer.id.is_empty())
        {
            producer.id = format!("{}/{at}", producer.id);
        }
        Kind::Ingest(piece)
    };
    runs.map(piece).collect()
}

/// Adds the answer of a later piece.
fn join(mut all: Done, next: Done) -> Done {
    all.reply.results.extend(next.reply.results);
    all.reply.is_duplicate &= next.reply.is_duplicate;
    all
}

/// Whether an ingest is sure to be accepted, so that the next may be written before its answer.
fn is_routine(request: &pb::IngestRequest, engine: &Engine) -> bool {
    let agrees = |stream: Arc<crate::engine::Stream>| {
        api::choices(request.options.clone())
            .is_ok_and(|given| stream.settings().check_agree(&given).is_ok())
    };
    let producer_bytes = request.producer.as_ref().map_or(0, |producer| producer.id.len());
    engine.stream(&request.stream).is_ok_and(agrees)
        && request.explain_neighbours == 0
        && producer_bytes < engine.context.limits.max_id_bytes / 2
        && request.points.iter().all(|point| !point.watch)
}

impl Gateway {
    pub fn new(worker: Arc<Worker>, member: Member, address: String) -> anyhow::Result<Self> {
        let defaults = [
            ("linger.ms", "0"),
            ("message.timeout.ms", "30000"),
            ("queue.buffering.max.kbytes", "131072"),
        ];
        let producer =
            worker.clients.create(&defaults, &[("enable.idempotence", "true")], Logged)?;
        Ok(Self { router: Router::new(worker, member, address), producer })
    }

    /// Queues a record behind those written before it, and returns the wait for the brokers.
    async fn write(&self, partition: i32, mut command: Kind, call: u128) -> Answer<Later<()>> {
        let key = std::mem::take(command.stream());
        let value = pb::Command { kind: Some(command) }.encode_to_vec();
        let headers = OwnedHeaders::new()
            .insert(Header { key: CALL_HEADER, value: Some(&call.to_le_bytes()) });
        let mut record = FutureRecord::to(&self.router.worker.args.input)
            .partition(partition)
            .key(&key)
            .payload(&value)
            .headers(headers);
        let delivery = loop {
            match self.producer.send_result(record) {
                Ok(delivery) => break delivery,
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => {
                    record = unsent
                }
                Err((error, _)) => return Err(unwritten(&error)),
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        };
        Ok(Box::pin(async {
            let delivered =
                delivery.await.map_err(|_| Status::unavailable("the worker is stopping"))?;
            delivered.map(drop).map_err(|(error, _)| unwritten(&error))
        }))
    }

    /// Asks the brokers, which also tells the producer of any partition that has been added.
    async fn count_partitions(&self) -> Answer<i32> {
        let (producer, topic) = (self.producer.clone(), self.router.worker.args.input.clone());
        let count = move || {
            let found = producer.client().fetch_metadata(Some(&topic), PATIENCE);
            let found = found.map_err(|error| {
                Unavailable.because(format!("cannot reach the brokers: {error}"))
            })?;
            Ok(found.topics().first().map_or(0, |topic| topic.partitions().len() as i32))
        };
        Ok(blocking(count).await?)
    }

    /// Returns once the brokers have the records, or a later request could overtake one that they refuse.
    async fn write_all(&self, mut command: Kind) -> Answer<Later<Done>> {
        let moved = || Status::unavailable("the stream's partition is changing hands");
        let local = self.router.local(command.stream()).await;
        let (partition, engine) =
            local.map_err(
                |status| if status.code() == tonic::Code::NotFound { moved() } else { status },
            )?;
        let (mut writes, mut answers) = (Vec::new(), Vec::new());
        if command.concerns_every_shard() && engine.stream(command.stream()).is_ok() {
            for other in
                (0..self.count_partitions().await?).filter(|&other| other != partition.number)
            {
                writes.push(self.write(other, command.clone(), rand::random()).await?);
            }
            try_join_all(writes.drain(..)).await?;
        }
        let (may_pipeline, commands) = match command {
            Kind::Ingest(mut request) => {
                engine.context.limits.check_batch(request.points.len())?;
                for point in &mut request.points {
                    let kept =
                        if self.context().limits.no_text { "" } else { kept_text(&point.text) };
                    point.text.truncate(kept.len());
                }
                (is_routine(&request, &engine), pieces(request))
            }
            Kind::Watch(mut request) => {
                // A probe keeps no text.
                request.probes.iter_mut().for_each(|probe| probe.text.clear());
                (false, vec![Kind::Watch(request)])
            }
            other => (false, vec![other]),
        };
        for command in commands {
            let call = rand::random();
            answers.push(partition.expect(call));
            writes.push(self.write(partition.number, command, call).await?);
        }
        try_join_all(writes).await?;
        let done = async move {
            let all = try_join_all(answers).await.map_err(|_| moved())?;
            all.into_iter().collect::<Answer<Vec<_>>>()?.into_iter().reduce(join).ok_or_else(moved)
        };
        Ok(if may_pipeline {
            Box::pin(done)
        } else {
            Box::pin(std::future::ready(Ok(done.await?)))
        })
    }
}

#[tonic::async_trait]
impl Backend for Gateway {
    fn context(&self) -> &Arc<Context> {
        &self.router.worker.context
    }

    fn engines(&self) -> Vec<Arc<Engine>> {
        self.router.worker.partitions().iter().filter_map(|partition| partition.engine()).collect()
    }

    async fn home(&self, stream: &str, caller: &MetadataMap) -> Answer<Home> {
        self.router.home(stream, caller).await
    }

    async fn others(&self, caller: &MetadataMap) -> Answer<Vec<Client>> {
        self.router.others(caller).await
    }

    async fn submit(&self, command: Kind, Origin { chain, .. }: Origin) -> Answer<Later<Done>> {
        chain.check()?;
        let done = self.write_all(command).await.inspect_err(|_| chain.break_off())?;
        Ok(Box::pin(async move { done.await.inspect_err(|_| chain.break_off()) }))
    }

    fn standalone(&self, call: &str) -> Answer<&Arc<Engine>> {
        Err(Status::unimplemented(format!(
            "a Kafka worker has no {call}: its state must follow from the input topic and the checkpoints"
        )))
    }

    async fn install_baseline(&self, name: String, baseline: Baseline) -> Answer<BaselineInfo> {
        self.router.worker.baselines.install(name, baseline).await
    }

    async fn list_baselines(&self) -> Answer<Vec<BaselineInfo>> {
        self.router.worker.baselines.refresh().await.map_err(store_is_away)?;
        Ok(self.context().baselines.list())
    }

    fn set_gauges(&self, series: &Series) {
        let partitions = self.router.worker.partitions();
        series.gauge(
            "kafka_assigned_partitions",
            "Input partitions of this worker.",
            &vec![],
            partitions.len() as f64,
        );
        for partition in partitions {
            let progress = partition.progress.lock().clone();
            progress.export(series, &vec![("partition", partition.number.to_string())]);
        }
    }
}
