//! Quantiles of a few thousand floats.

/// The value below which a share `q` of `values` lie. Reorders them; they must not be empty.
pub fn quantile(values: &mut [f32], q: f64) -> f32 {
    let rank = ((values.len() - 1) as f64 * q).round() as usize;
    // Integers that order as the floats do select several times faster.
    let key = |value: &f32| {
        let bits = value.to_bits() as i32;
        bits ^ ((bits >> 31) as u32 >> 1) as i32
    };
    *values.select_nth_unstable_by_key(rank, key).1
}
