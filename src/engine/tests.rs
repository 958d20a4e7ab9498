//! A stream's state through its log.

use super::task::Audience;
use super::{Baselines, Choices, Command, Context, Engine, Limits, State};
use crate::schema::entries::{Kind, entry};
use crate::store::fake_disk::FakeDisk;
use crate::store::{DataDir, FORMAT};
use crate::stored;
use crate::synthetic::Random;
use prost::Message;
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
            Some(incident) => Command::Delete(vec![incident.examples[0].id.clone()]),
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

#[tokio::test(flavor = "multi_thread")]
async fn with_a_sync_interval_a_power_cut_loses_no_older_answer() {
    let interval = Duration::from_millis(100);
    // The clock syncs even while the writer is busy; and where it does not, the next answer waits.
    for has_clock in [true, false] {
        let disk = FakeDisk::new();
        let engine = || {
            let mut context = Context::new(Limits::default()).unwrap();
            context.data = Some(DataDir::on(Arc::new(disk.clone()), "/".as_ref()).unwrap());
            context.fsync_interval = Some(interval);
            Engine::new(context.into(), Vec::new())
        };
        let first = engine();
        let ingest = async || {
            let command = Command::Ingest {
                points: vec![Ok(vec![1.0; 9000].into())],
                explained: 0,
                stamp: None,
            };
            first
                .write("s", command, Choices::default(), Default::default())
                .await
                .unwrap()
                .answer()
                .await
                .unwrap();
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
        let second = engine();
        second.recover().unwrap();
        assert_eq!(
            second.stream("s").unwrap().info().status.accepted,
            if has_clock { 1 } else { 2 }
        );
    }
}
