//! Which words or tags a group's members have far more often than other points, at a bounded cost.

use foldhash::HashMap;
use std::hash::Hash;

/// What fewer members have says nothing of the group, and might identify one of them.
pub const FEWEST_HOLDERS: usize = 3;
/// A word or a tag must be in this share of the members, and this many times as common there as elsewhere.
const LEAST_SHARE: f64 = 0.08;
const LEAST_RATIO: f64 = 2.0;
/// It is added to an item's usual share, or any rare item would win by its ratio alone.
const PRIOR_SHARE: f64 = 0.002;
/// As a Poisson log-likelihood ratio. Among many words, some are more common by chance.
const LEAST_SURPRISE: f64 = 6.0;
/// About how many items of the members are counted, and twice as many of the others. Of points with long
/// texts, fewer are therefore read.
pub const MEMBER_ITEMS: usize = 32_000;
pub const OTHER_ITEMS: usize = 2 * MEMBER_ITEMS;
/// A list is read in so many passes, each of which reaches from its first point to its last.
const PASSES: usize = 16;

/// An item that sets the members apart.
pub struct Telling<T> {
    pub item: T,
    pub weight: f64,
    /// Among the members, and among the others.
    pub share: f64,
    pub usual_share: f64,
}

/// How many of the members and of the others have an item.
#[derive(Default)]
struct Holders {
    members: usize,
    others: usize,
    /// The last point that was counted, from 1, since a point may have an item twice.
    last: usize,
}

/// As many of the points as have `budget` items between them, evenly spread.
pub fn within<P: Copy>(points: &[P], budget: usize, items: impl Fn(P) -> usize) -> Vec<P> {
    let (spread, mut spent) =
        ((0..PASSES).flat_map(|pass| points.iter().skip(pass).step_by(PASSES)), 0);
    let is_affordable = |point: &P| {
        spent += items(*point);
        spent <= budget
    };
    spread.copied().take_while(is_affordable).collect()
}

/// Best first. `others` are some of `all_others` points, and each point is given as its items.
pub fn distinctive<T: Ord + Hash, Items: IntoIterator<Item = T>>(
    members: impl ExactSizeIterator<Item = Items>,
    others: impl ExactSizeIterator<Item = Items>,
    all_others: usize,
) -> Vec<Telling<T>> {
    let (mut counts, sizes) =
        (HashMap::<T, Holders>::default(), [members.len(), others.len().max(1)]);
    for (point, items) in (1..).zip(members) {
        for item in items {
            let holders = counts.entry(item).or_default();
            holders.members += usize::from(std::mem::replace(&mut holders.last, point) != point);
        }
    }
    let share_of = |holders: &Holders| holders.members as f64 / sizes[0] as f64;
    let is_common = |(_, holders): &(T, Holders)| {
        holders.members >= FEWEST_HOLDERS && share_of(holders) >= LEAST_SHARE
    };
    let mut counts: HashMap<_, _> = counts.into_iter().filter(is_common).collect();
    for (point, items) in (sizes[0] + 1..).zip(others) {
        for item in items {
            if let Some(holders) = counts.get_mut(&item) {
                holders.others += usize::from(std::mem::replace(&mut holders.last, point) != point);
            }
        }
    }
    // The fewer of the others are read, the less it means that none of them has an item.
    let prior = PRIOR_SHARE * (all_others.max(1) as f64 / sizes[1] as f64);
    let weigh = |(item, holders): (T, Holders)| {
        let (share, usual_share) = (share_of(&holders), holders.others as f64 / sizes[1] as f64);
        let ratio = share / (usual_share + prior);
        let surprise = holders.members as f64 * (libm::log(ratio) - 1.0 + 1.0 / ratio);
        (ratio >= LEAST_RATIO && surprise >= LEAST_SURPRISE).then(|| Telling {
            item,
            weight: share * libm::log(ratio),
            share,
            usual_share,
        })
    };
    let mut found: Vec<_> = counts.into_iter().filter_map(weigh).collect();
    // The map's order differs from run to run.
    found.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight).then_with(|| a.item.cmp(&b.item)));
    found
}
