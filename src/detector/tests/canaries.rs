//! The changes of watched points.

use super::traffic::{DIMENSION, Traffic, UNSEEN, USUAL};
use super::*;
use crate::Change::{self, Collapsed, Emptied, Filled};
use crate::synthetic::{normalised, shifted};

const WINDOW: usize = 1500;
const DAY_MS: i64 = 86_400_000;

/// With a canary in each topic, in the order of the topics. The last is in one that has no traffic.
fn watched(seed: u64, window: usize) -> Traffic {
    let mut traffic = Traffic::new(seed, |options| options.window = Some(window as u64));
    let probe = |topic| Target::Probe { id: None, vector: traffic.on(topic).vector };
    let probes = (0..=UNSEEN).map(probe).collect();
    traffic.detector.watch(probes).unwrap();
    traffic
}

/// Those of the first and the last canary. Of all the others, chance may fill or empty one or two.
#[track_caller]
fn changes(traffic: &Traffic) -> Vec<(usize, Change)> {
    let all = traffic.detector.watched().into_iter().map(|point| point.change).enumerate();
    let changed = all.filter(|&(_, change)| change != Change::None);
    let (others, own): (Vec<_>, _) = changed.partition(|(at, _)| (1..UNSEEN).contains(at));
    assert!(others.len() <= 2 && others.iter().all(|each| each.1 != Collapsed), "{others:?}");
    own
}

/// The traffic of the first topic goes to the one that had none.
fn moved(traffic: &mut Traffic) -> Point {
    let topic = 1 + traffic.random.below(USUAL);
    traffic.on(topic)
}

#[test]
fn a_change_holds_until_it_is_undone_and_can_then_come_again() {
    let mut traffic = watched(1, WINDOW);
    for _ in 0..2 {
        traffic.send(2 * WINDOW, Traffic::usual);
        assert_eq!(changes(&traffic), []);
        traffic.send(WINDOW, moved);
        for _ in 0..3 {
            assert_eq!(changes(&traffic), [(0, Emptied), (UNSEEN, Filled)]);
            traffic.detector = reload(&traffic.detector);
            traffic.send(WINDOW / 2, moved);
        }
    }
}

#[test]
fn a_filling_window_is_no_change_and_a_change_in_it_is_usual_after_a_week() {
    let mut traffic = watched(2, 100_000);
    traffic.step_ms = DAY_MS / 500;
    for _ in 0..20 {
        traffic.send(150, Traffic::usual);
        assert_eq!(changes(&traffic), []);
    }
    traffic.send(3000, moved);
    assert_eq!(changes(&traffic), [(0, Emptied), (UNSEEN, Filled)]);
    traffic.send(2500, moved);
    for _ in 0..4 {
        assert_eq!(changes(&traffic), []);
        traffic.send(250, moved);
    }
    let late =
        [0, UNSEEN].map(|topic| Target::Probe { id: None, vector: traffic.on(topic).vector });
    traffic.detector.watch(late.into()).unwrap();
    traffic.send(300, moved);
    assert_eq!(changes(&traffic), []);
}

#[test]
fn neighbours_that_become_one_template_at_the_same_distance_are_a_collapse() {
    let mut traffic = watched(3, WINDOW);
    traffic.send(2 * WINDOW, Traffic::usual);
    let before = traffic.detector.watched()[0].estimates.unwrap();
    let canary = traffic.detector.watches.get("probe-0").unwrap().anchor.clone();
    let canary = canary.vector(traffic.detector.window.vectors()).to_vec();
    let way = traffic.random.sphere(DIMENSION);
    let templated = |traffic: &mut Traffic| match traffic.random.below(USUAL) {
        0 => {
            // Each lies as far off as the question whose place it takes.
            let distance_sq =
                crate::simd::kernels().squared_distance(&canary, &traffic.on(0).vector);
            let varied = normalised(shifted(&way, 0.4, &traffic.random.sphere(DIMENSION)));
            shifted(&canary, distance_sq.sqrt(), &varied).into()
        }
        topic => traffic.on(topic),
    };
    traffic.send(WINDOW + WINDOW / 4, templated);
    let after = traffic.detector.watched()[0].estimates.unwrap();
    assert!((after.mean_distance / before.mean_distance - 1.0).abs() < 0.15 && after.abid < 2.5);
    assert_eq!(changes(&traffic), [(0, Collapsed)]);
    traffic.send(WINDOW + WINDOW / 4, Traffic::usual);
    assert_eq!(changes(&traffic), []);
}

#[test]
fn probes_of_a_swapped_model_are_stale_until_it_is_back() {
    let stale = |traffic: &Traffic| {
        traffic.detector.watched().iter().filter(|point| point.is_stale).count()
    };
    let mut traffic = watched(4, 4000);
    traffic.send(5000, Traffic::usual);
    assert_eq!(stale(&traffic), 0);
    traffic.send(1000, Traffic::swapped);
    let of_new_model = Target::Probe { id: None, vector: traffic.swapped().vector };
    traffic.detector.watch(vec![of_new_model]).unwrap();
    traffic.send(500, Traffic::swapped);
    assert!(stale(&traffic) >= USUAL && !traffic.detector.watched()[UNSEEN + 1].is_stale);
    traffic.send(2000, Traffic::usual);
    assert!(traffic.detector.watched()[..USUAL].iter().all(|point| !point.is_stale));
}

#[test]
fn a_topic_that_sleeps_every_night_is_no_change_once_that_is_known() {
    for seed in [5, 13, 16] {
        let mut traffic = watched(seed, WINDOW);
        traffic.step_ms = DAY_MS / 3000;
        let by_day = |traffic: &mut Traffic| {
            let first = usize::from(traffic.sent % 3000 >= 1500);
            let topic = first + traffic.random.below(USUAL - first);
            traffic.on(topic)
        };
        traffic.send(3000, by_day);
        assert_eq!(changes(&traffic), [(0, Emptied)]);
        traffic.send(6000, by_day);
        for _ in 0..12 {
            traffic.send(500, by_day);
            assert_eq!(changes(&traffic), [], "{}", traffic.sent);
        }
        traffic.send(6000, |traffic| {
            let topic = 1 + traffic.random.below(USUAL - 1);
            traffic.on(topic)
        });
        assert_eq!(changes(&traffic), [(0, Emptied)]);
    }
}

#[test]
fn repeats_of_known_wordings_are_no_change() {
    let mut traffic = watched(6, 4000);
    let wordings: Vec<_> = (0..900).map(|_| traffic.usual()).collect();
    for _ in 0..24 {
        traffic.send(500, |traffic| {
            wordings[(900.0 * traffic.random.uniform().powi(3)) as usize].clone()
        });
        assert_eq!(changes(&traffic), []);
    }
}

#[test]
fn under_watch_all_a_point_is_judged_by_the_window_and_costs_nothing_unread() {
    let mut traffic = Traffic::new(7, |options| options.watch_all = true);
    traffic.send(2000, Traffic::usual);
    traffic.send(2000, moved);
    assert_eq!(traffic.detector.watches.awake(), 0);
    let (all, detector) = (traffic.detector.watched(), &traffic.detector);
    let topic_of = |point: &WatchedPoint| {
        detector.stored_point(point.id.parse().unwrap()).unwrap().0.tag("topic")
    };
    for (topic, change) in [(0, Emptied), (UNSEEN, Filled), (5, Change::None)] {
        let own: Vec<_> =
            all.iter().filter(|point| topic_of(point) == Some(&topic.to_string())).collect();
        let right = own.iter().filter(|point| point.change == change).count();
        assert!(10 * right > 9 * own.len(), "{change}: {right} of {}", own.len());
    }
    assert_eq!(traffic.detector.watches.awake(), 4000);
    traffic
        .detector
        .adjust(super::super::Adjustable {
            window: Some(1000),
            ..traffic.detector.options().into()
        })
        .unwrap();
    traffic.send(3000, moved);
    assert_eq!(traffic.detector.watches.awake(), 0);
}

#[test]
fn a_slow_streams_changes_depend_on_neither_batches_nor_readings() {
    let run = |batch: usize, reads: bool| {
        let mut traffic = watched(8, 600);
        traffic.step_ms = DAY_MS / 300;
        for next in [Traffic::usual, moved] {
            for _ in 0..1200 / batch {
                traffic.send(batch, next);
                reads.then(|| traffic.detector.watched());
            }
        }
        assert!(changes(&traffic).contains(&(UNSEEN, Filled)));
        traffic.detector.watches.save().into_iter().map(|watch| watch.3).collect::<Vec<_>>()
    };
    assert!(run(1200, false) == run(25, true));
}
