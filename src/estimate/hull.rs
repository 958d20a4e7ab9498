//! How near any mix of a point's neighbours comes to it. With equal weights that is r · √E[C], so this is the
//! mean cosine with the best weights: no mix reaches a point that lies off its neighbours' manifold.

/// More neighbours than this add little, and cost with the cube.
pub const NEAREST: usize = 16;
/// The price of uneven weights, as a share of the mean squared distance.
const RIDGE: f64 = 0.3;

/// The cosines between the nearest directions, below the diagonal.
pub type Corner = [[f32; NEAREST]; NEAREST];

/// The root of the least ‖Σ wᵢ(xᵢ − q)‖² + λ‖w‖² over weights that sum to one, which is 1 / (1ᵀ(G + λI)⁻¹1)
/// for Gᵢⱼ = rᵢ rⱼ cᵢⱼ. It is scaled so that a point amid its neighbours has about their distance.
pub fn distance(cosines: &Corner, distances: &[f64]) -> f64 {
    let r = &distances[..distances.len().min(NEAREST)];
    let ridge = RIDGE * r.iter().map(|r| r * r).sum::<f64>() / r.len() as f64;
    // G + λI = L D Lᵀ, eliminated column by column, with the vector of ones carried along.
    let (mut g, mut ones, mut total) = ([[0.0; NEAREST]; NEAREST], [1.0; NEAREST], 0.0);
    for (i, r_i) in r.iter().enumerate() {
        (0..i).for_each(|j| g[j][i] = r_i * r[j] * f64::from(cosines[i][j]));
        g[i][i] = r_i * r_i + ridge;
    }
    for i in 0..r.len() {
        let (row, inverse) = (g[i], 1.0 / g[i][i].max(ridge / 2.0));
        total += ones[i] * ones[i] * inverse;
        for j in i + 1..r.len() {
            let factor = row[j] * inverse;
            ones[j] -= factor * ones[i];
            g[j].iter_mut().zip(row).for_each(|(value, above)| *value -= factor * above);
        }
    }
    if r.is_empty() { 0.0 } else { (r.len() as f64 / (RIDGE * total)).sqrt() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_neighbours_distance_amid_them_and_far_more_beside_them() {
        let on_both_sides = std::array::from_fn(|i| {
            std::array::from_fn(|j| if (i + j) % 2 == 0 { 1.0 } else { -1.0 })
        });
        assert!((distance(&on_both_sides, &[3.0; 16]) - 3.0).abs() < 1e-9);
        let beside = 3.0 * (1.0 + 16.0 / RIDGE).sqrt();
        assert!((distance(&[[1.0; NEAREST]; NEAREST], &[3.0; 50]) - beside).abs() < 1e-9);
        assert_eq!(distance(&on_both_sides, &[]), 0.0);
    }
}
