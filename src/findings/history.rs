//! A finding's share of the traffic over time, in a bounded number of bins, for its chart.

use crate::changes::Context;

/// When a history has so many bins, each two are joined.
pub const MOST_BINS: usize = 48;
/// It starts with so many, each of at least so many points if the window has them.
const FIRST_BINS: u64 = 16;
const NARROWEST_BIN: u64 = 32;

/// A stretch of the stream, and how many of its points lay in the finding's region.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bin {
    pub timestamp_ms: i64,
    pub points: u64,
    pub hits: u64,
}

/// The history of the points with these numbers. It reaches as far back before the onset as has passed since.
pub fn history_of(hits: impl Iterator<Item = u64>, onset: u64, context: &Context) -> Vec<Bin> {
    let (ages, end) = (context.ages, context.now.number + 1);
    let earliest = ages.number_aged(ages.len()).unwrap_or(onset).min(onset);
    let length = (2 * (end - onset)).max(NARROWEST_BIN * FIRST_BINS).min(end - earliest);
    let width = (length / FIRST_BINS).max(1);
    let start = end.saturating_sub(width * FIRST_BINS);
    let bin = |first: u64| {
        let stored = ages.number_aged(ages.age(first)).unwrap_or(first);
        Bin { timestamp_ms: context.moment(stored).timestamp_ms, points: width, hits: 0 }
    };
    let mut bins: Vec<_> = (start..end).step_by(width as usize).map(bin).collect();
    for number in hits.filter(|number| (start..end).contains(number)) {
        bins[((number - start) / width) as usize].hits += 1;
    }
    bins
}

pub fn add_to_history(bins: &mut Vec<Bin>, timestamp_ms: i64, is_hit: bool) {
    let width = bins.first().map_or(1, |first| first.points);
    if bins.last().is_none_or(|last| last.points >= width) {
        if bins.len() >= MOST_BINS {
            let joined = |pair: &[Bin]| Bin {
                timestamp_ms: pair[0].timestamp_ms,
                points: pair.iter().map(|bin| bin.points).sum(),
                hits: pair.iter().map(|bin| bin.hits).sum(),
            };
            *bins = bins.chunks(2).map(joined).collect();
        }
        bins.push(Bin { timestamp_ms, points: 0, hits: 0 });
    }
    if let Some(last) = bins.last_mut() {
        (last.points, last.hits) = (last.points + 1, last.hits + u64::from(is_hit));
    }
}
