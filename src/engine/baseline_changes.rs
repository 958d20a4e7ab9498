//! Receiving, building, storing and deleting baselines.

use super::baselines::{BaselineInfo, info};
use super::error::ErrorKind::{Conflict, DataLoss, Internal, Invalid, NotFound};
use super::error::Result;
use super::limits::{Limits, check_name};
use super::memory::Claim;
use super::settings::{Choices, Settings};
use super::{Context, Engine, blocking};
use crate::detector::{Growth, Shape};
use crate::index::Progress;
use crate::schema::{Age, baselines};
use crate::score::Baseline;
use crate::store::{DataDir, StoreError};
use crate::window::Offered;
use crate::{Options, Point};
use std::sync::Arc;

/// A baseline on its way in.
pub struct BaselineUpload {
    pub name: String,
    options: Options,
    total_points: Option<u64>,
    points: Vec<Point>,
    claim: Claim,
}

impl BaselineUpload {
    /// Of the `choices`, k and the metric count. With `total_points`, any other number builds nothing.
    pub fn begin(
        name: String,
        choices: &Choices,
        total_points: Option<u64>,
        context: &Context,
    ) -> Result<Self> {
        check_name("baseline", &name)?;
        let mut defaults = Settings::default();
        if let Ok((_, replaced)) = context.baselines.newest(&name) {
            (defaults.options.k, defaults.options.metric) = (replaced.k, replaced.metric);
        } else {
            let count = context.baselines.list().len() + 1;
            Limits::check_room("baselines", count, context.limits.max_streams, "max-streams")?;
        }
        let options = defaults.overlaid(choices)?.options;
        context.limits.check_shape(options.k, 0)?;
        Ok(Self { name, options, total_points, points: vec![], claim: Claim::new(&context.memory) })
    }

    pub fn add(&mut self, points: Vec<Offered>, context: &Context) -> Result<()> {
        let points = context.limits.screen_all(points, self.points.len())?;
        // As it came, as it is kept, and its links in the graph.
        let bytes = |point: &Point| {
            8 * point.vector.len()
                + 2 * Shape::default().with([point].into_iter()).largest_label
                + 1024
        };
        self.claim.grow(Growth { bytes: points.iter().map(bytes).sum(), turns_over: false })?;
        self.points.extend(points);
        Ok(())
    }

    /// Builds on threads of its own, so that no stream's work waits in line behind it.
    pub fn build(self, progress: &Progress) -> Result<Baseline> {
        let count = self.points.len() as u64;
        if let Some(total) = self.total_points.filter(|&total| total != count) {
            return Err(Invalid.because(format!("{total} points were announced, but {count} came")));
        }
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
        let pool = pool.map_err(|error| Internal.because(error.to_string()))?;
        Ok(pool.install(|| {
            Baseline::build(self.points, self.options.k, self.options.metric, progress)
        })?)
    }
}

impl Engine {
    pub(super) fn recover_baselines(&self, data: &DataDir) -> std::result::Result<(), StoreError> {
        for (name, generation) in data.baselines()? {
            let read = data.read_baseline(&name, generation, baselines::read).map_err(|error| {
                tracing::error!(baseline = name, "{error}");
                DataLoss.because(format!(
                    "{error}; restore the file, or load the baseline again with `abider baseline`"
                ))
            });
            if let Ok((baseline, Age::Outdated)) = &read
                && let Err(error) =
                    data.write_baseline(&name, generation, |out| baselines::write(baseline, out))
            {
                tracing::warn!(baseline = name, "keeping the old file, for want of {error}");
            }
            self.context.baselines.insert(
                &name,
                generation,
                read.map(|(baseline, _)| baseline.into()),
            );
        }
        Ok(())
    }

    fn bound_to(&self, baseline: &str) -> Vec<(String, Options)> {
        let settings = self
            .streams()
            .into_iter()
            .map(|stream| (stream.shared.name.clone(), stream.settings()));
        let bound = settings.filter(|(_, settings)| settings.baseline.as_deref() == Some(baseline));
        bound.map(|(name, settings)| (name, settings.options)).collect()
    }

    /// Puts a baseline in use. Each stream bound to the name takes it up before its next command.
    pub async fn install_baseline(
        self: &Arc<Self>,
        name: String,
        baseline: Baseline,
    ) -> Result<BaselineInfo> {
        let engine = self.clone();
        blocking(move || {
            let _changing = engine.changing.blocking_lock();
            for (stream, options) in engine.bound_to(&name) {
                let unfit = |why| {
                    Conflict.because(format!("the stream {stream:?} uses this baseline: {why}"))
                };
                baseline.accepts(&options).map_err(unfit)?;
            }
            let generation =
                engine.context.baselines.newest_generation(&name).map_or(1, |last| last + 1);
            let written = engine.context.data.iter().try_for_each(|data| {
                data.write_baseline(&name, generation, |out| baselines::write(&baseline, out))
            });
            written?;
            let info = info(&name, generation, &baseline);
            engine.context.baselines.insert(&name, generation, Ok(Arc::new(baseline)));
            Ok(info)
        })
        .await
    }

    pub async fn delete_baseline(self: &Arc<Self>, name: String) -> Result<()> {
        check_name("baseline", &name)?;
        let engine = self.clone();
        blocking(move || {
            let _changing = engine.changing.blocking_lock();
            if let Some((stream, _)) = engine.bound_to(&name).first() {
                return Err(Conflict.because(format!("the stream {stream:?} uses this baseline")));
            }
            let generations = engine.context.baselines.remove(&name);
            if generations.is_empty() {
                return Err(NotFound
                    .because(format!("there is no baseline {}", crate::excerpt::quoted(&name))));
            }
            let Some(data) = &engine.context.data else { return Ok(()) };
            let deleted = generations
                .into_iter()
                .try_for_each(|generation| data.delete_baseline(&name, generation));
            Ok(deleted?)
        })
        .await
    }

    pub(super) fn drop_unused_baselines(&self) {
        // What a stopped stream's files refer to is unknown.
        let all_run = self.streams().iter().all(|stream| stream.shared.check_running().is_ok());
        let Ok(_changing) = self.changing.try_lock() else { return };
        if all_run {
            for (name, generation) in self.context.baselines.drop_unused() {
                if let Some(Err(error)) =
                    self.context.data.as_ref().map(|data| data.delete_baseline(&name, generation))
                {
                    tracing::warn!(baseline = name, "cannot remove {error}");
                }
            }
        }
    }
}
