//! Each kind of finding on a generated stream, and the habits that must raise none.

use super::traffic::*;
use super::*;
use crate::Metric;
use crate::synthetic::{normalised, shifted};
use FindingKind::*;

#[test]
fn a_new_topic_is_named_dated_and_labelled_and_ends_when_it_stops() {
    for seed in 0..3 {
        let mut traffic = Traffic::after_calm(seed);
        let changed = traffic.mix(4000, 0.03, |traffic| traffic.on(UNSEEN));
        let finding = traffic.only(New);
        assert_names_the_changed(finding, changed);
        assert!(
            (4900..5200).contains(&finding.onset.number) && finding.raised.number < 6300,
            "{finding:?}"
        );
        assert!(finding.share_before < 0.002 && (0.02..0.04).contains(&finding.share_now));
        assert_eq!(finding.description.label, "topic30");
        assert_eq!(finding.description.tags[0].value, "30");
        assert!(finding.description.abid.is_some_and(|abid| (2.0..12.0).contains(&abid)));
        traffic.send(5000, Traffic::usual);
        assert_eq!(traffic.kinds(), [(New, Some(Ending::Stopped))]);
    }
}

#[test]
fn a_change_that_stays_ends_as_now_usual() {
    let mut traffic = Traffic::after_calm(3);
    traffic.mix(13_000, 0.05, |traffic| traffic.on(UNSEEN));
    traffic.only(New);
    traffic.mix(8000, 0.05, |traffic| traffic.on(UNSEEN));
    assert_eq!(traffic.kinds(), [(New, Some(Ending::NowUsual))]);
}

#[test]
fn a_known_topic_that_grows_is_a_surge() {
    for seed in 0..3 {
        let mut traffic = Traffic::after_calm(seed);
        let changed = traffic.mix(1500, 0.25, |traffic| traffic.on(7));
        let finding = traffic.only(Surge);
        assert_names_the_changed(finding, changed);
        assert!(
            (0.02..0.05).contains(&finding.share_before) && finding.share_now > 0.2,
            "{finding:?}"
        );
    }
}

#[test]
fn a_topic_that_stops_is_a_fade_of_its_old_points() {
    for seed in 0..3 {
        let mut traffic = Traffic::after_calm(seed);
        traffic.send(4000, |traffic| {
            let topic = 1 + traffic.random.below(USUAL - 1);
            traffic.on(topic)
        });
        let finding = traffic.only(Fade);
        assert_eq!(finding.description.label, "topic0");
        assert!(finding.size > 120 && finding.members.iter().all(|member| member.number < 5000));
        traffic.send(2500, Traffic::usual);
        assert_eq!(traffic.kinds(), [(Fade, Some(Ending::Stopped))]);
    }
}

#[test]
fn a_fade_of_a_large_topic_holds_no_other_and_so_stays_open() {
    for seed in 0..6 {
        let mut traffic = Traffic::new(seed, |_| ());
        for (first, count) in [(0, 3000), (1, 4500)] {
            traffic.send(count, |traffic| {
                let topic = first + traffic.random.below(11 - first);
                traffic.on(topic)
            });
        }
        assert!(traffic.only(Fade).share_now < 0.002, "{}", traffic.outline());
    }
}

#[test]
fn garbage_is_open_until_it_stops_though_the_p_values_adapt() {
    let mut traffic = Traffic::after_calm(4);
    let changed = traffic.mix(9000, 0.1, |traffic| traffic.random.sphere(DIMENSION).into());
    assert_names_the_changed(traffic.only(Strays), changed);
    traffic.send(1500, Traffic::usual);
    assert_eq!(traffic.kinds(), [(Strays, Some(Ending::Stopped))]);
}

#[test]
fn a_flood_of_one_vector_or_of_near_copies_is_one_finding() {
    for noise in [0.0, 0.01] {
        let mut traffic = Traffic::after_calm(5);
        let one = traffic.usual().vector;
        let copy =
            |traffic: &mut Traffic| shifted(&one, noise, &traffic.random.sphere(DIMENSION)).into();
        let changed = traffic.mix(3000, 0.3, copy);
        assert_names_the_changed(traffic.only(Copies), changed);
        traffic.send(2000, Traffic::usual);
        assert_eq!(traffic.kinds(), [(Copies, Some(Ending::Stopped))], "{noise}");
    }
}

#[test]
fn a_swapped_model_or_a_collapse_is_one_shift() {
    let moves: [fn(Vec<f32>) -> Vec<f32>; 3] = [
        |vector| [&vector[..8], &[0.0; DIMENSION - 8]].concat().iter().map(|x| 1.5 * x).collect(),
        |vector| vector.into_iter().rev().collect(),
        |vector| normalised(vector[..4].repeat(DIMENSION / 4)),
    ];
    for moved in moves {
        let mut traffic = Traffic::after_calm(6);
        traffic.send(6000, |traffic| moved(traffic.usual().vector).into());
        let finding = traffic.only(Shift);
        assert!(
            finding.onset.number.abs_diff(5000) < 50 && finding.raised.number < 5400,
            "{finding:?}"
        );
        traffic.send(3000, Traffic::usual);
        assert_eq!(traffic.kinds(), [(Shift, Some(Ending::Stopped))], "{}", traffic.outline());
    }
}

#[test]
fn visits_and_popular_repeats_raise_nothing() {
    let mut traffic = Traffic::new(7, |_| ());
    let (popular, mut topic): (Vec<_>, _) = ((0..20).map(|_| traffic.usual()).collect(), 0);
    traffic.send(20_000, |traffic| {
        if traffic.random.uniform() < 0.25 {
            topic = traffic.random.below(USUAL);
        }
        match traffic.random.uniform() < 0.3 {
            true => popular[(20.0 * traffic.random.uniform().powi(3)) as usize].clone(),
            false => traffic.on(topic),
        }
    });
    assert_eq!(traffic.kinds(), []);
    assert_eq!(traffic.detector.drift_events().count(), 0);
}

#[test]
fn one_long_visit_of_a_popular_query_is_no_flood_among_many_repeats() {
    let mut traffic = Traffic { step_ms: 100, ..Traffic::new(7, |_| ()) };
    let popular: Vec<_> = (0..200).map(|_| traffic.usual()).collect();
    let (asked, mut visitors) = (traffic.usual(), [0, 1, 2, 3]);
    let mut next = |traffic: &mut Traffic| {
        let is_visiting = traffic.sent % 1000 < 32 || (30_000..30_320).contains(&traffic.sent);
        let is_flooding = traffic.sent > 31_000 && traffic.sent.is_multiple_of(3);
        if is_flooding || (is_visiting && traffic.sent.is_multiple_of(8)) {
            return asked.clone();
        }
        if traffic.random.uniform() < 0.9 {
            return popular[traffic.random.below(popular.len())].clone();
        }
        let topic = &mut visitors[traffic.random.below(4)];
        if traffic.random.uniform() < 0.2 {
            *topic = traffic.random.below(USUAL);
        }
        traffic.on(*topic)
    };
    traffic.send(31_000, &mut next);
    assert_eq!(traffic.kinds(), [], "{}", traffic.outline());
    traffic.send(1000, next);
    traffic.only(Copies);
}

#[test]
fn one_source_is_one_visit_if_its_tag_is_named() {
    for (tag, expected) in [(None, 1), (Some("user".to_string()), 0)] {
        let mut traffic = Traffic::new(8, |options| options.source_tag = tag);
        traffic.send(5000, Traffic::usual);
        let by_one_user = |traffic: &mut Traffic| Point {
            tags: [("user".into(), "u1".into())].into(),
            ..traffic.on(UNSEEN)
        };
        traffic.mix(2000, 0.015, by_one_user);
        assert_eq!(traffic.kinds().len(), expected, "{:?}", traffic.kinds());
    }
}

#[test]
fn a_nightly_job_is_known_again_after_it_has_left_the_window() {
    let mut traffic = Traffic::new(9, |options| options.window = Some(1200));
    for _night in 0..7 {
        traffic.send(1850, Traffic::usual);
        traffic.mix(150, 0.5, |traffic| traffic.on(UNSEEN));
    }
    traffic.send(1000, Traffic::usual);
    assert_eq!(traffic.kinds(), [(New, Some(Ending::Stopped))]);
    assert!(traffic.detector.findings()[0].announced < 4000);
}

#[test]
fn against_a_baseline_findings_say_what_either_side_lacks() {
    let mut traffic = Traffic::new(10, |_| ());
    let reference = (0..4000).map(|_| traffic.usual()).collect();
    let baseline = Baseline::build(reference, 50, Metric::Euclidean, &Default::default()).unwrap();
    traffic.detector.bind(baseline.into()).unwrap();
    traffic.send(4000, |traffic| {
        let topic = 1 + traffic.random.below(USUAL);
        traffic.on(topic)
    });
    let mut found: Vec<_> = traffic
        .detector
        .findings()
        .iter()
        .map(|each| (each.kind, &each.description.label[..]))
        .collect();
    found.sort();
    assert_eq!(found, [(New, "topic30"), (Fade, "topic0")]);
}

#[test]
fn deleting_its_members_leaves_nothing_of_them_in_a_finding() {
    let mut traffic = Traffic::after_calm(11);
    traffic.mix(1000, 0.1, |traffic| traffic.on(UNSEEN));
    let ids: Vec<_> =
        traffic.only(New).members.iter().map(|member| member.id.to_string()).collect();
    traffic.detector.delete(&ids);
    assert_eq!(traffic.kinds(), [(New, Some(Ending::Deleted))]);
    let left = format!("{:?}", traffic.detector.findings());
    assert!(!left.contains("changed") && !left.contains("topic30"), "{left}");
}

#[test]
fn a_finding_ends_once_deletions_leave_no_more_members_than_chance_would() {
    for (topic, kind) in [(UNSEEN, New), (3, Surge)] {
        let mut traffic = Traffic::after_calm(21);
        traffic.mix(2000, 0.2, |traffic| traffic.on(topic));
        let members = traffic.only(kind).members.iter().map(|member| member.id.to_string());
        let changed: Vec<_> = members.filter(|id| id.starts_with("changed")).collect();
        let (half, rest): (Vec<_>, _) =
            changed[3..].iter().cloned().partition(|id| id.ends_with(['0', '2', '4', '6', '8']));
        traffic.detector.delete(&half);
        assert!(traffic.only(kind).description.label.contains(&format!("topic{topic}")));
        rest.chunks(1).for_each(|id| _ = traffic.detector.delete(id));
        assert_eq!(traffic.kinds(), [(kind, Some(Ending::Deleted))]);
        assert_eq!(traffic.detector.findings()[0].description.label, "");
    }
}

#[test]
fn a_finding_keeps_its_id_and_goes_on_after_a_change_of_revision() {
    let mut traffic = Traffic::after_calm(12);
    let mut changed = traffic.mix(1000, 0.1, |traffic| traffic.on(UNSEEN));
    let (facts, raised) =
        (Snapshot { index_state: None, ..traffic.detector.snapshot() }, traffic.only(New).raised);
    traffic.detector = Detector::restore(facts, false).unwrap();
    changed += traffic.mix(2000, 0.1, |traffic| traffic.on(UNSEEN));
    assert_eq!(traffic.only(New).raised, raised);
    assert_names_the_changed(traffic.only(New), changed);
}

/// What a new revision of the index, the score and the findings each leaves of a snapshot.
const UPGRADES: [fn(Snapshot) -> Snapshot; 3] = [
    |saved| Snapshot { index_state: None, ..saved },
    |saved| Snapshot { score_state: None, ..saved },
    |saved| Snapshot { findings_state: None, ..saved },
];

#[test]
fn an_upgrade_keeps_each_kind_open_while_it_lasts_though_its_first_members_have_left() {
    type Changed = fn(&mut Traffic) -> Point;
    fn sometimes(traffic: &mut Traffic, share: f32, other: Changed) -> Point {
        if traffic.random.uniform() < share { other(traffic) } else { traffic.usual() }
    }
    let changes: [(FindingKind, Changed); 5] = [
        (New, |traffic| sometimes(traffic, 0.08, |traffic| traffic.on(UNSEEN))),
        (Fade, |traffic| {
            let topic = traffic.random.below(USUAL).max(1);
            traffic.on(topic)
        }),
        (Strays, |traffic| {
            sometimes(traffic, 0.1, |traffic| traffic.random.sphere(DIMENSION).into())
        }),
        (Copies, |traffic| {
            sometimes(traffic, 0.3, |traffic| {
                shifted(&[0.2; DIMENSION], 0.01, &traffic.random.sphere(DIMENSION)).into()
            })
        }),
        (Shift, |traffic| traffic.usual().vector.into_iter().rev().collect::<Vec<_>>().into()),
    ];
    for (kind, changed) in changes {
        let mut traffic =
            Traffic::new(16, |options| (options.window, options.k) = (Some(4000), 20));
        traffic.send(4000, Traffic::usual);
        traffic.send(5000, changed);
        let (before, saved, sent) =
            (traffic.only(kind).clone(), traffic.detector.snapshot(), traffic.sent);
        assert!(traffic.detector.stored_point(before.members[0].number).is_none());
        for upgrade in UPGRADES {
            (traffic.detector, traffic.sent) =
                (Detector::restore(upgrade(saved.clone()), false).unwrap(), sent);
            assert_eq!(*traffic.only(kind), before);
            traffic.send(2000, changed);
            let after = traffic.only(kind);
            assert!(
                after.announced == before.announced
                    && (kind == Fade || after.size > before.size + 100)
            );
            // Nothing from before the shift is left to go back to.
            if kind != Shift {
                traffic.send(1500, Traffic::usual);
                assert_eq!(traffic.kinds()[0], (kind, Some(Ending::Stopped)));
            }
        }
    }
}

#[test]
fn an_expected_finding_keeps_its_like_quiet_even_after_a_change_of_revision() {
    let mut traffic = Traffic::after_calm(14);
    let burst = |traffic: &mut Traffic, topic| {
        traffic.mix(700, 0.1, |traffic| traffic.on(topic));
        traffic.send(3700, Traffic::usual);
    };
    traffic.mix(700, 0.1, |traffic| traffic.on(UNSEEN));
    assert_eq!(traffic.detector.expect(1, Some(u64::MAX)).len(), 1);
    traffic.send(3700, Traffic::usual);
    burst(&mut traffic, UNSEEN);
    traffic.detector =
        Detector::restore(Snapshot { index_state: None, ..traffic.detector.snapshot() }, false)
            .unwrap();
    burst(&mut traffic, UNSEEN);
    burst(&mut traffic, UNSEEN + 1);
    assert_eq!(traffic.kinds(), [(New, Some(Ending::Expected)), (New, Some(Ending::Stopped))]);
    assert_eq!(traffic.detector.findings()[0].announced, 5700);
}

#[test]
fn a_change_that_outlasts_its_mark_opens_again() {
    let mut traffic = Traffic::after_calm(15);
    let go_on = |traffic: &mut Traffic| traffic.mix(700, 0.1, |traffic| traffic.on(UNSEEN));
    go_on(&mut traffic);
    traffic.detector.expect(1, Some(1000 * STEP_MS as u64));
    go_on(&mut traffic);
    assert_eq!(traffic.kinds(), [(New, Some(Ending::Expected))]);
    go_on(&mut traffic);
    traffic.only(New);
    traffic.detector.expect(1, Some(u64::MAX));
    traffic.detector.expect(1, None);
    assert_eq!(traffic.only(New).expectation, None);
}

#[test]
fn findings_do_not_depend_on_batches_or_restarts() {
    let run = |batch: usize, restarts: bool| {
        let mut traffic = Traffic::new(13, |options| options.window = Some(3000));
        let one = traffic.usual();
        for _ in 0..9000 / batch {
            traffic.send(batch, |traffic| match (traffic.sent / 1500, traffic.random.below(8)) {
                (2, 0) => traffic.on(UNSEEN),
                (3, 0 | 1) => one.clone(),
                (4, 0) => traffic.random.sphere(DIMENSION).into(),
                _ => traffic.usual(),
            });
            if restarts {
                traffic.detector = Detector::restore(traffic.detector.snapshot(), false).unwrap();
            }
        }
        traffic.detector.findings().to_vec()
    };
    let whole = run(9000, false);
    assert!(whole.len() >= 3, "{}", whole.len());
    assert!(whole == run(3, false) && whole == run(225, true));
}
