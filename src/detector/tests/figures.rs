//! What a finding says of its change: its end, its shares, its counts and its severity.

use super::traffic::*;
use super::*;
use crate::detector::Event;
use crate::findings::Severity::*;
use FindingKind::*;

#[test]
fn an_ended_finding_gives_the_end_of_its_change_and_its_share_while_it_lasted() {
    for (seed, (length, share)) in (0..).zip([(100, 0.3), (1500, 0.1), (3000, 0.04)]) {
        let mut traffic = Traffic::after_calm(seed);
        let changed = traffic.mix(length, share, |traffic| traffic.on(UNSEEN));
        traffic.send(2500, Traffic::usual);
        assert_eq!(traffic.kinds(), [(New, Some(Ending::Stopped))]);
        let finding = &traffic.detector.findings()[0];
        let end = finding.ended.unwrap().at;
        assert!(
            end.number.abs_diff(5000 + length as u64) as f32 <= 4.0 / share,
            "{}",
            traffic.outline()
        );
        assert_eq!(end.timestamp_ms, (end.number as i64 + 1) * STEP_MS);
        assert!(
            (finding.share_now * length as f64 / changed as f64 - 1.0).abs() < 0.2,
            "{}",
            finding.share_now
        );
    }
}

#[test]
fn the_recent_share_follows_the_traffic_and_the_counts_are_those_seen_and_expected() {
    let mut traffic = Traffic::after_calm(3);
    traffic.mix(5000, 0.16, |traffic| traffic.on(7));
    traffic.mix(800, 0.43, |traffic| traffic.on(7));
    let Finding { share_now, extent, size, .. } = *traffic.only(Surge);
    assert!(
        share_now < 0.25 && (0.3..0.52).contains(&extent.recent) && extent.peak >= extent.recent,
        "{extent:?}"
    );
    // Its region holds most of the topic, but not all.
    let part = extent.expected / (5800.0 / USUAL as f64);
    assert!(
        (0.6..1.2).contains(&part) && extent.seen.abs_diff(size) < size / 20,
        "{extent:?} {size}"
    );
}

#[test]
fn a_finding_is_announced_again_when_it_gets_worse_which_takes_an_acknowledgement_off() {
    let mut traffic = Traffic::after_calm(4);
    traffic.mix(2000, 0.02, |traffic| traffic.on(UNSEEN));
    let standing = |traffic: &Traffic| {
        (traffic.detector.findings()[0].severity, traffic.detector.findings()[0].is_acknowledged)
    };
    assert_eq!(standing(&traffic), (Minor, false));
    assert!(matches!(traffic.detector.acknowledge(1, true)[..], [Event::Finding(_)]));
    assert_eq!(traffic.detector.acknowledge(1, true), []);
    traffic.detector = reload(&traffic.detector);
    traffic.mix(500, 0.02, |traffic| traffic.on(UNSEEN));
    assert_eq!(
        (standing(&traffic), traffic.detector.findings()[0].announced),
        ((Minor, true), 7000)
    );
    for (share, severity) in [(0.12, Major), (0.35, Critical), (0.1, Critical)] {
        let (before, start) = (traffic.detector.findings()[0].severity, traffic.sent as u64);
        traffic.mix(1000, share, |traffic| traffic.on(UNSEEN));
        assert_eq!(standing(&traffic), (severity, false));
        assert_eq!(traffic.detector.findings()[0].announced >= start, severity > before);
    }
}

#[test]
fn a_large_finding_keeps_its_first_and_its_latest_members() {
    let mut traffic = Traffic {
        step_ms: 100,
        ..Traffic::new(5, |options| (options.window, options.k) = (Some(3000), 8))
    };
    traffic.send(3000, Traffic::usual);
    let changed = traffic.mix(45_000, 0.3, |traffic| traffic.on(UNSEEN));
    let finding = traffic.only(New);
    let (first, last) = (&finding.members[0], finding.members.last().unwrap());
    assert!(first.number < 3100 && last.number > 47_900 && finding.members.len() <= 10_000);
    assert!(
        finding.size.abs_diff(changed as u64) < changed as u64 / 10,
        "{} of {changed}",
        finding.size
    );
    let report = traffic.detector.with_member_points(traffic.detector.report(finding, false));
    let latest = report.member_points.last().unwrap();
    assert_eq!((&latest.shown.id[..], &latest.tags["topic"][..]), (&*last.id, "30"));
    assert!(report.member_points.len() > 700 && latest.timestamp_ms > 4_790_000);
}

#[test]
fn the_nearest_ordinary_point_of_something_new_is_not_one_of_its_own() {
    for (seed, share) in (0..).zip([0.02, 0.3]) {
        let mut traffic = Traffic::after_calm(seed);
        traffic.mix(4000, share, |traffic| traffic.on(UNSEEN));
        let examples = &traffic.only(New).description.examples;
        assert!(
            examples.iter().all(|(_, near)| near.as_ref().unwrap().number < 5000),
            "{examples:?}"
        );
    }
}

#[test]
fn a_finding_of_ordinary_points_has_about_the_streams_abid() {
    // Among only a sample of its members, each one's neighbours would be of other topics.
    let mut traffic = Traffic::after_calm(6);
    traffic.send(3000, Traffic::swapped);
    let description = &traffic.only(Shift).description;
    let ratio = description.abid.unwrap() / description.stream_abid.unwrap();
    assert!((0.85..1.15).contains(&ratio), "{description:?}");
}

#[test]
fn a_fade_covers_all_the_topics_that_stopped_together() {
    for (seed, step_ms) in [(7, STEP_MS), (8, 0)] {
        let mut traffic = Traffic { step_ms, ..Traffic::new(seed, |_| ()) };
        traffic.topics = Topics::new(80, DIMENSION, &mut traffic.random);
        for (count, first) in [(6000, 0), (4000, 10)] {
            traffic.send(count, |traffic| {
                let topic = first + traffic.random.below(80 - first);
                traffic.on(topic)
            });
        }
        let fade = traffic.only(Fade);
        assert!((0.1..0.14).contains(&fade.share_before) && fade.share_now < 0.005, "{fade:?}");
        assert_eq!((fade.description.topics.len(), fade.severity), (10, Major));
    }
}

#[test]
fn a_point_or_two_long_before_a_burst_do_not_date_it() {
    let mut traffic = Traffic::after_calm(9);
    for _ in 0..2 {
        traffic.send(1, |traffic| traffic.on(UNSEEN));
        traffic.send(60, Traffic::usual);
    }
    traffic.mix(60, 0.4, |traffic| traffic.on(UNSEEN));
    traffic.mix(500, 0.12, |traffic| traffic.on(UNSEEN));
    assert!((5122..5140).contains(&traffic.only(New).onset.number), "{}", traffic.outline());
}

#[test]
fn a_source_that_repeats_several_unrelated_points_is_one_flood() {
    let mut traffic = Traffic::after_calm(10);
    let repeated: Vec<_> = (0..6).map(|topic| traffic.on(topic)).collect();
    traffic.mix(900, 0.5, |traffic| repeated[traffic.random.below(6)].clone());
    assert!(traffic.only(Copies).size > 350, "{}", traffic.outline());
}
