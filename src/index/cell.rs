//! A few vectors as seven-bit codes of their offset from a centre.
//!
//! Coding the offset, with a step size for each vector, keeps the error in proportion to the local
//! scale, wherever the data lie and however they drift.

use crate::simd::{self, BlockScales, Bounds, CODE_BIAS, Encoded, LANES, Line, kernels};
use serde::{Deserialize, Serialize};

/// Queries that share one pass over the codes.
const QUERY_TILE: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    #[serde(with = "crate::floats")]
    centre: Vec<f32>,
    /// What each row stands for: a slot, or in the router a cell.
    members: Vec<u32>,
    /// Rows added or removed since the centre was set.
    churn: usize,
    #[serde(skip)]
    codes: Vec<Line>,
    /// Unused rows have a NaN length, so no limit admits them.
    #[serde(skip)]
    scales: Vec<BlockScales>,
}

/// Buffers that scans reuse.
#[derive(Default)]
pub struct Scratch {
    queries: Vec<Line>,
    dots: Vec<i32>,
    bounds: Bounds,
}

/// The asking side of a scan.
pub trait Queries {
    fn vector(&self, query: usize) -> &[f32];
    /// The largest squared distance that is of interest.
    fn limit(&self, query: usize) -> f32;
    /// Takes members with a lower and an upper bound of their squared distance.
    fn offer(&mut self, query: usize, near: &[(u32, f32, f32)]);
}

impl Cell {
    pub fn new(centre: Vec<f32>) -> Self {
        Self { centre, ..Self::default() }
    }

    /// A cell around the mean of `members`, which must not be empty.
    pub fn around<'a>(members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Self {
        Self::filled(mean(members, &vector), members, vector)
    }

    pub fn filled<'a>(
        centre: Vec<f32>,
        members: &[u32],
        vector: impl Fn(u32) -> &'a [f32],
    ) -> Self {
        let mut cell = Self::new(centre);
        cell.codes.reserve_exact(members.len().div_ceil(LANES) * cell.groups());
        members.iter().for_each(|&member| cell.push(member, vector(member)));
        cell.churn = 0;
        cell
    }

    /// The part that a snapshot keeps.
    pub fn without_codes(&self) -> Self {
        Self { members: self.members.clone(), churn: self.churn, ..Self::new(self.centre.clone()) }
    }

    pub fn with_codes<'a>(&self, vector: impl Fn(u32) -> &'a [f32]) -> Self {
        Self { churn: self.churn, ..Self::filled(self.centre.clone(), &self.members, vector) }
    }

    pub fn centre(&self) -> &[f32] {
        &self.centre
    }

    pub fn members(&self) -> &[u32] {
        &self.members
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether so many rows have changed that the centre may no longer be their middle.
    pub fn is_stale(&self) -> bool {
        2 * self.churn > self.len()
    }

    pub fn bytes(&self) -> usize {
        self.codes.capacity() * size_of::<Line>() + self.len() * 12 + self.centre.len() * 4
    }

    /// A row's exact distance from the centre.
    pub fn offset(&self, row: usize) -> f32 {
        self.scales[row / LANES].norm[row % LANES]
    }

    fn groups(&self) -> usize {
        self.centre.len().div_ceil(4)
    }

    pub fn push(&mut self, member: u32, vector: &[f32]) {
        let (block, lane, groups) = (self.len() / LANES, self.len() % LANES, self.groups());
        if lane == 0 {
            self.codes.reserve_exact(groups);
            self.codes.resize((block + 1) * groups, Line::ZERO);
            self.scales.push(BlockScales { step: [0.0; LANES], norm: [f32::NAN; LANES] });
        }
        let mut bytes = vec![0; 4 * groups];
        let encoded = kernels().encode(vector, &self.centre, (CODE_BIAS - 1) as f32, &mut bytes);
        bytes.iter_mut().for_each(|byte| *byte = byte.wrapping_add(CODE_BIAS as i8));
        let bytes = bytemuck::cast_slice::<i8, [u8; 4]>(&bytes);
        for (line, four) in self.codes[block * groups..].iter_mut().zip(bytes) {
            line.0.as_chunks_mut().0[lane] = *four;
        }
        self.scales[block].step[lane] = encoded.step;
        self.scales[block].norm[lane] = encoded.norm_sq.sqrt();
        self.members.push(member);
        self.churn += 1;
    }

    /// Moves the last row into the member's place.
    pub fn remove(&mut self, member: u32) {
        let Some(row) = self.members.iter().position(|&other| other == member) else { return };
        self.members.swap_remove(row);
        self.churn += 1;
        let groups = self.groups();
        let (block, lane) = (row / LANES, row % LANES);
        let (last_block, last_lane) = (self.len() / LANES, self.len() % LANES);
        let lines = bytemuck::cast_slice_mut::<Line, [u32; LANES]>(&mut self.codes);
        for group in 0..groups {
            lines[block * groups + group][lane] = lines[last_block * groups + group][last_lane];
        }
        self.scales[block].step[lane] = self.scales[last_block].step[last_lane];
        self.scales[block].norm[lane] = self.scales[last_block].norm[last_lane];
        self.scales[last_block].norm[last_lane] = f32::NAN;
        if last_lane == 0 {
            self.scales.pop();
            self.codes.truncate(last_block * groups);
        }
    }

    pub fn prefetch(&self) {
        simd::prefetch(&self.centre);
        simd::prefetch(&self.scales);
        simd::prefetch(&self.members);
    }

    /// Offers each of the `chosen` queries the members that may lie within its limit.
    pub fn scan(
        &self,
        queries: &mut impl Queries,
        chosen: impl IntoIterator<Item = usize>,
        slack: f32,
        scratch: &mut Scratch,
    ) {
        if self.members.is_empty() {
            return;
        }
        let kernels = kernels();
        let (lines, rows) = (self.centre.len().div_ceil(64), self.scales.len() * LANES);
        scratch.queries.resize(QUERY_TILE * lines, Line::ZERO);
        scratch.dots.resize(scratch.dots.len().max(QUERY_TILE * rows), 0);
        let mut chosen = chosen.into_iter();
        loop {
            let mut tile = [(0, Encoded::default()); QUERY_TILE];
            let mut count = 0;
            for (codes, query) in scratch.queries.chunks_mut(lines).zip(&mut chosen) {
                let codes = bytemuck::cast_slice_mut(codes);
                let encoded = kernels.encode(queries.vector(query), &self.centre, 127.0, codes);
                tile[count] = (query, encoded);
                count += 1;
            }
            let codes = &scratch.queries[..count * lines];
            kernels.byte_dots(&self.codes, self.groups(), codes, &mut scratch.dots);
            for (&(query, encoded), dots) in tile[..count].iter().zip(scratch.dots.chunks(rows)) {
                let (limit, near) = (queries.limit(query), &mut scratch.bounds);
                near.clear();
                kernels.shortlist(dots, &self.scales, encoded, slack, limit, near);
                if !near.is_empty() {
                    near.iter_mut().for_each(|entry| entry.0 = self.members[entry.0 as usize]);
                    queries.offer(query, near);
                }
            }
            if count < QUERY_TILE {
                return;
            }
        }
    }
}

/// The mean of one or more vectors. It sums offsets from the first, which keeps the digits of data
/// far from the origin.
pub fn mean<'a>(members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Vec<f32> {
    let first = vector(members[0]);
    let mut sums = vec![0.0; first.len()];
    for &member in &members[1..] {
        for ((sum, value), first) in sums.iter_mut().zip(vector(member)).zip(first) {
            *sum += value - first;
        }
    }
    let count = members.len() as f32;
    sums.iter_mut().zip(first).for_each(|(sum, first)| *sum = first + *sum / count);
    sums
}
