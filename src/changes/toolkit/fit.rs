//! Fits the ball and the onset that best separate a changed region from the rest.
//!
//! The evidence is greatest in a region's core, so that gives the centre and the onset. The ball is then
//! widened for as long as most of the points that it gains are changed ones.

use super::ball::{BEYOND, Ball, centre_of, distance_sq_without};
use super::change::{Change, FindingKind};
use super::context::{AgedPoint, Context};
use super::evidence::{Direction, Onsets, Split, best_split};
use super::stores::OF_BASELINE;
use crate::index::Query;
use crate::parallel::map_chunks;
use crate::simd::kernels;
use std::collections::HashSet;

/// A fit looks at so many points around its seed, which bounds its cost.
const POOL: usize = 512;
/// A region that fills this share of the pool may reach past it, and is fitted again in an even sample of
/// so many points.
const FULL_POOL_SHARE: f64 = 0.75;
const WIDE_POOL: u64 = 16_384;
/// Each ball that is tried holds two thirds of the points of the last, down to so many.
const SMALLEST_BALL: usize = 6;
/// How often the centre moves to the mean of the changed points, and how often it is then moved beyond them.
/// Further rounds gain little.
const CENTRING_ROUNDS: usize = 2;
const SHARPENING_ROUNDS: usize = 2;
/// A ball is widened while its share has changed by more than this factor at the rim: while the change
/// accounts for over three points in five there.
const RIM_RATIO: f64 = 2.5;
/// A larger or another ball must gain more changed points than this, which chance could give.
const CHANCE_GAIN: f64 = 2.0;
/// A moved ball is refused if, in an even sample, the points that it holds outside the pool are more than one
/// and this share of those inside.
const OUTSIDE_POOL_PARTS: usize = 4;
/// At most so many of a rise's first points, and one in so many, may be ordinary ones. It takes this evidence.
const MOST_FORERUNNERS: usize = 8;
const FORERUNNER_PARTS: usize = 5;
const FORERUNNER_EVIDENCE: f64 = 3.0;
/// A rise's first rate is that of so many points, and is taken to be at most this multiple of the rate before.
const FIRST_POINTS: usize = 8;
const LARGEST_JUMP: f64 = 32.0;
/// A change lists at most so many copies of each vector, which is as many members as a finding names, and
/// at most so many points in all.
const MOST_COPIES_LISTED: usize = 10_000;
const MOST_POINTS_LISTED: usize = 80_000;

pub struct Fit<'a> {
    pub direction: Direction,
    pub evidence: f64,
    /// Of the points inside.
    pub split: Split,
    pub ball: Ball,
    /// Youngest first.
    pub inside: Vec<AgedPoint<'a>>,
    /// The points that it was fitted among.
    pub pool: Vec<AgedPoint<'a>>,
    /// How many points each of those stands for, if they are a sample.
    pub step: usize,
}

impl<'a> Fit<'a> {
    /// The points that a finding would name: the young ones of a rise, and the old ones of a fall.
    pub fn changed(&self) -> impl Iterator<Item = &AgedPoint<'a>> {
        self.inside.iter().filter(|aged| is_changed(aged, &self.split, self.direction))
    }

    /// The number of the first point since the onset.
    pub fn onset(&self, context: &Context) -> u64 {
        let first_young = self.changed().last().filter(|_| self.direction == Direction::Rise);
        let counted = || context.ages.number_aged(self.split.young_places);
        first_young.map(|aged| aged.number).or_else(counted).unwrap_or(context.now.number)
    }

    /// Whether an even sample shows a rise's ball to hold far more than this `share` of the points before its onset.
    /// A pool around an outlying seed lacks most of the crowd into which the centre then moves.
    pub fn holds_more_old_points_than(&self, share: f64, context: &Context) -> bool {
        let onset = self.onset(context);
        let old = context.spread(POOL as u64).filter(|&number| number < onset);
        let old: Vec<_> = old.filter_map(|number| context.get(number)).collect();
        let held = old.iter().filter(|(_, vector)| self.ball.holds(vector)).count();
        self.direction == Direction::Rise
            && held as f64 > CHANCE_GAIN + RIM_RATIO * share * old.len() as f64
    }

    /// The first point of a rise, if some ordinary ones came just before it. Beside the rise's average rate they look
    /// like its start, but not beside the rate at which it really began.
    fn without_forerunners(&self) -> Option<u64> {
        (self.direction == Direction::Rise && self.step == 1).then_some(())?;
        let mut points: Vec<_> = self.changed().collect();
        points.reverse();
        let most = (points.len() / FORERUNNER_PARTS).min(MOST_FORERUNNERS);
        let rate = |run: &[&AgedPoint]| {
            FIRST_POINTS as f64 / (run[0].age.abs_diff(run[FIRST_POINTS].age) + 1) as f64
        };
        let high = points.windows(FIRST_POINTS + 1).take(most + 1).map(rate).reduce(f64::max)?;
        let low = self.split.rates().before.max(high / LARGEST_JUMP);
        let (mut gain, mut best) = (0.0, (0.0, None));
        for pair in points.windows(2).take(most).filter(|_| high > low) {
            gain += (high - low) * pair[0].age.abs_diff(pair[1].age) as f64 - libm::log(high / low);
            best = if gain > best.0 { (gain, Some(pair[1].number)) } else { best };
        }
        best.1.filter(|_| best.0 >= FORERUNNER_EVIDENCE)
    }

    /// The change that it stands for, with every copy of its points.
    pub fn change(&self, kind: FindingKind, threshold: f64, context: &Context) -> Change {
        let (split, step) = (self.split, self.step as f64);
        let onset = self.without_forerunners().unwrap_or_else(|| self.onset(context));
        let mut slots: Vec<_> =
            self.inside.iter().map(|aged| (aged.point.slot, aged.number >= OF_BASELINE)).collect();
        slots.dedup();
        let copies =
            |(slot, in_baseline)| context.copies(slot, in_baseline).take(MOST_COPIES_LISTED);
        let is_young = |number: &u64| (onset..OF_BASELINE).contains(number);
        let (young, old): (Vec<_>, Vec<_>) =
            slots.into_iter().flat_map(copies).take(MOST_POINTS_LISTED).partition(is_young);
        let (members, others) = if kind == FindingKind::Fade { (old, young) } else { (young, old) };
        let distinct_before =
            self.inside.iter().filter(|aged| aged.age > split.young_places).count();
        Change {
            kind,
            onset,
            rates: Split { young: split.young * step, old: split.old * step, ..split }.rates(),
            strength: self.evidence / threshold,
            ball: Some(self.ball.clone()),
            members,
            unlisted: 0,
            others,
            share_before: (distinct_before * self.step) as f64 / split.old_places as f64,
            is_sampled_only: self.step > 1,
        }
    }
}

fn is_changed(aged: &AgedPoint, split: &Split, direction: Direction) -> bool {
    (aged.age <= split.young_places) == (direction == Direction::Rise)
}

/// What a fit looks for.
#[derive(Clone, Copy)]
pub struct Search<'s> {
    pub direction: Direction,
    pub onsets: Onsets,
    /// With less evidence than this, a region is not worth the work of sharpening.
    pub threshold: f64,
    /// Points that another finding accounts for.
    pub is_left_out: &'s dyn Fn(&AgedPoint) -> bool,
}

impl Search<'_> {
    /// The best region among the points nearest to `seed`.
    pub fn near<'a>(&self, context: &Context<'a>, seed: &[f32]) -> Option<Fit<'a>> {
        let query = Query { vector: seed, view: context.view() };
        let found = context.stores.nearest(&[query], POOL).pop()?;
        self.fit(context, context.aged_points(&found, self.direction), seed)
    }

    /// Like [`Self::near`], but goes on among all points if the region fills the pool.
    pub fn whole<'a>(&self, context: &Context<'a>, seed: &[f32]) -> Option<Fit<'a>> {
        let near = self.near(context, seed)?;
        if (near.inside.len() as f64) < FULL_POOL_SHARE * near.pool.len() as f64 {
            return Some(near);
        }
        let aged = |number| {
            context.aged_point(context.get(number)?.0.slot, number >= OF_BASELINE, self.direction)
        };
        let pool = context.spread(WIDE_POOL).filter_map(aged).collect();
        let step = context.onsets().all.div_ceil(WIDE_POOL) as usize;
        let wide = self.fit(context, pool, &near.ball.centre).map(|fit| Fit { step, ..fit });
        Some(wide.filter(|wide| wide.ball.radius_sq > near.ball.radius_sq).unwrap_or(near))
    }

    fn fit<'a>(
        &self,
        context: &Context<'a>,
        mut pool: Vec<AgedPoint<'a>>,
        seed: &[f32],
    ) -> Option<Fit<'a>> {
        pool.retain(|aged| !(self.is_left_out)(aged));
        pool.sort_by_key(|aged| aged.age);
        let mut centre = seed.to_vec();
        let mut distances = distances_from(&centre, &pool, &vec![false; pool.len()]);
        let mut best = self.best_ball(context, &pool, &distances)?;
        for _ in 0..CENTRING_ROUNDS {
            let (_, split, radius_sq) = best;
            let is_core = |(aged, &distance): (&AgedPoint, &f32)| {
                distance <= radius_sq && is_changed(aged, &split, self.direction)
            };
            let core: Vec<_> = pool.iter().zip(&distances).map(is_core).collect();
            let vectors = pool.iter().zip(&core).filter(|(_, is_core)| **is_core);
            let vectors: Vec<_> = vectors.map(|(aged, _)| aged.vector).collect();
            if vectors.len() < 2 {
                break;
            }
            centre = centre_of(&vectors);
            distances = distances_from(&centre, &pool, &core);
            best = self.best_ball(context, &pool, &distances)?;
        }
        let (evidence, split, _) = best;
        let (mut gain, mut radius_sq) = self.radius_of_change(&pool, &distances, &split)?;
        for _ in (0..SHARPENING_ROUNDS).filter(|_| evidence >= self.threshold) {
            let Some((moved, others)) = self.sharpen(&pool, &distances, radius_sq, &split) else {
                break;
            };
            let Some((new_gain, new_radius_sq)) = self.radius_of_change(&pool, &others, &split)
            else {
                break;
            };
            let ball = Ball { centre: moved, radius_sq: new_radius_sq };
            // A much larger pool is an even sample of all points, which no ball can reach past.
            if new_gain <= gain + CHANCE_GAIN
                || (pool.len() <= 2 * POOL && reaches_past(context, &pool, &ball))
            {
                break;
            }
            ((gain, radius_sq), centre, distances) =
                ((new_gain, new_radius_sq), ball.centre, others);
        }
        let inside = pool.iter().zip(&distances).filter(|(_, distance)| **distance <= radius_sq);
        let inside: Vec<_> = inside.map(|(aged, _)| *aged).collect();
        let split = split.recounted(context.weigh(inside.iter()));
        let ball = Ball { centre, radius_sq };
        Some(Fit { direction: self.direction, evidence, split, ball, inside, pool, step: 1 })
    }

    /// The evidence, the onset and the squared radius of the best ball around the centre that `distances` are from.
    fn best_ball<'a>(
        &self,
        context: &Context<'a>,
        pool: &[AgedPoint<'a>],
        distances: &[f32],
    ) -> Option<(f64, Split, f32)> {
        let mut inside: Vec<_> = pool.iter().zip(distances).collect();
        let mut nearest = distances.to_vec();
        let sizes = std::iter::successors(Some(pool.len()), |size| Some(size * 2 / 3));
        let ball = |size: usize| {
            let radius_sq = *nearest.select_nth_unstable_by(size - 1, f32::total_cmp).1;
            nearest.truncate(size);
            inside.retain(|(_, distance)| **distance <= radius_sq);
            let points = context.weigh(inside.iter().map(|(aged, _)| *aged));
            let (evidence, split) = best_split(&points, self.onsets, self.direction);
            (evidence, split, radius_sq)
        };
        let balls = sizes.take_while(|&size| size >= SMALLEST_BALL).map(ball);
        balls.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0)
    }

    /// Moves the centre beyond the changed points, as seen from the unchanged ones, which separates the two
    /// better. Returns it, with each point's squared distance from it.
    fn sharpen(
        &self,
        pool: &[AgedPoint],
        distances: &[f32],
        radius_sq: f32,
        split: &Split,
    ) -> Option<(Vec<f32>, Vec<f32>)> {
        let is_changed = |aged: &AgedPoint| is_changed(aged, split, self.direction);
        let core: Vec<_> = pool
            .iter()
            .zip(distances)
            .map(|(aged, &distance)| distance <= radius_sq && is_changed(aged))
            .collect();
        let own: Vec<_> =
            pool.iter().zip(&core).filter(|each| *each.1).map(|each| each.0.vector).collect();
        let others: Vec<_> =
            pool.iter().filter(|aged| !is_changed(aged)).map(|aged| aged.vector).collect();
        (own.len() >= SMALLEST_BALL && others.len() >= SMALLEST_BALL).then_some(())?;
        let (middle, away) = (centre_of(&own), centre_of(&others));
        let centre: Vec<_> =
            middle.iter().zip(away).map(|(own, other)| own + BEYOND * (own - other)).collect();
        let pull = (1.0 + BEYOND) / (own.len() - 1) as f32;
        // Any group would look tight around a centre that its own points have drawn.
        let distance = |(aged, &is_core): (&AgedPoint, &bool)| match is_core {
            true => distance_sq_without(aged.vector, &centre, &middle, pull),
            false => kernels().squared_distance(&centre, aged.vector),
        };
        let distances = pool.iter().zip(&core).map(distance).collect();
        Some((centre, distances))
    }

    /// The squared radius within which the changed points most outweigh the others, after by how many.
    fn radius_of_change(
        &self,
        pool: &[AgedPoint],
        distances: &[f32],
        split: &Split,
    ) -> Option<(f64, f32)> {
        let young_to_old = split.young_places as f64 / split.old_places as f64;
        let odds =
            if self.direction == Direction::Rise { young_to_old } else { 1.0 / young_to_old };
        let mut outwards: Vec<_> = distances.iter().zip(pool).collect();
        outwards.sort_by(|a, b| a.0.total_cmp(b.0));
        let (mut gain, mut best, mut has_crossed) = (0.0, (0.0, None), false);
        for (&distance, aged) in outwards {
            gain += if is_changed(aged, split, self.direction) { 1.0 } else { -RIM_RATIO * odds };
            // Once an unchanged point has been taken in, a small gain may be chance.
            has_crossed |= gain < best.0;
            if gain > best.0 + if has_crossed && best.1.is_some() { CHANCE_GAIN } else { 0.0 } {
                has_crossed = false;
                best = (gain, Some(distance));
            }
        }
        best.1.map(|radius_sq| (best.0, radius_sq))
    }
}

/// Whether a ball holds many points that a pool of the nearest lacks, as one with a moved centre can.
fn reaches_past(context: &Context, pool: &[AgedPoint], ball: &Ball) -> bool {
    let place = |number: u64, slot| (number >= OF_BASELINE, slot);
    let known: HashSet<_> = pool.iter().map(|aged| place(aged.number, aged.point.slot)).collect();
    let (mut outside, mut inside) = (0, 0);
    for number in context.spread(POOL as u64) {
        if let Some((point, _)) = context.get(number).filter(|(_, vector)| ball.holds(vector)) {
            *(if known.contains(&place(number, point.slot)) {
                &mut inside
            } else {
                &mut outside
            }) += 1;
        }
    }
    outside > 1 + inside / OUTSIDE_POOL_PARTS
}

/// Each point's squared distance. One in the core is measured from the centre of the others, or any group would look tight.
fn distances_from(centre: &[f32], pool: &[AgedPoint], core: &[bool]) -> Vec<f32> {
    let count = core.iter().filter(|is_core| **is_core).count() as f32;
    let stretch = count / (count - 1.0).max(1.0);
    let measure = |aged: &AgedPoint| kernels().squared_distance(centre, aged.vector);
    let mut distances = map_chunks(pool, |some| some.iter().map(measure).collect());
    for (distance, _) in distances.iter_mut().zip(core).filter(|(_, is_core)| **is_core) {
        *distance *= stretch * stretch;
    }
    distances
}
