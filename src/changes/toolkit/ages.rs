//! The stored points that count, in order: each vector once, at its first arrival.
//!
//! Ages are counted in these places, not in seconds, which cancels the rise and fall of all traffic.

use crate::window::place;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AgeAxis {
    numbers: VecDeque<u64>,
    /// Those that have left from the middle. They are taken out together, since that moves the rest.
    departed: Vec<u64>,
    /// Points before this number are of the stream as it was before a shift.
    pub epoch: u64,
}

impl AgeAxis {
    pub fn push(&mut self, number: u64) {
        self.numbers.push_back(number);
    }

    pub fn remove(&mut self, number: u64) {
        if self.numbers.pop_front_if(|first| *first == number).is_none() {
            self.departed.push(number);
        }
        if self.departed.len() > self.numbers.len() / 64 {
            let mut departed = std::mem::take(&mut self.departed);
            departed.sort_unstable();
            self.numbers.retain(|number| departed.binary_search(number).is_err());
            self.numbers.shrink_to(2 * self.numbers.len());
        }
    }

    /// Forgets the points from this number on.
    pub fn truncate(&mut self, number: u64) {
        self.numbers.truncate(self.place(number));
    }

    fn place(&self, number: u64) -> usize {
        place(&self.numbers, number).unwrap_or_else(|place| place)
    }

    pub fn len(&self) -> u64 {
        self.age(0)
    }

    /// How many places there are from this number on.
    pub fn age(&self, number: u64) -> u64 {
        let number = number.max(self.epoch);
        (self.numbers.len() - self.place(number)) as u64
    }

    /// The age of a point that counts. The latest has 1.
    pub fn age_of(&self, number: u64) -> Option<u64> {
        let place = place(&self.numbers, number).ok().filter(|_| number >= self.epoch)?;
        Some((self.numbers.len() - place) as u64)
    }

    pub fn number_aged(&self, age: u64) -> Option<u64> {
        self.numbers.get(self.numbers.len().checked_sub(age as usize)?).copied()
    }

    /// About `count` numbers, evenly spread, from before the epoch too.
    pub fn spread(&self, count: usize) -> impl Iterator<Item = u64> {
        self.numbers.iter().rev().step_by(self.numbers.len().div_ceil(count).max(1)).copied()
    }

    pub fn bytes(&self) -> usize {
        8 * (self.numbers.len() + self.departed.len())
    }
}
