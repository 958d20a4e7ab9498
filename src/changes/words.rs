//! Words: one word suddenly comes far more often, in texts whose vectors are alike.
//!
//! A word such as "measles" marks a topic more sharply than any ball does, and so shows it after fewer texts. But a
//! month's name bursts too. So the word only proposes a place and an onset, and a ball fitted there must confirm them.
//! Reading each text is costly, so this test runs only while the stream is unhurried.
//!
//! How common a word is comes from hashed counters, as in SigniTrend (Schubert, Weiler and Kriegel, 2014).

use super::toolkit::{
    AgedPoint, Candidate, Context, Direction, Fit, Notice, Observation, Onsets, SHORTEST_OLD,
    Search, Stores, Test, best_split, centre_of,
};
use crate::describe::word_hashes;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// A word is counted in two of so many counters, and the lower says how common it is. They name no word.
const COUNTERS: usize = 1 << 14;
/// All are halved once they have counted so many texts, so that none overflows.
const MOST_COUNTED: u64 = u16::MAX as u64;
/// A burst is sought among the words of so many of the latest texts.
const RECENT_TEXTS: usize = 1024;
/// So many of a text's words are read, those with the lowest hashes, which bounds the work and the memory.
const MOST_WORDS: usize = 64;
/// A word that over one in so many texts have is not tested.
const COMMON_PARTS: u64 = 8;
/// A burst needs so many texts. After twice as many it is fitted again only when it has grown by about a quarter.
const FEWEST_TEXTS: usize = 5;
/// A word is allowed this share of the stream's wander. The ball that confirms it is allowed the whole.
const WANDER_SHARE: f64 = 0.15;
/// The ball must have this share of the threshold by itself, and this share of the burst's texts.
const CONFIRMING_SHARE: f64 = 0.3;
const HELD_SHARE: f64 = 0.4;
/// Its onset may differ from the word's by this factor in its age.
const ONSET_FACTOR: u64 = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Words {
    /// Empty until there has been a text.
    counters: Vec<u16>,
    counted: u64,
    /// The number of each of the latest texts that are in the window, with the hashes of its words.
    recent: VecDeque<(u64, Vec<u32>)>,
}

/// The texts that have a word, since its onset.
struct Burst {
    evidence: f64,
    numbers: Vec<u64>,
}

impl Test for Words {
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>> {
        let (arrival, context, now) = (seen.arrival, seen.context, seen.context.now.number);
        while self.recent.pop_front_if(|(number, _)| context.get(*number).is_none()).is_some() {}
        let is_read = arrival.scored.reading.is_unhurried
            && arrival.is_first
            && context.stores.baseline.is_none();
        let Some(text) = context.get(now).filter(|_| is_read).and_then(|(point, _)| point.text())
        else {
            return Vec::new();
        };
        let mut words = word_hashes(text);
        words.truncate(MOST_WORDS);
        self.count(now, words.clone());
        if seen.is_moving {
            return Vec::new();
        }
        let threshold = seen.threshold(Direction::Rise);
        let bursts = words.into_iter().filter_map(|word| self.burst_of(word, threshold, context));
        let best = bursts.max_by(|a, b| a.evidence.total_cmp(&b.evidence));
        best.and_then(|burst| confirmed(&burst, threshold, context))
            .into_iter()
            .map(Candidate::Region)
            .collect()
    }

    fn forget(&mut self, numbers: &[u64], _stores: Stores) {
        self.recent.retain(|(number, _)| !numbers.contains(number));
    }

    fn notice(&mut self, event: Notice) {
        if event == Notice::AgesChanged {
            self.recent.clear();
        }
    }

    fn is_sound(&self, _dimension: usize) -> bool {
        [0, COUNTERS].contains(&self.counters.len())
            && self.counted <= MOST_COUNTED
            && self.recent.len() <= RECENT_TEXTS
    }

    fn bytes(&self) -> usize {
        let recent = self.recent.iter().map(|each| size_of_val(each) + size_of_val(&each.1[..]));
        size_of_val(&self.counters[..]) + recent.sum::<usize>()
    }
}

fn counters_of(word: u32) -> [usize; 2] {
    [word, word >> 16].map(|bits| bits as usize % COUNTERS)
}

impl Words {
    fn count(&mut self, number: u64, words: Vec<u32>) {
        self.counters.resize(COUNTERS, 0);
        if self.counted >= MOST_COUNTED {
            self.counters.iter_mut().for_each(|counter| *counter /= 2);
            self.counted /= 2;
        }
        self.counted += 1;
        for &word in &words {
            // Only a counter that is at the word's count goes up, which keeps collisions from adding up.
            let count = self.count_of(word).saturating_add(1);
            counters_of(word)
                .into_iter()
                .for_each(|at| self.counters[at] = self.counters[at].max(count));
        }
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_TEXTS - 1));
        self.recent.push_back((number, words));
    }

    fn count_of(&self, word: u32) -> u16 {
        counters_of(word).into_iter().map(|at| self.counters[at]).min().unwrap_or(0)
    }

    /// `None` unless it passes the threshold, and is due for a fit. Ages are counted in texts.
    fn burst_of(&self, word: u32, threshold: f64, context: &Context) -> Option<Burst> {
        let (count, all) = (u64::from(self.count_of(word)), self.counted);
        (count >= FEWEST_TEXTS as u64 && COMMON_PARTS * count <= all).then_some(())?;
        let has_word =
            |(_, (_, words)): &(u64, &(u64, Vec<u32>))| words.binary_search(&word).is_ok();
        let uses: Vec<_> = (1..)
            .zip(self.recent.iter().rev())
            .filter(has_word)
            .map(|(age, text)| (age, text.0))
            .collect();
        (uses.len() >= FEWEST_TEXTS).then_some(())?;
        let aged = |&(age, number): &(u64, u64)| {
            let (point, vector) = context.get(number)?;
            Some(AgedPoint { number, age, timestamp_ms: point.timestamp_ms, vector, point })
        };
        let aged: Vec<_> = uses.iter().filter_map(aged).collect();
        let mut weighed = context.weigh(aged.iter());
        weighed.push((all, count.saturating_sub(uses.len() as u64) as f64));
        let onsets = Onsets {
            youngest: 1,
            oldest: all.saturating_sub(SHORTEST_OLD),
            all,
            drift: context.drift.map(|drift| drift.with_wander(WANDER_SHARE)),
        };
        let (evidence, split) = best_split(&weighed, onsets, Direction::Rise);
        let numbers: Vec<_> = aged
            .iter()
            .filter(|each| each.age <= split.young_places)
            .map(|each| each.number)
            .collect();
        let is_due = numbers.len() >= FEWEST_TEXTS
            && numbers.len().is_multiple_of(1 + numbers.len() / (2 * FEWEST_TEXTS + 2));
        (evidence >= threshold && is_due).then_some(Burst { evidence, numbers })
    }
}

/// The ball around the burst's texts, with the word's evidence if that is more than its own.
fn confirmed<'a>(burst: &Burst, threshold: f64, context: &Context<'a>) -> Option<Fit<'a>> {
    let vectors: Vec<_> =
        burst.numbers.iter().filter_map(|&number| Some(context.get(number)?.1)).collect();
    let (all, age) = (context.onsets(), context.ages.age(*burst.numbers.last()?));
    let onsets =
        Onsets { youngest: age / ONSET_FACTOR, oldest: all.oldest.min(ONSET_FACTOR * age), ..all };
    let search = Search {
        direction: Direction::Rise,
        onsets,
        threshold: CONFIRMING_SHARE * threshold,
        is_left_out: &|_| false,
    };
    let fit = search.near(context, &centre_of(&vectors))?;
    let held = fit.changed().filter(|aged| burst.numbers.contains(&aged.number)).count();
    let is_confirmed = fit.evidence >= CONFIRMING_SHARE * threshold
        && held as f64 >= HELD_SHARE * burst.numbers.len() as f64;
    is_confirmed.then(|| Fit { evidence: fit.evidence.max(burst.evidence), ..fit })
}
