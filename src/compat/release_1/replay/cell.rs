//! A few vectors as seven-bit codes of their offset from a centre.

use super::arithmetic::{Code, kth_smallest, mean};
use serde::{Deserialize, Deserializer, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    #[serde(serialize_with = "crate::floats::serialize", deserialize_with = "owned_floats")]
    pub centre: Vec<f32>,
    /// What each row stands for: a slot, or in the router a cell.
    pub members: Vec<u32>,
    /// Rows added or removed since the centre was set.
    churn: u64,
    /// The median distance of the rows from the centre, when that was set.
    pub spread: f32,
    #[serde(skip)]
    codes: Vec<Code<i8>>,
}

/// A file is read as it comes, so there are no bytes to borrow.
fn owned_floats<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f32>, D::Error> {
    Ok(crate::floats::from_bytes(&bytes::Bytes::deserialize(deserializer)?).unwrap_or_default())
}

impl Cell {
    pub fn new(centre: &[f32]) -> Self {
        Self { centre: centre.into(), ..Self::default() }
    }

    /// Around the mean of `members`, which must not be empty.
    pub fn around<'a>(members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Self {
        let mut cell = Self { members: members.into(), ..Self::new(&mean(members, &vector)) };
        cell.make_codes(vector);
        let offsets = (0..members.len()).map(|row| cell.offset(row)).collect();
        Self { spread: kth_smallest(offsets, members.len().div_ceil(2)), ..cell }
    }

    pub fn make_codes<'a>(&mut self, vector: impl Fn(u32) -> &'a [f32]) {
        let code = |&member: &u32| Code::of_row(vector(member), &self.centre);
        self.codes = self.members.iter().map(code).collect();
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn is_stale(&self) -> bool {
        self.churn > self.len() as u64 / 2
    }

    /// A row's exact distance from the centre.
    pub fn offset(&self, row: usize) -> f32 {
        self.codes[row].length_sq.sqrt()
    }

    pub fn push(&mut self, member: u32, vector: &[f32]) {
        self.codes.push(Code::of_row(vector, &self.centre));
        self.members.push(member);
        self.churn = self.churn.saturating_add(1);
    }

    /// The last row takes the member's place.
    pub fn remove(&mut self, member: u32) {
        if let Some(row) = self.members.iter().position(|&other| other == member) {
            self.members.swap_remove(row);
            self.codes.swap_remove(row);
            self.churn = self.churn.saturating_add(1);
        }
    }

    /// Each member, with a lower and an upper bound of its squared distance from the query.
    pub fn scan(&self, query: &[f32], slack: f32) -> Vec<(u32, f32, f32)> {
        if self.members.is_empty() {
            return Vec::new();
        }
        let query = Code::of_query(query, &self.centre);
        let bounded = |(&member, row)| {
            let (lower, upper) = query.bounds(row, slack);
            (member, lower, upper)
        };
        self.members.iter().zip(&self.codes).map(bounded).collect()
    }
}
