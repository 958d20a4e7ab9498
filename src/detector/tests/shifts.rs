//! What is a shift of the whole stream, and what only looks like one.

use super::traffic::*;
use super::*;
use FindingKind::*;

#[test]
fn a_rollback_is_a_shift_once_the_swap_is_marked_or_usual() {
    for is_marked in [true, false] {
        let step_ms = STEP_MS * if is_marked { 1 } else { 5 };
        let mut traffic = Traffic { step_ms, ..Traffic::new(1, |_| ()) };
        traffic.send(5000, Traffic::usual);
        traffic.send(3500, Traffic::swapped);
        if is_marked {
            traffic.detector.expect(1, Some(u64::MAX));
            traffic.send(500, Traffic::swapped);
        }
        let (swap, rollback) = (traffic.kinds()[0], traffic.sent as u64);
        assert_eq!(
            swap,
            (Shift, Some(if is_marked { Ending::Expected } else { Ending::NowUsual }))
        );
        traffic.send(1500, Traffic::usual);
        assert_eq!(traffic.kinds(), [swap, (Shift, None)], "{}", traffic.outline());
        assert!(traffic.detector.findings()[1].onset.number.abs_diff(rollback) < 50);
        traffic.send(1000, Traffic::swapped);
        assert_eq!(traffic.kinds(), [swap, (Shift, Some(Ending::Stopped))]);
    }
}

#[test]
fn a_marked_swap_does_not_cover_the_next_one() {
    let mut traffic = Traffic::after_calm(2);
    traffic.send(4000, Traffic::swapped);
    traffic.detector.expect(1, Some(u64::MAX));
    traffic.send(1000, |traffic| {
        traffic.usual().vector.into_iter().map(|x| -0.5 * x).collect::<Vec<_>>().into()
    });
    assert_eq!(traffic.kinds(), [(Shift, Some(Ending::Expected)), (Shift, None)]);
}

#[test]
fn a_burst_of_one_topic_is_no_shift_however_much_of_the_traffic_it_is() {
    let cases = [(UNSEEN, 1.0, true), (UNSEEN, 0.8, true), (UNSEEN, 0.8, false), (7, 1.0, true)];
    for (seed, (topic, share, has_texts)) in (0..).zip(cases) {
        let mut traffic = Traffic { has_texts, ..Traffic::new(seed, |_| ()) };
        traffic.send(5000, Traffic::usual);
        let changed = traffic.mix(1200, share, |traffic| traffic.on(topic));
        traffic.send(1500, Traffic::usual);
        let kind = if topic == UNSEEN { New } else { Surge };
        assert_eq!(traffic.kinds(), [(kind, Some(Ending::Stopped))], "{}", traffic.outline());
        assert_names_the_changed(&traffic.detector.findings()[0], changed);
    }
}

#[test]
fn a_model_whose_vectors_all_lie_close_together_is_a_shift() {
    for (share, has_texts) in [(1.0, false), (0.8, true)] {
        let mut traffic = Traffic { has_texts, ..Traffic::new(3, |_| ()) };
        traffic.send(5000, Traffic::usual);
        traffic.mix(1500, share, |traffic| {
            let point = traffic.usual();
            Point { vector: point.vector.iter().map(|x| 0.15 + 0.3 * x).collect(), ..point }
        });
        traffic.only(Shift);
    }
}

#[test]
fn steady_traffic_in_a_tiny_window_raises_nothing() {
    for window in [20, 60, 100, 200, 450, 600] {
        let mut traffic = Traffic::new(window, |options| options.window = Some(window));
        let mut topic = 0;
        // Each visitor asks about four questions in a row.
        traffic.send(6000, |traffic| {
            topic = if traffic.random.below(4) == 0 { traffic.random.below(USUAL) } else { topic };
            traffic.on(topic)
        });
        assert_eq!(traffic.kinds(), [], "{window}: {}", traffic.outline());
    }
}
