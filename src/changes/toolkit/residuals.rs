//! How far some values of a measure are from the usual ones, and how much evidence that is.
//!
//! A `unit` is that of [`super::UsualValues`], which also says what a shift is.

/// The variance of the shift that a rhythm is taken to bring, unless earlier days or weeks show more.
const PRIOR_RHYTHM_SQ: f64 = 0.05 * 0.05;
/// What moves all topics may move each by more or less, with this share of it as the standard deviation.
const UNEVENNESS: f64 = 1.0 / 3.0;
/// Even in a cell whose count is as usual, about this share of the points may be strangers, as when a neighbour grows.
/// That evens out over the cells of a large region.
const UNSEEN_STRANGERS: f64 = 0.15;
/// Chance gives a rate no event at all as often as the evidence says, and not ten times less often as it does others.
const EMPTY_PENALTY: f64 = 2.3;

/// Declares a set of sums, which can be added and taken from each other.
macro_rules! additive {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $field:ident: $kind:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        pub struct $name {
            $($(#[$note])* pub $field: $kind,)+
        }

        impl std::ops::Add for $name {
            type Output = Self;

            fn add(self, other: Self) -> Self {
                Self { $($field: self.$field + other.$field),+ }
            }
        }

        impl std::ops::Sub for $name {
            type Output = Self;

            fn sub(self, other: Self) -> Self {
                Self { $($field: self.$field - other.$field),+ }
            }
        }

        impl std::iter::Sum for $name {
            fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
                all.fold(Self::default(), |sum, each| sum + each)
            }
        }
    };
}

additive! {
    /// Sums over some values, and over what was usual in the cell of each.
    Residuals {
        count: f64,
        values: f64,
        usual_values: f64,
        levels: f64,
        usual_levels: f64,
        /// Of the squared distances from the usual level.
        errors_sq: f64,
        usual_errors_sq: f64,
        /// Of the cell's count divided by that of its past, for how well the usual is known.
        borrowed: f64,
        /// How many may be of points that were not in their cells before.
        strangers: f64,
        /// Of the cells' counts, squared.
        counts_sq: f64,
    }
}

additive! {
    /// Some hours, and the same hours of earlier days and of earlier weeks.
    Periods {
        now: Residuals,
        daily: Residuals,
        weekly: Residuals,
    }
}

/// The shift that there would have been anyway, and the variance of that guess.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    pub shift: f64,
    pub variance: f64,
}

/// What else than a change moves a measure.
#[derive(Clone, Copy)]
pub struct Chance {
    /// The factor by which values that come together, as in one visit, inflate a variance.
    pub clumping: f64,
    /// The variance of the shift of an ordinary region, however many values it has.
    pub wander_sq: f64,
}

fn logit(rate: f64) -> f64 {
    libm::log(rate / (1.0 - rate))
}

/// The log-likelihood of so many ones among so many values, at their own rate.
fn likelihood(ones: f64, count: f64) -> f64 {
    [ones, count - ones]
        .iter()
        .filter(|&&part| part > 0.0)
        .map(|part| part * libm::log(part / count))
        .sum()
}

impl Residuals {
    /// As many values would tell the usual as well.
    fn past_count(&self) -> f64 {
        (self.count * self.count / self.borrowed.max(1e-9)).max(1.0)
    }

    /// It is never 0 or 1.
    fn usual_rate(&self) -> f64 {
        let past = self.past_count();
        ((self.usual_values / self.count).clamp(0.0, 1.0) * past + 0.25) / (past + 0.5)
    }

    /// There must be values.
    pub fn shift(&self, unit: Option<f64>) -> f64 {
        if let Some(unit) = unit {
            return (self.levels - self.usual_levels) / self.count / unit;
        }
        // With half an event at the usual rate, so that none at all is no infinite fall.
        let usual = self.usual_rate();
        let added = (0.5 / usual.min(1.0 - usual)).min(self.count);
        logit((self.values.clamp(0.0, self.count) + added * usual) / (self.count + added))
            - logit(usual)
    }

    /// That of the shift of so many independent values, against a past that is known exactly.
    pub fn variance(&self, unit: Option<f64>) -> f64 {
        match unit {
            Some(unit) => self.usual_errors_sq / (self.count * unit).powi(2),
            None => 1.0 / (self.count * self.usual_rate() * (1.0 - self.usual_rate())),
        }
    }

    /// The log-likelihood ratio against a shift of `allowed`, if the values were independent.
    pub fn fit(&self, allowed: f64, unit: Option<f64>) -> f64 {
        let (count, past) = (self.count, self.past_count());
        let Some(unit) = unit else {
            let (ones, past_ones) = (
                self.values.clamp(0.0, count),
                past / (1.0 + libm::exp(-logit(self.usual_rate()) - allowed)),
            );
            return (likelihood(ones, count) + likelihood(past_ones, past)
                - likelihood(ones + past_ones, count + past))
            .max(0.0);
        };
        // As in Student's test, a few huge values raise the variance as much as the mean, and so prove nothing.
        let error = (self.levels - self.usual_levels) / count;
        let variance = (self.errors_sq / count - error * error).max(self.usual_errors_sq / count);
        count / 2.0
            * libm::log1p((error - allowed * unit).powi(2) / (variance * (1.0 + count / past)))
    }

    /// The further evidence that a rate needs if nearly all its values are the same.
    pub fn penalty(&self, unit: Option<f64>) -> f64 {
        let events = self.values.min(self.count - self.values).max(0.0);
        if unit.is_none() { EMPTY_PENALTY / (1.0 + events) } else { 0.0 }
    }

    /// Like [`Self::fit`], for values as they really come.
    pub fn evidence(&self, allowance: Allowance, chance: Chance, unit: Option<f64>) -> f64 {
        let (fit, gap) = (self.fit(allowance.shift, unit), self.shift(unit) - allowance.shift);
        1.0 / (chance.clumping / fit + 2.0 * (allowance.variance + chance.wander_sq) / (gap * gap))
    }
}

impl Periods {
    /// What the rhythm explains, and what the `rest` of the stream does if that is given. `spread` is how far cells
    /// differ, and so how far strangers can move one.
    pub fn allowance(
        &self,
        rest: Option<&Self>,
        clumping: f64,
        spread: f64,
        unit: Option<f64>,
    ) -> Allowance {
        let measured = |part: &Residuals| {
            (part.count >= 1.0).then(|| (part.shift(unit), clumping * part.variance(unit)))
        };
        let mut rhythm = Allowance::default();
        for (own, of_rest) in [
            (&self.daily, rest.map(|rest| &rest.daily)),
            (&self.weekly, rest.map(|rest| &rest.weekly)),
        ] {
            let Some((shift, variance)) = measured(own) else { continue };
            let (common, its_variance) = of_rest.and_then(measured).unwrap_or_default();
            let (further, variance) = (shift - common - rhythm.shift, variance + its_variance);
            // It is believed as far as it stands out from chance.
            let real_sq = (further * further - variance).max(PRIOR_RHYTHM_SQ);
            let weight = real_sq / (real_sq + variance);
            rhythm.shift += weight * further;
            rhythm.variance += weight * (variance - rhythm.variance);
        }
        let (common, variance) = rest.and_then(|rest| measured(&rest.now)).unwrap_or_default();
        let Residuals { count, strangers, counts_sq, .. } = self.now;
        let doubts = [
            UNEVENNESS * common,
            // Both their level and that of the cell's own points are drawn from that spread.
            std::f64::consts::SQRT_2 * spread * strangers / count,
            spread * UNSEEN_STRANGERS * counts_sq.sqrt() / count,
        ];
        Allowance {
            shift: rhythm.shift + common,
            variance: rhythm.variance
                + variance
                + doubts.iter().map(|doubt| doubt * doubt).sum::<f64>(),
        }
    }
}
