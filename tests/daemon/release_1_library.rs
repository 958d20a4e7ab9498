//! A program written against release 1, which names every public item. It must never need a change.

use abider::{
    Detector, Deviation, Error, Estimates, Estimation, Estimator, Explanation, Metric, NearPoint,
    Neighbours, Options, Outcome, Point, Rejection, Scorer, Tags, Target, Terms, WatchedPoint,
};

fn on_circle(step: u32) -> Vec<f32> {
    vec![(step as f32).cos(), (step as f32).sin()]
}

fn through_serde<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
    postcard::from_bytes(&postcard::to_stdvec(value).unwrap()).unwrap()
}

#[test]
fn a_detector_scores_explains_watches_and_deletes() {
    let mut options = Options::default();
    (options.k, options.metric, options.scorer) = (20, Metric::Euclidean, Scorer::Hybrid);
    (options.window, options.max_age_ms, options.delay) = (Some(5000), None, 512);
    (options.alpha, options.exact, options.watch_all) = (0.01, true, false);
    (options.estimators, options.dimension) = (vec![Estimator::Mom], Some(2));
    let mut detector = Detector::new(through_serde(&options)).unwrap();
    assert_eq!(detector.options(), &options);
    detector.ingest((0..2000).map(|step| Point::from(on_circle(step))).collect());

    let mut centre = Point::default();
    (centre.vector, centre.id, centre.timestamp_ms) = (vec![0.0; 2], Some("centre".into()), 1);
    (centre.tags, centre.watch) = (Tags::from([("a".into(), "b".into())]), true);
    let foretold = detector.score(vec![through_serde(&centre)]).remove(0).unwrap();
    let outcome = detector.ingest(vec![centre]).remove(0).unwrap();
    assert_eq!(outcome, foretold);
    let Outcome { id, warm_up, estimates, score, terms, p_value, anomaly, explanation, .. } =
        outcome;
    assert_eq!((&id[..], warm_up, anomaly), ("centre", 1.0, Some(true)));
    let Terms { distance, angle, dimension, wide, .. } = through_serde(&terms.unwrap());
    assert!(score == Some(distance + angle + dimension + wide) && p_value <= Some(0.01));
    let Explanation { neighbours, deviations, .. } = through_serde(&explanation.unwrap());
    let NearPoint { id, tags, distance, .. } = &neighbours[0];
    assert!(!id.is_empty() && tags.is_empty() && (distance - 1.0).abs() < 1e-5);
    let Deviation { coordinate, value, expected, z, .. } = deviations[0];
    assert!(coordinate < 2 && (value - expected) * z > 0.0);
    let Estimates { neighbours, abid, rabid, mean_cosine, mean_distance, mle, .. } =
        estimates.unwrap();
    assert!(neighbours == 20 && abid <= rabid && mean_cosine < 1.0 && mle * mean_distance > 0.0);
    let Estimates { mom, ged, alid, tle, .. } = estimates.unwrap();
    assert_eq!([mom, ged, alid, tle].map(|each| each.is_some()), [true, false, false, false]);

    let targets =
        vec![Target::Stored("7".into()), Target::Probe { id: None, vector: on_circle(1) }];
    let watched = detector.watch(through_serde(&targets)).unwrap();
    let WatchedPoint { id, estimates, score, p_value, .. } = &watched[0];
    assert!(id == "7" && estimates.is_some() && score.is_some() && p_value.is_some());
    assert_eq!((detector.unwatch(&["7".into()]), detector.delete(&["centre".into()])), (1, 1));
    assert_eq!(detector.watched().len(), 1);
}

#[test]
fn what_was_serialised_still_reads() {
    let options = r#"{"k": 9, "metric": "cosine", "window": null, "max_age_ms": 5, "delay": 0,
        "alpha": 0.1, "scorer": "lid", "exact": false, "watch_all": false, "estimators": ["tle"],
        "dimension": null}"#;
    assert_eq!(Detector::new(serde_json::from_str(options).unwrap()).unwrap().options().k, 9);
}

#[test]
fn errors_and_names_are_as_released() {
    let mut detector = Detector::new(Options::default()).unwrap();
    let results = detector.ingest(vec![vec![1.0].into(), vec![1.0, 2.0].into()]);
    assert_eq!(results[1], Err(Rejection::WrongDimension { expected: 1, found: 2 }));
    let rejections =
        [Rejection::Empty, Rejection::NotFinite(0), Rejection::Overflow, Rejection::ZeroVector];
    assert_eq!(rejections.map(|r| r.code()), ["empty", "not_finite", "overflow", "zero_vector"]);
    assert_eq!(detector.watch(vec![Target::Stored("x".into())]), Err(Error::UnknownId("x".into())));
    let probe = Target::Probe { id: None, vector: Vec::new() };
    assert_eq!(detector.watch(vec![probe]), Err(Error::Vector(0, Rejection::Empty)));
    assert_eq!(("cosine".parse(), Metric::ALL[0].name()), (Ok(Metric::Cosine), "euclidean"));
    let scorers = [Scorer::Hybrid, Scorer::Angle, Scorer::Lid, Scorer::Distance];
    assert_eq!(scorers.map(|each| each.to_string()), ["hybrid", "angle", "lid", "distance"]);
    let estimators = {
        use Estimator::*;
        [Abid, Rabid, Mle, Mom, Ged, Alid, Tle]
    };
    assert_eq!(estimators, Estimator::ALL[..7]);
}

#[test]
fn an_estimation_runs() {
    let mut job = Estimation::new(Neighbours::Nearest(vec![10]));
    (job.estimators, job.metric, job.approximate) = (vec![Estimator::Ged], Metric::Cosine, false);
    let points: Vec<_> = (0..500).map(on_circle).collect();
    assert!(job.run(points.clone()).unwrap()[0][0].get(Estimator::Abid) < Some(1.1));
    job.neighbours = Neighbours::Within(-1.0);
    assert!(matches!(job.run(points), Err(Error::Invalid(_))));
}
