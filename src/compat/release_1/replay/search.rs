//! Release 1's search, for one query at a time. It misses the same neighbours that release 1 missed.

use super::arithmetic::{SAME_PLACE, kth_smallest, squared_distance};
use super::index::{CellId, Index, Slot};

/// About one and a half standard deviations of the codes' rounding error.
pub const LIKELY_SLACK: f32 = 0.8;

struct Candidate {
    member: u32,
    lower: f32,
    upper: f32,
    /// The place of its cell in the query's route.
    rank: usize,
}

/// The members that may be among the `wanted` nearest, by the bounds of their squared distances.
struct Shortlist {
    candidates: Vec<Candidate>,
    wanted: usize,
    limit: f32,
}

impl Shortlist {
    fn new(wanted: usize) -> Self {
        Self { candidates: Vec::new(), wanted, limit: f32::INFINITY }
    }

    fn offer(&mut self, rows: impl Iterator<Item = (u32, f32, f32)>, rank: usize) {
        let rows = rows.filter(|&(_, lower, _)| lower <= self.limit);
        self.candidates.extend(rows.map(|(member, lower, upper)| Candidate {
            member,
            lower,
            upper: upper.max(SAME_PLACE),
            rank,
        }));
        if self.candidates.len() >= self.wanted {
            let uppers = self.candidates.iter().map(|each| each.upper).collect();
            self.limit = self.limit.min(kth_smallest(uppers, self.wanted));
            self.candidates.retain(|each| each.lower <= self.limit);
        }
    }
}

/// By squared distance, and then by number.
pub fn sorted(all: impl Iterator<Item = (f32, u32)>) -> Vec<(f32, u32)> {
    let mut all: Vec<_> = all.collect();
    all.sort_unstable_by_key(|&(distance_sq, number)| (distance_sq.to_bits(), number));
    all
}

impl Index {
    /// The slots that may hold the `wanted` nearest among the points numbered below `before`.
    pub fn candidates(&self, query: &[f32], wanted: usize, before: u64, exact: bool) -> Vec<Slot> {
        let unfiled: usize = self.runs.iter().map(|run| self.cell(run.cell).len()).sum();
        let filed = self.vectors.len() - self.free_slots.len() - unfiled;
        let exact = exact || filed <= 2048.max(4 * wanted);
        let slack = if exact { (query.len() as f32).sqrt() } else { LIKELY_SLACK };
        let visit = |list: &mut Shortlist, cell: CellId, rank: usize| {
            let is_visible = |slot: Slot| self.points[slot as usize].front() < Some(&before);
            let rows = self.cell(cell).scan(query, slack).into_iter();
            let rows =
                rows.filter(|row| !self.points[row.0 as usize].is_empty() && is_visible(row.0));
            // What may be a copy of the query does not count towards the wanted number.
            let counted = |(slot, lower, upper)| {
                (slot, lower, if lower < SAME_PLACE { f32::INFINITY } else { upper })
            };
            list.offer(rows.map(counted), rank);
        };
        let mut list = Shortlist::new(wanted);
        if exact {
            self.router.members.iter().for_each(|&cell| visit(&mut list, cell, 0));
        } else {
            self.visit_in_rounds(query, &mut list, visit);
        }
        let runs = self.runs.iter().filter(|run| run.first < before);
        runs.for_each(|run| visit(&mut list, run.cell, 0));
        list.candidates.iter().map(|each| each.member).collect()
    }

    /// Visits ever more distant cells, until the last third of them yield few neighbours.
    fn visit_in_rounds(
        &self,
        query: &[f32],
        list: &mut Shortlist,
        visit: impl Fn(&mut Shortlist, CellId, usize),
    ) {
        let first_reach = if self.router.len() < 1500 { 7 } else { 14 };
        let (mut routed, mut scanned) = (9 * first_reach / 2, 0);
        let mut route = self.route(query, routed);
        while scanned < self.router.len() {
            let reach = match scanned {
                0 => 1,
                1 => first_reach,
                _ if scanned == first_reach => 2 * scanned,
                _ => scanned * 3 / 2,
            };
            if reach > routed && routed < self.router.len() {
                routed *= 4;
                let mut further = self.route(query, routed);
                further.retain(|cell| !route.contains(cell));
                route.append(&mut further);
                route.truncate(routed);
            }
            for (rank, &cell) in route.iter().enumerate().take(reach).skip(scanned) {
                visit(list, cell, rank);
            }
            let gained = list.candidates.iter().filter(|each| each.rank >= reach * 2 / 3).count();
            if scanned > 0 && list.limit.is_finite() && gained * 40 <= list.wanted {
                return;
            }
            scanned = reach;
        }
    }

    /// The `count` nearest cells: the nearest first, and the others with their spread counted in.
    pub fn route(&self, query: &[f32], count: usize) -> Vec<CellId> {
        let mut list = Shortlist::new(count);
        list.offer(self.router.scan(query, LIKELY_SLACK).into_iter(), 0);
        let measure =
            |&Candidate { member, lower, upper, .. }: &Candidate| match lower > 0.9 * upper {
                true => (0.5 * (lower + upper), member),
                false => (squared_distance(query, &self.cell(member).centre), member),
            };
        let mut near = sorted(list.candidates.iter().map(measure)).into_iter().take(count);
        let with_spread = |(distance_sq, cell): (f32, CellId)| {
            let spread = self.cell(cell).spread;
            (distance_sq + (0.4 * spread * spread).min(distance_sq), cell)
        };
        let nearest = near.next();
        nearest.into_iter().chain(sorted(near.map(with_spread))).map(|(_, cell)| cell).collect()
    }
}
