use super::*;

/// One for the index's fine codes, and one for its coarse ones.
const DIMENSIONS: [usize; 2] = [24, 150];

/// Long enough for approximate search and expiry, with copies, reused ids and watched points.
fn eventful(dimension: usize) -> Vec<Point> {
    let mut random = Random::new(9);
    let mut points: Vec<Point> = topical(dimension, 9).take(7000).map(Point::from).collect();
    for number in 100..points.len() {
        points[number].timestamp_ms = number as i64;
        match random.below(300) {
            0..10 => points[number].vector = points[random.below(number)].vector.clone(),
            10..20 => points[number].id = Some(format!("p{}", random.below(50))),
            20 => points[number].watch = true,
            21 => points[number].vector[0] = f32::NAN,
            _ => {}
        }
    }
    points
}

type Run = (Vec<Result<Outcome, Rejection>>, Vec<WatchedPoint>, Vec<Incident>);

fn run(dimension: usize, batch: usize, threads: usize, between: fn(Detector) -> Detector) -> Run {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| {
        let mut detector =
            detector(|options| (options.window, options.max_age_ms) = (Some(3500), Some(3600)));
        let mut results = Vec::new();
        for (part, points) in eventful(dimension).chunks(1750).enumerate() {
            for batch in points.chunks(batch) {
                results.extend(detector.ingest(batch.to_vec()));
                detector = between(detector);
            }
            detector
                .delete(&(0..40).map(|i| (part * 1500 + i * 7).to_string()).collect::<Vec<_>>());
        }
        (results, detector.watched(), detector.incidents().cloned().collect())
    })
}

#[test]
fn results_depend_on_neither_batches_nor_threads() {
    for dimension in DIMENSIONS {
        let expected = run(dimension, 1000, 2, |detector| detector);
        assert!(expected.1.len() > 5 && expected.2.len() > 5);
        for (batch, threads) in [(1, 1), (1, 2), (7, 2), (1000, 1)] {
            assert!(
                run(dimension, batch, threads, |detector| detector) == expected,
                "{dimension} dimensions, batches of {batch}, {threads} threads"
            );
        }
    }
}

#[test]
fn a_restored_snapshot_goes_on_exactly() {
    for dimension in DIMENSIONS {
        assert!(
            run(dimension, 131, 2, |detector| reload(&detector))
                == run(dimension, 1000, 2, |detector| detector)
        );
    }
}

#[test]
fn a_stream_that_has_lost_most_of_its_points_still_tells_outliers_after_a_restart() {
    let cuts: [fn(&mut Detector); 3] = [
        |detector| _ = detector.delete(&(0..9480).map(|id| id.to_string()).collect::<Vec<_>>()),
        |detector| _ = detector.delete(&(520..10_000).map(|id| id.to_string()).collect::<Vec<_>>()),
        |detector| {
            let to = super::super::Adjustable { window: Some(200), ..detector.options().into() };
            detector.adjust(to).unwrap()
        },
    ];
    for (at, cut) in cuts.into_iter().enumerate() {
        let (mut detector, random) = (detector(|_| ()), &mut Random::new(at as u64));
        feed(&mut detector, (0..10_000).map(|_| random.gaussian(3)));
        cut(&mut detector);
        let mut detector = reload(&detector);
        let outlier = detector.score(vec![vec![30.0; 3].into()]).remove(0).unwrap();
        let outcomes = feed(&mut detector, (0..240).map(|_| random.gaussian(3)));
        assert!(outcomes.iter().all(|outcome| outcome.score.unwrap().is_finite()), "{at}");
        assert_eq!(outlier.anomaly, Some(true), "{at}");
        assert!(flagged_share(&outcomes) < 0.05, "{at}: {}", flagged_share(&outcomes));
    }
}

#[test]
fn scoring_changes_nothing_and_foretells_the_next_result() {
    let (mut detector, mut points) = (detector(|_| ()), topical(16, 4));
    feed(&mut detector, points.by_ref().take(3000));
    for vector in points.take(300) {
        let before = saved(&detector);
        let foretold = detector.score(vec![vector.clone().into()]).remove(0).unwrap();
        assert!(saved(&detector) == before);
        assert_eq!(
            Outcome { id: String::new(), ..feed(&mut detector, [vector]).remove(0) },
            foretold
        );
    }
}
