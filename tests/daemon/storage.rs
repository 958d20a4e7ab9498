//! The data directory: damage, a full disk, erasure, backups and older formats.

use crate::support::*;
use std::path::{Path, PathBuf};
use tonic::Code;

fn log_of(data: &Path, stream: &str) -> PathBuf {
    let is_its_log = |path: &PathBuf| {
        path.to_str()
            .unwrap()
            .split_once(&format!("/{stream}@"))
            .is_some_and(|(_, rest)| rest.contains("/log-"))
    };
    files_under(data).into_iter().rfind(is_its_log).unwrap()
}

#[tokio::test]
async fn a_torn_tail_is_dropped_and_other_damage_stops_only_its_stream() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    for stream in ["torn", "damaged"].repeat(3) {
        ingest(client, stream, points(0..100, 4)).await;
    }
    drop(daemon);
    let change = |stream, change: fn(&mut Vec<u8>)| {
        let path = log_of(data.path(), stream);
        let mut bytes = std::fs::read(&path).unwrap();
        change(&mut bytes);
        std::fs::write(&path, bytes).unwrap();
        path
    };
    change("torn", |bytes| bytes.truncate(bytes.len() - 9));
    let damaged = change("damaged", |bytes| bytes[500] ^= 1);

    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    assert_eq!(ingest(client, "torn", points(0..1, 4)).await[0].id, "200");
    assert_refused(
        send(client, batch("damaged", points(0..1, 4))).await,
        Code::DataLoss,
        damaged.to_str().unwrap(),
    );
    assert!(describe(client, "damaged").await.unwrap().error.contains("abider restore"));
    assert_eq!(daemon.metric(r#"abider_stream_up{stream="damaged"}"#), Some(0.0));
    daemon.run(&["stream", "delete", "damaged"]);
    assert_eq!(ingest(client, "damaged", points(0..1, 4)).await[0].id, "0");
}

#[test]
fn a_second_daemon_and_a_newer_format_are_refused() {
    let data = tempfile::tempdir().unwrap();
    let mut second = program(&["serve", "--data-dir"]);
    second.arg(data.path()).args(FREE_PORTS);
    let first = Daemon::durable(data.path(), &[]);
    assert_fails(&mut second, "in use by another abider");
    drop(first);
    std::fs::write(data.path().join("format"), "99\n").unwrap();
    assert_fails(&mut second, "upgrade abider");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_refuses_writes_and_recovers() {
    use rlimit::{INFINITY, Resource, prlimit};
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    let limit_files = |bytes| {
        prlimit(daemon.pid() as i32, Resource::FSIZE, Some((bytes, INFINITY)), None).unwrap()
    };
    ingest(client, "s", points(0..100, 64)).await;
    limit_files(40_000);
    assert_refused(
        send(client, batch("s", points(100..200, 64))).await,
        Code::ResourceExhausted,
        "disk is full",
    );
    assert_eq!(daemon.metric(r#"abider_storage_errors_total{stream="s"}"#), Some(1.0));
    limit_files(INFINITY);
    assert_eq!(ingest(client, "s", points(100..200, 64)).await[0].id, "100");
    drop(daemon);
    let daemon = Daemon::durable(data.path(), &[]);
    assert_eq!(describe(&mut daemon.client().await, "s").await.unwrap().points, 200);
}

#[tokio::test]
async fn deleted_points_and_streams_leave_the_disk() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &["--snapshot-interval", "1s"]);
    let client = &mut daemon.client().await;
    let is_on_disk = |needle: &[u8]| {
        let holds = |path: &PathBuf| {
            std::fs::read(path).is_ok_and(|bytes| bytes.windows(needle.len()).any(|w| w == needle))
        };
        files_under(data.path()).iter().any(holds)
    };
    let secret = pb::Point {
        id: "secret-id".into(),
        tags: [("k".into(), "secret-tag".into())].into(),
        ..point(vec![77.125; 4])
    };
    // The kept answer names the point as itself, and as the last one's neighbour.
    let all = [points(0..1000, 4), vec![secret], points(1000..1020, 4), vec![point(vec![70.0; 4])]];
    let request = pb::IngestRequest {
        options: Some(pb::StreamOptions { delay: Some(0), ..Default::default() }),
        producer: Some(pb::Producer { id: "p".into(), ..Default::default() }),
        ..batch("s", all.concat())
    };
    send(client, request.clone()).await.unwrap();
    let traces = [&b"secret-id"[..], b"secret-tag", &77.125f32.to_le_bytes().repeat(4)];
    assert!(traces.iter().all(|trace| is_on_disk(trace)));
    client
        .delete_points(pb::DeletePointsRequest {
            stream: "s".into(),
            ids: vec!["secret-id".into()],
            ..Default::default()
        })
        .await
        .unwrap();
    wait_for("the erasure", || traces.iter().all(|trace| !is_on_disk(trace)).then_some(()));
    daemon.run(&["backup", data.path().join("backup").to_str().unwrap(), "--stream", "s"]);
    assert!(traces.iter().all(|trace| !is_on_disk(trace)));
    assert_eq!(send(client, request).await.unwrap().results.len(), 1022);
    daemon.run(&["stream", "delete", "s"]);
    assert_eq!(files_under(&data.path().join("streams")), [] as [PathBuf; 0]);
}

#[tokio::test]
async fn disk_use_stays_in_proportion_to_the_window() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    let options = Some(pb::StreamOptions { k: Some(2), window: Some(50), ..Default::default() });
    let request = pb::IngestRequest { options, ..batch("s", points(0..100, 4096)) };
    // 100 MB in all.
    for _ in 0..61 {
        send(client, request.clone()).await.unwrap();
    }
    let size = || {
        files_under(data.path())
            .iter()
            .filter_map(|path| Some(path.metadata().ok()?.len()))
            .sum::<u64>()
    };
    wait_for("the log to be cut", || (size() < 40 << 20).then_some(()));
}

#[tokio::test]
async fn a_backup_goes_on_in_another_daemon_as_the_original_does() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let (source, target) = (Daemon::in_memory(&[]), Daemon::durable(data.path(), &[]));
    let client = &mut source.client().await;
    ingest(client, "s", points(0..3000, 8)).await;
    client.watch(probes("s", points(9000..9003, 8))).await.unwrap();
    let backup = files.path("backup");
    source.run(&["backup", &backup, "--stream", "s"]);
    target.run(&["restore", &backup, "--stream", "copy"]);
    assert_fails(&mut target.command(&["restore", &backup, "--stream", "copy"]), "--replace");
    let cut = files.write("cut", &std::fs::read(&backup).unwrap()[..5000]);
    assert_fails(
        &mut target.command(&["restore", &cut, "--stream", "copy", "--replace"]),
        "cut short",
    );
    drop(target);
    let target = Daemon::durable(data.path(), &[]);
    let copy = &mut target.client().await;
    assert!(
        ingest(copy, "copy", points(3000..3500, 8)).await
            == ingest(client, "s", points(3000..3500, 8)).await
    );
    assert_eq!(watched(copy, "copy").await, watched(client, "s").await);
}
