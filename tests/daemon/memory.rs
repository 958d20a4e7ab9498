//! Resident memory stays within 1.25 times the budget and 64 MB, whatever is asked.
#![cfg(target_os = "linux")]

use crate::support::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tonic::Code::{NotFound, ResourceExhausted, Unavailable};

/// The most that the daemon has had in memory, less the pages of its own program, in MB.
fn peak_mb(daemon: &Daemon) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.pid())).unwrap();
    let kibibytes = |name| {
        status
            .split_once(name)
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<usize>()
            .unwrap()
    };
    // An unoptimised build has far more code.
    (kibibytes("VmHWM:") - kibibytes("RssFile:").saturating_sub(12_000)) * 1024 / 1_000_000
}

/// Under a cap of 2 GiB on its data, so that a fault ends the daemon and not the machine.
fn capped(data: &std::path::Path, budget_mb: usize) -> Daemon {
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        r#"ulimit -d 2097152; exec "$@""#,
        "sh",
        PROGRAM,
        "serve",
        "--threads",
        "2",
    ]);
    command.args([
        "--snapshot-interval",
        "2s",
        "--max-memory",
        &format!("{budget_mb}MB"),
        "--data-dir",
    ]);
    Daemon::start(command.arg(data).args(FREE_PORTS))
}

#[track_caller]
fn assert_within_bound(daemon: &Daemon, budget_mb: usize) {
    eprintln!("peak {} MB under a budget of {budget_mb}", peak_mb(daemon));
    assert!(peak_mb(daemon) <= budget_mb * 5 / 4 + 64, "{} MB", peak_mb(daemon));
}

fn tagged(points: Vec<pb::Point>, count: usize, bytes: usize) -> Vec<pb::Point> {
    let tags = (0..count).map(|key| (key.to_string(), "x".repeat(bytes / count))).collect();
    points.into_iter().map(|point| pb::Point { tags: Clone::clone(&tags), ..point }).collect()
}

#[tokio::test]
async fn a_request_whose_answer_cannot_fit_is_refused_and_leaves_nothing() {
    let data = tempfile::tempdir().unwrap();
    let daemon = capped(data.path(), 200);
    let client = &mut daemon.client().await;
    let explained = pb::IngestRequest {
        explain_neighbours: 50,
        ..batch("s", tagged(points(0..15_000, 4), 1, 2000))
    };
    assert_refused(send(client, explained).await, ResourceExhausted, "--max-memory");
    let options = Some(pb::StreamOptions { k: Some(1000), ..Default::default() });
    let many = pb::WatchRequest { options, ..probes("s", points(0..100_000, 4)) };
    assert_refused(client.watch(many).await, ResourceExhausted, "--max-memory");
    assert_refused(
        client.watch(probes("s", vec![point(vec![f32::NAN])])).await,
        tonic::Code::InvalidArgument,
        "NaN",
    );
    assert_refused(describe(client, "s").await, NotFound, "no stream");
    assert_within_bound(&daemon, 200);
}

#[tokio::test]
async fn at_the_budget_a_full_window_refills_and_can_be_replaced() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let flags = ["--max-memory", "20MB"];
    for daemon in [Daemon::durable(data.path(), &flags), Daemon::in_memory(&flags)] {
        let client = &mut daemon.client().await;
        let options =
            Some(pb::StreamOptions { k: Some(5), window: Some(4000), ..Default::default() });
        for first in (0..4000).step_by(500) {
            let request = pb::IngestRequest {
                options: options.clone(),
                ..batch("s", points(first..first + 500, 900))
            };
            send(client, request).await.unwrap();
        }
        let mut filled = 0;
        while send(client, batch("filler", points(filled..filled + 50, 900))).await.is_ok() {
            filled += 50;
        }
        daemon.run(&["stream", "delete-points", "s", "7"]);
        for first in [5000, 5001] {
            assert_eq!(ingest(client, "s", points(first..first + 1, 900)).await.len(), 1);
        }
        daemon.run(&["backup", &files.path("backup"), "--stream", "s"]);
        ingest(client, "s", points(6000..6100, 900)).await;
        assert_fails(
            &mut daemon.command(&["restore", &files.path("backup"), "--stream", "t"]),
            "--max-memory",
        );
        daemon.run(&["restore", &files.path("backup"), "--stream", "s", "--replace"]);
        assert_eq!(describe(client, "s").await.unwrap().points, 4002);
    }
}

#[test]
fn a_long_string_in_the_wrong_place_is_refused_within_the_bound() {
    let data = tempfile::tempdir().unwrap();
    let (daemon, long) = (capped(data.path(), 64), "\u{7f}".repeat(30_000_000));
    for body in [r#"{"points":"…"}"#, r#"{"…":1}"#, r#"{"points":[{"vector":["…"]}]}"#] {
        let headers = [("content-type", "application/json")];
        let (status, error) =
            daemon.post("/v1/streams/s/points", &headers, &body.replace('…', &long));
        assert!(status == 400 && error.len() < 500, "{status} {error:.500}");
    }
    assert_within_bound(&daemon, 64);
}

#[tokio::test]
async fn clients_that_never_read_a_findings_members_stay_within_the_bound() {
    use std::io::{Read, Write};
    let data = tempfile::tempdir().unwrap();
    let daemon = capped(data.path(), 100);
    let client = &mut daemon.client().await;
    ingest(client, "s", points(0..3000, 8)).await;
    let copy = pb::Point { text: "word ".repeat(200), ..point(vec![0.5; 8]) };
    for first in (3000..5000).step_by(200) {
        let mixed = points(first..first + 200, 8)
            .into_iter()
            .flat_map(|own| [vec![own], vec![copy.clone(); 5]]);
        ingest(client, "s", mixed.flatten().collect()).await;
    }
    let path = "/page/members?stream=s&finding=1";
    let ask = |_| {
        let mut socket = std::net::TcpStream::connect(&daemon.http).unwrap();
        write!(socket, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        socket.read_exact(&mut [0; 12]).unwrap();
        socket
    };
    let mut silent: Vec<_> = (0..60).map(ask).collect();
    assert_eq!(ingest(client, "s", points(9000..9100, 8)).await.len(), 100);
    let mut csv = String::new();
    silent[59].read_to_string(&mut csv).unwrap();
    let ids: std::collections::HashSet<_> =
        csv.lines().filter_map(|row| row.split_once(",,word")).collect();
    assert!(ids.len() == 10_000 && csv.matches(",,word").count() == 10_000, "{}", ids.len());
    assert_within_bound(&daemon, 100);
}

/// One of many kinds of extreme request. It may be refused, but only for want of memory.
async fn extreme_request(
    client: &mut Client,
    random: &mut ChaCha8Rng,
    first: usize,
) -> Result<(), tonic::Status> {
    let kind = random.random_range(0..8);
    let stream = format!("kind-{kind}-{}", random.random_range(0..2));
    let mut size = |most: f64| first..first + most.powf(random.random_range(0.6..1.0)) as usize;
    let mut options = pb::StreamOptions { k: Some(5), ..Default::default() };
    let (mut explain_neighbours, mut points) = (
        0,
        match kind {
            0 => tagged(points(size(3500.0), 4), 1, 8000),
            1 => tagged(points(size(9000.0), 4), 32, 32),
            2 => points(size(3000.0), 2500),
            3 => points(size(100_000.0), 1),
            4 => tagged(points(size(2000.0), 4), 2, 2000),
            5 => tagged(points(size(3000.0), 64), 1, 4000),
            _ => points(size(1500.0), 32),
        },
    );
    match kind {
        0 => (options.alpha, options.window) = (Some(0.9), Some(1000)),
        4 => (options.k, explain_neighbours) = (Some(50), 50),
        5 => {
            options.max_age_ms = Some(1_000_000);
            (first..).zip(&mut points).for_each(|(at, point)| point.timestamp_ms = Some(at as i64));
        }
        6 => (options.k, options.watch_all) = (Some(200), Some(true)),
        7 => {
            let options = Some(pb::StreamOptions { k: Some(1000), ..options });
            return client
                .watch(pb::WatchRequest { options, ..probes(&stream, points) })
                .await
                .map(drop);
        }
        _ => {}
    }
    match random.random_range(0..10) {
        0 => client.delete_stream(pb::DeleteStreamRequest { stream }).await.map(drop),
        1 => client.score(pb::ScoreRequest { stream, points, explain_neighbours }).await.map(drop),
        2 => client
            .list_incidents(pb::ListIncidentsRequest { stream, ..Default::default() })
            .await
            .map(drop),
        _ => {
            let producer = Some(pb::Producer { id: first.to_string(), ..Default::default() });
            let request = pb::IngestRequest {
                stream,
                points,
                options: Some(options),
                producer,
                explain_neighbours,
                ..Default::default()
            };
            send(client, request).await.map(drop)
        }
    }
}

/// `ABIDER_SOAK_ROUNDS` makes it longer.
#[tokio::test(flavor = "multi_thread")]
async fn mixed_extreme_requests_and_a_restart_stay_within_the_bound() {
    const BUDGET: usize = 120;
    let data = tempfile::tempdir().unwrap();
    let daemon = capped(data.path(), BUDGET);
    let mut senders = tokio::task::JoinSet::new();
    for seed in 0..5 {
        let (mut client, mut random) = (daemon.client().await, ChaCha8Rng::seed_from_u64(seed));
        senders.spawn(async move {
            let mut accepted = 0;
            for round in 0..rounds("ABIDER_SOAK_ROUNDS", 60) / 2 {
                match extreme_request(
                    &mut client,
                    &mut random,
                    100_000 * round + 7919 * seed as usize,
                )
                .await
                {
                    Ok(()) => accepted += 1,
                    Err(status) => assert!(
                        matches!(status.code(), ResourceExhausted | Unavailable | NotFound),
                        "{status}"
                    ),
                }
            }
            accepted
        });
    }
    let accepted: usize = senders.join_all().await.iter().sum();
    assert!(accepted > 10, "{accepted}");
    assert_within_bound(&daemon, BUDGET);
    let points = |daemon: &Daemon| {
        let status = daemon.run(&["status", "--json"]);
        status
            .lines()
            .map(|line| line.split_once(",\"memory_bytes").unwrap().0.to_string())
            .collect::<Vec<_>>()
    };
    let before = points(&daemon);
    drop(daemon);
    let daemon = capped(data.path(), BUDGET);
    assert_eq!(points(&daemon), before);
    assert_within_bound(&daemon, BUDGET);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_small_request_is_answered_between_the_turns_of_large_ones() {
    let daemon = Daemon::in_memory(&["--threads", "2"]);
    let client = &mut daemon.client().await;
    let mut large = tokio::task::JoinSet::new();
    for stream in ["a", "b", "c", "d", "e"] {
        let mut client = daemon.client().await;
        let options = Some(pb::StreamOptions { k: Some(400), ..Default::default() });
        large.spawn(async move {
            send(&mut client, pb::IngestRequest { options, ..batch(stream, points(0..60_000, 32)) })
                .await
        });
        wait_for("its stream", || {
            daemon.run(&["status"]).contains(&format!("\n{stream} ")).then_some(())
        });
    }
    for first in (0..1000).step_by(100) {
        ingest(client, "small", points(first..first + 100, 32)).await;
    }
    assert!(large.try_join_next().is_none());
}
