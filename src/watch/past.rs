//! A watched point's own past: when the points that were nearest to it came, also those that have left the window.

/// So many of the nearest points are remembered.
pub const MOST_VISITORS: usize = 128;
/// Of the copies of one vector so many are, by lot. All of them could crowd out every other point.
pub const MOST_COPIES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Visitor {
    pub distance_sq: f32,
    /// Decides among copies.
    pub lot: u32,
    /// On the past's own clock.
    pub time: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Past {
    /// Its clock: how many of the stream's points it covers. It stands still during a change.
    pub length: u64,
    /// Those that came within `radius_sq`, the nearest first.
    pub visitors: Vec<Visitor>,
    pub radius_sq: f32,
}

impl Past {
    pub fn empty() -> Self {
        Self { radius_sq: f32::INFINITY, ..Self::default() }
    }

    /// With a `later` past after it.
    pub fn joined(&self, later: &Self) -> Self {
        let shifted = |each: &Visitor| Visitor { time: self.length + each.time, ..*each };
        let mut all: Vec<_> =
            self.visitors.iter().copied().chain(later.visitors.iter().map(shifted)).collect();
        // It merges two runs.
        all.sort_by_key(|each| (each.distance_sq.to_bits(), each.lot));
        let mut radius_sq = self.radius_sq.min(later.radius_sq);
        let mut visitors = Vec::with_capacity(all.len().min(MOST_VISITORS));
        for copies in all.chunk_by(|a, b| a.distance_sq == b.distance_sq) {
            let kept = &copies[..copies.len().min(MOST_COPIES)];
            if copies[0].distance_sq > radius_sq {
                break;
            }
            if visitors.len() + kept.len() > MOST_VISITORS {
                radius_sq = visitors.last().map_or(0.0, |last: &Visitor| last.distance_sq);
                break;
            }
            visitors.extend(kept);
        }
        Self { length: self.length + later.length, visitors, radius_sq }
    }

    /// As it was when it had this length.
    pub fn cut_to(&mut self, length: u64) {
        self.length = self.length.min(length);
        self.visitors.retain(|each| each.time < length);
    }

    /// `None` if too little would be left, as when the traffic has thinned, or if copies were drawn by lot. Those
    /// that come next would take the free places, whatever their lots.
    pub fn later_half(&self) -> Option<Self> {
        let mut copies = self.visitors.chunk_by(|a, b| a.distance_sq == b.distance_sq);
        copies.all(|copies| copies.len() < MOST_COPIES).then_some(())?;
        let start = self.length / 2;
        let later = |each: &Visitor| Some(Visitor { time: each.time.checked_sub(start)?, ..*each });
        let visitors: Vec<_> = self.visitors.iter().filter_map(later).collect();
        (4 * visitors.len() >= MOST_VISITORS).then_some(Self {
            length: self.length - start,
            visitors,
            ..*self
        })
    }

    pub fn is_sound(&self) -> bool {
        let is_its_own = |each: &Visitor| {
            each.time < self.length && (0.0..=self.radius_sq).contains(&each.distance_sq)
        };
        self.length < 1 << 60
            && self.radius_sq >= 0.0
            && self.visitors.len() <= MOST_VISITORS
            && self.visitors.iter().all(is_its_own)
    }
}
