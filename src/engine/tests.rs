//! A stream's state through its log.

use super::task::Audience;
use super::{Baselines, Choices, Command, Context, Engine, Limits, State};
use crate::detector::Revisions;
use crate::findings::Finding;
use crate::schema::entries::{Kind, entry};
use crate::schema::streams::Saved;
use crate::store::fake_disk::FakeDisk;
use crate::store::{DataDir, FORMAT};
use crate::stored;
use crate::synthetic::Random;
use prost::Message;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

#[test]
fn a_log_of_another_revision_gives_its_points_and_just_what_it_announced() {
    let (baselines, random) = (Baselines::default(), &mut Random::new(1));
    // Another alpha stands for another score: the two flag different points.
    let state =
        |alpha| State::create(&Choices { alpha: Some(alpha), ..Choices::default() }, &baselines);
    let (mut old, mut new) = (state(0.05).unwrap(), state(0.01).unwrap());
    let mut replay = |kind| {
        let record =
            stored::Entry { revision: 999, revisions: None, ..entry(kind) }.encode_to_vec();
        new.replay(FORMAT, &record, &baselines).unwrap();
    };
    for batch in 0..60 {
        let scale = if batch < 55 { 1.0 } else { 4.0 };
        let point = |_| Ok(random.gaussian(4).iter().map(|x| scale * x).collect::<Vec<_>>().into());
        let command = match old.detector.incidents().last().filter(|_| batch % 20 == 19) {
            Some(incident) => Command::Delete {
                ids: vec![incident.examples[0].id.clone()],
                tags: Default::default(),
            },
            None => {
                Command::Ingest { points: (0..100).map(point).collect(), explained: 0, stamp: None }
            }
        };
        let first = old.detector.accepted();
        replay(command.to_entry());
        if !old.apply(command, Audience::Clients, &baselines).unwrap().events.is_empty() {
            replay(Kind::Announced(old.detector.announced_since(first).into()));
        }
    }
    let [mut announced, mut restated] = [&old, &new].map(|state| state.detector.announced_since(0));
    // A finding has gained members since it was announced.
    let [told, retold] = [&mut announced, &mut restated].map(|all| {
        all.findings.tracks.clear();
        all.findings
            .findings
            .drain(..)
            .map(|each| (each.id, each.kind, each.raised, each.ended))
            .collect::<Vec<_>>()
    });
    assert!(announced.last_incident > 100 && !announced.drifting.is_empty() && !told.is_empty());
    assert_eq!((restated, retold), (announced, told));
    assert_eq!(new.detector.status().stored, old.detector.status().stored);
}

/// Release 2's files, as they will be read once the score or the findings have been tuned.
#[test]
fn release_2s_findings_and_marks_outlast_new_revisions() {
    let data = tempfile::tempdir().unwrap();
    let (from, to) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release-2/killed"),
        data.path(),
    );
    let files =
        ["snapshot", "log"].map(|name| format!("streams/support@eee28689/{name}-{:020}", 77));
    std::fs::create_dir_all(to.join(&files[0]).parent().unwrap()).unwrap();
    for file in files.iter().map(String::as_str).chain(["format"]) {
        std::fs::copy(from.join(file), to.join(file)).unwrap();
    }
    let (data, baselines) = (DataDir::open(to).unwrap(), &Baselines::default());
    let opened = |revisions: Revisions| {
        let load = |input: &mut dyn Read| {
            let (mut saved, _) = Saved::read(input)?;
            saved.detector.score_state.take_if(|_| revisions.score != Revisions::CURRENT.score);
            saved.detector.findings_state.take_if(|_| revisions != Revisions::CURRENT);
            Ok(State::restore(saved, baselines).unwrap())
        };
        let replay = |state: &mut State, format, record: &[u8]| {
            let Revisions { index, score, findings } = revisions;
            let mut entry = stored::Entry::decode(record).unwrap();
            entry.revisions = Some(stored::Revisions { index, score, findings });
            state.replay(format, &entry.encode_to_vec(), baselines)
        };
        data.open_stream("support", load, replay).unwrap().1.detector
    };
    let exact = opened(Revisions::CURRENT);
    for revisions in [Revisions { findings: 999, ..Revisions::CURRENT }, Revisions::all(999)] {
        let upgraded = opened(revisions);
        assert!(upgraded.incidents().eq(exact.incidents()));
        assert_eq!((upgraded.findings().len(), exact.findings().len()), (5, 5));
        for (now, then) in upgraded.findings().iter().zip(exact.findings()) {
            let facts = |each: &Finding| {
                (each.id, each.kind, each.raised, each.ended, each.expectation.clone())
            };
            let kept = then.members.iter().filter(|member| now.has(member.number)).count();
            assert_eq!(facts(now), facts(then));
            assert!(10 * kept >= 9 * then.members.len(), "{kept} of {}", then.members.len());
        }
        let tracks = upgraded.announced_since(0).findings.tracks;
        assert!(tracks.len() == 5 && tracks.iter().all(|track| !track.balls.is_empty()));
    }
}

fn engine_on(disk: &FakeDisk, fsync_interval: Duration) -> Arc<Engine> {
    let mut context = Context::new(Limits::default()).unwrap();
    context.data = Some(DataDir::on(Arc::new(disk.clone()), "/".as_ref()).unwrap());
    context.fsync_interval = Some(fsync_interval);
    Engine::new(context.into(), Vec::new())
}

async fn write(engine: &Arc<Engine>, command: Command) {
    let pending = engine.write("s", command, Choices::default(), Default::default()).await;
    pending.unwrap().answer().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_sync_interval_a_power_cut_loses_no_older_answer() {
    let interval = Duration::from_millis(100);
    // The clock syncs even while the writer is busy; and where it does not, the next answer waits.
    for has_clock in [true, false] {
        let disk = FakeDisk::new();
        let first = engine_on(&disk, interval);
        let ingest = async || {
            let points = vec![Ok(vec![1.0; 9000].into())];
            write(&first, Command::Ingest { points, explained: 0, stamp: None }).await
        };
        ingest().await;
        let (stream, (_release, held)) =
            (first.stream("s").unwrap(), std::sync::mpsc::channel::<()>());
        if has_clock {
            let busy = stream.clone();
            tokio::spawn(async move { busy.read(move |_| held.recv()).await });
            tokio::time::sleep(interval).await;
            first.start_maintenance();
            let deadline = std::time::Instant::now() + Duration::from_secs(30);
            while stream.shared.unsynced.end().is_some() {
                assert!(std::time::Instant::now() < deadline, "the log was never synced");
                tokio::time::sleep(interval / 10).await;
            }
        } else {
            tokio::time::sleep(interval).await;
            ingest().await;
        }
        disk.lose_power(&mut Random::new(1));
        let second = engine_on(&disk, interval);
        second.recover().unwrap();
        assert_eq!(
            second.stream("s").unwrap().info().status.accepted,
            if has_clock { 1 } else { 2 }
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_sync_interval_a_deletion_still_outlasts_a_power_cut_and_leaves_no_trail() {
    for seed in 0..8 {
        let disk = FakeDisk::new();
        let first = engine_on(&disk, Duration::from_secs(3600));
        let point = crate::Point { id: Some("secret".into()), watch: true, ..vec![1.0].into() };
        write(&first, Command::Ingest { points: vec![Ok(point)], explained: 0, stamp: None }).await;
        first.sync().await;
        let trails =
            || serde_json::json!(*first.stream("s").unwrap().shared.trails.lock()).to_string();
        assert!(trails().contains("secret"));
        write(&first, Command::Delete { ids: vec!["secret".into()], tags: Default::default() })
            .await;
        assert_eq!(trails(), "[]");
        disk.lose_power(&mut Random::new(seed));
        let second = engine_on(&disk, Duration::ZERO);
        second.recover().unwrap();
        assert_eq!(second.stream("s").unwrap().info().status.stored, 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stream_lets_go_of_its_files_before_they_are_deleted() {
    let engine = engine_on(&FakeDisk::new(), Duration::from_secs(3600));
    write(
        &engine,
        Command::Ingest { points: vec![Ok(vec![1.0].into())], explained: 0, stamp: None },
    )
    .await;
    engine.delete_stream("s".into()).await.unwrap();
    assert!(engine.context.data.as_ref().unwrap().stream_names().unwrap().is_empty());
}
