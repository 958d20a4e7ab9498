//! How a finding is followed while its change goes on, and recognised if that comes again.
//!
//! A track holds no ids and no texts.

use super::describing::stored_members;
use super::finding::{Finding, LARGEST_COUNT};
use super::life::{Life, Over};
use crate::changes::{Ball, Context, Direction, FindingKind, Moment, Rates, Visits, visits_among};
use crate::describe::vectors_of;
use crate::topics::{Descent, GroupKey, LAST_HOUR, MOST_CELLS};
use crate::window::{CellId, Hour};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// The log-likelihood ratio, on independent points, at which a change is called over. Chance reaches it
/// about once in e¹² (160,000) visits.
const END_EVIDENCE: f64 = 12.0;
/// The end is tested against a rate that differs from the change's by a factor in this range. Against a rate
/// of zero, one stray point would keep a finding open for ever; against a nearer one, the test is too slow.
const END_RATIO: RangeInclusive<f64> = 2.0..=8.0;
/// With so many points, the rate of something new is trusted by half.
const FITTED_HITS: f64 = 64.0;
/// All the points in its cells are its members if those have this multiple of their usual number.
const UNDILUTED_FACTOR: f64 = 4.0;
/// A finding is reviewed when it has aged by one part in so many, and at most every so many points. The
/// reviews of a long one thus cost little.
const REVIEW_AGE_PARTS: u64 = 4;
const SHORTEST_REVIEW_INTERVAL: u64 = 64;

/// In visits for each place. It keeps the logarithms finite.
const LEAST_RATE: f64 = 1e-9;
/// The memory of a track without its region.
const TRACK_BYTES: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub struct Track {
    /// The finding's. A track can outlast its finding.
    pub id: u64,
    pub kind: FindingKind,
    pub life: Life,
    pub onset: Moment,
    /// The region is their union. Strays have none.
    pub balls: Vec<Ball>,
    pub rates: Rates,
    /// The points in the region since the onset.
    pub hits: u64,
    /// The points since the onset that are no part of the present traffic, because they came late.
    pub late_points: u64,
    /// The cells of the topics that its region covers, in rising order.
    pub cells: Vec<CellId>,
    /// If it is followed in the history. Its region is then its cells, and its rates are shares.
    pub counting: Option<Counting>,
    pub progress: Progress,
}

/// How a finding is followed in the history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Counting {
    /// The hours before its onset say what is usual, so that a lasting change cannot hide itself.
    pub onset: Hour,
    /// It was last seen to go on in the `span` hours before this one.
    pub confirmed: Hour,
    pub span: Hour,
    pub group: Option<GroupKey>,
}

/// The part of a track that is derived state. The rest is fact, and outlasts an upgrade.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    visits: Visits,
    /// The CUSUM of the evidence that the change is over.
    end_evidence: f64,
    /// The last point at which that was zero, so that the change was surely going on.
    pub last_seen: u64,
    /// The point at which the region is next fitted again.
    pub next_review: u64,
}

impl Progress {
    /// With no evidence of an end as of the point with this number.
    pub fn starting_at(number: u64) -> Self {
        Self { last_seen: number, ..Self::default() }
    }

    pub fn resume_at(&mut self, number: u64) {
        (self.end_evidence, self.last_seen) = (0.0, number);
    }

    pub fn may_have_ended(&self) -> bool {
        self.end_evidence > END_EVIDENCE / 4.0
    }

    /// Returns whether there is now enough. `dispersion` is [`crate::changes::Norms::dispersion`].
    pub fn add_end_evidence(&mut self, step: f64, now: u64, dispersion: f64) -> bool {
        self.end_evidence = (self.end_evidence + step).max(0.0);
        if self.end_evidence == 0.0 {
            self.last_seen = now;
        }
        self.end_evidence > END_EVIDENCE * dispersion
    }
}

impl Track {
    /// For a finding that opens at the point `now`.
    pub fn new(id: u64, kind: FindingKind, onset: Moment, now: u64) -> Self {
        let (balls, rates, progress) = (Vec::new(), Rates::default(), Progress::starting_at(now));
        let (life, cells) = (Life::Open, Vec::new());
        Self {
            id,
            kind,
            life,
            onset,
            balls,
            rates,
            hits: 0,
            late_points: 0,
            cells,
            counting: None,
            progress,
        }
    }

    pub fn forget_region(&mut self) {
        (self.balls, self.cells) = Default::default();
    }

    /// Whether its region is its cells, and not its balls.
    pub fn is_of_cells(&self) -> bool {
        self.counting.is_some() || (self.kind == FindingKind::Fade && self.balls.is_empty())
    }

    pub fn has_cell(&self, cell: Option<CellId>) -> bool {
        cell.is_some_and(|cell| self.cells.binary_search(&cell).is_ok())
    }

    pub fn add_cells(&mut self, cells: &[CellId]) {
        self.cells.extend(cells);
        self.cells.sort_unstable();
        self.cells.dedup();
    }

    /// A cell that is split from one of its own is its own too. So is one that is born at the edge of a rise.
    pub fn follow_cells(&mut self, changed: &[Descent]) {
        let spreads = self.kind == FindingKind::Surge
            || (self.kind == FindingKind::New && self.counting.is_some());
        for &Descent { cell, parent, neighbour, .. } in changed {
            self.cells.retain(|&own| own != cell);
            if self.has_cell(parent) || (spreads && self.has_cell(neighbour)) {
                self.add_cells(&[cell]);
            }
        }
    }

    /// The points of the present traffic from its onset up to the one with this number.
    pub fn points_until(&self, now: u64) -> f64 {
        (now + 1).saturating_sub(self.onset.number).saturating_sub(self.late_points).max(1) as f64
    }

    /// Brings its finding's figures up to the point with this number.
    pub fn measure(&self, finding: &mut Finding, now: u64) {
        let points = self.points_until(now);
        finding.share_now = (self.hits as f64 / points).min(1.0);
        finding.extent.note_peak(finding.share_before);
        // What is expected of a region in the history depends on the hour, and is counted after each.
        if self.counting.is_none_or(|counting| counting.group.is_some()) {
            (finding.extent.seen, finding.extent.expected) =
                (self.hits, finding.share_before * points);
        }
    }

    /// After it has been described at the point with this number.
    pub fn schedule_review(&mut self, described: u64) {
        let age = described.saturating_sub(self.onset.number);
        self.progress.next_review =
            described + (age / REVIEW_AGE_PARTS).max(SHORTEST_REVIEW_INTERVAL);
    }

    pub fn direction(&self) -> Direction {
        match self.kind {
            FindingKind::Fade => Direction::Fall,
            FindingKind::Volume if self.rates.since < self.rates.before => Direction::Fall,
            _ => Direction::Rise,
        }
    }

    /// Whether it is of this kind, and its change goes on.
    pub fn follows(&self, kind: FindingKind) -> bool {
        self.kind == kind && self.life.is_followed()
    }

    /// Whether its change has become usual at the point with this number, or later.
    pub fn has_stayed_since(&self, number: u64) -> bool {
        matches!(self.life.over(), Some(Over::Stayed(usual)) if usual >= number)
    }

    pub fn holds(&self, vector: &[f32]) -> bool {
        self.balls.iter().any(|ball| ball.holds(vector))
    }

    /// Whether a point in its region is a member. Something new may be counted in cells that have much other traffic.
    pub fn admits(&self, vector: &[f32]) -> bool {
        let is_diluted = self.kind == FindingKind::New
            && self.counting.is_some()
            && !self.balls.is_empty()
            && self.rates.since < UNDILUTED_FACTOR * self.rates.before;
        !is_diluted || self.holds(vector)
    }

    pub fn share_held(&self, vectors: &[&[f32]]) -> f64 {
        let held = vectors.iter().filter(|vector| self.holds(vector)).count();
        held as f64 / vectors.len().max(1) as f64
    }

    /// The rate at which something new can be trusted to go on. Its ball was fitted to its first points, and holds
    /// fewer of the later ones.
    pub fn sure_rate(&self) -> f64 {
        let (hits, Rates { before, since }) = (self.hits as f64, self.rates);
        let so_far = hits / self.points_until(self.progress.last_seen);
        (since.min(so_far) * hits / (hits + FITTED_HITS)).max(since.min(END_RATIO.end() * before))
    }

    /// The log-likelihood ratio of one arrival, for the usual rate against the changed one. `high` stands in for the
    /// higher of the two.
    pub fn end_evidence_of(&mut self, is_hit: bool, high: Option<f64>, context: &Context) -> f64 {
        let Rates { before, since } = self.rates;
        let high = high.unwrap_or(self.rates.higher()).max(LEAST_RATE);
        let low = before.min(since).clamp(high / END_RATIO.end(), high / END_RATIO.start());
        let mut towards_high = low - high;
        if is_hit {
            let Moment { number, timestamp_ms } = context.now;
            let weight =
                self.progress.visits.weigh(number, timestamp_ms, context.visit_span, false);
            towards_high += weight * libm::log(high / low);
        }
        if self.direction() == Direction::Fall { towards_high } else { -towards_high }
    }

    /// Whether it can be of a stream that has accepted so many points, of this dimension.
    pub fn is_sound(&self, accepted: u64, dimension: usize) -> bool {
        let is_rate = |rate: f64| (0.0..f64::INFINITY).contains(&rate);
        self.onset.number <= accepted
            && self.life.over().is_none_or(|over| over.number() <= accepted)
            && self.balls.iter().all(|ball| ball.centre.len() == dimension)
            && is_rate(self.rates.before)
            && is_rate(self.rates.since)
            && self.hits.max(self.late_points) < LARGEST_COUNT
            && self.cells.is_sorted_by(|a, b| a < b)
            && self.cells.iter().all(|&cell| usize::from(cell) < MOST_CELLS)
            && self.counting.is_none_or(|each| {
                [each.onset, each.confirmed, each.span]
                    .iter()
                    .all(|hour| hour.unsigned_abs() <= LAST_HOUR as u32)
            })
    }

    pub fn bytes(&self) -> usize {
        TRACK_BYTES
            + size_of_val(&self.cells[..])
            + self.balls.iter().map(Ball::bytes).sum::<usize>()
    }
}

/// A track for a finding that no longer has one. Its region is its mark's, or lies around its stored members.
pub fn track_from_members(finding: &Finding, context: &Context) -> Track {
    let (now, members) = (context.now.number, stored_members(finding, context));
    let balls = match &finding.expectation {
        Some(mark) => mark.balls.clone(),
        None if members.is_empty()
            || matches!(finding.kind, FindingKind::Strays | FindingKind::Measure) =>
        {
            Vec::new()
        }
        None => vec![Ball::around(&vectors_of(&members))],
    };
    let rate = |share: f64| visits_among(share, share);
    Track {
        life: finding.life(None),
        balls,
        rates: Rates { before: rate(finding.share_before), since: rate(finding.share_now) },
        hits: (finding.share_now * now.saturating_sub(finding.onset.number) as f64) as u64,
        ..Track::new(finding.id, finding.kind, finding.onset, now)
    }
}
