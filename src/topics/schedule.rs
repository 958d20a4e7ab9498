//! When the cells are next reviewed, and from how many points.

/// The first review comes after so many points.
const FIRST_REVIEW: u64 = 256;
/// Later ones come when the stream has grown by one part in so many, and at least every so many points.
const GROWTH_PARTS: u64 = 2;
const LONGEST_INTERVAL: u64 = 16_384;
/// No review follows another sooner than this, however small the window is.
const SHORTEST_INTERVAL: u64 = 128;
/// One comes early after so many points in no topic, beyond one in so many, which is more than is usual.
const FAR_POINTS: u64 = 24;
const FAR_PARTS: u64 = 12;
/// A review reads so many of the latest points, and one that comes early half as many.
const SAMPLE_SIZE: u64 = 24_576;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    /// How many points the stream had had at the last review.
    pub reviewed: u64,
    /// How many since have been in no topic.
    pub far_points: u64,
    /// The numbers of the points of a finding that may be a new topic, in rising order.
    pub suggested: Vec<u64>,
}

impl Schedule {
    /// The stream has had so many `points`, of which so many are `stored`.
    pub fn is_due(&self, points: u64, stored: u64) -> bool {
        // Every point is read before it leaves the window.
        let interval = (self.reviewed / GROWTH_PARTS).min(LONGEST_INTERVAL).min(stored / 2);
        let since = points.saturating_sub(self.reviewed);
        // Garbage gives far points without end, so early reviews are rationed too.
        let has_far_points =
            self.far_points >= FAR_POINTS + since / FAR_PARTS && since >= interval / 4;
        let is_called_for = since >= interval || has_far_points || !self.suggested.is_empty();
        points >= FIRST_REVIEW && since >= SHORTEST_INTERVAL && is_called_for
    }

    /// How many of the latest points a review reads.
    pub fn sample_size(&self, points: u64) -> u64 {
        let is_early = points.saturating_sub(self.reviewed)
            < (self.reviewed / GROWTH_PARTS).min(LONGEST_INTERVAL);
        if is_early { SAMPLE_SIZE / 2 } else { SAMPLE_SIZE }
    }
}
