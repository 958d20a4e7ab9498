//! Recall against brute force, for the growing index and the frozen one alike.

use super::*;
use crate::simd::kernels;
use crate::synthetic::{Random, Topics, shifted};

const K: usize = 50;
type Points = Vec<Vec<f32>>;

fn distances(points: &[Vec<f32>], query: &[f32]) -> Vec<f32> {
    let all = points.iter().map(|point| kernels().squared_distance(point, query));
    let mut apart: Vec<_> = all.filter(|&distance| distance >= SAME_PLACE).collect();
    apart.sort_by(f32::total_cmp);
    apart.dedup();
    apart
}

/// A neighbour counts if it is no farther than the true k-th, so ties cost nothing.
fn recall(index: &dyn Searchable, points: &[Vec<f32>], queries: &[Vec<f32>]) -> f64 {
    recall_within(1.0, index, points, queries)
}

/// The k-th's squared distance is taken `tie` times.
fn recall_within(
    tie: f32,
    index: &dyn Searchable,
    points: &[Vec<f32>],
    queries: &[Vec<f32>],
) -> f64 {
    let asked: Vec<_> = queries.iter().map(|vector| Query { vector, view: View::LIVE }).collect();
    let hits = search(index, &asked, K, |(), at, near, _| {
        let kth = tie * distances(points, &queries[at])[K - 1];
        let found = Neighbourhood::gather(&near, index.vectors(), View::LIVE, K).neighbours;
        found.iter().filter(|neighbour| neighbour.distance_sq <= kth).count()
    });
    hits.iter().sum::<usize>() as f64 / (K * queries.len()) as f64
}

/// Each hard case: its name, its points and its queries.
fn cases(size: usize, usual: usize) -> Vec<(&'static str, Points, Points)> {
    let random = &mut Random::new(11);
    let mut clustered = |dimension: usize, count: usize| -> Points {
        let topics = Topics::new(30, dimension, random);
        (0..count + 60).map(|i| topics.point(i % 30, random)).collect()
    };
    let (plain, wide) = (clustered(usual, size), clustered(4096, (size / 4).min(2600)));
    let each = |change: &dyn Fn(usize, f32) -> f32| -> Points {
        plain
            .iter()
            .map(|point| point.iter().enumerate().map(|(at, &x)| change(at, x)).collect())
            .collect()
    };
    let mut with_copies = plain.clone();
    for (at, point) in with_copies.iter_mut().enumerate().filter(|(at, _)| at % 3 > 0) {
        *point = shifted(&plain[0], 1e-4 * (at % 3 - 1) as f32, &random.sphere(usual));
    }
    let mut with_far_point = plain.clone();
    with_far_point[100] = vec![1e15; usual];
    let mut with_outliers = plain.clone();
    with_outliers.splice(
        ..60,
        (1..=60).map(|i| shifted(&vec![0.0; usual], i as f32 / 10.0, &random.sphere(usual))),
    );
    let sets = [
        ("clusters", plain.clone()),
        ("outlying queries", with_outliers),
        ("far from the origin", each(&|_, x| x + 5_000.0)),
        ("features of very different scale", each(&|at, x| x * 10f32.powi(at as i32 % 8 - 3))),
        ("one dominant feature", each(&|at, x| if at == 0 { x * 1e4 } else { x })),
        ("copies and near-copies", with_copies),
        ("one far point", with_far_point),
        ("two dimensions", (0..size).map(|_| random.gaussian(2)).collect()),
        ("no structure", (0..size).map(|_| random.gaussian(24)).collect()),
        ("4,096 dimensions", wide),
    ];
    sets.into_iter().map(|(name, mut queries)| (name, queries.split_off(60), queries)).collect()
}

fn growing(points: &[Vec<f32>], exact: bool) -> Index {
    Index::of(points.iter().map(Vec::as_slice), points[0].len(), exact).0
}

#[test]
fn the_growing_index_finds_nearly_all_neighbours_and_in_exact_mode_all() {
    for (name, points, queries) in cases(12_000, 64) {
        let approximate = recall(&growing(&points, false), &points, &queries);
        assert!(approximate >= 0.97, "{name}: {approximate}");
        assert_eq!(recall(&growing(&points, true), &points, &queries), 1.0, "{name}");
    }
}

#[test]
fn coarse_codes_find_nearly_all_neighbours_too() {
    let cases = cases(12_000, 250).into_iter().filter(|(_, points, _)| points[0].len() == 250);
    let recalls: Vec<_> = cases
        .map(|(name, points, queries)| {
            let index = growing(&points, false);
            assert!(index.is_coarse && index.is_sound(), "{name}");
            assert_eq!(recall(&index.within(f32::INFINITY), &points, &queries), 1.0, "{name}");
            // A vector's near-copies are all as far from it but for the rounding of their coordinates.
            (name, recall_within(1.0002, &index, &points, &queries))
        })
        .collect();
    assert!(recalls.iter().all(|&(_, recall)| recall >= 0.97), "{recalls:?}");
}

#[test]
fn topics_smaller_than_a_neighbourhood_do_not_end_a_search_early() {
    // The last two have thin cells, as when traffic falls under a greatest age.
    for (count, dimension, stored, left) in
        [(1000, 64, 30_000, 30_000), (1000, 64, 60_000, 30_000), (300, 24, 40_000, 5000)]
    {
        let random = &mut Random::new(17);
        let topics = Topics::new(count, dimension, random);
        let mut points: Points =
            (0..stored + 300).map(|i| topics.point(i % count, random)).collect();
        let queries = points.split_off(stored);
        let (mut index, slots) = Index::of(points.iter().map(Vec::as_slice), dimension, false);
        for (number, &slot) in (0..).zip(&slots[..stored - left]) {
            index.remove(slot, number, 0);
            if number % 1000 == 999 {
                index.upkeep(u64::MAX);
            }
        }
        let found = recall(&index, &points[stored - left..], &queries);
        assert!(found >= 0.97, "{found} with {left} of {stored} points in {count} topics");
    }
}

#[test]
fn an_index_for_both_kinds_of_search_leaves_an_exact_one_few_vectors_to_read() {
    let (_, points, queries) = cases(4000, 250).remove(0);
    let queries: Vec<_> = queries.iter().map(|vector| Query { vector, view: View::LIVE }).collect();
    let [coarse, fine] = [Searches::Approximate, Searches::Both].map(|searches| {
        let mut index = Index::new(250, searches);
        (0..).zip(&points).for_each(|(number, point)| _ = index.insert(point, number));
        index.upkeep(u64::MAX);
        let found = index.within(f32::INFINITY).candidates(&queries, K);
        found.iter().map(|(_, slots)| slots.len()).sum::<usize>() / queries.len()
    });
    assert!(fine < coarse && coarse < points.len() / 8, "{fine} and {coarse}");
}

#[test]
fn the_frozen_index_finds_nearly_all_neighbours() {
    for (name, points, queries) in cases(1500, 64) {
        let mut vectors = Vectors::new(points[0].len());
        (0..).zip(&points).for_each(|(number, point)| _ = vectors.arrive(point, number));
        let progress = Progress::default();
        let index = FrozenIndex::build(vectors, K, &progress);
        assert_eq!(progress.done_and_total().0, index.vectors().len() as u64);
        let found = recall(&index, &points, &queries);
        assert!(found >= 0.97, "{name}: {found}");
    }
}

#[test]
fn twenty_turnovers_of_drifting_data_cost_neither_recall_nor_memory() {
    const WINDOW: usize = 5000;
    let random = &mut Random::new(5);
    let (topics, heading) = (Topics::new(20, 32, random), random.sphere(32));
    let mut at = |number: usize| {
        shifted(&topics.point(number % 20, random), number as f32 / WINDOW as f32, &heading)
    };
    let (mut index, mut window, mut sizes) =
        (Index::new(32, Searches::Approximate), VecDeque::new(), Vec::new());
    for number in 0..21 * WINDOW {
        let point = at(number);
        window.push_back((index.insert(&point, number as u64), point));
        if let Some((slot, _)) = window.pop_front_if(|_| number >= WINDOW) {
            index.remove(slot, (number - WINDOW) as u64, number as u64);
        }
        if number % 250 == 249 {
            index.upkeep(u64::MAX);
            sizes.push(index.bytes());
        }
    }
    assert!(index.is_sound());
    let points: Points = window.into_iter().map(|(_, point)| point).collect();
    let queries: Points = (0..200).map(|i| at(21 * WINDOW + i)).collect();
    let (worn, fresh) =
        (recall(&index, &points, &queries), recall(&growing(&points, false), &points, &queries));
    assert!(worn >= 0.97 && worn >= fresh - 0.01, "{worn} against {fresh}");
    let (early, late) = (sizes[sizes.len() / 5], sizes[sizes.len() - 1]);
    assert!(late < early + early / 20, "{early} bytes grew to {late}");
}

#[test]
fn identical_vectors_are_stored_once_and_count_once() {
    let points: Points = (0..1000).map(|i| vec![(i % 2) as f32, 1.0]).collect();
    let index = growing(&points, false);
    assert_eq!(index.vectors().len(), 2);
    let query = Query { vector: &points[0], view: View::LIVE };
    let near = search(&index, &[query], 3, |(), _, near, _| near).remove(0);
    let around = Neighbourhood::gather(&near, index.vectors(), View::LIVE, 3);
    assert_eq!(around.neighbours.iter().map(|n| n.number).collect::<Vec<_>>(), [1]);
    assert!(around.copies >= 3);
}

/// An index large enough for districts, its points' slots, its points, and queries with outliers last.
fn with_districts() -> (Index, Vec<Slot>, Points, Points) {
    let random = &mut Random::new(17);
    let topics = Topics::new(300, 24, random);
    let mut points: Points = (0..130_100).map(|i| topics.point(i % 300, random)).collect();
    let mut queries = points.split_off(130_000);
    queries.extend((1..=60).map(|i| shifted(&[0.0; 24], i as f32 / 10.0, &random.sphere(24))));
    let (index, slots) = Index::of(points.iter().map(Vec::as_slice), 24, false);
    assert!(index.districts.all().len() > 12, "{} cells", index.router.len());
    (index, slots, points, queries)
}

fn is_whole(index: &Index) -> bool {
    index.is_sound() && index.is_covered_by(index.districts.all())
}

#[test]
fn districts_keep_recall_and_are_given_up_as_the_index_shrinks() {
    let (mut index, slots, points, queries) = with_districts();
    for some in [&queries[..100], &queries[100..]] {
        let found = recall(&index, &points, some);
        assert!(is_whole(&index) && found >= 0.97, "{found}");
    }
    assert_eq!(recall(&index.within(f32::INFINITY), &points, &queries[90..110]), 1.0);
    let mut left = 0;
    for (until, has_districts) in [(30_000, true), (125_000, false)] {
        for (number, &slot) in slots.iter().enumerate().take(until).skip(left) {
            index.remove(slot, number as u64, 0);
            match number % 10_000 {
                4_999 => index.upkeep(u64::MAX),
                9_999 => index.erase_vacated(),
                _ => continue,
            }
            assert!(is_whole(&index), "after {number}");
        }
        left = until;
        assert_eq!(index.districts.all().is_empty(), !has_districts);
        let found = recall(&index, &points[left..], &queries);
        assert!(found >= 0.97, "{found} after {left}");
    }
}

#[test]
fn an_index_with_districts_goes_on_from_its_layout_as_if_it_had_not_stopped() {
    let (mut index, slots, points, queries) = with_districts();
    let mut restored = Index::restore(
        index.vectors().pages().clone(),
        (0..).zip(slots),
        Searches::Approximate,
        index.layout(),
    )
    .unwrap();
    let asked: Vec<_> = queries.iter().map(|vector| Query { vector, view: View::LIVE }).collect();
    let [went_on, resumed] = [&mut index, &mut restored].map(|index| {
        for (number, point) in (points.len() as u64..).zip(points.iter().step_by(300)) {
            index.insert(&shifted(point, 0.01, &queries[0]), number);
            if number % 100 == 0 {
                index.upkeep(u64::MAX);
            }
        }
        let cells: Vec<_> = index.cells.iter().map(|cell| cell.members().to_vec()).collect();
        (cells, search(&*index, &asked, K, |(), _, near, _| near))
    });
    assert!(went_on == resumed);
    assert!(!index.is_covered_by(&index.districts.all()[1..]));
}
