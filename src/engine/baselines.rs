//! The loaded baselines. A replaced generation stays while any stream's files still refer to it.

use super::error::ErrorKind::NotFound;
use super::error::Result;
use super::memory::{Claim, Memory};
use crate::Metric;
use crate::detector::Baseline;
use parking_lot::RwLock;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A generation that could not be read keeps its place, with the reason.
type Generations = BTreeMap<u64, Result<Arc<Baseline>>>;

#[derive(Default)]
pub struct Baselines(RwLock<BTreeMap<String, Generations>>, Option<Claim>);

#[derive(Clone, Debug)]
pub struct BaselineInfo {
    pub name: String,
    pub generation: u64,
    pub points: u64,
    pub dimension: usize,
    pub k: usize,
    pub metric: Metric,
}

pub fn info(name: &str, generation: u64, baseline: &Baseline) -> BaselineInfo {
    let Baseline { k, metric, .. } = *baseline;
    BaselineInfo {
        name: name.into(),
        generation,
        points: baseline.len(),
        dimension: baseline.dimension(),
        k,
        metric,
    }
}

impl Baselines {
    pub fn counted_in(memory: &Arc<Memory>) -> Self {
        Self(RwLock::default(), Some(Claim::new(memory)))
    }

    fn change<T>(&self, change: impl FnOnce(&mut BTreeMap<String, Generations>) -> T) -> T {
        let mut all = self.0.write();
        let result = change(&mut all);
        let loaded = all.values().flat_map(Generations::values).flatten();
        self.1.as_ref().inspect(|claim| claim.set(loaded.map(|baseline| baseline.bytes()).sum()));
        result
    }

    pub fn insert(&self, name: &str, generation: u64, baseline: Result<Arc<Baseline>>) {
        self.change(|all| all.entry(name.into()).or_default().insert(generation, baseline));
    }

    /// Makes this the name's only generation.
    #[cfg(feature = "kafka")]
    pub fn replace(&self, name: &str, generation: u64, baseline: Arc<Baseline>) {
        self.change(|all| all.insert(name.into(), [(generation, Ok(baseline))].into()));
    }

    pub fn newest_generation(&self, name: &str) -> Option<u64> {
        self.0.read().get(name)?.keys().next_back().copied()
    }

    pub fn newest(&self, name: &str) -> Result<(u64, Arc<Baseline>)> {
        let missing = || {
            NotFound
                .because(format!("there is no baseline {name:?}; load it with `abider baseline`"))
        };
        let generation = self.newest_generation(name).ok_or_else(missing)?;
        Ok((generation, self.get(name, generation)?))
    }

    pub fn get(&self, name: &str, generation: u64) -> Result<Arc<Baseline>> {
        let found = self.0.read().get(name).and_then(|all| all.get(&generation)).cloned();
        let missing = || {
            NotFound.because(format!("generation {generation} of the baseline {name:?} is missing"))
        };
        found.ok_or_else(missing)?
    }

    pub fn list(&self) -> Vec<BaselineInfo> {
        let newest = |(name, all): (&String, &Generations)| {
            let (generation, baseline) = all.last_key_value()?;
            Some(info(name, *generation, baseline.as_ref().ok()?))
        };
        self.0.read().iter().filter_map(newest).collect()
    }

    /// Returns the generations that there were.
    pub fn remove(&self, name: &str) -> Vec<u64> {
        self.change(|all| all.remove(name)).unwrap_or_default().into_keys().collect()
    }

    /// Drops and returns the replaced generations that nothing else holds.
    pub fn drop_unused(&self) -> Vec<(String, u64)> {
        let mut dropped = Vec::new();
        self.change(|names| {
            for (name, all) in names {
                let newest = all.keys().next_back().copied();
                all.retain(|&generation, baseline| {
                    let is_held =
                        baseline.as_ref().is_ok_and(|baseline| Arc::strong_count(baseline) > 1);
                    let is_kept = is_held || Some(generation) == newest;
                    dropped.extend((!is_kept).then(|| (name.clone(), generation)));
                    is_kept
                });
            }
        });
        dropped
    }
}
