//! Real changes that something earlier must not silence, and how soon a slow stream raises them.

use super::traffic::*;
use super::*;
use FindingKind::*;

#[test]
fn a_burst_that_returns_for_good_at_the_same_hour_is_raised_again() {
    let mut traffic = Traffic::after_calm(1);
    traffic.mix(100, 0.3, |traffic| traffic.on(UNSEEN));
    traffic.send(5900, Traffic::usual);
    traffic.mix(2000, 0.3, |traffic| traffic.on(UNSEEN));
    let ends: Vec<_> = traffic.kinds().into_iter().map(|each| each.1).collect();
    assert_eq!(ends, [Some(Ending::Stopped), None], "{}", traffic.outline());
}

#[test]
fn a_burst_that_is_most_of_the_traffic_but_too_short_for_a_shift_is_raised() {
    for seed in 0..4 {
        let mut traffic = Traffic::after_calm(seed);
        traffic.mix(150, 0.75, |traffic| traffic.on(UNSEEN));
        traffic.send(1500, Traffic::usual);
        assert_eq!(traffic.kinds(), [(New, Some(Ending::Stopped))], "{}", traffic.outline());
    }
}

#[test]
fn a_model_that_is_swapped_again_at_the_same_hour_is_another_shift() {
    let mut traffic = Traffic::after_calm(2);
    traffic.send(700, Traffic::swapped);
    traffic.send(5300, Traffic::usual);
    traffic.send(2000, Traffic::swapped);
    assert_eq!(
        traffic.kinds(),
        [(Shift, Some(Ending::Stopped)), (Shift, None)],
        "{}",
        traffic.outline()
    );
}

#[test]
fn garbage_after_a_swap_is_strays() {
    let mut traffic = Traffic::after_calm(3);
    traffic.send(6000, Traffic::swapped);
    traffic.only(Shift);
    traffic.send(4000, |traffic| match traffic.sent % 10 {
        0 => traffic.random.sphere(DIMENSION).into(),
        _ => traffic.swapped(),
    });
    assert_eq!(traffic.kinds(), [(Shift, None), (Strays, None)], "{}", traffic.outline());
}

#[test]
fn a_mark_covers_the_size_that_was_marked() {
    for has_ended in [false, true] {
        let mut traffic = Traffic::after_calm(4);
        traffic.mix(2500, 0.01, |traffic| traffic.on(UNSEEN));
        traffic.send(if has_ended { 4000 } else { 0 }, Traffic::usual);
        traffic.detector.expect(1, Some(u64::MAX));
        let open =
            |traffic: &Traffic| traffic.kinds().iter().filter(|each| each.1.is_none()).count();
        traffic.mix(2500, 0.015, |traffic| traffic.on(UNSEEN));
        assert_eq!((traffic.kinds().len(), open(&traffic)), (1, 0), "{}", traffic.outline());
        traffic.mix(500, 0.35, |traffic| traffic.on(UNSEEN));
        assert_eq!(open(&traffic), 1, "{}", traffic.outline());
    }
}

#[test]
fn many_earlier_findings_hide_no_new_topic() {
    let mut traffic = Traffic::new(5, |options| options.k = 32);
    traffic.topics = Topics::new(USUAL + 70, DIMENSION, &mut traffic.random);
    traffic.send(3000, Traffic::usual);
    for count in 1..=70 {
        traffic.send(200, |traffic| match traffic.random.below(10) {
            0 | 1 => traffic.on(USUAL + count - 1),
            _ => traffic.usual(),
        });
        let label = format!("topic{}", USUAL + count - 1);
        let own = traffic.detector.findings().iter().find(|each| each.description.label == label);
        let id = own.unwrap_or_else(|| panic!("no {label} in {}", traffic.outline())).id;
        traffic.detector.expect(id, Some(u64::MAX));
    }
}

#[test]
fn a_slow_stream_raises_a_new_topic_after_about_ten_points() {
    for seed in 0..3 {
        let mut traffic = Traffic { step_ms: 30 * 60_000, ..Traffic::new(seed, |_| ()) };
        traffic.send(6000, Traffic::usual);
        let mut changed = 0;
        while traffic.detector.findings().is_empty() && changed < 100 {
            changed += traffic.mix(1, 0.1, |traffic| traffic.on(UNSEEN));
        }
        assert!(changed <= 12 && traffic.only(New).description.label == "topic30", "{changed}");
    }
}

#[test]
fn a_burst_of_a_word_in_texts_that_are_not_alike_raises_nothing() {
    let mut traffic = Traffic { step_ms: 30 * 60_000, ..Traffic::new(6, |_| ()) };
    traffic.send(4000, Traffic::usual);
    traffic.mix(600, 0.2, |traffic| Point {
        text: Some("it began in january".into()),
        ..traffic.usual()
    });
    assert_eq!(traffic.kinds(), []);
}

#[test]
fn a_subject_that_has_become_usual_is_raised_again_when_it_jumps() {
    let mut traffic = Traffic { step_ms: 20 * 60_000, ..Traffic::new(7, |_| ()) };
    traffic.send(4000, Traffic::usual);
    traffic.mix(3000, 0.06, |traffic| traffic.on(UNSEEN));
    traffic.mix(300, 0.33, |traffic| traffic.on(UNSEEN));
    let ends: Vec<_> = traffic.kinds().into_iter().map(|each| each.1).collect();
    assert_eq!(ends, [Some(Ending::NowUsual), None], "{}", traffic.outline());
    assert!(
        traffic.detector.findings()[1].onset.number.abs_diff(7000) < 60,
        "{}",
        traffic.outline()
    );
}
