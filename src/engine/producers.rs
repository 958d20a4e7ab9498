//! Recognises a batch that is sent again, and keeps its answer for a sender that missed it.

use crate::schema::answers;
use crate::stored;
use crate::window::Erasure;
use bytes::Bytes;
use std::collections::{BTreeMap, VecDeque};

/// Beyond this many, the producer that has been quiet for longest is forgotten.
const MOST_PRODUCERS: usize = 4096;
const ANSWERS_EACH: usize = 32;
pub const ANSWER_BYTES: usize = 32 << 20;

/// Identifies a batch.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    pub producer: String,
    pub sequence: u64,
    pub answered_below: u64,
}

#[derive(Clone, Default)]
struct Producer {
    last_sequence: u64,
    last_heard: u64,
    /// Encoded responses by sequence, oldest first.
    answers: VecDeque<(u64, Bytes)>,
}

impl Producer {
    fn bytes(&self) -> usize {
        self.answers.iter().map(|(_, answer)| answer.len()).sum()
    }
}

#[derive(Clone, Default)]
pub struct Producers {
    by_id: BTreeMap<String, Producer>,
    batches: u64,
    answer_bytes: usize,
}

impl Producers {
    pub fn save(&self) -> Vec<stored::Producer> {
        let kept = |(sequence, answer): &(u64, Bytes)| stored::KeptAnswer {
            sequence: *sequence,
            answer: answer.clone(),
        };
        let producer = |(id, producer): (&String, &Producer)| stored::Producer {
            id: id.clone(),
            last_sequence: producer.last_sequence,
            last_heard: producer.last_heard,
            answers: producer.answers.iter().map(kept).collect(),
        };
        self.by_id.iter().map(producer).collect()
    }

    pub fn restore(saved: Vec<stored::Producer>) -> Self {
        let producer = |stored::Producer { id, last_sequence, last_heard, answers }| {
            let answers = answers.into_iter().map(|kept| (kept.sequence, kept.answer)).collect();
            (id, Producer { last_sequence, last_heard, answers })
        };
        let by_id: BTreeMap<_, _> = saved.into_iter().map(producer).collect();
        Self {
            batches: by_id.values().map(|producer| producer.last_heard).max().unwrap_or(0),
            answer_bytes: by_id.values().map(Producer::bytes).sum(),
            by_id,
        }
    }

    pub fn bytes(&self) -> usize {
        self.answer_bytes.saturating_add(self.by_id.keys().map(|id| 300 + id.len()).sum())
    }

    /// If the batch has been applied, its answer, which is empty once it is no longer kept.
    pub fn earlier_answer(&self, stamp: &Stamp) -> Option<Bytes> {
        let producer =
            self.by_id.get(&stamp.producer).filter(|p| stamp.sequence <= p.last_sequence)?;
        let kept = producer.answers.iter().find(|(sequence, _)| *sequence == stamp.sequence);
        Some(kept.map(|(_, answer)| answer.clone()).unwrap_or_default())
    }

    /// Takes erased points out of the kept answers.
    pub fn forget(&mut self, erasure: &Erasure) {
        for (_, answer) in self.by_id.values_mut().flat_map(|producer| &mut producer.answers) {
            if let Some(rest) = answers::without(answer, erasure) {
                *answer = rest.into();
            }
        }
        self.answer_bytes = self.by_id.values().map(Producer::bytes).sum();
    }

    pub fn record(&mut self, stamp: Stamp, answer: Bytes) {
        self.batches = self.batches.saturating_add(1);
        let producer = self.by_id.entry(stamp.producer).or_default();
        let others = self.answer_bytes.saturating_sub(producer.bytes());
        (producer.last_sequence, producer.last_heard) = (stamp.sequence, self.batches);
        producer.answers.push_back((stamp.sequence, answer));
        producer.answers.retain(|(sequence, _)| *sequence >= stamp.answered_below);
        producer.answers.drain(..producer.answers.len().saturating_sub(ANSWERS_EACH));
        self.answer_bytes = others.saturating_add(producer.bytes());

        if self.by_id.len() > MOST_PRODUCERS {
            let quietest = self.by_id.iter().min_by_key(|(_, producer)| producer.last_heard);
            let forgotten =
                quietest.map(|(id, _)| id.clone()).and_then(|id| self.by_id.remove(&id));
            self.answer_bytes =
                self.answer_bytes.saturating_sub(forgotten.map_or(0, |p| p.bytes()));
        }
        while self.answer_bytes > ANSWER_BYTES {
            let holding = self.by_id.values_mut().filter(|producer| !producer.answers.is_empty());
            let oldest = holding.min_by_key(|p| p.last_heard).and_then(|p| p.answers.pop_front());
            self.answer_bytes =
                oldest.map_or(0, |(_, answer)| self.answer_bytes.saturating_sub(answer.len()));
        }
    }
}
