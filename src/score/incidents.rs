//! A bounded list of anomalies, grouped so that a burst reads as one incident.

use super::explain::SHOWN;
use super::outcome::{Explanation, Outcome, Terms};
use crate::window::{Erasure, StoredPoint, Tags, label_bytes};
use std::collections::VecDeque;

const RECENT_KEPT: usize = 64;
/// Older incidents that stay for having the highest scores, and as many for being the largest.
const TOP_KEPT: usize = 16;
const EXAMPLES_KEPT: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub struct Anomaly {
    pub id: String,
    pub number: u64,
    pub timestamp_ms: i64,
    pub tags: Tags,
    pub score: f64,
    pub p_value: f64,
    pub abid: f64,
    pub mean_cosine: f64,
    pub terms: Terms,
    pub explanation: Explanation,
}

impl Anomaly {
    pub fn bytes(&self) -> usize {
        400 + label_bytes(Some(&self.id), &self.tags) + self.explanation.bytes()
    }

    /// `None` unless the outcome is flagged.
    pub fn of(outcome: &Outcome, number: u64, record: &StoredPoint) -> Option<Self> {
        let estimates = outcome.estimates.filter(|_| outcome.anomaly == Some(true))?;
        let mut explanation = outcome.explanation.clone()?;
        // What is kept must not depend on how many neighbours one request asked for.
        explanation.neighbours.truncate(SHOWN);
        Some(Self {
            id: outcome.id.clone(),
            number,
            timestamp_ms: record.timestamp_ms,
            tags: record.tags(),
            score: outcome.score?,
            p_value: outcome.p_value?,
            abid: estimates.abid,
            mean_cosine: estimates.mean_cosine,
            terms: outcome.terms?,
            explanation,
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Incident {
    /// Counted from 1 in each stream.
    pub id: u64,
    pub first_number: u64,
    pub last_number: u64,
    pub first_timestamp_ms: i64,
    pub last_timestamp_ms: i64,
    pub anomalies: u64,
    pub peak_score: f64,
    /// The highest-scoring anomalies, highest first.
    pub examples: Vec<Anomaly>,
}

#[derive(Clone, Default)]
pub struct Incidents {
    /// Oldest first.
    recent: VecDeque<Incident>,
    older: Vec<Incident>,
    pub last_id: u64,
    /// How many points have ever been flagged.
    pub anomalies: u64,
}

impl Incidents {
    /// Files an anomaly and returns its incident's id.
    pub fn record(&mut self, anomaly: &Anomaly, alpha: f64) -> u64 {
        self.anomalies += 1;
        // A third of the usual gap between false alarms, so that few of them chain.
        let longest_gap = (1.0 / (3.0 * alpha)).clamp(1.0, 1000.0) as u64;
        let open = self.recent.pop_back_if(|last| anomaly.number - last.last_number <= longest_gap);
        let mut incident = open.unwrap_or_else(|| Incident {
            id: self.last_id + 1,
            first_number: anomaly.number,
            last_number: anomaly.number,
            first_timestamp_ms: anomaly.timestamp_ms,
            last_timestamp_ms: anomaly.timestamp_ms,
            anomalies: 0,
            peak_score: anomaly.score,
            examples: Vec::with_capacity(1),
        });
        incident.last_number = anomaly.number;
        incident.last_timestamp_ms = anomaly.timestamp_ms;
        incident.anomalies += 1;
        incident.peak_score = incident.peak_score.max(anomaly.score);
        let rank = incident.examples.partition_point(|other| other.score >= anomaly.score);
        if rank < EXAMPLES_KEPT {
            incident.examples.truncate(EXAMPLES_KEPT - 1);
            incident.examples.insert(rank, anomaly.clone());
        }
        let id = incident.id;
        self.push(incident);
        id
    }

    /// `all` are in the order of [`Self::all`].
    pub fn of(mut all: Vec<Incident>, last_id: u64, anomalies: u64) -> Self {
        let recent = all.split_off(all.len().saturating_sub(RECENT_KEPT)).into();
        Self { recent, older: all, last_id, anomalies }
    }

    /// Takes an incident as it was announced, in the place of any earlier state of it.
    pub fn restate(&mut self, incident: Incident) {
        if incident.id > self.last_id {
            self.push(incident);
        } else if let Some(known) =
            self.older.iter_mut().chain(&mut self.recent).find(|known| known.id == incident.id)
        {
            *known = incident;
        }
    }

    fn push(&mut self, incident: Incident) {
        self.last_id = self.last_id.max(incident.id);
        self.recent.push_back(incident);
        if self.recent.len() > RECENT_KEPT {
            self.retire_oldest();
        }
    }

    fn retire_oldest(&mut self) {
        self.older.extend(self.recent.pop_front());
        self.older.sort_by(|a, b| b.peak_score.total_cmp(&a.peak_score));
        if let Some(rest) = self.older.get_mut(TOP_KEPT..) {
            rest.sort_by_key(|incident| std::cmp::Reverse((incident.anomalies, incident.id)));
        }
        self.older.truncate(2 * TOP_KEPT);
    }

    pub fn bytes(&self) -> usize {
        self.all().flat_map(|incident| &incident.examples).map(Anomaly::bytes).sum()
    }

    pub fn all(&self) -> impl Iterator<Item = &Incident> {
        self.older.iter().chain(&self.recent)
    }

    /// The id and the tags of each example, and of each neighbour of one.
    pub fn mentions(&self) -> impl Iterator<Item = (&str, &Tags)> {
        self.all().flat_map(|incident| &incident.examples).flat_map(|example| {
            let neighbours = example.explanation.neighbours.iter();
            neighbours
                .map(|near| (&near.id[..], &near.tags))
                .chain([(&example.id[..], &example.tags)])
        })
    }

    pub fn forget(&mut self, erasure: &Erasure) {
        for incident in self.older.iter_mut().chain(&mut self.recent) {
            incident.examples.retain(|example| !erasure.covers(&example.id, &example.tags));
            for example in &mut incident.examples {
                example.explanation.neighbours.retain(|near| !erasure.covers(&near.id, &near.tags));
            }
        }
    }
}
