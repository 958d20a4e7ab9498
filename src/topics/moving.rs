//! When cells change, points move between them, and their counts must follow.
//!
//! The count of a point in the window moves with it. The points that have left cannot be measured again, so
//! a new cell is given an estimated share of the counts of those that it has taken points from.

use super::cells::{Cell, typical_spread_sq};
use super::history::{Counted, History};
use super::review::Review;
use super::sample::{Sampled, measured};
use super::table::Transfer;
use crate::window::{CellId, Tally, Window, Zone};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Moves {
    /// The number and the new zone of each stored point that moves, or whose zone gives away counts.
    points: Vec<(u64, Zone)>,
    transfers: Vec<Transfer>,
}

/// Some points that went from one zone to a new cell.
#[derive(Default)]
struct Flow {
    count: f64,
    /// The sum of their squared distances from the centre that they have left.
    distances_sq: f64,
}

impl Moves {
    /// `former` are the cells as they were. Points numbered from `end` on have not been counted yet.
    pub fn after(
        review: &Review,
        former: &[Cell],
        history: &History,
        window: &Window,
        end: u64,
    ) -> Self {
        let (cells, typical_sq) = (&review.cells, typical_spread_sq(&review.cells));
        let zone_of = |point: &Sampled| {
            let zone_in =
                |id: CellId| cells[usize::from(id)].zone_at(id, point.distance_sq, typical_sq);
            point.cell.map_or(Zone::NOWHERE, zone_in)
        };
        let made: BTreeSet<_> = review.made.iter().map(|each| each.cell).collect();
        let mut takers = vec![BTreeSet::new(); Zone::count(cells.len())];
        for point in &review.sample {
            takers[point.former_zone.index()].extend(point.cell.filter(|cell| made.contains(cell)));
        }
        let gives = |zone: Zone| !takers[zone.index()].is_empty();

        let sample_start = review.sample.first().map_or(end, |first| first.number);
        let earlier =
            window.points.iter().take_while(|each| !made.is_empty() && each.0 < sample_start);
        let earlier: Vec<_> =
            earlier.filter(|each| gives(each.1.tally.zone)).map(|each| each.0).collect();
        let mut earlier = measured(&earlier, window, former);
        for point in &mut earlier {
            let own = point.cell.take();
            point.try_cells(
                own.into_iter().chain(takers[point.former_zone.index()].iter().copied()),
                cells,
            );
        }

        let (mut moves, mut flows) = (Self::default(), BTreeMap::<_, Flow>::new());
        let mut stored = vec![0; takers.len()];
        for point in earlier.iter().chain(&review.sample) {
            let (from, to) = (point.former_zone, zone_of(point));
            stored[from.index()] += 1;
            if to.nearest_cell().is_some_and(|cell| made.contains(&cell)) {
                let flow = flows.entry((from, to)).or_default();
                flow.count += 1.0;
                flow.distances_sq += f64::from(point.former_distance_sq);
            }
            if from != to || gives(from) {
                moves.points.push((point.number, to));
            }
        }
        let mut left = vec![1.0; takers.len()];
        for ((from, to), flow) in flows {
            if from != Zone::NOWHERE && history.total(from) > stored[from.index()] {
                let share = flow.earlier_share(from, stored[from.index()], former);
                moves.transfers.push(Transfer {
                    from,
                    to,
                    share: (share / left[from.index()]).min(1.0),
                });
                left[from.index()] = (left[from.index()] - share).max(f64::MIN_POSITIVE);
            }
        }
        moves
    }

    /// For cells whose points all go elsewhere. Each pair is a zone and the one that takes its points.
    pub fn wholly(pairs: &[(Zone, Zone)], window: &Window) -> Self {
        let target = |zone: Zone| pairs.iter().find(|pair| pair.0 == zone).map(|pair| pair.1);
        let stored = window.points.iter().take_while(|_| !pairs.is_empty());
        Self {
            points: stored
                .filter_map(|(number, point)| Some((number, target(point.tally.zone)?)))
                .collect(),
            transfers: pairs.iter().map(|&(from, to)| Transfer { from, to, share: 1.0 }).collect(),
        }
    }

    pub fn apply(self, history: &mut History, window: &mut Window, group_by: Option<&str>) {
        let mut taken_out = Vec::with_capacity(self.points.len());
        for (number, zone) in self.points {
            let Some(point) = window.points.get(number) else { continue };
            let counted = Counted::of(number, point, group_by);
            if zone != counted.tally.zone || !self.transfers.is_empty() {
                history.change(counted, -1);
                taken_out.push(Counted { tally: Tally { zone, ..counted.tally }, ..counted });
            }
        }
        history.carry_out(&self.transfers);
        for counted in taken_out {
            history.change(counted, 1);
            window.points.set_tally(counted.number, counted.tally);
        }
    }
}

impl Flow {
    /// The share of its zone's earlier points that would have gone the same way. The zone has so many `stored`.
    ///
    /// It is their share in the window, unless they lie unusually far out. By Cantelli's inequality, points whose
    /// mean is z deviations above the cell's were at most 1 / (1 + z²) of it. So a new topic has next to no past.
    fn earlier_share(&self, from: Zone, stored: u64, former: &[Cell]) -> f64 {
        let z = from.cell().map(|id| &former[usize::from(id)]).map_or(0.0, |cell| {
            let excess = self.distances_sq / self.count - f64::from(cell.spread_sq);
            (excess / f64::from(cell.deviation().max(f32::MIN_POSITIVE))).max(0.0)
        });
        (self.count / stored as f64).min(1.0 / (1.0 + z * z))
    }
}
