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
