//! Finds the worker that holds a stream.
//!
//! Producers choose partitions in different ways, so a stream is looked for where it is. Only a new
//! one goes where its name says.

use super::group::Member;
use super::partition::Partition;
use super::worker::Worker;
use crate::api::{Answer, pb};
use crate::engine::{Engine, ErrorKind::Unavailable, blocking};
use crate::server::backend::{Client, Home};
use crate::server::service::{FORWARDED, forwarded};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

/// How long a call waits for a rebalance or a restore.
const PATIENCE: Duration = Duration::from_secs(30);
const FRESH: Duration = Duration::from_secs(2);
const PROBE_PATIENCE: Duration = Duration::from_secs(3);

pub struct Router {
    pub worker: Arc<Worker>,
    member: Member,
    address: String,
    owners: tokio::sync::Mutex<Option<(Instant, Arc<[String]>)>>,
    /// Outlives `owners`, so that the local streams are served while the brokers are away.
    partition_count: Mutex<Option<usize>>,
    peers: Mutex<HashMap<String, Client>>,
}

/// The partition that Java's producer, and librdkafka's `murmur2` partitioner, choose for a key.
fn partition_for(key: &str, partitions: usize) -> usize {
    (murmur2::murmur2(key.as_bytes(), murmur2::KAFKA_SEED) & 0x7fff_ffff) as usize % partitions
}

impl Router {
    pub fn new(worker: Arc<Worker>, member: Member, address: String) -> Self {
        let (owners, partition_count, peers) = Default::default();
        Self { worker, member, address, owners, partition_count, peers }
    }

    async fn owners(&self) -> Answer<Arc<[String]>> {
        let mut known = self.owners.lock().await;
        if let Some((_, owners)) = known.as_ref().filter(|(at, _)| at.elapsed() < FRESH) {
            return Ok(owners.clone());
        }
        let member = self.member.clone();
        let owners =
            blocking(move || member.owners().map_err(|why| Unavailable.because(why))).await?;
        *self.partition_count.lock() = Some(owners.len());
        self.peers.lock().retain(|address, _| owners.contains(address));
        Ok(known.insert((Instant::now(), owners.into())).1.clone())
    }

    async fn partition_count(&self) -> Answer<usize> {
        let known = *self.partition_count.lock();
        match known {
            Some(count) => Ok(count),
            None => Ok(self.owners().await?.len()),
        }
    }

    fn peer(&self, address: &str) -> Answer<Client> {
        if let Some(client) = self.peers.lock().get(address) {
            return Ok(client.clone());
        }
        let (args, listen) = (&self.worker.args, &self.worker.args.listen);
        let scheme = if listen.tls_cert.is_some() { "https" } else { "http" };
        let identity = listen
            .tls_cert
            .as_ref()
            .zip(listen.tls_key.as_ref())
            .filter(|_| listen.tls_client_ca.is_some());
        let authority = args.peer_ca.as_ref().or(listen.tls_client_ca.as_ref());
        let endpoint = crate::api::endpoint(&format!("{scheme}://{address}"), authority, identity);
        let channel =
            endpoint.map_err(|error| Status::internal(format!("{error:#}")))?.connect_lazy();
        let client = Client::new(channel).max_decoding_message_size(usize::MAX);
        self.peers.lock().insert(address.into(), client.clone());
        Ok(client)
    }

    /// Repeats an attempt for as long as a change of owners may take.
    async fn patiently<T, F: Future<Output = Answer<T>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Answer<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match attempt().await {
                Err(status) if status.code() == Code::Unavailable && Instant::now() < deadline => {
                    *self.owners.lock().await = None;
                    tokio::time::sleep(Duration::from_millis(250)).await;
                }
                result => return result,
            }
        }
    }

    /// The local partition that holds the stream, or else the one that would get it.
    pub async fn local(&self, stream: &str) -> Answer<(Arc<Partition>, Arc<Engine>)> {
        let usual = partition_for(stream, self.partition_count().await?) as i32;
        let mut partitions = self.worker.partitions();
        partitions.sort_by_key(|partition| partition.number != usual);
        let mut vacant = None;
        for partition in partitions {
            let (number, halted) = (partition.number, partition.progress.lock().halted.clone());
            match (partition.engine(), halted) {
                (Some(engine), _) if engine.stream(stream).is_ok() => {
                    return Ok((partition, engine));
                }
                (Some(engine), _) if number == usual => vacant = Some((partition, engine)),
                (None, Some(why)) if number == usual => {
                    return Err(Status::failed_precondition(format!(
                        "partition {number} has stopped: {why}"
                    )));
                }
                (None, None) => {
                    return Err(Status::unavailable(format!(
                        "partition {number} is being restored"
                    )));
                }
                _ => {}
            }
        }
        vacant.ok_or_else(|| {
            Status::not_found(format!("there is no stream {}", crate::excerpt::quoted(stream)))
        })
    }

    pub async fn home(&self, stream: &str, caller: &MetadataMap) -> Answer<Home> {
        if caller.contains_key(FORWARDED) {
            return Ok(Home::Here(self.local(stream).await?.1));
        }
        self.patiently(|| self.find(stream, caller)).await
    }

    /// Every worker asks the others in the same order, so all choose the same shard of a stream.
    async fn find(&self, stream: &str, caller: &MetadataMap) -> Answer<Home> {
        let usual = partition_for(stream, self.partition_count().await?);
        let here = self
            .worker
            .partitions
            .read()
            .get(&(usual as i32))
            .and_then(|partition| partition.engine());
        if let Some(engine) = here.filter(|engine| engine.stream(stream).is_ok()) {
            return Ok(Home::Here(engine));
        }
        let owners = self.owners().await?;
        let usual = &owners[partition_for(stream, owners.len())];
        let mut asked = Vec::new();
        for address in [usual].into_iter().chain(owners.iter()) {
            if !asked.contains(&address) {
                asked.push(address);
                match self.ask(address, stream, caller).await {
                    Err(status) if status.code() == Code::NotFound => {}
                    found => return found,
                }
            }
        }
        if *usual != self.address {
            return self.peer(usual).map(Home::Elsewhere);
        }
        let moved = |_| Status::unavailable("the partitions are being assigned");
        Ok(Home::Here(self.local(stream).await.map_err(moved)?.1))
    }

    async fn ask(&self, address: &str, stream: &str, caller: &MetadataMap) -> Answer<Home> {
        if address == self.address {
            let (_, engine) = self.local(stream).await?;
            return Ok(engine.stream(stream).map(|_| Home::Here(engine))?);
        }
        let (mut peer, request) =
            (self.peer(address)?, pb::DescribeStreamRequest { stream: stream.into() });
        let away = |why: &str| {
            Status::unavailable(format!("the worker at {address} does not answer: {why}"))
        };
        match tokio::time::timeout(PROBE_PATIENCE, peer.describe_stream(forwarded(caller, request)))
            .await
        {
            Err(_) => Err(away("it took too long")),
            Ok(Err(status)) if std::error::Error::source(&status).is_some() => {
                Err(away(status.message()))
            }
            Ok(described) => described.map(|_| Home::Elsewhere(peer)),
        }
    }

    /// Every other worker with partitions.
    pub async fn others(&self, caller: &MetadataMap) -> Answer<Vec<Client>> {
        if caller.contains_key(FORWARDED) {
            return Ok(Vec::new());
        }
        let mut addresses = self.patiently(|| self.owners()).await?.to_vec();
        addresses.sort();
        addresses.dedup();
        addresses
            .iter()
            .filter(|&address| *address != self.address)
            .map(|address| self.peer(address))
            .collect()
    }
}
