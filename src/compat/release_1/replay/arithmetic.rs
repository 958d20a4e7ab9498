//! Release 1's vector arithmetic in portable code. The order of every float sum is part of its results.

/// A smaller squared distance counts as zero.
pub const SAME_PLACE: f32 = 1e-30;
/// Adding this leaves a small number, rounded to the nearest integer, in the low mantissa bits.
const ROUNDER: f32 = 12_582_912.0;
/// One, in the fixed point of cosine sums.
const FIXED_ONE: f64 = (1u64 << 34) as f64;

pub fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    let (whole, mut sums) = (a.len() / 16 * 16, [0.0f32; 32]);
    for (a, b) in a[..whole].chunks(32).zip(b[..whole].chunks(32)) {
        for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
            *sum += (a - b) * (a - b);
        }
    }
    for half in [16, 8, 4, 2, 1] {
        (0..half).for_each(|lane| sums[lane] += sums[lane + half]);
    }
    a[whole..].iter().zip(&b[whole..]).fold(sums[0], |sum, (a, b)| sum + (a - b) * (a - b))
}

pub fn length_sq(vector: &[f32]) -> f64 {
    let ((eights, rest), mut sums) = (vector.as_chunks::<8>(), [0.0; 8]);
    let square = |&value: &f32| f64::from(value) * f64::from(value);
    for eight in eights {
        sums.iter_mut().zip(eight).for_each(|(sum, value)| *sum += square(value));
    }
    rest.iter().map(square).chain(sums).sum()
}

/// The mean of one or more vectors, summed as offsets from the first.
pub fn mean<'a>(members: &[u32], vector: impl Fn(u32) -> &'a [f32]) -> Vec<f32> {
    let first = vector(members[0]);
    let mut sums = vec![0.0f32; first.len()];
    for &member in &members[1..] {
        for ((sum, x), first) in sums.iter_mut().zip(vector(member)).zip(first) {
            *sum += x - first;
        }
    }
    sums.iter().zip(first).map(|(sum, first)| first + sum / members.len() as f32).collect()
}

/// The `rank`-th smallest, from 1.
pub fn kth_smallest(mut values: Vec<f32>, rank: usize) -> f32 {
    *values.select_nth_unstable_by(rank - 1, f32::total_cmp).1
}

/// The value below which a share `q` of `values` lie. Reorders them; they must not be empty.
pub fn quantile(values: &mut [f32], q: f64) -> f32 {
    let rank = ((values.len() - 1) as f64 * q).round() as usize;
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

fn rounded(x: &[f32], from: &[f32], scale: f32) -> impl Iterator<Item = i16> {
    x.iter().zip(from).map(move |(x, from)| ((x - from) * scale + ROUNDER).to_bits() as i16)
}

fn dot<T: Copy + Into<i16>>(a: &[T], b: &[i16]) -> i32 {
    let products = a.iter().zip(b).map(|(&a, &b)| i32::from(a.into()) * i32::from(b));
    products.fold(0, i32::wrapping_add)
}

/// A vector's offset from a centre, as small integers.
#[derive(Clone)]
pub struct Code<T> {
    values: Box<[T]>,
    step: f32,
    pub length_sq: f32,
}

impl<T> Code<T> {
    /// Its largest coordinate becomes `±top`.
    fn new(x: &[f32], centre: &[f32], top: f32, narrow: impl Fn(i16) -> T) -> Self {
        let squares = x.iter().zip(centre).map(|(x, centre)| (x - centre) * (x - centre));
        let peak = f32::from_bits(squares.map(f32::to_bits).max().unwrap_or(0));
        let peak = peak.max(f32::MIN_POSITIVE).sqrt();
        let values = rounded(x, centre, top / peak).map(narrow).collect();
        Self { values, step: peak / top, length_sq: squared_distance(x, centre) }
    }
}

impl Code<i8> {
    pub fn of_row(x: &[f32], centre: &[f32]) -> Self {
        Self::new(x, centre, 63.0, |value| value as i8)
    }
}

impl Code<i16> {
    pub fn of_query(x: &[f32], centre: &[f32]) -> Self {
        Self::new(x, centre, 127.0, |value| value)
    }

    /// A lower and an upper bound of the squared distance to a row around the same centre.
    pub fn bounds(&self, row: &Code<i8>, slack: f32) -> (f32, f32) {
        let (length, per_length) = (row.length_sq.sqrt(), slack * self.step);
        let per_step = slack * (self.length_sq.sqrt() + 0.5 * per_length);
        let lengths = self.length_sq + length * length;
        let product = dot(&row.values, &self.values) as f32 * row.step * (2.0 * self.step);
        let error = per_step * row.step + per_length * length + 2e-5 * lengths;
        (lengths - product - error, lengths - product + error)
    }
}

/// Σ c and Σ c² over the pairs among some directions.
#[derive(Clone, Copy, Default)]
pub struct CosineSums {
    pub count: usize,
    cosines: i64,
    pub squares: i64,
}

impl CosineSums {
    /// Of no direction, of the first, of the first two, and so on. Each runs from one vector to
    /// another, which lie this squared distance apart.
    pub fn growing<'a>(lines: impl Iterator<Item = (&'a [f32], &'a [f32], f32)>) -> Vec<Self> {
        let (mut sums, mut earlier) = (Self::default(), Vec::<(Vec<i16>, f64)>::new());
        let mut all = vec![sums];
        for (from, to, distance_sq) in lines {
            let own: Vec<_> = rounded(to, from, 32_000.0 / distance_sq.sqrt()).collect();
            let scale = 1.0 / f64::from(dot(&own, &own)).sqrt();
            for (other, other_scale) in &earlier {
                let cosine = f64::from(dot(&own, other)) * (scale * other_scale);
                sums.cosines += (cosine * FIXED_ONE).round_ties_even() as i64;
                sums.squares += (cosine * FIXED_ONE * cosine).round_ties_even() as i64;
            }
            sums.count += 1;
            earlier.push((own, scale));
            all.push(sums);
        }
        all
    }

    fn s2(&self) -> f64 {
        2.0 * self.squares as f64 / FIXED_ONE
    }

    fn pairs(&self) -> f64 {
        self.count as f64 * (self.count as f64 - 1.0)
    }

    pub fn abid(&self) -> f64 {
        let k = self.count as f64;
        k * k / (k + self.s2()).max(1.0)
    }

    pub fn rabid(&self) -> f64 {
        let k = self.count as f64;
        if self.squares == 0 { k } else { k.min(self.pairs() / self.s2()) }
    }

    pub fn mean_cosine(&self) -> f64 {
        (2.0 * self.cosines as f64 / FIXED_ONE / self.pairs().max(1.0)).clamp(-1.0, 1.0)
    }

    pub fn mean_squared_cosine(&self) -> f64 {
        self.s2() / self.pairs().max(1.0)
    }
}
