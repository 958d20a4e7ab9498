//! A change that lasts for days is one finding, which stays open and is about what has changed.

use super::service::*;
use super::*;
use crate::synthetic::shifted;
use FindingKind::*;

const WEEK: usize = 168;
const ONSET: usize = 3 * WEEK;

fn states(service: &Service) -> Vec<(FindingKind, bool)> {
    service.findings_since(2 * WEEK).iter().map(|each| (each.kind, each.is_open())).collect()
}

/// The first topic's rate is the given multiple of the others', by the hour.
fn with_first(factor: impl Fn(usize) -> f32) -> impl Fn(usize, usize) -> f32 {
    move |topic, hour| steady(topic, hour) * if topic == 0 { factor(hour) } else { 1.0 }
}

#[test]
fn the_day_before_a_stop_does_not_end_it() {
    // So short a window leaves the stop to the history.
    let mut service = Service::new(1, |options| options.window = Some(400));
    // The last day is a little busier than usual.
    let rate = with_first(|hour| match hour {
        ONSET.. => 0.0,
        _ if hour >= ONSET - 24 => 3.6,
        _ => 3.0,
    });
    service.run(ONSET + 16, &rate);
    let announced = service.findings_since(2 * WEEK)[0].announced;
    service.run(3 * 24, &rate);
    assert_eq!(states(&service), [(Fade, true)]);
    assert_eq!(service.findings_since(2 * WEEK)[0].announced, announced);
}

#[test]
fn growth_that_is_raised_at_a_peak_and_goes_on_days_later_is_one_finding() {
    let mut service = Service::new(2, |_| ());
    let rate = with_first(|hour| match hour.checked_sub(ONSET) {
        None => 1.0,
        Some(..6 | 54..) => 5.0,
        Some(_) => 1.6,
    });
    service.run(ONSET + 20, &rate);
    assert_eq!(states(&service), [(Surge, false)]);
    service.run(50, &rate);
    assert_eq!(states(&service), [(Surge, true)]);
}

#[test]
fn a_finding_lets_go_of_a_neighbour_that_was_busy_only_at_its_onset() {
    let (mut service, aside) = (Service::new(3, |_| ()), Random::new(103).sphere(32));
    let mut send = |hours| {
        let mut points =
            service.points(hours, |topic, hour| match (topic, hour.checked_sub(ONSET)) {
                (0, Some(_)) => 5.0 * RATE,
                (1, Some(..5)) => 10.0 * RATE,
                (1, _) => 3.0 * RATE,
                _ => steady(topic, hour),
            });
        for point in points.iter_mut().filter(|point| topic_of(point) == 1) {
            point.vector = shifted(&service.topics.point(0, &mut service.random), 0.9, &aside);
        }
        service.detector.ingest(points);
        let findings = service.findings_since(2 * WEEK);
        findings.iter().map(|each| (each.id, each.share_before)).collect::<Vec<_>>()
    };
    let ([(id, at_first)], [(later_id, later)]) = (&send(ONSET + 6)[..], &send(4 * 24)[..]) else {
        panic!("{:?}", states(&service))
    };
    // The two topics have 1 and 3 parts in 18.
    assert!(id == later_id && *at_first > 0.15 && *later < 0.1, "{at_first} {later}");
    assert_eq!(service.said_since(2 * WEEK), [(Surge, "topic0")]);
}

/// Points of an unseen topic come at this rate, a little to one side of topic 3.
fn run_with_newcomers(service: &mut Service, hours: usize, rate: f32, distance: f32) {
    let aside = Random::new(104).sphere(32);
    let busy = |topic, hour| if topic == UNSEEN { rate } else { 2.0 * steady(topic, hour) };
    let mut points = service.points(hours, busy);
    for point in points.iter_mut().filter(|point| topic_of(point) == UNSEEN) {
        point.vector = shifted(&service.topics.point(3, &mut service.random), distance, &aside);
    }
    service.detector.ingest(points);
}

#[test]
fn something_new_at_the_edge_of_a_topic_stays_open_and_is_not_raised_again_once_it_is_usual() {
    for (seed, rate, distance) in [(4, 3.0, 0.4), (5, 8.0, 0.3)] {
        let mut service = Service::new(seed, |options| options.window = Some(1200));
        run_with_newcomers(&mut service, ONSET, 0.0, 0.0);
        run_with_newcomers(&mut service, 5 * 24, rate, distance);
        assert_eq!(states(&service), [(New, true)], "{seed}");
        let finding = service.findings_since(2 * WEEK)[0];
        let stored = finding
            .members
            .iter()
            .filter_map(|each| service.detector.window.points.get(each.number));
        let are_new: Vec<_> =
            stored.map(|point| point.text().unwrap().contains("topic17")).collect();
        let own = are_new.iter().filter(|&&is_new| is_new).count();
        assert!(3 * own > 2 * are_new.len(), "{seed}: {own} of {}", are_new.len());

        run_with_newcomers(&mut service, WEEK, rate, distance);
        assert_eq!(states(&service), [(New, false)], "{seed}");
        assert_eq!(service.findings_since(2 * WEEK)[0].ended.unwrap().why, Ending::NowUsual);
    }
}

#[test]
fn the_rare_wording_of_a_large_growing_topic_is_no_second_finding_though_another_lies_between() {
    let mut service = Service::new(7, |options| options.window = Some(1500));
    let [beside, beyond] = [105, 106].map(|seed| Random::new(seed).sphere(32));
    let growth = |hour: usize| 6f32.powf((hour.saturating_sub(ONSET) as f32 / 120.0).min(1.0));
    let mut points = service.points(ONSET + WEEK, |topic, hour| match topic {
        0 => 6.0 * RATE * growth(hour),
        UNSEEN => RATE / 8.0 * growth(hour),
        _ => steady(topic, hour),
    });
    for point in points.iter_mut().filter(|point| [1, UNSEEN].contains(&topic_of(point))) {
        let between = shifted(&service.topics.point(0, &mut service.random), 1.1, &beside);
        point.vector = shifted(&between, if topic_of(point) == 1 { 0.0 } else { 1.2 }, &beyond);
    }
    service.detector.ingest(points);
    assert_eq!(service.said_since(2 * WEEK), [(Surge, "topic0")]);
}
