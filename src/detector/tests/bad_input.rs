use super::*;
use crate::Metric;

#[test]
fn a_rejected_point_has_its_reason_and_changes_nothing() {
    let good: Vec<_> = topical(3, 1).take(600).collect();
    let cases = [
        (Metric::Euclidean, vec![], Rejection::Empty),
        (Metric::Euclidean, vec![1.0; 4], Rejection::WrongDimension { expected: 3, found: 4 }),
        (Metric::Euclidean, vec![0.0, f32::NAN, 0.0], Rejection::NotFinite(1)),
        (Metric::Cosine, vec![0.0, 0.0, f32::NEG_INFINITY], Rejection::NotFinite(2)),
        (Metric::Euclidean, vec![3e38, 0.0, 0.0], Rejection::Overflow),
        (Metric::Cosine, vec![0.0, -0.0, 0.0], Rejection::ZeroVector),
    ];
    for (metric, bad, reason) in cases {
        let expected = feed(&mut detector(|options| options.metric = metric), good.clone());
        let mut points: Vec<Point> = good.iter().cloned().map(Point::from).collect();
        points.insert(300, Point { id: Some("7".into()), watch: true, ..bad.into() });
        let mut results = detector(|options| options.metric = metric).ingest(points);
        assert_eq!(results.remove(300), Err(reason));
        assert!(results.into_iter().map(Result::unwrap).eq(expected));
    }
}

#[test]
fn a_rejected_first_point_does_not_set_the_dimension() {
    let mut detector = detector(|_| ());
    let results = detector.ingest(vec![vec![f32::NAN; 5].into(), vec![1.0; 2].into()]);
    assert_eq!((results[1].is_ok(), detector.options().dimension), (true, Some(2)));
}

#[test]
fn degenerate_and_extreme_streams_give_finite_results() {
    type Case = (&'static str, fn(usize, &mut Random) -> Vec<f32>);
    let streams: [Case; 8] = [
        ("constant", |_, _| vec![1.0, 2.0]),
        ("zero", |_, _| vec![0.0; 3]),
        ("two values", |i, _| vec![(i % 2) as f32]),
        ("constant features", |_, random| vec![5.0, random.uniform(), 0.0]),
        ("one-hot", |_, random| {
            (0..30)
                .map({
                    let hot = random.below(30);
                    move |at| f32::from(at == hot)
                })
                .collect()
        }),
        ("huge", |_, random| random.sphere(4).iter().map(|x| x * 9.9e17).collect()),
        ("tiny", |_, random| random.gaussian(4).iter().map(|x| x * 1e-40).collect()),
        ("every scale", |_, random| {
            vec![10f32.powi(random.below(47) as i32 - 30) * (random.uniform() - 0.5); 3]
        }),
    ];
    for ((name, stream), &scorer) in
        streams.iter().flat_map(|each| Scorer::ALL.iter().map(move |scorer| (each, scorer)))
    {
        let mut detector = detector(|options| {
            (options.k, options.scorer, options.estimators) =
                (15, scorer, crate::Estimator::ALL.to_vec());
        });
        let random = &mut Random::new(1);
        for outcome in &feed(&mut detector, (0..2600).map(|i| stream(i, random)))[600..] {
            let estimates = outcome.estimates.unwrap();
            let mut numbers = vec![
                outcome.score,
                outcome.p_value,
                Some(estimates.mean_cosine),
                Some(estimates.mean_distance),
            ];
            numbers.extend(crate::Estimator::ALL.iter().map(|&each| estimates.get(each)));
            numbers.extend(
                outcome
                    .explanation
                    .iter()
                    .flat_map(|each| &each.deviations)
                    .map(|each| Some(each.z)),
            );
            assert!(
                numbers.iter().all(|number| number.is_some_and(f64::is_finite)),
                "{name}: {outcome:?}"
            );
        }
    }
}

#[test]
fn the_warm_up_rises_and_invents_no_number() {
    let outcomes = feed(&mut detector(|_| ()), topical(8, 2).take(600));
    assert!(outcomes.is_sorted_by(|a, b| a.warm_up <= b.warm_up));
    assert!(
        outcomes[..50].iter().all(|outcome| outcome.estimates.is_none())
            && outcomes[50].estimates.is_some()
    );
    for outcome in &outcomes {
        assert_eq!(
            [outcome.p_value.is_some(), outcome.anomaly.is_some()],
            [outcome.warm_up == 1.0; 2]
        );
    }
    assert_eq!((outcomes[0].warm_up, outcomes[299].warm_up), (0.0, 1.0));
}

#[test]
fn a_reused_id_replaces_its_point_but_an_assigned_one_never_does() {
    let mut detector = detector(|_| ());
    let named = |id: &str| Point { id: Some(id.into()), ..vec![1.0].into() };
    let results = detector.ingest(vec![
        named("a"),
        named("a"),
        named("3"),
        vec![2.0].into(),
        vec![3.0].into(),
        named("4"),
    ]);
    let ids: Vec<_> = results.into_iter().map(|result| result.unwrap().id).collect();
    assert_eq!(ids, ["a", "a", "3", "3.1", "4", "4"]);
    assert_eq!(detector.status().stored, 4);
}

#[test]
fn options_out_of_range_are_named() {
    type Case = (fn(&mut Options), &'static str);
    let cases: [Case; 4] = [
        (|options| options.k = 1, "k must"),
        (|options| options.window = Some(1), "window of 1"),
        (|options| options.alpha = f64::NAN, "alpha must"),
        (|options| options.alpha = 1.0, "alpha must"),
    ];
    for (change, words) in cases {
        let mut options = Options::default();
        change(&mut options);
        assert!(Detector::new(options).err().unwrap().to_string().contains(words));
    }
}

#[test]
fn a_wrong_clock_costs_nothing_and_a_real_pause_expires_the_old_points() {
    const HOUR: i64 = 3_600_000;
    const START: i64 = 1_800_000_000_000;
    type Case = (fn(i64) -> i64, usize, usize);
    // A wrong time, how many points in a row have it, and how often.
    let cases: [Case; 5] = [
        (|time| time + 3650 * 24 * HOUR, 1, 9999),
        (|time| time * 1000, 300, 9999),
        (|time| time + HOUR / 2, 3, 9999),
        (|time| time + 2 * HOUR, 1, 4),
        (|_| i64::MAX, 1, 9999),
    ];
    for (case, (wrong, run, every)) in cases.into_iter().enumerate() {
        let mut detector = detector(|options| options.max_age_ms = Some(HOUR as u64));
        let mut vectors = topical(4, 1);
        let mut arrive = |timestamp_ms| {
            let point = Point { timestamp_ms, ..vectors.next().unwrap().into() };
            let outcome = detector.ingest(vec![point]).remove(0).unwrap();
            (detector.status().stored, outcome.p_value.is_some())
        };
        let mut stored = 0;
        for number in 0..2500 {
            let time = START + number as i64 * 6000;
            let is_wrong = number >= 700 && (number - 700) % every < run;
            let is_scored;
            (stored, is_scored) = arrive(if is_wrong { wrong(time) } else { time });
            assert!(number < 700 || (stored >= 600 && is_scored), "case {case}, point {number}");
        }
        assert!(stored == 601 || every == 4, "case {case}: {stored}");
        let after_pause: Vec<_> = (0..8).map(|step| arrive(START + 100 * HOUR + step).0).collect();
        assert_eq!(after_pause[7], 8, "case {case}");
    }
}

#[test]
fn an_assigned_id_leaves_a_probe_of_that_name_alone() {
    let mut detector = detector(|options| options.k = 2);
    detector.watch(vec![Target::Probe { id: Some("1".into()), vector: vec![100.0] }]).unwrap();
    let outcomes = feed(&mut detector, [vec![0.0], vec![2.0]]);
    assert_eq!(outcomes[1].id, "1.1");
    assert_eq!(detector.watched()[0].estimates.unwrap().mean_distance, 99.0);
}

#[test]
fn vectors_too_close_to_tell_apart_are_stored_once() {
    for (scale, distinct) in [(1e-20, 1), (1e-40, 1), (1e-12, 3000)] {
        let mut detector = detector(|_| ());
        feed(
            &mut detector,
            topical(16, 1).take(3000).map(|v| v.iter().map(|x| x * scale).collect()),
        );
        assert_eq!(detector.window.index.vectors().len(), distinct, "{scale}");
    }
}
