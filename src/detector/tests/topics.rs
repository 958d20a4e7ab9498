//! Topics: that they are the right ones, that they last, and what their history counts.

use super::service::*;
use super::*;
use crate::topics::{HOUR_MS, TopicsQuery};
use std::collections::HashSet;

fn unbounded(options: &mut Options) {
    options.window = None;
}

#[test]
fn topics_are_found_with_no_count_given_and_keep_their_ids_while_they_grow() {
    for seed in 0..3 {
        let mut service = Service::new(seed, unbounded);
        service.run(24, steady);
        let ids =
            |service: &Service| (0..USUAL).map(|topic| service.topic(topic).id).collect::<Vec<_>>();
        let early = ids(&service);
        let points = service.points(100, steady);
        let outcomes = service.detector.ingest(points.clone());
        assert_eq!(
            (ids(&service), service.listed(TopicsQuery::default()).len()),
            (early.clone(), USUAL)
        );

        let is_named_right = |(point, outcome): &(&Point, &Result<Outcome, _>)| {
            let named = early.iter().position(|&id| Some(id) == outcome.as_ref().unwrap().topic);
            named.is_some_and(|topic| {
                point.text.as_ref().unwrap().contains(&format!("topic{topic} "))
            })
        };
        assert!(
            points.iter().zip(&outcomes).filter(is_named_right).count() > points.len() * 95 / 100
        );
        assert_eq!(
            service.detector.score(points[..1].to_vec())[0].as_ref().unwrap().topic,
            outcomes[0].as_ref().unwrap().topic
        );
    }
}

#[test]
fn the_history_counts_each_point_at_its_own_time_and_outlasts_the_window() {
    let mut service = Service::new(1, |_| ());
    let rate = |topic, hour| steady(topic, hour) * if topic == 3 && hour >= 48 { 3.0 } else { 1.0 };
    let mut points = service.points(96, rate);
    // The second day comes last.
    points.sort_by_key(|point| hour_at(point.timestamp_ms) / 24 == 1);
    service.detector.ingest(points.clone());
    let topic = service.topic(3);
    assert_eq!(
        (topic.hours.len(), topic.days.len(), topic.hours[0].timestamp_ms),
        (96, 4, START_MS)
    );
    for (day, bin) in topic.days.iter().enumerate() {
        let of_day = || points.iter().filter(|point| hour_at(point.timestamp_ms) / 24 == day);
        let own = of_day().filter(|point| point.text.as_ref().unwrap().contains("topic3 ")).count();
        assert_eq!(bin.points, of_day().count() as u64);
        assert!(
            bin.hits.abs_diff(own as u64) <= own as u64 / 8,
            "day {day}: {} of {own}",
            bin.hits
        );
    }
    assert_eq!(topic.size, topic.hours.iter().map(|bin| bin.hits).sum::<u64>());
}

#[test]
fn a_comparison_says_what_is_new_grew_shrank_and_is_gone() {
    let mut service = Service::new(2, |_| ());
    service.run(96, steady);
    service.run(96, |topic, hour| match topic {
        UNSEEN => RATE,
        0..3 => RATE * [3.0, 0.3, 0.0][topic],
        _ => steady(topic, hour),
    });
    let compared = service
        .listed(TopicsQuery { compare_ms: Some(96 * HOUR_MS as u64), ..TopicsQuery::default() });
    let mut changed: Vec<_> = compared
        .iter()
        .map(|each| (each.trend.unwrap().name(), &each.description.label[..]))
        .collect();
    changed.retain(|each| each.0 != "steady");
    changed.sort_unstable();
    assert_eq!(
        changed,
        [("gone", "topic2"), ("grew", "topic0"), ("new", "topic17"), ("shrank", "topic1")]
    );
    assert!(service.topic(2).texts.iter().all(Option::is_none), "texts leave with their points");
}

#[test]
fn a_new_kind_of_traffic_becomes_a_topic_which_its_finding_names() {
    let mut service = Service::new(3, unbounded);
    service.run(60, steady);
    service.run(24, |topic, hour| if topic == UNSEEN { RATE } else { steady(topic, hour) });
    assert_eq!(service.said_since(0), [(FindingKind::New, "topic17")]);
    let topic = service.topic(UNSEEN);
    assert_eq!(service.findings_since(0)[0].description.topics, [topic.id]);
    assert_eq!(topic.hours[..60].iter().map(|bin| bin.hits).sum::<u64>(), 0);
    assert_eq!(topic.members.len() as u64, topic.size);
}

#[test]
fn without_timestamps_the_history_goes_by_point_number() {
    let mut service = Service::new(4, unbounded);
    let points =
        service.points(40, steady).into_iter().map(|point| Point { timestamp_ms: 0, ..point });
    service.detector.ingest(points.take(2500).collect());
    let bins: Vec<_> = service
        .topic(0)
        .hours
        .iter()
        .map(|bin| (bin.timestamp_ms, bin.number, bin.points))
        .collect();
    assert_eq!(bins, [(0, 0, 1000), (0, 1000, 1000), (0, 2000, 500)]);
    let compared =
        service.detector.topics(TopicsQuery { compare_ms: Some(1), ..TopicsQuery::default() }, 0);
    assert!(compared.unwrap_err().to_string().contains("no timestamps"));
}

#[test]
fn a_deletion_takes_its_points_out_of_the_examples_the_counts_and_the_centres() {
    let mut service = Service::new(5, |_| ());
    let secret = service.topics.point(UNSEEN, &mut service.random);
    let mut points = service.points(48, steady);
    let flood = points.len() - 600..points.len();
    for (at, point) in points.iter_mut().enumerate() {
        point.id = Some(format!("id-{at}."));
        if flood.contains(&at) && at % 3 == 0 {
            (point.vector, point.text) = (secret.clone(), Some("my password is hunter2".into()));
            point.tags.insert("user".into(), "careless".into());
        }
    }
    service.detector.ingest(points);
    let holds = |detector: &Detector, part: &[u8]| {
        saved(detector).windows(part.len()).any(|each| each == part)
    };
    let stored = service
        .detector
        .topics
        .state
        .list
        .by_id
        .values()
        .flat_map(|topic| &topic.description.examples);
    let of_cells = service
        .detector
        .topics
        .state
        .cells
        .iter()
        .flat_map(|cell| cell.examples.iter().map(|each| &each.member));
    let named: HashSet<_> =
        stored.map(|each| &each.0).chain(of_cells).map(|member| member.id.to_string()).collect();
    assert!(
        service
            .listed(TopicsQuery::default())
            .iter()
            .any(|each| each.description.label.contains("hunter2"))
    );

    let before = service.detector.topics.state.history.points();
    let count =
        service.detector.delete_reporting(&[], &[("user".into(), "careless".into())].into()).count;
    assert_eq!(service.detector.topics.state.history.points(), before - count as u64);
    for part in [&crate::floats::to_bytes(&secret[..4])[..], b"hunter2", b"careless"] {
        assert!(!holds(&service.detector, part));
    }
    let ids: Vec<_> = named.into_iter().collect();
    service.detector.delete(&ids);
    assert!(
        ids.len() > USUAL && ids.iter().take(20).all(|id| !holds(&service.detector, id.as_bytes()))
    );
    assert_eq!(reload(&service.detector).topics.state, service.detector.topics.state);
}

#[test]
fn ids_names_and_history_outlast_an_upgrade_and_an_earlier_release_begins_from_its_window() {
    let mut service = Service::new(6, |options| options.window = Some(3000));
    service.run(72, steady);
    service.detector.rename_topic(service.topic(5).id, Some("Refunds".into()));
    let (before, facts) =
        (service.topic(5), Snapshot { index_state: None, ..service.detector.snapshot() });
    service.detector = Detector::restore(facts.clone(), false).unwrap();
    assert_eq!(service.topic(5), before);
    service.run(72, steady);
    assert_eq!((service.topic(5).id, service.topic(5).name), (before.id, Some("Refunds".into())));

    let mut earlier = Snapshot { topics: None, ..facts };
    earlier.points.iter_mut().for_each(|(_, point)| point.tally = Default::default());
    service.detector = Detector::restore(earlier, false).unwrap();
    assert_eq!(service.listed(TopicsQuery::default()).len(), USUAL);
    assert_eq!(service.detector.topics.state.history.points(), 3000);
    assert!(service.topic(5).hours.iter().map(|bin| bin.points).sum::<u64>() > 2980);
}

#[test]
fn a_stream_that_drifts_for_ever_keeps_a_bounded_number_of_cells_and_still_gets_new_topics() {
    let (mut detector, random) = (
        detector(|options| (options.k, options.window, options.findings) = (2, Some(600), false)),
        &mut Random::new(7),
    );
    for day in 0..100 {
        let topics = Topics::new(10, 24, random);
        let point = |at| Point {
            timestamp_ms: START_MS + 24 * HOUR_MS * day + at,
            ..topics.point(random.below(10), random).into()
        };
        let outcomes = detector.ingest((0..600).map(point).collect());
        let placed =
            outcomes[450..].iter().filter(|each| each.as_ref().unwrap().topic.is_some()).count();
        assert!(placed > 100, "day {day}: {placed}");
    }
    let state = &detector.topics.state;
    assert!(state.list.last_id > 800 && state.cells.len() <= crate::topics::MOST_CELLS);
    assert_eq!((state.history.points(), state.history.days.total(0..i32::MAX)), (60_000, 60_000));
}

#[test]
fn the_tree_holds_every_cell_after_a_birth_that_is_taken_back() {
    let mut service = Service::new(21, |options| options.window = Some(4000));
    service.run(9 * 24, steady);
    for _ in 0..6 {
        // Enough points to be tried for a cell, and too few to be given one.
        let mut points = service.points(26, steady);
        let few = Topics::new(1, 32, &mut service.random);
        points
            .iter_mut()
            .step_by(200)
            .for_each(|point| point.vector = few.point(0, &mut service.random));
        service.detector.ingest(points);
        let crate::topics::TopicState { cells, tree, .. } = &service.detector.topics.state;
        let in_use: Vec<_> =
            (0..).zip(cells).filter(|(_, cell)| !cell.is_vacant()).map(|(id, _)| id).collect();
        assert_eq!(tree.cells_of(cells.len() + tree.joins.len() - 1, cells.len()), in_use);
    }
}
