use super::*;
use std::collections::BTreeMap;

/// The window and the watched points, kept the plain way.
#[derive(Default)]
struct Model {
    stored: Vec<Point>,
    pinned: BTreeMap<String, Vec<f32>>,
    clock: Clock,
}

impl Model {
    fn ingest(&mut self, point: Point, options: &Options) {
        let oldest = options
            .max_age_ms
            .map_or(i64::MIN, |age| self.clock.read(point.timestamp_ms, age) - age as i64);
        self.stored.retain(|other| other.id != point.id && other.timestamp_ms >= oldest);
        let id = point.id.clone().unwrap();
        if point.watch || self.pinned.contains_key(&id) {
            self.pinned.insert(id, point.vector.clone());
        }
        self.stored.push(point);
        self.stored.drain(..self.stored.len().saturating_sub(options.window.unwrap() as usize));
    }

    fn check(&self, detector: &Detector, context: (u64, usize)) {
        let mut expected = self.pinned.clone();
        for point in self.stored.iter().filter(|_| detector.options.watch_all) {
            expected.entry(point.id.clone().unwrap()).or_insert_with(|| point.vector.clone());
        }
        let watched = detector.watched();
        assert_eq!(watched.len(), expected.len(), "{context:?}");
        for point in watched {
            let others = self.stored.iter().map(|other| &other.vector);
            match brute_force(&expected[&point.id], others, detector.options.k) {
                Some(values) => assert_close(point.estimates, values, (context, &point.id)),
                None => {
                    assert!(point.estimates.is_none_or(|each| each.neighbours < detector.options.k))
                }
            }
        }
    }
}

#[test]
fn running_values_equal_brute_force_through_inserts_expiries_deletes_and_duplicates() {
    for seed in 0..24 {
        let random = &mut Random::new(seed);
        let dimension = [2, 5, 40][random.below(3)];
        let mut detector = detector(|options| {
            options.k = 6 + random.below(20);
            options.window = Some(40 + random.below(150) as u64);
            options.max_age_ms = (seed % 3 == 0).then_some(150);
            options.watch_all = seed % 4 == 0;
        });
        let (mut model, mut clock) = (Model::default(), 0);
        // Whole numbers make ties, and a large offset strains the arithmetic.
        let fresh = |random: &mut Random| -> Vec<f32> {
            let shape = |x: f32| {
                if seed % 5 == 0 { (2.0 * x).round() + 0.0 } else { x + (seed % 2 * 500) as f32 }
            };
            random.gaussian(dimension).into_iter().map(shape).collect()
        };
        for step in 0..80 {
            let some_ids = |random: &mut Random| {
                (0..6).map(|_| format!("p{}", random.below(400))).collect::<Vec<_>>()
            };
            match random.below(10) {
                0 => {
                    let (id, vector) = (format!("probe{step}"), fresh(random));
                    model.pinned.insert(id.clone(), vector.clone());
                    detector.watch(vec![Target::Probe { id: Some(id), vector }]).unwrap();
                }
                1 | 2 => {
                    let ids = some_ids(random);
                    model.stored.retain(|point| !ids.contains(point.id.as_ref().unwrap()));
                    model.pinned.retain(|id, _| !ids.contains(id));
                    detector.delete(&ids);
                }
                _ => {
                    let mut batch = Vec::new();
                    for _ in 0..[1, 2, 9, 70][random.below(4)] {
                        let copied = model.stored.get(random.below(4 * model.stored.len() + 1));
                        let vector =
                            copied.map_or_else(|| fresh(random), |point| point.vector.clone());
                        clock += random.below(4) as i64;
                        let (id, watch) = (some_ids(random).pop(), random.below(100) == 0);
                        let point = Point {
                            id,
                            watch,
                            timestamp_ms: clock - random.below(20) as i64,
                            ..vector.into()
                        };
                        model.ingest(point.clone(), &detector.options);
                        batch.push(point);
                    }
                    detector.ingest(batch);
                }
            }
            model.check(&detector, (seed, step));
        }
    }
}

#[test]
fn a_long_run_leaves_the_sums_exactly_as_a_fresh_computation_has_them() {
    let mut detector = detector(|options| (options.k, options.window) = (20, Some(300)));
    let mut points = topical(16, 1);
    let probes: Vec<_> = points.by_ref().take(10).collect();
    let targets =
        || probes.iter().map(|vector| Target::Probe { id: None, vector: vector.clone() }).collect();
    detector.watch(targets()).unwrap();
    let all: Vec<_> = points.take(100_000).collect();
    for batch in all.chunks(4) {
        feed(&mut detector, batch.to_vec());
        // The sums catch up when they are read, and after so few changes one row at a time.
        detector.watched();
    }
    let (running, fresh) = (detector.watched(), detector.watch(targets()).unwrap());
    for ((running, fresh), probe) in running.iter().zip(fresh).zip(&probes) {
        assert_eq!((running.estimates, running.score), (fresh.estimates, fresh.score));
        assert_close(
            running.estimates,
            brute_force(probe, all[all.len() - 300..].iter(), 20).unwrap(),
            "",
        );
    }
}

#[test]
fn an_arrival_is_measured_against_the_window_less_the_delay() {
    for delay in [0, 30] {
        let mut detector =
            detector(|options| (options.k, options.window, options.delay) = (10, Some(200), delay));
        let all: Vec<_> = topical(12, 2).take(900).collect();
        for (t, outcome) in feed(&mut detector, all.clone()).into_iter().enumerate().skip(200) {
            let visible = all[t - 200..t - delay as usize].iter();
            assert_close(outcome.estimates, brute_force(&all[t], visible, 10).unwrap(), (delay, t));
        }
    }
}

#[test]
fn a_watch_outlasts_its_stored_point_but_not_its_deletion() {
    let mut detector = detector(|options| options.window = Some(60));
    let mut points = topical(8, 3);
    feed(&mut detector, points.by_ref().take(60));
    let unknown = detector.watch(vec![Target::Stored("3".into()), Target::Stored("60".into())]);
    assert_eq!((unknown, detector.watched().len()), (Err(Error::UnknownId("60".into())), 0));
    detector.watch(vec![Target::Stored("3".into())]).unwrap();
    feed(&mut detector, points.take(200));
    assert!(detector.watched()[0].estimates.is_some());
    assert_eq!((detector.delete(&["3".into()]), detector.watched().len()), (0, 0));
}

#[test]
fn a_stream_that_is_nearly_emptied_gives_its_memory_back_and_goes_on() {
    let mut detector =
        detector(|options| (options.k, options.watch_all, options.delay) = (10, true, 0));
    let all: Vec<_> = topical(256, 4).take(3050).collect();
    feed(&mut detector, all[..3000].to_vec());
    let full = detector.window.index.bytes();
    detector.delete(&(0..3000).filter(|n| n % 30 > 0).map(|n| n.to_string()).collect::<Vec<_>>());
    assert!(
        detector.window.index.bytes() < full / 8,
        "{} of {full}",
        detector.window.index.bytes()
    );
    feed(&mut detector, all[3000..].to_vec());
    let kept = || all[..3000].iter().step_by(30).chain(&all[3000..]);
    for (watched, point) in detector.watched().into_iter().zip(kept()) {
        assert_close(watched.estimates, brute_force(point, kept(), 10).unwrap(), watched.id);
    }
    assert_eq!(detector.watched().len(), 150);
}
