//! A few vectors as codes of their offset from a centre.
//!
//! Coding the offset, with a step size for each vector, keeps the error in proportion to the local
//! scale, wherever the data lie and however they drift.

use crate::simd::{
    self, Aligned, BlockScales, Bounds, Encoded, Grade, LANES, Line, Lines, kernels,
};
use serde::{Deserialize, Serialize};

/// Queries that share one pass over the codes.
const QUERY_TILE: usize = 4;
/// A large cell is read in pieces of this many blocks, which stay in the cache for many queries.
const PIECE: usize = 16;
const QUERIES_AT_ONCE: usize = 64;
/// Room for codes comes in steps of this many blocks. Few sizes leave few odd gaps in memory.
const ROOM_STEP: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    centre: Aligned,
    /// What each row stands for: a slot, or in the router a cell.
    members: Vec<u32>,
    /// Rows added or removed since the centre was set.
    churn: usize,
    /// The median distance of the rows from the centre, when that was set.
    spread: f32,
    #[serde(skip)]
    grade: Grade,
    /// In one piece, which main memory delivers much faster than several.
    #[serde(skip)]
    codes: Lines,
    /// Unused rows have a NaN length, so no limit admits them.
    #[serde(skip)]
    scales: Vec<BlockScales>,
}

/// Buffers that scans reuse.
#[derive(Default)]
pub struct Scratch {
    queries: Vec<Line>,
    asking: Vec<usize>,
    encoded: Vec<Encoded>,
    dots: Vec<i32>,
    uppers: Vec<f32>,
    bounds: Bounds,
    /// For choosing the next cells of a route.
    pub best: Vec<u32>,
    pub keys: Vec<i64>,
}

/// The asking side of a scan.
pub trait Queries {
    fn vector(&self, query: usize) -> &[f32];
    /// The largest squared distance that is of interest.
    fn limit(&self, _query: usize) -> f32 {
        f32::INFINITY
    }
    /// While a query has no limit, it sees the upper bounds of all rows from `first_row`, which is
    /// much cheaper than being offered them. It returns a limit for those rows, if it wants any.
    fn survey(
        &mut self,
        _query: usize,
        _cell: &Cell,
        _first_row: usize,
        _uppers: &mut [f32],
    ) -> Option<f32> {
        Some(f32::INFINITY)
    }
    /// Takes rows of the cell, each with a lower and an upper bound of the squared distance.
    fn offer(&mut self, _query: usize, _members: &[u32], _near: &[(u32, f32, f32)]) {}
}

impl Cell {
    pub fn new(grade: Grade, centre: &[f32]) -> Self {
        Self { grade, centre: centre.into(), ..Self::default() }
    }

    /// A cell around the mean of `members`, which must not be empty.
    pub fn around<'a>(grade: Grade, members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Self {
        Self::filled(grade, &mean(members, &vector), members, vector)
    }

    fn filled<'a>(
        grade: Grade,
        centre: &[f32],
        members: &[u32],
        vector: impl Fn(u32) -> &'a [f32],
    ) -> Self {
        let mut cell = Self::new(grade, centre);
        cell.extend(members, vector);
        cell.churn = 0;
        if !members.is_empty() {
            let offsets: Vec<_> = (0..members.len()).map(|row| cell.offset(row)).collect();
            cell.spread = kernels().kth_smallest(&offsets, members.len().div_ceil(2));
        }
        cell
    }

    /// The part that a snapshot keeps.
    pub fn without_codes(&self) -> Self {
        Self {
            members: self.members.clone(),
            churn: self.churn,
            spread: self.spread,
            ..Self::new(self.grade, &self.centre)
        }
    }

    pub fn with_codes<'a>(&self, grade: Grade, vector: impl Fn(u32) -> &'a [f32]) -> Self {
        Self {
            churn: self.churn,
            spread: self.spread,
            ..Self::filled(grade, &self.centre, &self.members, vector)
        }
    }

    pub fn centre(&self) -> &[f32] {
        &self.centre
    }

    pub fn spread(&self) -> f32 {
        self.spread
    }

    pub fn members(&self) -> &[u32] {
        &self.members
    }

    pub fn renumber(&mut self, new: &[u32]) {
        self.members.iter_mut().for_each(|member| *member = new[*member as usize]);
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether so many rows have changed that the centre may no longer be their middle.
    pub fn is_stale(&self) -> bool {
        2 * self.churn > self.len()
    }

    pub fn bytes(&self) -> usize {
        self.codes.len() * size_of::<Line>() + self.len() * 12 + self.centre.len() * 4
    }

    /// A row's exact distance from the centre.
    pub fn offset(&self, row: usize) -> f32 {
        self.scales[row / LANES].norm[row % LANES]
    }

    fn groups(&self) -> usize {
        self.grade.groups(self.centre.len())
    }

    fn used_codes(&self) -> &[Line] {
        &self.codes[..self.scales.len() * self.groups()]
    }

    /// Leaves room for this many rows, and little more.
    fn resize_codes(&mut self, rows: usize) {
        let blocks = rows.div_ceil(LANES);
        let blocks = if blocks < ROOM_STEP { blocks } else { blocks.next_multiple_of(ROOM_STEP) };
        if self.codes.len() != blocks * self.groups() {
            let mut codes = Lines::new(blocks * self.groups());
            codes[..self.used_codes().len()].copy_from_slice(self.used_codes());
            self.codes = codes;
        }
    }

    pub fn extend<'a>(&mut self, members: &[u32], vector: impl Fn(u32) -> &'a [f32]) {
        self.resize_codes(self.len() + members.len());
        for (at, &member) in members.iter().enumerate() {
            members.get(at + 1).into_iter().for_each(|&next| simd::prefetch(vector(next)));
            self.append(member, vector(member));
        }
    }

    pub fn push(&mut self, member: u32, vector: &[f32]) {
        self.extend(&[member], |_| vector);
    }

    fn append(&mut self, member: u32, vector: &[f32]) {
        let (block, lane, groups) = (self.len() / LANES, self.len() % LANES, self.groups());
        if lane == 0 {
            self.scales.push(BlockScales { step: [0.0; LANES], norm: [f32::NAN; LANES] });
        }
        // A row is spread over every line of its block.
        let lines = &mut self.codes[block * groups..][..groups];
        simd::prefetch(lines);
        let mut bytes = smallvec::SmallVec::<[u8; 2048]>::from_elem(0, vector.len() + 8);
        (self.scales[block].step[lane], self.scales[block].norm[lane]) =
            kernels().encode_row(self.grade, vector, &self.centre, &mut bytes);
        for (line, four) in lines.iter_mut().zip(bytes.as_chunks::<4>().0) {
            line.0.as_chunks_mut().0[lane] = *four;
        }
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
        let codes = &mut self.codes[..];
        for group in 0..groups {
            let last = codes[last_block * groups + group].0.as_chunks::<4>().0[last_lane];
            codes[block * groups + group].0.as_chunks_mut().0[lane] = last;
        }
        self.scales[block].step[lane] = self.scales[last_block].step[last_lane];
        self.scales[block].norm[lane] = self.scales[last_block].norm[last_lane];
        self.scales[last_block].norm[last_lane] = f32::NAN;
        if last_lane == 0 {
            self.scales.pop();
            self.resize_codes(self.len());
        }
    }

    /// Offers each of the `chosen` queries the members that may lie within its limit.
    pub fn scan(
        &self,
        queries: &mut impl Queries,
        chosen: impl IntoIterator<Item = usize>,
        slack: f32,
        scratch: &mut Scratch,
    ) {
        self.scan_before(None, queries, chosen, slack, scratch);
    }

    /// Like [`Self::scan`], and meanwhile fetches the start of the cell that is to be scanned next.
    pub fn scan_before(
        &self,
        next: Option<&Self>,
        queries: &mut impl Queries,
        chosen: impl IntoIterator<Item = usize>,
        slack: f32,
        scratch: &mut Scratch,
    ) {
        if self.members.is_empty() {
            return;
        }
        if let Some(next) = next {
            simd::prefetch(&next.centre);
            simd::prefetch(&next.scales);
            simd::prefetch(&next.members);
        }
        let mut ahead = next.map(Self::used_codes);
        let kernels = kernels();
        let lines = self.centre.len().div_ceil(64);
        let at_once = if self.scales.len() > PIECE { QUERIES_AT_ONCE } else { QUERY_TILE };
        let Scratch { queries: coded, asking, encoded, dots, uppers, bounds, .. } = scratch;
        coded.resize(coded.len().max(at_once * lines), Line::ZERO);
        dots.resize(QUERY_TILE * PIECE * LANES, 0);
        uppers.resize(PIECE * LANES, 0.0);
        let mut chosen = chosen.into_iter();
        loop {
            asking.clear();
            asking.extend(chosen.by_ref().take(at_once));
            if asking.is_empty() {
                return;
            }
            let vectors = asking.iter().map(|&query| queries.vector(query));
            kernels.encode_queries(self.grade, vectors, &self.centre, coded, encoded);
            let pieces =
                self.used_codes().chunks(PIECE * self.groups()).zip(self.scales.chunks(PIECE));
            for ((codes, scales), first_row) in pieces.zip((0u32..).step_by(PIECE * LANES)) {
                let tiles = coded[..encoded.len() * lines].chunks(QUERY_TILE * lines);
                for (coded, (asking, encoded)) in
                    tiles.zip(asking.chunks(QUERY_TILE).zip(encoded.chunks(QUERY_TILE)))
                {
                    kernels.byte_dots(
                        codes,
                        ahead.take(),
                        (self.grade, self.groups()),
                        coded,
                        dots,
                    );
                    for ((&query, &encoded), dots) in
                        asking.iter().zip(encoded).zip(dots.chunks(scales.len() * LANES))
                    {
                        let mut limit = Some(queries.limit(query));
                        if limit == Some(f32::INFINITY) {
                            kernels.upper_bounds(dots, scales, encoded, slack, uppers);
                            let rows = (self.len() - first_row as usize).min(PIECE * LANES);
                            limit = queries.survey(
                                query,
                                self,
                                first_row as usize,
                                &mut uppers[..rows],
                            );
                        }
                        let Some(limit) = limit else { continue };
                        bounds.clear();
                        kernels.shortlist(dots, scales, encoded, slack, limit, bounds);
                        if !bounds.is_empty() {
                            if first_row > 0 {
                                bounds.iter_mut().for_each(|(row, ..)| *row += first_row);
                            }
                            queries.offer(query, &self.members, bounds);
                        }
                    }
                }
            }
        }
    }
}

/// The mean of one or more vectors. It sums offsets from the first, which keeps the digits of data
/// far from the origin.
pub fn mean<'a>(members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Aligned {
    let first = vector(members[0]);
    let mut sums = Aligned::zeros(first.len());
    for (at, &member) in members.iter().enumerate().skip(1) {
        members.get(at + 1).into_iter().for_each(|&next| simd::prefetch(vector(next)));
        kernels().add_offset(&mut sums, vector(member), first);
    }
    let count = members.len() as f32;
    sums.iter_mut().zip(first).for_each(|(sum, first)| *sum = first + *sum / count);
    sums
}
