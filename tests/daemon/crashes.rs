//! Kills the real process under load. `ABIDER_KILL_ROUNDS` sets how often.

use crate::support::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::io::Write;
use std::process::Stdio;
use std::time::Duration;
use tonic::Status;

const BATCH: usize = 60;

/// One step of a script that uses every kind of state. It can be repeated without harm.
async fn step(client: &mut Client, number: usize) -> Result<Vec<pb::PointResult>, Status> {
    let stream = ["a", "b"][number % 2];
    let first = number / 2 * BATCH;
    let mut points = points(first..first + BATCH, 16);
    for (row, point) in (first..).zip(&mut points) {
        point.id = if row % 3 == 0 { format!("reused-{}", row % 999) } else { String::new() };
        point.watch = row % 701 == 0;
        point.values[0] += if row % 4000 > 3700 { 4.0 } else { 0.0 };
    }
    let options = Some(pb::StreamOptions { k: Some(10), window: Some(2600), ..Default::default() });
    let producer = Some(pb::Producer {
        id: "p".into(),
        sequence: number as u64,
        answered_below: number as u64,
    });
    let results = send(client, pb::IngestRequest { options, producer, ..batch(stream, points) })
        .await?
        .results;
    if number.is_multiple_of(7) {
        client
            .delete_points(pb::DeletePointsRequest {
                stream: stream.into(),
                ids: vec![(first / 2).to_string()],
                ..Default::default()
            })
            .await?;
    }
    Ok(results)
}

async fn everything(client: &mut Client, stream: &str) -> impl PartialEq + use<> {
    let incidents = client
        .list_incidents(pb::ListIncidentsRequest { stream: stream.into(), ..Default::default() })
        .await;
    let info = pb::StreamInfo { memory_bytes: 0, ..describe(client, stream).await.unwrap() };
    (info, incidents.unwrap().into_inner(), watched(client, stream).await)
}

#[tokio::test(flavor = "multi_thread")]
async fn kills_at_random_moments_lose_nothing_and_change_no_result() {
    let (data, mut random) = (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(6));
    let flags = ["--snapshot-interval", "100ms"];
    let mut answers = Vec::new();
    for _ in 0..rounds("ABIDER_KILL_ROUNDS", 6) {
        let daemon = Daemon::durable(data.path(), &flags);
        let client = &mut daemon.client().await;
        // Snapshots start on a one-second clock, so some rounds must last that long.
        let life = Duration::from_millis(random.random_range(0..1300));
        let killer = std::thread::spawn(move || {
            std::thread::sleep(life);
            drop(daemon);
        });
        while let Ok(results) = step(client, answers.len()).await {
            answers.push(results);
        }
        killer.join().unwrap();
    }
    let (survivor, calm) = (Daemon::durable(data.path(), &flags), Daemon::in_memory(&[]));
    let (survivor, calm) = (&mut survivor.client().await, &mut calm.client().await);
    for _ in 0..10 {
        answers.push(step(survivor, answers.len()).await.unwrap());
    }
    for (number, answer) in answers.iter().enumerate() {
        assert!(*answer == step(calm, number).await.unwrap(), "step {number} differs");
    }
    for stream in ["a", "b"] {
        assert!(everything(survivor, stream).await == everything(calm, stream).await);
    }
}

#[test]
fn send_resumes_by_itself_after_a_kill() {
    let (files, data, rows) = (Files::new(), tempfile::tempdir().unwrap(), vectors(0..6000, 8));
    let daemon = Daemon::durable(data.path(), &[]);
    let output = std::fs::File::create(files.path("out")).unwrap();
    let mut sender = daemon
        .command(&["send", "-", "--stream", "s"])
        .stdin(Stdio::piped())
        .stdout(output)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = sender.stdin.take().unwrap();
    input.write_all(csv(&rows[..4000]).as_bytes()).unwrap();
    wait_for("the first answers", || {
        daemon.metric(r#"abider_points_total{stream="s"}"#).filter(|&points| points > 0.0)
    });
    let address = daemon.grpc.clone();
    drop(daemon);
    let _daemon = Daemon::start(
        program(&["serve", "--http", "127.0.0.1:0", "--grpc", &address, "--data-dir"])
            .arg(data.path()),
    );
    input.write_all(csv(&rows[4000..]).as_bytes()).unwrap();
    drop(input);
    let ended = sender.wait_with_output().unwrap();
    assert!(
        ended.status.success() && text(&ended.stderr).contains("reconnecting"),
        "{}",
        text(&ended.stderr)
    );
    assert!(
        std::fs::read_to_string(files.path("out")).unwrap()
            == run(&["score", &files.csv("all.csv", &rows)])
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_the_daemon_while_calls_are_open() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    let endless = tokio_stream::StreamExt::chain(
        tokio_stream::once(batch("s", points(0..200, 4))),
        tokio_stream::pending(),
    );
    let mut responses = client.ingest(endless).await.unwrap().into_inner();
    responses.message().await.unwrap();
    let subscribe = pb::SubscribeRequest { stream: "s".into(), ..Default::default() };
    let mut events = client.subscribe(subscribe).await.unwrap().into_inner();
    let _silent = std::net::TcpStream::connect(&daemon.grpc).unwrap();
    assert!(daemon.terminate().success());
    assert_refused(responses.message().await, tonic::Code::Unavailable, "shutting down");
    assert_refused(events.message().await, tonic::Code::Unavailable, "shutting down");
    let daemon = Daemon::durable(data.path(), &[]);
    assert_eq!(describe(&mut daemon.client().await, "s").await.unwrap().points, 200);
}
