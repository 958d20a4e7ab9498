//! How large a change is: its points, its share of the latest traffic, and how severe that makes it.

use crate::changes::FindingKind;
use crate::named::named_enum;

/// The recent share is an average over about so many of the region's points, which holds its error near a tenth.
const RECENT_HITS: f64 = 64.0;
/// It is over at most so many points of the stream, so that it falls when the region has none.
const MOST_RECENT_POINTS: f64 = 100_000.0;

/// What each severity takes beyond the expected: a share of the traffic, and a number of points. In a slow stream
/// a handful of points is a large share.
const STEPS: [(Severity, f64, f64); 2] =
    [(Severity::Critical, 0.25, 250.0), (Severity::Major, 0.05, 50.0)];
/// The same for a change of volume, with the factor by which it differs from the usual in the place of the share.
const VOLUME_STEPS: [(Severity, f64, f64); 2] =
    [(Severity::Critical, 10.0, 1000.0), (Severity::Major, 3.0, 250.0)];

named_enum! {
    /// How much traffic a finding concerns beyond the expected.
    Severity {
        /// It is worth reading about.
        Minor = "minor",
        /// It is a good part of the traffic.
        Major = "major",
        /// It is much of the traffic, or all.
        Critical = "critical",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent {
    /// The points in its region while it has lasted, and how many there would have been without it.
    pub seen: u64,
    pub expected: f64,
    /// Its share of the latest traffic.
    pub recent: f64,
    /// The furthest that this has been from its share before.
    pub peak: f64,
}

impl Extent {
    /// For a change that has had this share throughout.
    pub fn steady(seen: u64, expected: f64, share: f64) -> Self {
        Self { seen, expected, recent: share, peak: share }
    }

    /// Takes one arrival. Each of `shares` is one that the region has had.
    pub fn count(&mut self, is_hit: bool, shares: [f64; 2]) {
        let points =
            (RECENT_HITS / shares.into_iter().fold(self.recent, f64::max)).min(MOST_RECENT_POINTS);
        self.recent += (f64::from(u8::from(is_hit)) - self.recent) / points.max(RECENT_HITS);
    }

    pub fn note_peak(&mut self, share_before: f64) {
        if (self.recent - share_before).abs() > (self.peak - share_before).abs() {
            self.peak = self.recent;
        }
    }

    pub fn severity(&self, kind: FindingKind, share_before: f64) -> Severity {
        let (seen, expected) = (self.seen as f64, self.expected);
        let (steps, size) = match kind {
            FindingKind::Shift => return Severity::Critical,
            // It may well be the stream's own rhythm.
            FindingKind::Mix => return Severity::Minor,
            FindingKind::Volume => (VOLUME_STEPS, seen.max(expected) / seen.min(expected).max(1.0)),
            _ => (STEPS, (self.peak - share_before).abs()),
        };
        let is_reached = |&(_, least, points): &(Severity, f64, f64)| {
            size >= least && (seen - expected).abs() >= points
        };
        steps.into_iter().find(is_reached).map_or(Severity::Minor, |step| step.0)
    }

    pub fn is_sound(&self, largest_count: u64) -> bool {
        self.seen < largest_count
            && [self.expected, self.recent, self.peak]
                .iter()
                .all(|each| (0.0..f64::INFINITY).contains(each))
    }
}
