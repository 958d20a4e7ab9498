//! The loaded baselines. A replaced generation stays while any stream's files still refer to it.

use super::error::ErrorKind::NotFound;
use super::error::Result;
use super::memory::{Claim, Memory};
use crate::Metric;
use crate::compat::release_1::BaselineCalibration;
use crate::excerpt::quoted;
use crate::schema::release_1::calibrate;
use crate::score::Baseline;
use parking_lot::{Mutex, RwLock};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A generation that could not be read keeps its place, with the reason.
type Generations = BTreeMap<u64, Result<Arc<Baseline>>>;

#[derive(Default)]
pub struct Baselines {
    by_name: RwLock<BTreeMap<String, Generations>>,
    claim: Option<Claim>,
    /// By name and generation. Made when a command of release 1 is first replayed against one.
    of_release_1: Mutex<BTreeMap<(String, u64), Arc<BaselineCalibration>>>,
}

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
        Self { claim: Some(Claim::new(memory)), ..Self::default() }
    }

    fn change<T>(&self, change: impl FnOnce(&mut BTreeMap<String, Generations>) -> T) -> T {
        let mut all = self.by_name.write();
        let result = change(&mut all);
        let loaded = all.values().flat_map(Generations::values).flatten();
        self.claim
            .as_ref()
            .inspect(|claim| claim.set(loaded.map(|baseline| baseline.bytes()).sum()));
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
        self.by_name.read().get(name)?.keys().next_back().copied()
    }

    pub fn newest(&self, name: &str) -> Result<(u64, Arc<Baseline>)> {
        let missing = || {
            NotFound.because(format!(
                "there is no baseline {}; load it with `abider baseline`",
                quoted(name)
            ))
        };
        let generation = self.newest_generation(name).ok_or_else(missing)?;
        Ok((generation, self.get(name, generation)?))
    }

    pub fn get(&self, name: &str, generation: u64) -> Result<Arc<Baseline>> {
        let found = self.by_name.read().get(name).and_then(|all| all.get(&generation)).cloned();
        let missing = || {
            NotFound.because(format!(
                "generation {generation} of the baseline {} is missing",
                quoted(name)
            ))
        };
        found.ok_or_else(missing)?
    }

    pub fn for_release_1(
        &self,
        key: &(String, u64),
    ) -> Option<(Arc<Baseline>, Arc<BaselineCalibration>)> {
        let (baseline, mut known) = (self.get(&key.0, key.1).ok()?, self.of_release_1.lock());
        let calibration = known.entry(key.clone()).or_insert_with(|| calibrate(&baseline).into());
        Some((baseline, calibration.clone()))
    }

    pub fn list(&self) -> Vec<BaselineInfo> {
        let newest = |(name, all): (&String, &Generations)| {
            let (generation, baseline) = all.last_key_value()?;
            Some(info(name, *generation, baseline.as_ref().ok()?))
        };
        self.by_name.read().iter().filter_map(newest).collect()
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
