//! The detector against brute force, against itself, and against streams with known changes.

mod alerts;
mod bad_input;
mod canaries;
mod determinism;
mod erasure;
mod figures;
mod findings;
mod lasting;
mod measures;
mod neighbours;
mod odd_data;
mod revisions;
mod rhythms;
mod service;
mod shifts;
mod silence;
mod topics;
mod traffic;
mod watching;

use super::Detector;
use super::revisions::Revisions;
use super::snapshot::Snapshot;
use crate::changes::FindingKind;
use crate::findings::{Ending, Finding};
use crate::index::Searchable;
use crate::schema::streams::Saved;
use crate::score::{Baseline, DriftKind, Incident, Outcome};
use crate::synthetic::{Random, Topics};
use crate::watch::{Target, WatchedPoint};
use crate::window::{Clock, Point};
use crate::{Error, Rejection};
use crate::{Options, Scorer};

fn detector(change: impl FnOnce(&mut Options)) -> Detector {
    let mut options = Options::default();
    change(&mut options);
    Detector::new(options).unwrap()
}

fn feed(detector: &mut Detector, vectors: impl IntoIterator<Item = Vec<f32>>) -> Vec<Outcome> {
    let results = detector.ingest(vectors.into_iter().map(Point::from).collect());
    results.into_iter().map(Result::unwrap).collect()
}

fn saved(detector: &Detector) -> Vec<u8> {
    let mut bytes = Vec::new();
    Saved { detector: detector.snapshot(), ..Saved::default() }.write(&mut bytes).unwrap();
    bytes
}

fn reload(detector: &Detector) -> Detector {
    Detector::restore(Saved::read(&mut &saved(detector)[..]).unwrap().0.detector, false).unwrap()
}

fn flagged_share(outcomes: &[Outcome]) -> f64 {
    let flags: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.anomaly).collect();
    flags.iter().filter(|&&flag| flag).count() as f64 / flags.len() as f64
}

/// An endless stream on twenty topics.
fn topical(dimension: usize, seed: u64) -> impl Iterator<Item = Vec<f32>> {
    let mut random = Random::new(seed);
    let topics = Topics::new(20, dimension, &mut random);
    std::iter::repeat_with(move || topics.point(random.below(20), &mut random))
}

/// ABID, RABID and E[C] from their definitions, in f64. `others` are oldest first, and copies count once.
fn brute_force<'a>(
    point: &[f32],
    others: impl Iterator<Item = &'a Vec<f32>>,
    k: usize,
) -> Option<[f64; 3]> {
    let distance_sq = |other: &Vec<f32>| crate::simd::kernels().squared_distance(other, point);
    let mut nearest: Vec<&Vec<f32>> = Vec::new();
    for other in others.filter(|other| distance_sq(other) > 0.0) {
        if !nearest.contains(&other) {
            nearest.push(other);
        }
    }
    nearest.sort_by_cached_key(|other| distance_sq(other).to_bits());
    let offset = |other: &&Vec<f32>| {
        other.iter().zip(point).map(|(&a, &b)| f64::from(a) - f64::from(b)).collect()
    };
    let offsets: Vec<Vec<f64>> = nearest.get(..k)?.iter().map(offset).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut s1, mut s2) = (0.0, 0.0);
    for (i, a) in offsets.iter().enumerate() {
        for b in &offsets[..i] {
            let cosine = dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
            (s1, s2) = (s1 + 2.0 * cosine, s2 + 2.0 * cosine * cosine);
        }
    }
    let k = k as f64;
    Some([k * k / (k + s2), k.min(k * (k - 1.0) / s2), s1 / (k * (k - 1.0))])
}

#[track_caller]
fn assert_close(
    found: Option<crate::Estimates>,
    expected: [f64; 3],
    context: impl std::fmt::Debug,
) {
    let found = found.map(|each| [each.abid, each.rabid, each.mean_cosine]).unwrap();
    let is_close =
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-4 * b.abs().max(1.0));
    assert!(is_close, "{context:?}: {found:?}, not {expected:?}");
}
