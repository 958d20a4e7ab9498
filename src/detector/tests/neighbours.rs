//! Findings among topics that lie close together, in a stream whose points come in visits.

use super::service::*;
use super::*;
use crate::changes::centre_of;
use crate::synthetic::{normalised, shifted};
use FindingKind::*;

const WEEK: usize = 168;

/// Topic 1 lies beside topic 0, and each visit has three points. Those of topic 2 are of two far wordings.
fn run(service: &mut Service, hours: usize, rate: impl Fn(usize, usize) -> f32) {
    let (mut points, mut random) = (Vec::new(), Random::new(service.hour as u64));
    let [beside, far] = [101, 102].map(|seed| Random::new(seed).sphere(32));
    for first in service.points(hours, |topic, hour| rate(topic, hour) / 2.0) {
        let topic = topic_of(&first);
        for further in 0..3 {
            let mut on = |topic| service.topics.point(topic, &mut random);
            let vector = match topic {
                1 => normalised(shifted(&on(0), 0.7, &beside)),
                2 if further == 1 => normalised(shifted(&on(2), 2.0, &far)),
                _ => on(topic),
            };
            points.push(Point {
                vector,
                timestamp_ms: first.timestamp_ms + 1000 * further,
                ..first.clone()
            });
        }
    }
    points.sort_by_key(|point| point.timestamp_ms);
    service.detector.ingest(points);
}

fn after_three_weeks(seed: u64) -> Service {
    let mut service = Service::new(seed, |options| options.window = Some(1000));
    run(&mut service, 3 * WEEK, steady);
    service
}

fn kinds(service: &Service) -> Vec<FindingKind> {
    service.findings_since(2 * WEEK).iter().map(|finding| finding.kind).collect()
}

#[test]
fn a_slow_decline_beside_a_topic_that_has_stopped_is_a_finding_of_its_own() {
    let mut service = after_three_weeks(1);
    run(&mut service, WEEK, |topic, hour| match topic {
        0 => 0.0,
        1 => RATE * 0.1f32.powf((hour - 3 * WEEK) as f32 / 150.0),
        _ => steady(topic, hour),
    });
    assert_eq!(kinds(&service), [Fade, Fade]);
}

#[test]
fn far_wordings_of_one_topic_are_one_finding() {
    let mut service = after_three_weeks(2);
    run(&mut service, 2 * WEEK, |topic, hour| match topic {
        2 => RATE * 5f32.powf(((hour - 3 * WEEK) as f32 / 120.0).min(1.0)),
        _ => steady(topic, hour),
    });
    assert_eq!(service.said_since(2 * WEEK), [(Surge, "topic2")]);
}

#[test]
fn a_change_that_has_become_usual_does_not_hide_a_later_one_beside_it() {
    let mut service = after_three_weeks(3);
    let stopped = |topic, hour| if topic == 0 { 0.0 } else { steady(topic, hour) };
    run(&mut service, 8 * 24, stopped);
    assert_eq!(service.findings_since(2 * WEEK)[0].ended.unwrap().why, Ending::NowUsual);
    let start = service.hour;
    run(&mut service, 9 * 24, |topic, hour| {
        stopped(topic, hour)
            * if topic == 1 { 0.1f32.powf((hour - start) as f32 / 200.0) } else { 1.0 }
    });
    assert_eq!(kinds(&service), [Fade, Fade]);
}

#[test]
fn the_busy_hours_of_a_neighbour_do_not_end_a_stop() {
    let mut service = Service::new(4, |options| options.window = Some(1000));
    // A neighbour has the same vectors at night, so those hours stay as usual when the topic stops.
    let send = |service: &mut Service, hours, has_first: bool| {
        let shared = |hour: usize| if has_first || hour % 24 >= 18 { 5.0 * RATE } else { 0.5 };
        service
            .run(hours, |topic, hour| if topic == 0 { shared(hour) } else { steady(topic, hour) });
    };
    send(&mut service, 3 * WEEK, true);
    send(&mut service, 36, false);
    for _ in 0..48 {
        send(&mut service, 2, false);
        let states =
            service.findings_since(2 * WEEK).into_iter().map(|each| (each.kind, each.is_open()));
        assert_eq!(states.collect::<Vec<_>>(), [(Fade, true)], "{}", service.hour);
    }
    send(&mut service, 24, true);
    assert_eq!(service.findings_since(2 * WEEK)[0].ended.unwrap().why, Ending::Stopped);
}

/// The points of the next hours. Each of a topic's has some further `wordings` with it, which lie so far from it that
/// each is listed as a topic of its own.
fn with_wordings(
    service: &mut Service,
    hours: usize,
    rate: impl Fn(usize, usize) -> f32,
    mut wordings: impl FnMut(usize, &mut Random) -> usize,
) {
    let mut points = Vec::new();
    for first in service.points(hours, rate) {
        let topic = topic_of(&first);
        for wording in 0..wordings(topic, &mut service.random) {
            let aside = Random::new((100 * topic + wording) as u64 + 1000).sphere(32);
            let own = service.topics.point(topic, &mut service.random);
            points.push(Point { vector: normalised(shifted(&own, 2.0, &aside)), ..first.clone() });
        }
        points.push(first);
    }
    service.detector.ingest(points);
}

#[test]
fn visitors_who_stray_over_several_topics_raise_nothing() {
    let mut service = Service::new(5, |options| options.window = Some(1000));
    let rate = |topic, hour| steady(topic, hour) / if topic < 10 { 8.0 } else { 1.0 };
    with_wordings(&mut service, 6 * WEEK, rate, |topic, _| if topic < 10 { 3 } else { 0 });
    assert_eq!(kinds(&service), []);
}

#[test]
fn a_rare_and_far_wording_of_a_topic_that_stops_is_no_second_finding() {
    let mut service = Service::new(6, |options| options.window = Some(1000));
    // It lies far from its topic, but further from all others.
    let mut aside = service.random.sphere(32);
    for topic in (0..USUAL).cycle().take(8 * USUAL) {
        let points: Vec<_> =
            (0..100).map(|_| service.topics.point(topic, &mut service.random)).collect();
        let centre = normalised(centre_of(&points.iter().map(Vec::as_slice).collect::<Vec<_>>()));
        let along: f32 = aside.iter().zip(&centre).map(|(a, b)| a * b).sum();
        aside = normalised(shifted(&aside, -along, &centre));
    }
    // It has visitors of its own, so nothing but its place shows where it belongs.
    let send = |service: &mut Service, hours, has_topic: bool| {
        let rate = |topic, hour| steady(topic, hour) * f32::from(has_topic || topic != 0);
        let mut points = service.points(hours, rate);
        for point in points.iter_mut().filter(|point| topic_of(point) == 0).step_by(16) {
            point.vector = normalised(shifted(&point.vector, 2.8, &aside));
        }
        service.detector.ingest(points);
    };
    send(&mut service, 3 * WEEK, true);
    send(&mut service, 6 * 24, false);
    assert_eq!(kinds(&service), [Fade]);
}

#[test]
fn a_part_of_a_growing_topic_that_shows_only_at_night_is_no_second_finding() {
    let mut service = Service::new(7, |options| options.window = Some(1000));
    let send = |service: &mut Service, hours| {
        let growth =
            |hour: usize| 6f32.powf((hour.saturating_sub(3 * WEEK) as f32 / 120.0).min(1.0));
        let rate = |topic, hour: usize| match topic {
            0 if (26 * 24..26 * 24 + 3).contains(&hour) => 2.0 * RATE * growth(hour),
            0 => RATE / 2.0 * growth(hour),
            1 if hour % 24 >= 4 => 4.0 * RATE,
            1 => 0.0,
            _ => steady(topic, hour),
        };
        let mut points = Vec::new();
        for first in service.points(hours, rate) {
            // Its visitors' second question is like those of a topic that is busy by day.
            if topic_of(&first) == 0 {
                let vector = service.topics.point(1, &mut service.random);
                points.push(Point { vector, ..first.clone() });
            }
            points.push(first);
        }
        service.detector.ingest(points);
    };
    send(&mut service, 4 * WEEK);
    assert_eq!(kinds(&service), [Surge]);
}

/// Every fourth point of each of these topics moves a little, towards one place.
fn with_newcomers(service: &mut Service, hours: usize, topics: &[usize]) {
    let (mut points, aside) = (service.points(hours, busy), Random::new(104).sphere(32));
    for point in points.iter_mut().filter(|point| topics.contains(&topic_of(point))).step_by(4) {
        point.vector = shifted(&point.vector, 0.4, &aside);
    }
    service.detector.ingest(points);
}

fn busy(topic: usize, hour: usize) -> f32 {
    2.0 * steady(topic, hour)
}

#[test]
fn something_new_at_the_edge_of_a_topic_is_one_finding_across_a_lull() {
    let mut service = Service::new(8, |options| options.window = Some(1200));
    service.run(3 * WEEK, busy);
    with_newcomers(&mut service, 36, &[3]);
    while service.findings_since(WEEK)[0].is_open() {
        service.run(1, busy);
    }
    service.run(8, busy);
    with_newcomers(&mut service, 36, &[3]);
    let states = service.findings_since(WEEK).into_iter().map(|each| (each.kind, each.is_open()));
    assert_eq!(states.collect::<Vec<_>>(), [(New, true)]);
}
