//! When cells change, points move between them, and their counts must follow.
//!
//! The count of a point in the window moves with it. A new cell is also given a share of the older counts of the
//! zones that it has taken points from: their share in the window, or less if they are of a new kind.

use super::cells::{Cell, typical_spread_sq};
use super::history::{Counted, History};
use super::novelty::{Share, by_former_zone};
use super::review::{Novelty, Review};
use super::sample::{Sampled, measured};
use super::table::Transfer;
use crate::window::{CellId, Hour, Tally, Window, Zone};
use std::collections::BTreeSet;

/// A cell that loses this share of its points has only an estimate of its past left.
const RESHAPING_SHARE: f64 = 0.1;

#[derive(Default)]
pub struct Moves {
    /// The number and the new zone of each stored point that moves, or whose zone gives away counts.
    points: Vec<(u64, Zone)>,
    transfers: Vec<Transfer>,
    /// The cells that lose a good part of their points.
    pub reshaped: Vec<CellId>,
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
        let made: BTreeSet<_> = review
            .made
            .iter()
            .flat_map(|each| each.parent.into_iter().chain([each.cell]))
            .collect();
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

        let all = || earlier.iter().chain(&review.sample);
        let is_listed =
            |point: &&Sampled| point.former_zone != zone_of(point) || gives(point.former_zone);
        let points = all().filter(is_listed).map(|point| (point.number, zone_of(point))).collect();

        let mut flows = Vec::new();
        for (from, stored) in by_former_zone(all(), |zone| zone != Zone::NOWHERE && gives(zone)) {
            let is_taking = |&zone: &Zone| {
                zone != from && zone.nearest_cell().is_some_and(|cell| made.contains(&cell))
            };
            let has_past = history.total(from) > stored.len() as u64;
            let taking: BTreeSet<_> =
                stored.iter().map(|point| zone_of(point)).filter(is_taking).collect();
            let flow = |to| (from, to, Share::of(&stored, |point| zone_of(point) == to, former));
            flows.extend(taking.into_iter().filter(|_| has_past).map(flow));
        }
        let mut left = vec![1.0; takers.len()];
        let transfer = |&(from, to, share): &(Zone, Zone, Share)| {
            let taker = review.made.iter().find(|each| Some(each.cell) == to.nearest_cell());
            let share = match taker.map_or(Novelty::AsNow, |each| each.novelty) {
                Novelty::AsNow => share.in_window,
                Novelty::FarRarer => share.at_most,
                Novelty::Unseen => 0.0,
            };
            let left = &mut left[from.index()];
            let of_the_rest = (share / *left).min(1.0);
            *left = (*left - share).max(f64::MIN_POSITIVE);
            Transfer { from, to, share: of_the_rest }
        };
        let reshaped = flows
            .iter()
            .filter(|flow| flow.2.in_window >= RESHAPING_SHARE)
            .filter_map(|flow| flow.0.cell());
        Self {
            points,
            transfers: flows.iter().map(transfer).collect(),
            reshaped: reshaped.collect(),
        }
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
            reshaped: Vec::new(),
        }
    }

    pub fn apply(self, history: &mut History, window: &mut Window, group_by: Option<&str>) {
        let mut taken_out = Vec::with_capacity(self.points.len());
        for (number, zone) in self.points {
            let Some(point) = window.points.get(number) else { continue };
            let counted = Counted::of(number, point, group_by);
            if zone != counted.tally.zone || !self.transfers.is_empty() {
                history.change(&counted, -1);
                taken_out.push(Counted { tally: Tally { zone, ..counted.tally }, ..counted });
            }
        }
        history.carry_out(&self.transfers);
        // The measures of the points that have left were those of a mixture, which is now divided.
        let first_exact =
            window.points.first().map_or(Hour::MIN, |(_, point)| point.tally.hour + 1);
        for Transfer { from, to, share } in self.transfers.iter().filter(|each| each.share < 1.0) {
            let reshaped =
                from.cell().filter(|_| *share >= RESHAPING_SHARE).into_iter().chain(to.cell());
            reshaped.for_each(|cell| history.measures.doubt_before(cell, first_exact));
        }
        for counted in taken_out {
            history.change(&counted, 1);
            window.points.set_tally(counted.number, counted.tally);
        }
    }
}
