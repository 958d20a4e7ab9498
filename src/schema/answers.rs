//! Results as they are kept for a retry.

use crate::score::PointResult;
use crate::stored;
use crate::window::{Erasure, Rejected};
use crate::{Deviation, Estimates, Explanation, NearPoint, Outcome, Terms};
use prost::Message;

/// Appends to an encoded [`stored::Answer`].
pub fn append(answer: &mut Vec<u8>, results: &[PointResult]) {
    for each in results {
        prost::encoding::message::encode(1, &stored::Result::from(each), answer);
    }
}

/// Nothing, for bytes that are no answer.
pub fn decode(answer: &[u8]) -> Vec<PointResult> {
    let results = stored::Answer::decode(answer).unwrap_or_default().results;
    results.into_iter().map(Into::into).collect()
}

/// The answer without what it says of erased points, if it names any. Their results keep their places.
pub fn without(answer: &[u8], erasure: &Erasure) -> Option<Vec<u8>> {
    let (mut kept, mut is_changed) = (stored::Answer::decode(answer).ok()?, false);
    for result in &mut kept.results {
        if !result.id.is_empty() && erasure.ids.contains(&result.id) {
            (result.id, result.explanation, is_changed) = (String::new(), None, true);
        }
        for neighbours in result.explanation.iter_mut().map(|each| &mut each.neighbours) {
            is_changed |=
                neighbours.extract_if(.., |near| erasure.covers(&near.id, &near.tags)).count() > 0;
        }
    }
    is_changed.then(|| kept.encode_to_vec())
}

pub(super) fn explanation(from: &Explanation, terms: Option<Terms>) -> stored::Explanation {
    let neighbour = |near: &NearPoint| stored::Neighbour {
        id: near.id.clone(),
        distance: near.distance,
        tags: near.tags.clone(),
    };
    let deviation = |&Deviation { coordinate, value, expected, z }: &Deviation| stored::Deviation {
        coordinate: coordinate as u32,
        value,
        expected,
        z,
    };
    stored::Explanation {
        terms: terms.map(|Terms { distance, angle, dimension, wide }| stored::Terms {
            distance,
            angle,
            dimension,
            wide,
        }),
        neighbours: from.neighbours.iter().map(neighbour).collect(),
        deviations: from.deviations.iter().map(deviation).collect(),
    }
}

impl stored::Explanation {
    pub(super) fn into_parts(self) -> (Explanation, Option<Terms>) {
        let neighbour = |stored::Neighbour { id, distance, tags }| NearPoint { id, tags, distance };
        let deviation = |stored::Deviation { coordinate, value, expected, z }| Deviation {
            coordinate: coordinate as usize,
            value,
            expected,
            z,
        };
        let terms = |stored::Terms { distance, angle, dimension, wide }| Terms {
            distance,
            angle,
            dimension,
            wide,
        };
        let explanation = Explanation {
            neighbours: self.neighbours.into_iter().map(neighbour).collect(),
            deviations: self.deviations.into_iter().map(deviation).collect(),
        };
        (explanation, self.terms.map(terms))
    }
}

impl From<&PointResult> for stored::Result {
    fn from(result: &PointResult) -> Self {
        let outcome = match result {
            Ok(outcome) => outcome,
            Err(rejected) => {
                let Rejected { id, code, message } = rejected.clone();
                return Self {
                    id,
                    rejection: Some(stored::Rejection { code, message }),
                    ..Self::default()
                };
            }
        };
        let estimates = outcome.estimates;
        Self {
            id: outcome.id.clone(),
            rejection: None,
            warm_up: outcome.warm_up,
            score: outcome.score,
            p_value: outcome.p_value,
            anomaly: outcome.anomaly,
            abid: estimates.map(|e| e.abid),
            rabid: estimates.map(|e| e.rabid),
            mean_cosine: estimates.map(|e| e.mean_cosine),
            mle: estimates.map(|e| e.mle),
            distance: estimates.map(|e| e.mean_distance),
            estimates: estimates.map(|e| e.extras()).unwrap_or_default(),
            explanation: outcome.explanation.as_ref().map(|each| explanation(each, outcome.terms)),
            topic: outcome.topic,
        }
    }
}

impl From<stored::Result> for PointResult {
    fn from(result: stored::Result) -> Self {
        if let Some(stored::Rejection { code, message }) = result.rejection {
            return Err(Rejected { id: result.id, code, message });
        }
        let extra = |name| result.estimates.get(name).copied();
        let estimates = result.abid.map(|abid| Estimates {
            // No answer tells it.
            neighbours: 0,
            abid,
            rabid: result.rabid(),
            mean_cosine: result.mean_cosine(),
            mean_distance: result.distance(),
            mle: result.mle(),
            mom: extra("mom"),
            ged: extra("ged"),
            alid: extra("alid"),
            tle: extra("tle"),
        });
        let stored::Result { id, warm_up, score, p_value, anomaly, explanation, topic, .. } =
            result;
        let (explanation, terms) = explanation.map(stored::Explanation::into_parts).unzip();
        Ok(Outcome {
            id,
            warm_up,
            estimates,
            score,
            terms: terms.flatten(),
            p_value,
            anomaly,
            explanation,
            topic,
        })
    }
}
