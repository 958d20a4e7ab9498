//! Keeps an assigned partition at work until it is given up.

use super::partition::{Halt, Partition};
use super::pipeline;
use super::worker::Worker;
use crate::store::StoreError;
use anyhow::anyhow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

/// A stopped partition looks this often for whether its cause has been mended.
const HALT_PAUSE: Duration = Duration::from_secs(30);

pub fn start(worker: Arc<Worker>, number: i32) -> std::io::Result<Arc<Partition>> {
    let partition = Arc::new(Partition::new(number));
    let own = partition.clone();
    let thread =
        std::thread::Builder::new().name("partition".into()).spawn(move || run(&worker, &own))?;
    *partition.thread.lock() = Some(thread);
    Ok(partition)
}

/// Whatever goes wrong, the state is dropped and restored from what has been committed.
fn run(worker: &Arc<Worker>, partition: &Arc<Partition>) {
    let _in_runtime = worker.runtime.enter();
    while !partition.revoked.is_cancelled() {
        let scored = catch_unwind(AssertUnwindSafe(|| pipeline::run(worker, partition)));
        partition.publish(None);
        match scored.unwrap_or_else(|_| Err(anyhow!("an internal error"))) {
            Ok(()) => {}
            // A baseline that is missing or damaged stays so.
            Err(error) if error.is::<Halt>() || error.is::<StoreError>() => {
                tracing::error!(
                    topic = worker.args.input,
                    partition = partition.number,
                    "the partition has stopped: {error}"
                );
                partition.progress.lock().halted = Some(error.to_string());
                partition.sleep(HALT_PAUSE);
            }
            Err(error) => drop(partition.pause_after(&error)),
        }
    }
}
