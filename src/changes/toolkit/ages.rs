//! The axis on which ages are measured. Each distinct vector takes one *place* on it, at its first arrival.
//!
//! Counting places and not seconds cancels the rise and fall of all traffic, and needs no timestamps.
//! Counting each vector once cancels popular repeats.

use crate::window::place;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::Range;

/// Departures from the middle are carried out once they are one place in so many, so no age is off by more.
const PENDING_PARTS: usize = 64;
/// So many shifts that have been undone are remembered.
const UNDONE_KEPT: usize = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct AgeAxis {
    /// Of the points that have a place, oldest first.
    numbers: VecDeque<u64>,
    /// Those that have left from the middle. They are taken out together, since that moves the rest.
    departed: Vec<u64>,
    /// The number of the first point since the last shift. Earlier ones have no age.
    epoch: u64,
    /// The same for the shift before that.
    former_epoch: u64,
    /// The numbers of the points of the latest shifts that have been undone.
    undone: VecDeque<Range<u64>>,
}

impl AgeAxis {
    pub fn push(&mut self, number: u64) {
        self.numbers.push_back(number);
    }

    pub fn remove(&mut self, number: u64) {
        if self.numbers.pop_front_if(|first| *first == number).is_none() {
            self.departed.push(number);
        }
        if self.departed.len() > self.numbers.len() / PENDING_PARTS {
            let mut departed = std::mem::take(&mut self.departed);
            departed.sort_unstable();
            self.numbers.retain(|number| departed.binary_search(number).is_err());
            self.numbers.shrink_to(2 * self.numbers.len());
        }
    }

    /// After a shift, only the points from its onset on say what is usual.
    pub fn start_again_at(&mut self, onset: u64) {
        self.former_epoch = std::mem::replace(&mut self.epoch, onset);
    }

    /// When the shift with this onset is undone, the points before it count again, and its own do not.
    pub fn undo_shift(&mut self, onset: u64, last: u64) {
        self.note_undone(onset, last);
        self.numbers.truncate(self.place(onset));
        self.epoch = self.former_epoch;
    }

    pub fn note_undone(&mut self, onset: u64, last: u64) {
        self.undone.drain(..self.undone.len().saturating_sub(UNDONE_KEPT - 1));
        self.undone.push_back(onset..last + 1);
    }

    pub fn was_undone(&self, number: u64) -> bool {
        self.undone.iter().any(|shift| shift.contains(&number))
    }

    /// The onset of the last shift that has not been undone.
    pub fn last_shift(&self) -> Option<u64> {
        Some(self.epoch).filter(|&onset| onset > self.former_epoch)
    }

    /// For a point from before the last shift: whether it is of the traffic that this shift replaced.
    pub fn was_usual_before(&self, number: u64) -> bool {
        number >= self.former_epoch && !self.was_undone(number)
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

    /// `None` for a point that has no place. The latest has 1.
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
