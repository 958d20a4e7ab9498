//! A stored point's result, rounded to fit in four bytes. Charts are drawn from it.

/// How many steps make one unit of each.
const ABID_STEPS: f32 = 64.0;
const SCORE_STEPS: f32 = 8.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CoarseResult {
    abid: u16,
    score: i8,
    /// `None` for a point that had no p-value. The rest then means nothing.
    pub anomaly: Option<bool>,
}

impl CoarseResult {
    pub fn new(abid: f32, score: f32, anomaly: Option<bool>) -> Self {
        Self {
            abid: (abid * ABID_STEPS).round() as u16,
            score: (score * SCORE_STEPS).round() as i8,
            anomaly,
        }
    }

    pub fn abid(self) -> f32 {
        f32::from(self.abid) / ABID_STEPS
    }

    /// Held within ±16.
    pub fn score(self) -> f32 {
        f32::from(self.score) / SCORE_STEPS
    }
}
