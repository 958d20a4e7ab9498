//! Findings that come of the history, in a stream whose window holds a few hours.

use super::service::*;
use super::*;
use crate::changes::Rhythm;
use crate::topics::HOUR_MS;
use FindingKind::*;
use std::f32::consts::TAU;

const WEEK: usize = 168;

/// Evenings, weekends, a nightly job whose clock changes on the tenth day, and a weekly one.
fn lively(topic: usize, hour: usize) -> f32 {
    let (is_weekend, of_day) = (hour % WEEK >= 120, hour % 24);
    let daily = 1.0 + 0.8 * (TAU * (hour + 8 * topic) as f32 / 24.0).cos();
    match topic {
        JOB if of_day == if hour < 240 { 3 } else { 2 } => 40.0,
        UNSEEN if hour % WEEK == 33 => 60.0,
        0..4 if is_weekend => 0.1 * RATE * daily,
        4..6 if is_weekend => 4.0 * RATE * daily,
        _ => steady(topic, hour) * daily,
    }
}

fn after_two_weeks(seed: u64) -> Service {
    let mut service = Service::new(seed, |_| ());
    service.run(2 * WEEK, lively);
    service
}

fn scaled(own: usize, factor: impl Fn(usize) -> f32) -> impl Fn(usize, usize) -> f32 {
    move |topic, hour| lively(topic, hour) * if topic == own { factor(hour) } else { 1.0 }
}

#[test]
fn rhythms_raise_nothing_once_they_have_been_seen_and_the_first_weekend_is_one_finding() {
    let mut service = Service::new(1, |_| ());
    service.run(12, lively);
    assert_eq!(service.detector.status().unknown_rhythm, Some(Rhythm::Daily));
    service.run(3 * WEEK - 12, lively);
    assert_eq!(
        (service.said_since(WEEK), service.detector.status().unknown_rhythm),
        (vec![], None)
    );
    let weekend = service.findings_since(120);
    let standing: Vec<_> =
        weekend.iter().filter(|each| each.ended.unwrap().why != Ending::Merged).collect();
    assert_eq!(
        standing.iter().map(|each| (each.kind, each.unknown_rhythm)).collect::<Vec<_>>(),
        [(Mix, Some(Rhythm::Weekly))]
    );
}

#[test]
fn a_weekly_job_in_the_first_hours_of_a_stream_is_known_the_next_week() {
    let mut service = Service::new(2, |_| ());
    let with_job = |topic, hour| match topic {
        JOB if hour % WEEK == 7 => 150.0,
        _ => steady(topic, hour),
    };
    service.run(WEEK + 24, with_job);
    assert_eq!(service.said_since(24), []);
}

#[test]
fn a_job_that_did_not_run_is_a_fade_until_it_runs_again() {
    let mut service = after_two_weeks(2);
    service.run(48, scaled(JOB, |_| 0.0));
    assert_eq!(service.said_since(WEEK), [(Fade, "topic16")]);
    let finding = service.findings_since(WEEK)[0];
    assert!(finding.is_open() && hour_at(finding.raised.timestamp_ms) < 2 * WEEK + 24);
    assert_eq!(finding.description.topics, [service.topic(JOB).id]);
    service.run(48, lively);
    assert_eq!(
        service.findings_since(WEEK).iter().map(|each| each.ended.unwrap().why).collect::<Vec<_>>(),
        [Ending::Stopped]
    );
}

#[test]
fn a_stopped_job_that_shares_its_cells_with_other_traffic_is_one_finding() {
    let mut service = Service::new(11, |_| ());
    let with_job = |has_job: bool| {
        move |topic, hour: usize| {
            steady(topic, hour) * if has_job && topic == 3 && hour % 24 == 4 { 16.0 } else { 1.0 }
        }
    };
    service.run(2 * WEEK, with_job(true));
    service.run(96, with_job(false));
    assert_eq!(service.said_since(WEEK), [(Fade, "topic3")]);
    assert!(service.findings_since(WEEK)[0].is_open());
}

#[test]
fn a_new_topic_at_the_edge_of_a_known_one_is_found_though_the_window_holds_none_of_its_past() {
    for is_new in [true, false] {
        let mut service = Service::new(12, |options| options.window = Some(1200));
        let busy = |topic, hour| 2.0 * steady(topic, hour);
        service.run(3 * WEEK, busy);
        let aside = service.random.sphere(32);
        let mut points = service.points(60, busy);
        // The topic's count stays as it was, so the history alone shows nothing.
        let of_topic =
            points.iter_mut().filter(|point| point.text.as_ref().unwrap().contains("topic3 "));
        for point in of_topic.step_by(4).filter(|_| is_new) {
            point.vector = crate::synthetic::shifted(&point.vector, 0.4, &aside);
            point.text = Some("refund".into());
        }
        service.detector.ingest(points);
        assert_eq!(service.said_since(WEEK), [(New, "refund")][..usize::from(is_new)]);
        assert!(saved(&reload(&service.detector)) == saved(&service.detector));
    }
}

#[test]
fn a_sunday_evening_is_not_compared_with_a_monday_morning() {
    let mut service = Service::new(13, |_| ());
    let quiet_weekends = |topic, hour| {
        steady(topic, hour)
            * if topic != 3 {
                1.0
            } else if hour % WEEK >= 120 {
                0.6
            } else {
                8.0
            }
    };
    service.run(3 * WEEK - 8, quiet_weekends);
    service.run(8, |topic, hour| quiet_weekends(topic, hour) * if topic == 3 { 6.0 } else { 1.0 });
    assert_eq!(service.said_since(WEEK), [(Surge, "topic3")]);
}

#[test]
fn an_ordinary_friday_does_not_hide_a_surge_on_a_saturday() {
    let mut service = after_two_weeks(21);
    let surge = 2 * WEEK + 128..2 * WEEK + 136;
    service.run(WEEK, scaled(2, move |hour| if surge.contains(&hour) { 12.0 } else { 1.0 }));
    assert_eq!(service.said_since(2 * WEEK), [(Surge, "topic2")]);
}

#[test]
fn slow_growth_and_slow_decline_are_one_finding_each() {
    let mut service = after_two_weeks(3);
    service.run(2 * WEEK, |topic, hour| {
        let part = ((hour - 2 * WEEK) as f32 / 240.0).min(1.0);
        lively(topic, hour)
            * match topic {
                7 => 6f32.powf(part),
                8 => 0.1f32.powf(part),
                9 => 2.0,
                _ => 1.0,
            }
    });
    let mut said = service.said_since(WEEK);
    said.sort_unstable_by_key(|each| each.1);
    // A lasting doubling is at the edge of what is found.
    said.retain(|&each| each != (Surge, "topic9"));
    assert_eq!(said, [(Surge, "topic7"), (Fade, "topic8")]);
}

#[test]
fn large_topics_that_grow_do_not_hide_the_rise_of_another() {
    let mut service = Service::new(14, |_| ());
    service.run(2 * WEEK, steady);
    service.run(120, |topic, hour| match topic {
        0 | 1 => 14.0 * RATE,
        7 if hour >= 2 * WEEK + 72 => 3.0 * RATE,
        _ => steady(topic, hour),
    });
    assert_eq!(service.said_since(2 * WEEK + 72), [(Surge, "topic7")]);
}

#[test]
fn a_busy_stream_is_also_tested_at_the_half_hour() {
    let mut service = Service::new(15, |options| options.window = Some(420));
    let busy = |topic, hour| 7.0 * steady(topic, hour);
    service.run(120, busy);
    service.run(2, |topic, hour| busy(topic, hour) * if topic == 3 { 8.0 } else { 1.0 });
    assert_eq!(service.said_since(48), [(Surge, "topic3")]);
    assert_eq!(hour_at(service.findings_since(48)[0].raised.timestamp_ms), 120);
}

#[test]
fn a_change_of_volume_is_one_finding_and_fades_no_topic() {
    let mut service = after_two_weeks(4);
    service.run(8, |topic, hour| lively(topic, hour) * if topic == 10 { 1.0 } else { 4.0 });
    service.run(40, lively);
    service.run(10, |topic, hour| lively(topic, hour) / 8.0);
    service.run(14, lively);
    assert_eq!(service.said_since(WEEK), [(Volume, ""), (Volume, "")]);
    for (finding, (onset, factor)) in
        service.findings_since(WEEK).into_iter().zip([(0, 3.8), (48, 0.125)])
    {
        assert_eq!(
            (hour_at(finding.onset.timestamp_ms), finding.is_open()),
            (2 * WEEK + onset, false)
        );
        let ratio = finding.size as f64 / finding.usual_size.unwrap() / factor;
        assert!((0.7..2.0).contains(&ratio), "{ratio}");
    }
}

#[test]
fn repeats_of_known_wordings_are_a_surge_unless_one_user_sends_them() {
    for (users, expected) in [(1000, vec![(Surge, "topic17")]), (1, vec![])] {
        let mut service = Service::new(5, |options| {
            (options.window, options.source_tag) = (None, Some("user".into()))
        });
        let earlier = service
            .points(120, |topic, hour| if topic == UNSEEN { 1.0 } else { steady(topic, hour) });
        let is_rare = |point: &&Point| point.text.as_ref().unwrap().contains("topic17");
        let known: Vec<_> =
            earlier.iter().filter(is_rare).map(|point| point.vector.clone()).collect();
        let mut later = service
            .points(12, |topic, hour| if topic == UNSEEN { 25.0 } else { steady(topic, hour) });
        for point in later.iter_mut().filter(|point| is_rare(&&**point)) {
            point.vector = known[service.random.below(known.len())].clone();
            point.tags.insert("user".into(), service.random.below(users).to_string());
        }
        service.detector.ingest([earlier, later].concat());
        assert_eq!(service.said_since(0), expected);
    }
}

#[test]
fn a_change_within_a_small_group_is_found_and_ends() {
    let mut service = Service::new(6, |options| options.group_by = Some("tenant".into()));
    let mut points = service.points(12 * 24, steady);
    for point in &mut points {
        let is_small = service.random.below(80) == 0;
        point.tags.insert("tenant".into(), if is_small { "small" } else { "large" }.into());
        if is_small && (6..9).contains(&(hour_at(point.timestamp_ms) / 24)) {
            (point.vector, point.text) =
                (service.topics.point(3, &mut service.random), Some("topic3".into()));
        }
    }
    service.detector.ingest(points);
    assert_eq!(service.said_since(0), [(Surge, "topic3")]);
    let finding = service.findings_since(0)[0];
    assert_eq!((finding.description.group.as_deref(), finding.is_open()), (Some("small"), false));
}

#[test]
fn a_back_fill_teaches_the_history_raises_nothing_and_ends_no_open_finding() {
    let mut service = Service::new(7, |_| ());
    let past = service.points(2 * WEEK, lively);
    let with_news = |topic, hour| if topic == UNSEEN { 20.0 } else { lively(topic, hour) };
    service.hour += 12;
    service.run(12, lively);
    service.run(6, with_news);
    let open = |service: &Service| {
        let open = service.detector.findings().iter().filter(|each| each.is_open());
        open.map(|each| (each.id, each.share_now)).collect::<Vec<_>>()
    };
    let (before, count) = (open(&service), service.detector.findings().len());
    service.detector.ingest(past);
    assert_eq!((open(&service), service.detector.findings().len()), (before.clone(), count));
    assert_eq!(service.detector.status().unknown_rhythm, None);
    service.run(3, with_news);
    let is_new = |each: &&(u64, f64)| service.detector.finding(each.0).unwrap().kind == New;
    let (id, share) = *before.iter().find(is_new).unwrap();
    assert!(
        open(&service).iter().any(|each| each.0 == id && (each.1 / share - 1.0).abs() < 0.3),
        "{before:?}"
    );
}

#[test]
fn a_few_wrong_or_missing_times_disturb_nothing() {
    let mut service = Service::new(8, |options| options.window = None);
    service.run(48, steady);
    let mut points =
        service.points(72, |topic, hour| if topic == UNSEEN { RATE } else { steady(topic, hour) });
    points.iter_mut().step_by(7).for_each(|point| point.timestamp_ms = 0);
    points[3000..3003].iter_mut().for_each(|point| point.timestamp_ms += 8 * 24 * HOUR_MS);
    (points[4000].timestamp_ms, points[4001].timestamp_ms) = (i64::MIN, i64::MAX);
    service.detector.ingest(points);
    assert_eq!(service.said_since(0), [(New, "topic17")]);
    let finding = service.findings_since(0)[0];
    assert!(finding.is_open() && hour_at(finding.onset.timestamp_ms) == 48);
}

#[test]
fn after_a_swap_the_history_starts_again_and_a_rollback_is_a_shift() {
    let mut service = Service::new(9, |options| options.window = Some(2000));
    service.run(WEEK + 24, steady);
    let mut swapped = service.points(120, |topic, hour| {
        steady(topic, hour) * if topic == 3 && hour > WEEK + 100 { 0.0 } else { 1.0 }
    });
    swapped.iter_mut().for_each(|point| point.vector.reverse());
    service.detector.ingest(swapped);
    assert_eq!(service.detector.status().unknown_rhythm, Some(Rhythm::Weekly));
    service.run(48, steady);
    let kinds: Vec<_> = service.said_since(0).into_iter().map(|each| each.0).collect();
    assert_eq!(kinds, [Shift, Fade, Shift]);
}

#[test]
fn topics_and_their_findings_do_not_depend_on_batches_or_restarts() {
    let mut service = Service::new(10, |options| options.group_by = Some("tenant".into()));
    let mut points =
        service.points(WEEK + 48, scaled(7, |hour| if hour > WEEK + 10 { 8.0 } else { 1.0 }));
    for (at, point) in points.iter_mut().enumerate() {
        point.tags.insert("tenant".into(), (at % 3).to_string());
        point.timestamp_ms -= if at % 50 == 0 { 5 * HOUR_MS } else { 0 };
    }
    let mut broken = reload(&service.detector);
    let whole = service.detector.ingest(points.clone());
    let (mut pieces, mut rest) = (Vec::new(), &points[..]);
    while let Some(piece) = rest
        .split_off(..rest.len().min(1 + service.random.below(700)))
        .filter(|each| !each.is_empty())
    {
        pieces.extend(broken.ingest(piece.to_vec()));
        broken = if service.random.below(4) == 0 { reload(&broken) } else { broken };
    }
    assert!(service.said_since(0).iter().any(|each| each.0 == Surge));
    assert!(pieces == whole && saved(&broken) == saved(&service.detector));
}

#[test]
fn a_rollback_within_a_day_ends_a_shift_that_has_filled_the_window() {
    let mut service = Service::new(10, |options| options.window = Some(1200));
    service.run(72, steady);
    let mut swapped = service.points(20, steady);
    swapped.iter_mut().for_each(|point| point.vector.reverse());
    service.detector.ingest(swapped);
    service.run(72, steady);
    let [shift] = service.findings_since(0)[..] else { panic!("{:?}", service.said_since(0)) };
    let end = shift.ended.unwrap();
    assert_eq!((shift.kind, end.why), (Shift, Ending::Stopped));
    assert!(hour_at(end.at.timestamp_ms).abs_diff(92) <= 1, "{end:?}");
}
