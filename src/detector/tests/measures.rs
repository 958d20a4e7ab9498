//! Ratings and latencies that depend on the topic and the hour, with and without changes.

use super::service::*;
use super::*;
use crate::topics::{MeasureFigures, MeasureKind, TopicsQuery};
use crate::window::Measures;

const DAY: usize = 24;

fn topic_of(point: &Point) -> usize {
    point.text.as_ref().unwrap().split(' ').nth(3).unwrap()[5..].parse().unwrap()
}

/// `change` gives, for a topic and an hour, the share that is rated down if that is not the usual one, and a factor for
/// the latency. That has a daily rhythm, and a tail with no variance.
fn measured(
    service: &mut Service,
    hours: usize,
    rate: impl Fn(usize, usize) -> f32,
    change: impl Fn(usize, usize) -> (Option<f32>, f32),
) -> Vec<Point> {
    let mut points = service.points(hours, rate);
    for point in &mut points {
        let (topic, hour, random) =
            (topic_of(point), hour_at(point.timestamp_ms), &mut service.random);
        let ((down, factor), by_hour) =
            (change(topic, hour), 1.0 + 0.4 * (hour as f32 * std::f32::consts::TAU / 24.0).sin());
        let latency =
            factor * by_hour * 100.0 * 1.2f32.powi(topic as i32) * random.uniform().powf(-0.6);
        point.measures.insert("latency".into(), latency.into());
        let is_down = random.uniform() < down.unwrap_or(0.04 + 0.012 * topic as f32);
        point.measures.extend(
            (random.uniform() < 0.6).then(|| ("rating=down".into(), f64::from(u8::from(is_down)))),
        );
    }
    points
}

fn run(service: &mut Service, hours: usize, change: impl Fn(usize, usize) -> (Option<f32>, f32)) {
    let points = measured(service, hours, steady, change);
    assert!(service.detector.ingest(points).iter().all(Result::is_ok));
}

fn usual(_: usize, _: usize) -> (Option<f32>, f32) {
    (None, 1.0)
}

/// Each finding about a measure: that, its label, and whether it is open.
fn said(service: &Service) -> Vec<(&str, &str, bool)> {
    let findings = service.detector.findings().iter();
    findings
        .filter_map(|each| {
            Some((&each.measured.as_ref()?.name[..], &each.description.label[..], each.is_open()))
        })
        .collect()
}

fn figures(service: &Service, topic: usize, name: &str) -> MeasureFigures {
    service.topic(topic).measures.into_iter().find(|each| each.name == name).unwrap()
}

#[test]
fn a_topic_that_goes_badly_is_one_finding_that_ends_when_it_recovers() {
    let mut service = Service::new(1, |_| {});
    run(&mut service, 4 * DAY, usual);
    run(&mut service, 2 * DAY, |topic, hour| {
        ((topic == 3).then_some(0.6), if topic == 7 && hour >= 5 * DAY { 8.0 } else { 1.0 })
    });
    assert_eq!(said(&service), [("rating", "topic3", true), ("latency", "topic7", true)]);
    let finding =
        service.detector.findings().iter().find(|each| each.kind == FindingKind::Measure).unwrap();
    let measured = finding.measured.as_ref().unwrap();
    assert!(
        hour_at(finding.onset.timestamp_ms).abs_diff(4 * DAY) <= 4
            && hour_at(finding.raised.timestamp_ms) < 5 * DAY
    );
    assert!(
        (measured.value - 0.6).abs() < 0.12 && (measured.value_before - 0.076).abs() < 0.05,
        "{measured:?}"
    );
    let shown = service.detector.report(finding, false).measures;
    assert!(
        shown[1].own.value > 0.45 && shown[1].stream.value < 0.2 && shown[1].history.len() > 8,
        "{shown:?}"
    );
    run(&mut service, 5 * DAY, usual);
    assert_eq!(said(&service), [("rating", "topic3", false), ("latency", "topic7", false)]);
}

#[test]
fn a_change_across_all_topics_is_one_finding_and_in_time_usual() {
    let mut service = Service::new(2, |_| {});
    run(&mut service, 3 * DAY, usual);
    run(&mut service, DAY, |topic, _| (None, 2.0 + (topic % 3) as f32));
    assert_eq!(said(&service), [("latency", "", true)]);
    run(&mut service, 10 * DAY, |topic, _| (None, 2.0 + (topic % 3) as f32));
    assert_eq!(said(&service), [("latency", "", false)]);
}

#[test]
fn the_mix_of_topics_a_rhythm_and_heavy_tails_raise_nothing() {
    let mut service = Service::new(3, |_| {});
    let rate = |topic: usize, hour: usize| match topic {
        _ if hour < 5 * DAY => steady(topic, hour),
        ..4 => 0.0,
        13.. => 5.0 * RATE,
        _ => RATE,
    };
    let points = measured(&mut service, 10 * DAY, rate, usual);
    service.detector.ingest(points);
    assert_eq!(said(&service), []);
}

#[test]
fn a_few_strangers_in_a_cell_whose_count_is_as_usual_raise_nothing() {
    let mut service = Service::new(12, |_| {});
    let busy = |topic, hour| 4.0 * steady(topic, hour);
    let mut points = measured(&mut service, 8 * DAY, busy, usual);
    // They are as slow as the slowest topic, whose points they might be.
    let is_there =
        |point: &&mut Point| topic_of(point) == 0 && hour_at(point.timestamp_ms) >= 5 * DAY;
    for point in points.iter_mut().filter(is_there).step_by(7) {
        point.measures.entry("latency".into()).and_modify(|latency| *latency *= 15.0);
    }
    service.detector.ingest(points);
    assert_eq!(said(&service), []);
}

#[test]
fn a_topic_that_is_slow_every_night_is_raised_at_most_on_the_first() {
    let mut service = Service::new(4, |_| {});
    run(&mut service, 9 * DAY, |topic, hour| {
        (None, if topic == 5 && (2..6).contains(&(hour % DAY)) { 6.0 } else { 1.0 })
    });
    assert!(
        service.findings_since(DAY + 12).iter().all(|each| each.measured.is_none()),
        "{:?}",
        said(&service)
    );
    assert!(said(&service).iter().all(|each| !each.2));
}

#[test]
fn a_mark_keeps_a_change_quiet_until_it_is_far_larger() {
    let (mut service, slow) = (Service::new(5, |_| {}), |factor: f32| {
        move |topic, _| (None, if topic == 2 { factor } else { 1.0 })
    });
    run(&mut service, 3 * DAY, usual);
    run(&mut service, DAY, slow(3.0));
    let id = service.detector.findings().iter().find(|each| each.measured.is_some()).unwrap().id;
    service.detector.expect(id, Some(u64::MAX));
    run(&mut service, DAY, usual);
    run(&mut service, DAY, slow(3.0));
    assert_eq!(said(&service), [("latency", "topic2", false)]);
    run(&mut service, DAY, slow(60.0));
    assert_eq!(said(&service).iter().filter(|each| each.2).count(), 1);
}

#[test]
fn a_marked_change_that_goes_on_opens_again_if_it_grows_far_larger() {
    let (mut service, slow) = (Service::new(10, |_| {}), |factor: f32| {
        move |topic, _| (None, if topic == 2 { factor } else { 1.0 })
    });
    run(&mut service, 3 * DAY, usual);
    run(&mut service, DAY, slow(3.0));
    let id = service.detector.findings().iter().find(|each| each.measured.is_some()).unwrap().id;
    service.detector.expect(id, Some(u64::MAX));
    run(&mut service, DAY / 2, slow(3.0));
    assert_eq!(said(&service), [("latency", "topic2", false)]);
    run(&mut service, DAY, slow(100.0));
    assert_eq!(said(&service), [("latency", "topic2", true)]);
}

#[test]
fn one_visitors_many_ratings_raise_nothing_where_sources_are_known() {
    let mut service = Service::new(6, |options| options.source_tag = Some("user".into()));
    run(&mut service, 3 * DAY, usual);
    let mut points =
        measured(&mut service, 7, steady, |topic, _| ((topic == 3).then_some(1.0), 1.0));
    for (at, point) in points.iter_mut().enumerate() {
        point.tags.insert(
            "user".into(),
            if topic_of(point) == 3 { "angry".into() } else { at.to_string() },
        );
    }
    service.detector.ingest(points);
    assert_eq!(said(&service), []);
}

#[test]
fn ratings_that_come_later_count_once_at_their_points_time_and_are_found() {
    let mut service = Service::new(7, |_| {});
    let (mut waiting, mut number, mut rated) = (Vec::<(String, Measures)>::new(), 0, 0);
    for hour in 0..5 * DAY {
        let mut points = measured(&mut service, 1, steady, |topic, _| {
            ((topic == 3 && hour >= 4 * DAY).then_some(0.7), 1.0)
        });
        for (id, measures) in waiting.drain(..).flat_map(|each| [each.clone(), each]) {
            assert!(service.detector.add_measures(&id, &measures));
            rated += 1;
        }
        for point in &mut points {
            waiting.extend(
                point
                    .measures
                    .remove_entry("rating=down")
                    .map(|rating| (number.to_string(), [rating].into())),
            );
            number += 1;
        }
        service.detector.ingest(points);
    }
    assert_eq!(said(&service), [("rating", "topic3", true)]);
    assert_eq!(figures(&service, 3, "rating").stream.count, rated / 2);
    assert!(!service.detector.add_measures("0", &waiting[0].1));
}

#[test]
fn sums_follow_their_points_through_reviews_and_deletions() {
    let mut service = Service::new(8, |options| options.window = None);
    let points = measured(&mut service, 2 * DAY, steady, usual);
    service.detector.ingest(points.clone());
    service
        .detector
        .delete(&(0..points.len()).step_by(3).map(|number| number.to_string()).collect::<Vec<_>>());
    for topic in
        service.listed(TopicsQuery { with_members: true, with_history: true, ..Default::default() })
    {
        let values = |key| {
            topic
                .members
                .iter()
                .filter_map(|id| points[id.parse::<usize>().unwrap()].measures.get(key).copied())
                .collect::<Vec<_>>()
        };
        let (latency, rating) = (&topic.measures[0], &topic.measures[1]);
        let (latencies, ratings) = (values("latency"), values("rating=down"));
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        assert_eq!(
            (latency.kind, rating.kind, rating.own.count as usize),
            (MeasureKind::Amount, MeasureKind::Rate, ratings.len())
        );
        assert_eq!(rating.history.iter().map(|bin| bin.own.count).sum::<u64>(), rating.own.count);
        assert!(
            (rating.own.value - mean(&ratings)).abs() < 1e-9
                && (latency.mean / mean(&latencies) - 1.0).abs() < 1e-9
        );
        let geometric = mean(&latencies.iter().map(|value| value.ln()).collect::<Vec<_>>()).exp();
        assert!((latency.own.value / geometric - 1.0).abs() < 0.02);
    }
}

#[test]
fn findings_depend_on_neither_batches_nor_restarts_with_or_without_times() {
    for is_timed in [true, false] {
        let mut points = measured(&mut Service::new(9, |_| {}), 5 * DAY, steady, |topic, hour| {
            (None, if topic == 1 && hour >= 3 * DAY { 5.0 } else { 1.0 })
        });
        points.iter_mut().for_each(|point| point.timestamp_ms *= i64::from(is_timed));
        let run = |batch: usize, between: fn(Detector) -> Detector| {
            let mut service = Service::new(9, |options| options.window = Some(3000));
            for some in points.chunks(batch) {
                service.detector.ingest(some.to_vec());
                service.detector = between(service.detector);
            }
            assert_eq!(said(&service), [("latency", "topic1", true)]);
            (service.detector.findings().to_vec(), service.detector.topics.state.clone())
        };
        assert!(run(7, |detector| detector) == run(1013, |detector| reload(&detector)));
    }
}

#[test]
fn names_and_values_are_checked_and_a_rejected_point_changes_nothing() {
    let mut detector = detector(|_| {});
    let mut reason = |pairs: &[(&str, f64)]| {
        let measures = pairs.iter().map(|&(name, value)| (name.into(), value)).collect();
        detector
            .ingest(vec![Point { measures, ..vec![1.0].into() }])
            .remove(0)
            .err()
            .map_or(String::new(), |why| why.to_string())
    };
    assert_eq!(reason(&[("rating=down", 1.0), ("cost", -1e15)]), "");
    let long = "x".repeat(65);
    let cases: [(&[_], &str); 7] = [
        (&[("a", f64::NAN)], "leave out one that is missing"),
        (&[("a", 1e16)], "between"),
        (&[(&long, 1.0)], "64 bytes"),
        (&[("=down", 1.0)], "name"),
        (&[("rating=down", 2.0)], "0 or 1"),
        (&[("rating=up", 1.0)], "counts \"down\""),
        (&[("b", 1.0), ("b=x", 1.0)], "twice"),
    ];
    cases.iter().for_each(|(pairs, words)| assert!(reason(pairs).contains(words), "{pairs:?}"));
    (2..16).for_each(|number| assert_eq!(reason(&[(&number.to_string(), 0.0)]), ""));
    assert!(reason(&[("more", 1.0)]).contains("no room") && reason(&[("rating", 0.0)]).is_empty());
}
