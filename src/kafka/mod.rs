//! How does one machine become many? Workers in a Kafka consumer group.
//!
//! The group only deals out partitions. Each partition then has its own reader, its own streams and
//! its own transactional producer, whose id fences out the partition's earlier owner. A partition's
//! state is a function of its records and its [`rules`], so any worker can rebuild it.

mod args;
mod assignment;
mod baselines;
mod checkpoints;
mod clients;
mod commit;
mod gaps;
mod gateway;
mod group;
mod inbound;
mod objects;
mod outbound;
mod partition;
mod pipeline;
mod progress;
mod reader;
mod restore;
mod routing;
mod rules;
mod schedule;
mod shard;
#[cfg(test)]
mod tests;
mod worker;

pub use args::Args;

use crate::engine::Context;
use crate::server::{DEFAULT_GRPC, DEFAULT_HTTP, ListenArgs, Ports};
use anyhow::Result;
use parking_lot::RwLock;
use std::sync::Arc;
use tokio_util::sync::CancellationToken;
use worker::Worker;

pub async fn run(args: Args, draining: CancellationToken) -> Result<()> {
    args.check()?;
    // The S3 client takes the process's default, and there is none until one is set.
    #[allow(deprecated, reason = "the other provider needs a long C build")]
    let _ = tokio_rustls::rustls::crypto::ring::default_provider().install_default();
    let clients = clients::Clients::new(&args)?;
    let objects = objects::Objects::open(&args.checkpoints, &args.group)?;
    let ports =
        bind(&args.listen).await?.allowing(args.alerts.public_host()?).embedding(&args.embedding);
    let address = args.address_for_peers(ports.addresses()?.0)?;
    let context = Arc::new(Context::new(args.limits.clone())?);
    let worker = Arc::new(Worker {
        baselines: baselines::StoredBaselines::new(objects.clone(), context.clone()),
        partitions: RwLock::default(),
        webhook: args.alerts.webhook(ports.page()?)?,
        runtime: tokio::runtime::Handle::current(),
        args,
        clients,
        objects,
        context,
    });
    let member = group::Member::join(worker.clone(), &address)?;
    let gateway = gateway::Gateway::new(worker.clone(), member.clone(), address)?;
    let refreshing = worker.clone();
    tokio::spawn(async move { refreshing.baselines.keep_fresh().await });

    let (leaving, half) = (CancellationToken::new(), worker.args.shutdown_timeout / 2);
    let membership = tokio::task::spawn_blocking({
        let leaving = leaving.clone();
        move || member.serve(&leaving)
    });
    tokio::select! {
        result = ports.serve(Arc::new(gateway), async { Ok(()) }, draining.clone()) => result?,
        () = async { draining.cancelled().await; tokio::time::sleep(half).await } => {}
    }
    leaving.cancel();
    if tokio::time::timeout(half, membership).await.is_err() {
        tracing::warn!("no time for the last checkpoints; the next owner replays the records");
    }
    tracing::info!("stopped");
    Ok(())
}

/// Workers often share a machine, so one that finds a default port taken moves to a free one.
async fn bind(listen: &ListenArgs) -> Result<Ports> {
    let free = |address: &String, default| match address == default {
        true => "127.0.0.1:0".into(),
        false => address.clone(),
    };
    let (grpc, http) = (free(&listen.grpc, DEFAULT_GRPC), free(&listen.http, DEFAULT_HTTP));
    match listen.bind().await {
        Ok(ports) => Ok(ports),
        Err(_) => ListenArgs { grpc, http, ..listen.clone() }.bind().await,
    }
}
