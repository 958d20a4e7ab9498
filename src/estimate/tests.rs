//! The reference values, and the paper's theorems as properties.

use super::*;
use crate::synthetic::{Random, Set, shifted};

type Points = Vec<Vec<f32>>;

fn estimate(points: &Points, sizes: &[usize]) -> Vec<Vec<Estimates>> {
    let mut job = Estimation::new(Neighbours::Nearest(sizes.to_vec()));
    job.estimators = Estimator::ALL.to_vec();
    job.run(points.clone()).unwrap()
}

fn values(estimates: &Estimates) -> Vec<f64> {
    Estimator::ALL.iter().map(|&each| estimates.get(each).unwrap()).collect()
}

/// `java.util.Random(seed).nextDouble()`, which made the reference data.
fn java_doubles(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed ^ 0x5_DEEC_E66D;
    let mut bits = move |count: u32| {
        state = state.wrapping_mul(0x5_DEEC_E66D).wrapping_add(11) & ((1 << 48) - 1);
        state >> (48 - count)
    };
    move || ((bits(26) << 27) + bits(27)) as f64 / (1u64 << 53) as f64
}

fn rotated(points: &Points, dimension: usize, random: &mut Random) -> Points {
    // Reflections keep lengths and angles, and a few of them mix every coordinate.
    let mirrors: Points = (0..6).map(|_| random.sphere(dimension)).collect();
    let reflect = |point: Vec<f32>, mirror: &Vec<f32>| {
        shifted(&point, -2.0 * point.iter().zip(mirror).map(|(a, b)| a * b).sum::<f32>(), mirror)
    };
    let padded =
        points.iter().map(|point| [point.clone(), vec![0.0; dimension - point.len()]].concat());
    padded.map(|point| mirrors.iter().fold(point, reflect)).collect()
}

#[test]
fn all_seven_estimators_match_the_reference_values() {
    let mut next = java_doubles(1);
    let mut points = vec![vec![0.0; 5]];
    points.extend((0..999).map(|_| (0..5).map(|_| (next() - 0.5) as f32).collect::<Vec<_>>()));
    let expected =
        [4.92354963, 5.02308665, 5.19585175, 5.19465956, 5.19002855, 5.10519776, 4.71648666];
    let found = values(&estimate(&points, &[199])[0][0]);
    for ((estimator, found), expected) in Estimator::ALL.iter().zip(found).zip(expected) {
        assert!((found - expected).abs() < 1e-5, "{estimator}: {found}, not {expected}");
    }
}

#[test]
fn abid_and_rabid_keep_their_bounds_in_a_subspace() {
    for seed in 0..12 {
        let random = &mut Random::new(seed);
        let (d, k) = (1 + random.below(8), 10 + random.below(40));
        let points = rotated(&Set::Gaussian.generate(200, d, random), 40, random);
        for each in estimate(&points, &[k]).concat() {
            let (d, k) = (d as f64, k as f64);
            assert!((1.0 - 1e-6..=d + 1e-3).contains(&each.abid), "seed {seed}: {each:?}");
            assert!(each.rabid <= (k - 1.0) / (k - d) * d + 1e-3, "seed {seed}: {each:?}");
        }
    }
}

#[test]
fn rabid_is_capped_at_k_for_orthogonal_neighbours() {
    let axis = |i: usize| (0..10).map(|at| f32::from(at + 1 == i) * i as f32).collect();
    let axes: Points = (0..=10).map(axis).collect();
    for points in [rotated(&axes, 10, &mut Random::new(1)), axes] {
        let origin = estimate(&points, &[10])[0][0];
        assert_eq!(origin.rabid, 10.0);
        assert!((origin.abid - 10.0).abs() < 1e-6);
    }
}

#[test]
fn on_a_sphere_the_mean_cosine_is_zero_and_its_square_one_over_d() {
    for d in [2, 3, 7, 20, 100] {
        let (random, mut directions) = (&mut Random::new(d as u64), Directions::default());
        (0..1000).for_each(|_| directions.push(&vec![0.0; d], &random.sphere(d), 1.0));
        let sums = directions.sums();
        assert!(sums.mean_cosine().abs() < 0.005, "{d}");
        assert!((sums.mean_squared_cosine() * d as f64 - 1.0).abs() < 0.01, "{d}");
    }
}

#[test]
fn estimates_do_not_change_under_rotation_scaling_and_translation() {
    for seed in 0..5 {
        let random = &mut Random::new(seed);
        let points = Set::Ball.generate(31, 6, random);
        let scaled = |scale| points.iter().map(|point| shifted(&[0.0; 6], scale, point)).collect();
        let moved = points.iter().map(|point| shifted(&[30.0; 6], 1.0, point)).collect();
        let before = estimate(&points, &[30]).concat();
        for changed in [rotated(&points, 50, random), scaled(1e-9), scaled(1e12), moved] {
            for (before, after) in before.iter().zip(estimate(&changed, &[30]).concat()) {
                assert!((before.mean_cosine - after.mean_cosine).abs() < 1e-4, "seed {seed}");
                for (before, after) in values(before).into_iter().zip(values(&after)) {
                    assert!(
                        (after / before - 1.0).abs() < 2e-3,
                        "seed {seed}: {before} became {after}"
                    );
                }
            }
        }
    }
}

#[test]
fn several_sizes_and_a_radius_agree_with_single_sizes() {
    let points = Set::Gaussian.generate(300, 4, &mut Random::new(3));
    let together = estimate(&points, &[5, 17, 40]);
    for (column, k) in [5, 17, 40].into_iter().enumerate() {
        assert!(together.iter().map(|row| row[column]).eq(estimate(&points, &[k]).concat()));
    }
    let within = Estimation::new(Neighbours::Within(1.5)).run(points.clone()).unwrap()[0][0];
    let is_near = |p: &&Vec<f32>| crate::simd::kernels().squared_distance(p, &points[0]) <= 2.25;
    assert_eq!(within.neighbours, points.iter().filter(is_near).count() - 1);
    assert_eq!(within.abid, estimate(&points, &[within.neighbours])[0][0].abid);
}

#[test]
fn a_points_copies_are_left_out_and_ties_stay_finite() {
    let mut points = Set::Gaussian.generate(100, 3, &mut Random::new(4));
    let alone = estimate(&points, &[20])[0][0];
    points.extend(vec![points[0].clone(); 30]);
    let among_copies = estimate(&points, &[20])[0][0];
    assert_eq!(
        (alone.abid, alone.mle, alone.tle),
        (among_copies.abid, among_copies.mle, among_copies.tle)
    );

    let two_places: Points = (0..20).map(|i| vec![(i % 2) as f32]).collect();
    assert_eq!(values(&estimate(&two_places, &[5])[0][0])[2..], [1.0; 5]);
    assert_eq!(values(&estimate(&vec![vec![1.0]; 20], &[5])[0][0]), [0.0; 7]);
}

#[test]
fn an_outlier_sees_one_dimension_by_angle_and_many_by_distance() {
    let outlier = estimate(&Set::Outlier.generate(1000, 2, &mut Random::new(0)), &[100])[0][0];
    assert!(outlier.abid < 1.3 && outlier.mle > 8.0, "{outlier:?}");
}

#[test]
fn cosines_from_bytes_give_nearly_the_sums_of_those_from_words() {
    use crate::simd::kernels;
    let random = &mut crate::synthetic::Random::new(3);
    let widest = rough::MOST_ROUGH_DIMENSIONS;
    for (dimension, k) in [(128, 2), (130, 15), (384, 50), (784, 16), (widest, 100), (widest, 31)] {
        let topics = crate::synthetic::Topics::new(1, dimension, random);
        let smooth: Vec<_> = (0..=k).map(|_| topics.point(0, random)).collect();
        let each = |change: fn(f32) -> f32| -> Vec<Vec<f32>> {
            smooth.iter().map(|point| point.iter().copied().map(change).collect()).collect()
        };
        let on_a_line =
            (0..=k).map(|at| smooth[0].iter().map(|x| x * at as f32).collect()).collect();
        for points in [each(|x| x), each(f32::signum), each(|x| x.max(0.0) * 1e9), on_a_line] {
            let (point, others) = (&points[0], &points[1..]);
            let apart =
                others.iter().map(|other| (&other[..], kernels().squared_distance(point, other)));
            let (mut words, mut exact, mut rough) =
                (Directions::default(), Corner::default(), Corner::default());
            apart.clone().for_each(|(other, distance_sq)| words.push(point, other, distance_sq));
            let expected = words.sums_and_corner(&mut Default::default(), &mut exact, |_| ());
            let bytes = &mut rough::RoughDirections::default();
            let Some([all, half]) =
                bytes.sums(point, apart, k / 2, &mut rough, &mut Default::default())
            else {
                assert!(dimension < 384, "only a direction close to an axis may not fit");
                continue;
            };
            assert_eq!((all.count(), half.count()), (k, k / 2));
            assert!((all.abid() / expected.abid() - 1.0).abs() < 0.01, "{dimension}: {all:?}");
            assert!((all.mean_cosine() - expected.mean_cosine()).abs() < 0.01);
            for row in 0..k.min(HULL_NEIGHBOURS) {
                assert!(
                    (0..row).all(|column| (rough[row][column] - exact[row][column]).abs() < 0.02)
                );
            }
        }
    }
    let (origin, mut on_an_axis) = (vec![0.0; 200], vec![0.0; 200]);
    on_an_axis[7] = -1.0;
    let (bytes, one) =
        (&mut rough::RoughDirections::default(), [(&on_an_axis[..], 1.0)].into_iter());
    assert_eq!(bytes.sums(&origin, one, 0, &mut Corner::default(), &mut Default::default()), None);
}
