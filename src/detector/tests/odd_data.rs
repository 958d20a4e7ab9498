//! Kinds of data on which p-values easily go wrong.

use super::*;
use crate::synthetic::shifted;
use crate::{Estimation, Neighbours};

const SETTLED: usize = 2000;

fn flags(vectors: Vec<Vec<f32>>, change: impl FnOnce(&mut Options)) -> Vec<Outcome> {
    feed(&mut detector(change), vectors)
}

#[test]
fn zero_vectors_and_those_of_the_wrong_length_are_flagged_for_as_long_as_they_come() {
    for (factor, step, from) in
        [(0.0, 20, 3000), (0.0, 4, 3000), (0.0, 10, 0), (0.05, 100, 3000), (3.0, 10, 3000)]
    {
        let is_wrong = |at: usize| at >= from && at.is_multiple_of(step);
        let scaled = |(at, vector): (usize, Vec<f32>)| {
            shifted(&[0.0; 64], if is_wrong(at) { factor } else { 1.0 }, &vector)
        };
        let outcomes = flags(topical(64, 1).take(9000).enumerate().map(scaled).collect(), |_| ());
        let share = |wrong: bool| {
            let chosen =
                outcomes.iter().enumerate().skip(SETTLED).filter(|(at, _)| is_wrong(*at) == wrong);
            flagged_share(&chosen.map(|(_, outcome)| outcome.clone()).collect::<Vec<_>>())
        };
        assert!(
            share(true) > 0.99 && share(false) < 0.015,
            "{factor}, {step}: {} and {}",
            share(true),
            share(false)
        );
    }
}

#[test]
fn after_a_flood_of_copies_or_near_copies_ordinary_points_are_flagged_at_about_alpha() {
    // The flood's noise, its length, its share of the traffic, and the traffic's intrinsic dimension.
    let floods =
        [(1e-7, 1500, 1.0, 12), (1e-3, 5000, 1.0, 12), (0.0, 4000, 0.6, 12), (1e-3, 1500, 1.0, 3)];
    for (seed, (noise, length, share, intrinsic)) in (0..).zip(floods) {
        let random = &mut Random::new(seed);
        let axes: Vec<_> = (0..intrinsic).map(|_| random.gaussian(32)).collect();
        let ordinary = |random: &mut Random| {
            axes.iter().fold(vec![0.0; 32], |sum, axis| shifted(&sum, random.gaussian(1)[0], axis))
        };
        let (original, end) = (ordinary(random), 2000 + length);
        let vector = |at| match (2000..end).contains(&at) && random.uniform() < share {
            true => shifted(&original, noise, &random.gaussian(32)),
            false => ordinary(random),
        };
        let outcomes =
            flags((0..end + 2500).map(vector).collect(), |options| options.findings = false);
        let flagged = flagged_share(&outcomes[end..]);
        assert!((0.003..=0.02).contains(&flagged), "flood {seed}: {flagged}");
    }
}

#[test]
fn a_flood_during_the_warm_up_does_not_keep_it_from_ending() {
    let vectors = topical(8, 1).take(400).chain(std::iter::repeat_n(vec![0.5; 8], 2000));
    let outcomes = flags(vectors.collect(), |options| options.alpha = 0.001);
    assert_eq!(outcomes.last().unwrap().warm_up, 1.0);
}

#[test]
fn among_ties_a_far_point_stands_out_and_the_rest_do_not() {
    for seed in 0..3 {
        let random = &mut Random::new(seed);
        let mut counts: Vec<_> = (0..6000)
            .map(|_| vec![(0..30).filter(|_| random.below(10) == 0).count() as f32])
            .collect();
        (counts[4000], counts[5000]) = (vec![200.0], vec![2000.0]);
        let outcomes = flags(counts, |_| ());
        assert_eq!([4000, 5000].map(|at| outcomes[at].anomaly), [Some(true); 2]);
        assert!(
            flagged_share(&outcomes[SETTLED..]) <= 0.013,
            "{}",
            flagged_share(&outcomes[SETTLED..])
        );

        let mut one_hot = |size: usize| {
            let chosen = random.below(size);
            (0..size).map(move |at| f32::from(at == chosen))
        };
        let rows =
            (0..6000).map(|_| one_hot(5).chain(one_hot(12)).chain(one_hot(30)).collect()).collect();
        let share = flagged_share(&flags(rows, |_| ())[SETTLED..]);
        assert!(share <= 0.013, "seed {seed}: {share}");
    }
}

#[test]
fn a_random_walk_does_not_alarm_for_ever_and_a_burst_on_it_stands_out() {
    for (seed, delay, most) in [(0, 512, 0.1), (1, 512, 0.1), (2, 0, 0.02), (3, 0, 0.02)] {
        let (random, mut place) = (&mut Random::new(seed), vec![0.0; 8]);
        let mut step = |_| {
            place = shifted(&place, 1.0, &random.gaussian(8));
            place.clone()
        };
        let mut walk: Vec<_> = (0..6040).map(&mut step).collect();
        walk[6000..].iter_mut().for_each(|point| point[0] += 100.0);
        let outcomes = flags(walk, |options| options.delay = delay);
        let share = flagged_share(&outcomes[SETTLED..6000]);
        assert!(share <= most, "seed {seed}: {share}");
        assert_eq!(flagged_share(&outcomes[6000..if delay > 0 { 6040 } else { 6001 }]), 1.0);
    }
}

#[test]
fn a_window_with_fewer_than_k_points_scores_with_those_that_it_has() {
    let changes: [fn(&mut Options); 2] =
        [|options| options.max_age_ms = Some(40), |options| options.window = Some(20)];
    for change in changes {
        let timed =
            |(timestamp_ms, vector): (i64, Vec<f32>)| Point { timestamp_ms, ..vector.into() };
        let mut points: Vec<_> = (0..).zip(topical(32, 2).take(2400)).map(timed).collect();
        points[2399].vector[0] += 5.0;
        let outcomes: Vec<_> = detector(change).ingest(points).into_iter().flatten().collect();
        assert!(
            outcomes[1400..]
                .iter()
                .all(|outcome| outcome.p_value.is_some() && outcome.warm_up == 1.0)
        );
        assert!(flagged_share(&outcomes[1400..]) < 0.03 && outcomes[2399].anomaly == Some(true));
    }
}

#[test]
fn copies_change_no_estimate() {
    let random = &mut Random::new(4);
    let distinct: Vec<_> = (0..600).map(|_| random.cube(5)).collect();
    let repeated: Vec<_> =
        distinct.iter().chain(distinct.iter().step_by(2).cycle().take(1500)).cloned().collect();
    let mut job = Estimation::new(Neighbours::Nearest(vec![30]));
    job.estimators = crate::Estimator::ALL.to_vec();
    assert_eq!(job.run(repeated.clone()).unwrap()[..600], job.run(distinct.clone()).unwrap());
    let [once, often] = [distinct, repeated].map(|points| {
        let mut detector = detector(|options| options.delay = 0);
        feed(&mut detector, points);
        let watched =
            detector.watch(vec![Target::Probe { id: None, vector: vec![0.5; 5] }]).unwrap();
        [watched[0].estimates, feed(&mut detector, [vec![0.4; 5]])[0].estimates].map(Option::unwrap)
    });
    assert_eq!(once, often);
}

fn tenants(count: usize) -> Vec<Point> {
    let (random, mut large) = (&mut Random::new(5), topical(48, 5));
    let point = |at: usize| {
        let (tenant, vector) = match (random.below(10), large.next().unwrap()) {
            (0, usual) => ("small".into(), shifted(&usual, 0.5, &random.sphere(48))),
            (_, usual) if at.is_multiple_of(7) => (format!("rare-{at}"), usual),
            (_, usual) => ("large".into(), usual),
        };
        Point { tags: [("tenant".into(), tenant)].into(), ..vector.into() }
    };
    (0..count).map(point).collect()
}

#[test]
fn each_group_is_flagged_at_alpha_and_rare_values_share_the_common_calibration() {
    let (points, mut detector) =
        (tenants(24_000), detector(|options| options.group_by = Some("tenant".into())));
    let mut outcomes: Vec<_> =
        detector.ingest(points[..12_000].to_vec()).into_iter().flatten().collect();
    let mut rebuilt =
        Detector::restore(Snapshot { index_state: None, ..detector.snapshot() }, false).unwrap();
    outcomes.extend(rebuilt.ingest(points[12_000..].to_vec()).into_iter().flatten());
    assert!(outcomes[SETTLED..].iter().all(|outcome| outcome.p_value.is_some()));
    for tenant in ["small", "large"] {
        let own = outcomes
            .iter()
            .zip(&points)
            .skip(SETTLED)
            .filter(|(_, point)| point.tags["tenant"] == tenant);
        let share = flagged_share(&own.map(|(outcome, _)| outcome.clone()).collect::<Vec<_>>());
        assert!((0.005..=0.02).contains(&share), "{tenant}: {share}");
    }
    let names = |detector: &Detector| {
        detector.groups().into_iter().map(|(name, _)| name).collect::<Vec<_>>()
    };
    assert_eq!(names(&rebuilt), ["large", "small"]);
    let small = points.iter().enumerate().filter(|(_, point)| point.tags["tenant"] == "small");
    rebuilt.delete(&small.map(|(number, _)| number.to_string()).collect::<Vec<_>>());
    assert_eq!(names(&rebuilt), ["large"]);
}

#[test]
fn groups_do_not_depend_on_batches() {
    let [whole, pieces] = [4000, 7].map(|batch| {
        let mut detector = detector(|options| options.group_by = Some("tenant".into()));
        tenants(4000)
            .chunks(batch)
            .flat_map(|some| detector.ingest(some.to_vec()))
            .collect::<Vec<_>>()
    });
    assert!(whole == pieces);
}

#[test]
fn a_point_off_its_neighbours_plane_is_flagged_by_the_angles() {
    let random = &mut Random::new(6);
    let mut detector = detector(|_| ());
    feed(
        &mut detector,
        (0..4000).map(|_| random.cube(2)).map(|at| vec![at[0], at[1], at[0] + at[1]]),
    );
    let off = feed(&mut detector, [vec![0.5, 0.5, 1.2]]).remove(0);
    let terms = off.terms.unwrap();
    assert!(off.anomaly == Some(true) && terms.angle > terms.distance + terms.wide, "{terms:?}");
}
