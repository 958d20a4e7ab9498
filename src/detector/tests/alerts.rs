use super::*;
use crate::Metric;
use crate::synthetic::{Set, normalised, shifted};

fn changes(detector: &Detector) -> Vec<DriftKind> {
    detector.drift_events().filter(|event| event.active).map(|event| event.kind).collect()
}

#[test]
fn clean_streams_are_flagged_at_alpha_and_show_no_drift() {
    for (dimension, is_topical) in
        [(2, false), (5, false), (32, false), (64, true), (384, true), (1536, true)]
    {
        let points = match is_topical {
            true => topical(dimension, 1).take(30_000).collect(),
            false => Set::Gaussian.generate(30_000, dimension, &mut Random::new(1)),
        };
        let mut detector = detector(|options| options.window = Some(15_000));
        let outcomes = feed(&mut detector, points);
        for (phase, outcomes) in ["growing", "full"].into_iter().zip(outcomes.chunks(15_000)) {
            let share = flagged_share(outcomes);
            assert!((0.007..=0.013).contains(&share), "{dimension} dimensions, {phase}: {share}");
        }
        assert_eq!(changes(&detector), [], "{dimension} dimensions");
    }
}

#[test]
fn other_alphas_and_scorers_are_calibrated_too() {
    let cases = Scorer::ALL.iter().map(|&scorer| (scorer, 0.05, 8_000)).chain([(
        Scorer::Hybrid,
        0.002,
        60_000,
    )]);
    for (scorer, alpha, count) in cases {
        let mut detector = detector(|options| (options.scorer, options.alpha) = (scorer, alpha));
        let ratio = flagged_share(&feed(&mut detector, topical(24, 2).take(count))) / alpha;
        assert!((0.7..=1.3).contains(&ratio), "{scorer} at {alpha}: {ratio}");
    }
}

#[test]
fn a_constant_stream_stays_quiet_until_it_changes() {
    let mut detector = detector(|_| ());
    assert_eq!(flagged_share(&feed(&mut detector, vec![vec![1.0, 2.0]; 20_000])), 0.0);
    assert_eq!(changes(&detector), []);
    assert_eq!(feed(&mut detector, [vec![1.0, 2.1]])[0].anomaly, Some(true));
}

/// `usual`, with every fifth point taken from `other`.
fn every_fifth(
    usual: impl Iterator<Item = Vec<f32>>,
    mut other: impl FnMut() -> Vec<f32>,
) -> impl Iterator<Item = Vec<f32>> {
    usual.enumerate().map(move |(at, point)| if at % 5 == 0 { other() } else { point })
}

#[test]
fn a_burst_is_one_explained_incident_and_does_not_hide_the_next() {
    let (mut detector, mut usual, random) =
        (detector(|_| ()), topical(64, 3), &mut Random::new(30));
    feed(&mut detector, usual.by_ref().take(5000));
    for _ in 0..3 {
        let (topic, first) = (Topics::new(1, 64, random), detector.accepted());
        let burst =
            feed(&mut detector, every_fifth(usual.by_ref().take(400), || topic.point(0, random)));
        assert!(burst.iter().step_by(5).all(|outcome| outcome.anomaly == Some(true)));
        let incidents: Vec<_> =
            detector.incidents().filter(|incident| incident.last_number >= first).collect();
        assert!(
            matches!(incidents[..], [only] if only.anomalies >= 80 && only.examples.len() == 5)
        );
        let example = &incidents[0].examples[0];
        assert_eq!(example.terms.total(), example.score);
        assert_eq!(
            (example.explanation.neighbours.len(), example.explanation.deviations.len()),
            (5, 5)
        );
        assert!(flagged_share(&feed(&mut detector, usual.by_ref().take(900))) < 0.03);
    }
}

#[test]
fn an_explanation_names_the_coordinate_that_is_off_and_the_neighbours_tags() {
    let tagged = |vector: Vec<f32>| Point {
        tags: [("kind".into(), "usual".into())].into(),
        ..vector.into()
    };
    let mut detector = detector(|_| ());
    detector.ingest(topical(32, 4).take(2000).map(tagged).collect());
    let mut odd = topical(32, 4).nth(2001).unwrap();
    odd[17] += 2.0;
    let explanation = feed(&mut detector, [odd]).remove(0).explanation.unwrap();
    assert!(explanation.deviations[0].coordinate == 17 && explanation.deviations[0].z > 5.0);
    assert_eq!(explanation.neighbours[0].tags["kind"], "usual");
}

#[test]
fn after_a_lasting_shift_the_flagged_share_returns_to_alpha_within_4000_points() {
    let shifts: [fn(Vec<f32>) -> Vec<f32>; 3] = [
        |point| shifted(&point, 3.0, &[1.0; 16]),
        |point| shifted(&[0.0; 16], 5.0, &point),
        |point| point.into_iter().rev().collect(),
    ];
    for (case, shift) in shifts.into_iter().enumerate() {
        let (mut detector, mut usual) =
            (detector(|options| options.findings = false), topical(16, 5));
        feed(&mut detector, usual.by_ref().take(8000));
        let after = feed(&mut detector, usual.take(16_000).map(shift));
        assert!(flagged_share(&after[..400]) > 0.5, "{case}");
        let settled = flagged_share(&after[4000..]);
        assert!((0.007..=0.013).contains(&settled), "{case}: {settled}");
        assert!(flagged_share(&after[4000..5000]) < 0.03, "{case}");
        assert!(detector.status().drift.iter().all(|(_, test)| !test.active), "{case}");
    }
}

#[test]
fn each_kind_of_drift_is_named_within_500_points() {
    for seed in 0..3 {
        let random = &mut Random::new(100 + seed);
        let usual = || topical(96, seed).skip(6000).take(500);
        let (topic, repeated) = (Topics::new(1, 96, random), usual().next().unwrap());
        let cases: [(DriftKind, Vec<Vec<f32>>); 5] = [
            (DriftKind::NoveltyUp, every_fifth(usual(), || topic.point(0, random)).collect()),
            (DriftKind::NoveltyUp, topical(96, 50 + seed).take(500).collect()),
            (
                DriftKind::DimensionDown,
                usual().map(|point| normalised(point[..6].repeat(16))).collect(),
            ),
            (DriftKind::DimensionUp, (0..500).map(|_| random.sphere(96)).collect()),
            (
                DriftKind::DuplicationUp,
                every_fifth(usual(), || shifted(&repeated, 0.02, &random.sphere(96))).collect(),
            ),
        ];
        let mut calm = detector(|_| ());
        feed(&mut calm, topical(96, seed).take(6000));
        for (case, (change, points)) in cases.into_iter().enumerate() {
            let mut detector = Detector::restore(calm.snapshot(), false).unwrap();
            feed(&mut detector, points);
            assert!(
                changes(&detector).contains(&change),
                "seed {seed}, case {case}: {:?}",
                changes(&detector)
            );
        }
    }
}

#[test]
fn a_baseline_scores_from_the_first_point_and_never_adapts() {
    let mut usual = topical(24, 6);
    let reference = usual.by_ref().take(4000).map(Point::from).collect();
    let baseline = Baseline::build(reference, 50, Metric::Euclidean, &Default::default()).unwrap();
    let mut detector = detector(|_| ());
    detector.bind(baseline.into()).unwrap();
    let outcomes = feed(&mut detector, usual.take(10_000));
    assert!(outcomes.iter().all(|outcome| outcome.warm_up == 1.0));
    assert!((0.006..=0.014).contains(&flagged_share(&outcomes)), "{}", flagged_share(&outcomes));
    assert_eq!(changes(&detector), []);
    let shifted = feed(&mut detector, topical(24, 7).take(6000));
    assert!(flagged_share(&shifted[5000..]) > 0.9);
    assert!(detector.status().drift[DriftKind::NoveltyUp].active);
}
