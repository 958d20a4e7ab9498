//! Format 1, read as sections and entries of today's format.
#![allow(clippy::needless_update, reason = "the stored messages gain fields")]

use super::input::Input;
use super::replay::calibration::{Calibration, Model, needed_for};
use super::replay::drift;
use super::replay::landmarks::Landmarks;
use super::replay::stream::{Derived, SCORERS};
use super::types;
use crate::store::sections::{Section, Visit};
use crate::store::{BASELINE, CHECKPOINT, Kind, Unreadable};
use crate::stored::{self, entry, watch};
use bytes::Bytes;
use prost::Message;
use serde::Serialize;
use std::collections::BTreeMap;
use std::io::Read;

/// That of its log entries and its derived sections.
pub const REVISION: u32 = 1;
/// The section that [`super::Stream::resume`] takes.
pub const DERIVED: &str = "release-1";

type Done = Result<(), Unreadable>;

fn name(names: &[&str], position: u32) -> Result<String, Unreadable> {
    names.get(position as usize).map(|&name| name.into()).ok_or_else(Unreadable::cut_short)
}

fn put(visit: Visit, name: &str, facts: impl Message) -> Done {
    visit(Section::facts(name, &facts.encode_to_vec()))
}

fn put_derived(visit: Visit, name: &str, state: impl Serialize) -> Done {
    let body = &postcard::to_stdvec(&state).map_err(Unreadable::damaged)?;
    visit(Section { name, revision: Some(REVISION), body })
}

/// Reads what follows a file's preamble.
pub fn read(bytes: &mut dyn Read, kind: Kind, visit: Visit) -> Done {
    let mut input = Input::new(bytes, kind);
    match kind {
        BASELINE => baseline(&mut input, visit)?,
        CHECKPOINT => checkpoint(&mut input, visit)?,
        _ => stream(&mut input, visit)?,
    }
    input.finish()
}

fn checkpoint(input: &mut Input, visit: Visit) -> Done {
    let (offset, records, _fingerprint): (i64, u64, u64) = input.take()?;
    let rules = serde_json::to_vec(&input.take::<BTreeMap<i64, types::Rules>>()?);
    put(
        visit,
        "partition",
        stored::Partition { offset, records, rules: rules.map_err(Unreadable::damaged)?.into() },
    )?;
    (0..input.take::<u64>()?).try_for_each(|_| {
        visit(Section::facts("stream", input.take::<String>()?.as_bytes()))?;
        stream(input, visit)
    })
}

fn baseline(input: &mut Input, visit: Visit) -> Done {
    let (k, metric, dimension, _page_shift): (u64, u32, u64, u32) = input.take()?;
    let (metric, scorer) = (name(&types::METRICS, metric)?, name(&SCORERS, 0)?);
    put(
        visit,
        "options",
        stored::Options { k, metric, scorer, dimension: Some(dimension), ..Default::default() },
    )?;
    input.each(|page: Bytes| visit(Section::facts("vectors", &page)))?;
    let (mut rows, mut slot) = (Vec::new(), 0);
    input.each(|lives: types::Lives| {
        rows.extend(lives.iter().map(|&(number, _)| (number, slot)));
        slot += 1;
        Ok(())
    })?;
    rows.sort_unstable();
    let (_free_slots, graph): (Vec<u32>, types::Graph) = input.take()?;
    put_derived(visit, "graph", graph)?;
    let mut rows = rows.into_iter();
    input.each(|(id, tags)| {
        let (number, row) = rows.next().ok_or_else(Unreadable::cut_short)?;
        put(
            visit,
            "points",
            stored::Points {
                points: vec![stored::Point { number, row, id, tags, ..Default::default() }],
            },
        )
    })?;
    input.take::<(Landmarks, Vec<Model>, Vec<f32>)>().map(drop)
}

fn stream(input: &mut Input, visit: Visit) -> Done {
    let options: types::Options = input.take()?;
    put(visit, "options", stored_options(&options)?)?;
    let (_exact, _dimension, _page_shift): (bool, u64, u32) = input.take()?;
    input.each(|page: Bytes| visit(Section::facts("vectors", &page)))?;
    input.each(|_: types::Lives| Ok(()))?;
    let index = input.take()?;
    input.each(|types::Record { number, slot: row, timestamp_ms, label }| {
        let (id, tags) = label.unwrap_or_default();
        let point = stored::Point { number, row, id, timestamp_ms, tags, ..Default::default() };
        put(visit, "points", stored::Points { points: vec![point] })
    })?;
    let (_keeps_ages, landmarks, calibration): (bool, Landmarks, Calibration) = input.take()?;
    let (drift, recent, older): (types::Drift, Vec<types::Incident>, Vec<types::Incident>) =
        input.take()?;
    input.each(|(position, id, anchor)| {
        let anchor = Some(match anchor {
            types::Anchor::Pinned(vector) => watch::Anchor::Vector(vector),
            types::Anchor::Stored(slot) => watch::Anchor::Row(slot),
        });
        put(
            visit,
            "watches",
            stored::Watches {
                watches: vec![stored::Watch { position, id, anchor, standing: None }],
            },
        )
    })?;
    let (watches_added, latest): (u64, Vec<(u64, u32)>) = input.take()?;
    let [accepted, anomalies, horizon, next_upkeep]: [u64; 4] = input.take()?;
    input.each(|types::Producer { id, last_sequence, last_heard, answers }| {
        let answers =
            answers.into_iter().map(|(sequence, answer)| stored::KeptAnswer { sequence, answer });
        put(
            visit,
            "producer",
            stored::Producer { id, last_sequence, last_heard, answers: answers.collect() },
        )
    })?;
    let (_batches, _answer_bytes, baseline): (u64, u64, Option<(String, u64)>) = input.take()?;

    let is_warm = calibration
        .model
        .as_ref()
        .is_some_and(|model| model.scores.len() >= needed_for(options.alpha));
    let (baseline, baseline_generation) = baseline.unwrap_or_default();
    let standing = stored::Standing {
        accepted,
        watches_added,
        is_warm,
        baseline,
        baseline_generation,
        ..Default::default()
    };
    put(visit, "standing", standing)?;
    put(visit, "announced", announced(anomalies, &drift, older.into_iter().chain(recent))?)?;
    let derived =
        Derived { index, landmarks, calibration, drift: drift.tests, latest, horizon, next_upkeep };
    put_derived(visit, DERIVED, derived)
}

fn stored_options(options: &types::Options) -> Result<stored::Options, Unreadable> {
    let types::Options { k, window, max_age_ms, delay, alpha, exact, watch_all, dimension, .. } =
        *options;
    let (metric, scorer) =
        (name(&types::METRICS, options.metric)?, name(&SCORERS, options.scorer)?);
    let estimators = options.estimators.iter().map(|&each| name(&types::ESTIMATORS, each));
    let estimators = estimators.collect::<Result<_, _>>()?;
    Ok(stored::Options {
        k,
        metric,
        window,
        max_age_ms,
        delay,
        alpha,
        scorer,
        exact,
        watch_all,
        estimators,
        dimension,
        ..Default::default()
    })
}

fn announced(
    anomalies: u64,
    drift: &types::Drift,
    incidents: impl Iterator<Item = types::Incident>,
) -> Result<stored::Announced, Unreadable> {
    let incidents: Vec<_> = incidents.map(incident).collect();
    let event = |&(kind, active, number, timestamp_ms)| {
        name(&drift::KINDS, kind).map(|kind| stored::DriftEvent {
            kind,
            active,
            number,
            timestamp_ms,
        })
    };
    let drifting = drift::KINDS.iter().zip(drift.tests).filter(|(_, test)| test.active);
    Ok(stored::Announced {
        anomalies,
        last_incident: incidents.last().map_or(0, |last| last.id),
        incidents,
        drift_events: drift.events.iter().map(event).collect::<Result<_, _>>()?,
        drifting: drifting.map(|(&kind, _)| kind.into()).collect(),
        ..Default::default()
    })
}

fn incident(incident: types::Incident) -> stored::Incident {
    let types::Incident { id, anomalies, peak_score, .. } = incident;
    let ([first_number, last_number], [first_timestamp_ms, last_timestamp_ms]) =
        (incident.numbers, incident.timestamps_ms);
    let examples = incident.examples.into_iter().map(anomaly).collect();
    stored::Incident {
        id,
        first_number,
        last_number,
        first_timestamp_ms,
        last_timestamp_ms,
        anomalies,
        peak_score,
        examples,
    }
}

fn anomaly(anomaly: types::Anomaly) -> stored::Anomaly {
    let types::Anomaly {
        id, number, timestamp_ms, tags, score, p_value, abid, mean_cosine, ..
    } = anomaly;
    let [distance, angle, dimension, wide] = anomaly.terms;
    let neighbour = |(id, tags, distance)| stored::Neighbour { id, distance, tags };
    let deviation = |(coordinate, [value, expected, z]): (u32, [f64; 3])| stored::Deviation {
        coordinate,
        value,
        expected,
        z,
    };
    let explanation = Some(stored::Explanation {
        terms: Some(stored::Terms { distance, angle, dimension, wide }),
        neighbours: anomaly.neighbours.into_iter().map(neighbour).collect(),
        deviations: anomaly.deviations.into_iter().map(deviation).collect(),
    });
    stored::Anomaly {
        id,
        number,
        timestamp_ms,
        tags,
        score,
        p_value,
        abid,
        mean_cosine,
        explanation,
    }
}

/// One record of a log.
pub fn entry(bytes: &[u8]) -> Result<stored::Entry, Unreadable> {
    let arrival = |point: Result<types::Point, [String; 3]>| match point {
        Ok(types::Point { vector, id, timestamp_ms, tags, watch }) => {
            stored::Arrival { vector, id, timestamp_ms, tags, watch, ..Default::default() }
        }
        Err([id, code, message]) => stored::Arrival {
            id: Some(id),
            rejection: Some(stored::Rejection { code, message }),
            ..Default::default()
        },
    };
    let target = |target| match target {
        types::Target::Stored(id) => stored::Target { id: Some(id), probe: None },
        types::Target::Probe(id, vector) => stored::Target { id, probe: Some(vector) },
    };
    let kind = match postcard::from_bytes(bytes).map_err(Unreadable::damaged)? {
        types::Command::Ingest { points, explained, stamp } => {
            let (producer, sequence, answered_below) = stamp.unwrap_or_default();
            let points = points.into_iter().map(arrival).collect();
            entry::Kind::Ingest(stored::Ingest {
                points,
                explained,
                producer,
                sequence,
                answered_below,
            })
        }
        types::Command::Watch(targets) => entry::Kind::Watch(stored::Targets {
            targets: targets.into_iter().map(target).collect(),
        }),
        types::Command::Unwatch(ids) => entry::Kind::Unwatch(stored::Ids { ids }),
        types::Command::Delete(ids) => entry::Kind::Delete(stored::Ids { ids }),
        types::Command::Rebind(generation) => entry::Kind::Rebind(generation),
    };
    Ok(stored::Entry { revision: REVISION, kind: Some(kind), ..Default::default() })
}
