//! Files of this format, of another revision, of a later format, and mangled ones.

use super::streams::Saved;
use super::{Age, baselines, files};
use crate::score::Baseline;
use crate::store::sections::{self, Section};
use crate::store::{BASELINE, Kind, SNAPSHOT, Unreadable};
use crate::synthetic::{Random, Topics};
use crate::{Detector, Metric, Options, Point};

fn topical(dimension: usize) -> impl Iterator<Item = Point> {
    let mut random = Random::new(3);
    let topics = Topics::new(20, dimension, &mut random);
    std::iter::repeat_with(move || topics.point(random.below(20), &mut random).into())
}

fn file_of(detector: &Detector) -> Vec<u8> {
    let mut bytes = Vec::new();
    Saved { detector: detector.snapshot(), ..Saved::default() }.write(&mut bytes).unwrap();
    bytes
}

fn opened(file: &[u8]) -> Result<(Detector, Age), Unreadable> {
    let (saved, age) = Saved::read(&mut &file[..])?;
    Ok((Detector::restore(saved.detector, false).map_err(Unreadable::damaged)?, age))
}

type Owned = (String, Option<u32>, Vec<u8>);

/// The same file with good checksums, after a change to its sections.
fn rewritten(file: &[u8], kind: Kind, change: impl FnOnce(&mut Vec<Owned>)) -> Vec<u8> {
    let (mut all, mut bytes) = (Vec::new(), Vec::new());
    let mut keep = |each: Section| {
        all.push((each.name.into(), each.revision, each.body.into()));
        Ok(())
    };
    files::read(&mut &file[..], kind, &mut keep).unwrap();
    change(&mut all);
    sections::write(&mut bytes, kind, |out| {
        all.iter().try_for_each(|(name, revision, body)| {
            out.put(Section { name, revision: *revision, body })
        })
    })
    .unwrap();
    bytes
}

fn of_another_revision(file: &[u8], kind: Kind) -> Vec<u8> {
    rewritten(file, kind, |all| {
        for (_, revision, body) in all.iter_mut().filter(|section| section.1.is_some()) {
            (*revision, *body) = (Some(999), b"nothing that this version could read".into());
        }
    })
}

#[test]
fn another_revision_keeps_the_facts_and_is_calibrated_from_its_first_point() {
    for (window, before) in
        [(100_000, 9000), (100_000, 1500), (3000, 9000), (400, 3000), (90, 3000)]
    {
        let mut points = topical(24);
        let mut old =
            Detector::new(Options { window: Some(window), ..Options::default() }).unwrap();
        old.ingest(points.by_ref().take(before).collect());
        old.ingest(vec![Point { watch: true, ..points.next().unwrap() }]);
        let (mut new, age) = opened(&of_another_revision(&file_of(&old), SNAPSHOT)).unwrap();
        assert_eq!((age, new.announced_since(0)), (Age::Outdated, old.announced_since(0)));
        assert_eq!(new.watched()[0].estimates, old.watched()[0].estimates);
        assert_eq!((new.status().stored, new.status().warm_up), (old.status().stored, 1.0));

        // The points have no effect on each other here, so this is the first point's chance.
        let next: Vec<_> = points.take(4000).collect();
        let below =
            |p_values: Vec<f64>| p_values.iter().filter(|&&p| p <= 0.1).count() as f64 / 4000.0;
        let first = below(
            new.score(next.clone()).into_iter().map(|r| r.unwrap().p_value.unwrap()).collect(),
        );
        let later =
            below(new.ingest(next).into_iter().map(|r| r.unwrap().p_value.unwrap()).collect());
        let tolerance = if window < 1000 { 0.09 } else { 0.035 };
        assert!(
            (first - 0.1).abs() < tolerance && (later - 0.1).abs() < 0.035,
            "{window}, {before}: {first}, {later}"
        );
        assert_eq!(opened(&file_of(&new)).unwrap().1, Age::Current);
    }
}

#[test]
fn a_raised_revision_rebuilds_only_its_own_part_and_those_after_it() {
    let (mut points, mut detector) = (topical(24), Detector::new(Options::default()).unwrap());
    detector.ingest(points.by_ref().take(5100).collect());
    let (file, next) = (file_of(&detector), points.take(700).collect::<Vec<_>>());
    let expected = detector.ingest(next.clone());
    let parts = |file: &[u8]| {
        let mut found = Vec::new();
        rewritten(file, SNAPSHOT, |all| {
            found.extend(all.drain(..).filter(|each| each.1.is_some()))
        });
        found
    };
    let before = parts(&file);
    assert_eq!(before.len(), 3);
    for (raised, (name, ..)) in before.iter().enumerate() {
        let other = rewritten(&file, SNAPSHOT, |all| {
            all.iter_mut().filter(|each| each.0 == *name).for_each(|each| each.1 = Some(999));
        });
        let (mut upgraded, age) = opened(&other).unwrap();
        let kept =
            parts(&file_of(&upgraded)).iter().zip(&before).take_while(|(a, b)| a == b).count();
        assert_eq!((age, kept), (Age::Outdated, raised), "{name}");
        assert_eq!(upgraded.ingest(next.clone()) == expected, raised == 2, "{name}");
    }
}

#[test]
fn a_baseline_scores_alike_when_it_is_read_back_or_rebuilt() {
    let mut points = topical(8);
    let reference = points.by_ref().take(600).collect();
    let built = Baseline::build(reference, 10, Metric::Cosine, &Default::default()).unwrap();
    let (mut file, next) = (Vec::new(), points.take(200).collect::<Vec<_>>());
    baselines::write(&built, &mut file).unwrap();
    let scores = |baseline: Baseline| {
        let options = Options { k: 10, metric: Metric::Cosine, ..Options::default() };
        let mut detector = Detector::new(options).unwrap();
        detector.bind(baseline.into()).unwrap();
        detector.ingest(next.clone())
    };
    let expected = scores(built);
    for (file, expected_age) in
        [(of_another_revision(&file, BASELINE), Age::Outdated), (file, Age::Current)]
    {
        let (baseline, age) = baselines::read(&mut &file[..]).unwrap();
        assert!(age == expected_age && scores(baseline) == expected);
    }
}

#[test]
fn added_fields_and_derived_sections_are_passed_over_but_unknown_facts_are_not() {
    let mut detector = Detector::new(Options::default()).unwrap();
    detector.ingest(topical(4).take(300).collect());
    let file = file_of(&detector);
    let grown = rewritten(&file, SNAPSHOT, |all| {
        for (.., body) in all.iter_mut().filter(|each| each.1.is_none() && each.0 != "vectors") {
            prost::encoding::uint64::encode(100, &7, body);
        }
        all.push(("novel".into(), Some(1), vec![1, 2, 3]));
    });
    assert!(file_of(&opened(&grown).unwrap().0) == file);
    let newer = rewritten(&file, SNAPSHOT, |all| all.push(("novel".into(), None, vec![])));
    assert!(matches!(opened(&newer), Err(Unreadable::Newer(what)) if what.contains("novel")));
}

#[test]
fn a_mangled_snapshot_is_refused_or_works() {
    let options = Options { k: 5, window: Some(150), watch_all: true, ..Options::default() };
    let mut small = Detector::new(options).unwrap();
    small.ingest(topical(2).take(400).collect());
    let (file, random) = (file_of(&small), &mut Random::new(6));
    let rounds = std::env::var("ABIDER_FUZZ_ROUNDS").map_or(1500, |rounds| rounds.parse().unwrap());
    let mut refused = 0;
    for _ in 0..rounds {
        let mangled = rewritten(&file, SNAPSHOT, |all| {
            for _ in 0..=random.below(3) {
                let section = random.below(all.len());
                let body = &mut all[section].2;
                let at = random.below(body.len().max(1));
                body.get_mut(at).into_iter().for_each(|byte| *byte = random.below(256) as u8);
            }
            all.retain(|section| section.1.is_none() || random.below(4) > 0);
        });
        match opened(&mangled) {
            Ok((mut detector, _)) => {
                detector.ingest(topical(2).take(140).collect());
                detector.delete(&["399".into()]);
                assert!(detector.watched().len() <= detector.status().watched);
            }
            Err(_) => refused += 1,
        }
    }
    assert!((rounds / 10..rounds).contains(&refused));
}

#[test]
fn any_damage_to_a_file_of_format_1_is_noticed() {
    let file = include_bytes!(
        "../../tests/fixtures/release-1/killed/streams/all@f3fd3b45/snapshot-00000000000000000001"
    );
    assert_eq!(opened(file).unwrap().0.status().stored, 50);
    for seed in 0..500 {
        let mut mangled = file.to_vec();
        Random::new(seed).mangle(&mut mangled);
        assert!(mangled == file || opened(&mangled).is_err(), "seed {seed}");
    }
}

#[test]
fn a_baseline_is_the_same_on_any_number_of_threads() {
    let file = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let build = || {
            Baseline::build(
                topical(8).take(1500).collect(),
                10,
                Metric::Euclidean,
                &Default::default(),
            )
        };
        let mut file = Vec::new();
        baselines::write(&pool.install(build).unwrap(), &mut file).unwrap();
        file
    };
    assert!(file(4) == file(1));
}
