//! A baseline's file.

use super::files::{self, Age, decode_derived, put_derived, skip};
use super::points::{
    put_options, put_points, put_vectors, read_options, read_points, read_vectors,
};
use crate::Options;
use crate::index::{Graph, Progress, Searchable};
use crate::score::{Baseline, SCORE_REVISION, SavedBaseline};
use crate::store::{BASELINE, Unreadable, sections};
use std::io::{self, Read, Write};

pub fn write(baseline: &Baseline, out: &mut dyn Write) -> io::Result<()> {
    let (k, metric, dimension) = (baseline.k, baseline.metric, Some(baseline.dimension()));
    sections::write(out, BASELINE, |out| {
        put_options(out, &Options { k, metric, dimension, ..Options::default() })?;
        put_vectors(out, baseline.index().vectors().pages().clone())?;
        put_points(out, (0..).zip(baseline.points().iter().cloned()))?;
        put_derived(out, "graph", Graph::REVISION, baseline.index().graph())?;
        put_derived(out, "calibration", SCORE_REVISION, baseline.calibration())
    })
}

/// Builds again whatever another revision has derived.
pub fn read(input: &mut dyn Read) -> Result<(Baseline, Age), Unreadable> {
    let mut saved = SavedBaseline::default();
    let age = files::read(input, BASELINE, &mut |section| {
        let body = section.body;
        match (section.name, section.revision) {
            ("options", None) => (saved.options, saved.vectors) = read_options(body)?,
            ("vectors", None) => read_vectors(body, &mut saved.vectors)?,
            ("points", None) => saved.points.extend(read_points(body)?.map(|(_, point)| point)),
            ("graph", Some(Graph::REVISION)) => saved.graph = decode_derived(body)?,
            ("calibration", Some(SCORE_REVISION)) => saved.calibration = decode_derived(body)?,
            _ => skip(section)?,
        }
        Ok(())
    })?;
    let age =
        if saved.graph.is_some() && saved.calibration.is_some() { age } else { Age::Outdated };
    Ok((Baseline::restore(saved, &Progress::default()).map_err(Unreadable::damaged)?, age))
}
