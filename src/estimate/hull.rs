//! How near any mix of a point's neighbours comes to it. With equal weights that is r · √E[C], so this is the
//! mean cosine with the best weights: no mix reaches a point that lies off its neighbours' manifold.

/// More neighbours than this add little, and cost with the cube.
pub const NEAREST: usize = 16;
/// The price of uneven weights, as a share of the mean squared distance.
const RIDGE: f32 = 0.3;

/// The cosines between the nearest directions, below the diagonal.
pub type Corner = [[f32; NEAREST]; NEAREST];

/// The root of the least ‖Σ wᵢ(xᵢ − q)‖² + λ‖w‖² over weights that sum to one, which is 1 / (1ᵀ(G + λI)⁻¹1)
/// for Gᵢⱼ = rᵢ rⱼ cᵢⱼ. It is scaled so that a point amid its neighbours has about their distance.
#[inline(always)]
pub fn distance(cosines: &Corner, distances: &[f64]) -> f64 {
    let r = &distances[..distances.len().min(NEAREST)];
    if r.is_empty() {
        return 0.0;
    }
    // In this unit the ridge bounds the condition number at about 50, so f32 is enough.
    let unit = (r.iter().map(|r| r * r).sum::<f64>() / r.len() as f64).sqrt();
    let mut lengths = [0.0; NEAREST];
    lengths.iter_mut().zip(r).for_each(|(length, r)| *length = (r / unit) as f32);
    // G + λI = L D Lᵀ, eliminated column by column, with the vector of ones carried along.
    let mut columns = [[0.0; NEAREST]; NEAREST];
    for i in 0..r.len() {
        (0..i).for_each(|j| columns[j][i] = lengths[i] * lengths[j] * cosines[i][j]);
        columns[i][i] = lengths[i] * lengths[i] + RIDGE;
    }
    let (mut ones, mut total) = ([1.0; NEAREST], 0.0);
    for i in 0..r.len() {
        let (column, one) = (columns[i], ones[i]);
        let inverse = 1.0 / column[i].max(RIDGE / 2.0);
        total += one * one * inverse;
        ones = less(ones, one * inverse, column);
        for j in i + 1..r.len() {
            columns[j] = less(columns[j], column[j] * inverse, column);
            // Or the compiler vectorises across columns, with gathers.
            std::hint::black_box(());
        }
    }
    unit * (r.len() as f64 / f64::from(RIDGE * total)).sqrt()
}

#[inline(always)]
fn less(mut values: [f32; NEAREST], factor: f32, others: [f32; NEAREST]) -> [f32; NEAREST] {
    for lane in 0..NEAREST {
        values[lane] -= factor * others[lane];
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_neighbours_distance_amid_them_and_far_more_beside_them() {
        let on_both_sides = std::array::from_fn(|i| {
            std::array::from_fn(|j| if (i + j) % 2 == 0 { 1.0 } else { -1.0 })
        });
        assert!((distance(&on_both_sides, &[3.0; 16]) - 3.0).abs() < 1e-4);
        let beside = 3.0 * (1.0 + 16.0 / f64::from(RIDGE)).sqrt();
        assert!((distance(&[[1.0; NEAREST]; NEAREST], &[3.0; 50]) - beside).abs() < 1e-4);
        assert_eq!(distance(&on_both_sides, &[]), 0.0);
    }
}
