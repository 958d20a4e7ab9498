//! Refusals past a limit, and behaviour under overload.

use crate::support::*;
use tonic::Code::{InvalidArgument, ResourceExhausted};

#[tokio::test]
async fn each_limit_is_refused_with_the_flag_that_raises_it() {
    let flags = "--max-dimension 8 --max-k 60 --max-batch-bytes 20kB --max-batch-points 50 --max-streams 2 \
                 --max-watched 3 --max-subscribers 1 --max-tags 1";
    let daemon = Daemon::in_memory(&flags.split_whitespace().collect::<Vec<_>>());
    let client = &mut daemon.client().await;
    let options = Some(pb::StreamOptions { k: Some(61), ..Default::default() });
    let cases = [
        (batch("a", points(0..1, 9)), InvalidArgument, "--max-dimension"),
        (pb::IngestRequest { options, ..batch("a", vec![]) }, InvalidArgument, "--max-k"),
        (batch("a", points(0..51, 2)), ResourceExhausted, "--max-batch-points"),
        (batch("a", points(0..1000, 8)), ResourceExhausted, "--max-batch-bytes"),
    ];
    for (request, code, flag) in cases {
        assert_refused(send(client, request).await, code, flag);
    }
    let large =
        pb::ScoreRequest { stream: "a".into(), points: points(0..1000, 8), ..Default::default() };
    assert_refused(client.score(large).await, ResourceExhausted, "--max-batch-bytes");
    let tags = [("a".into(), "b".into()), ("c".into(), "d".into())].into();
    let rejected =
        ingest(client, "a", vec![pb::Point { tags, ..point(vec![1.0]) }]).await.remove(0);
    assert!(rejected.rejection.unwrap().message.contains("--max-tags"));
    ingest(client, "b", points(0..1, 8)).await;
    assert_refused(
        send(client, batch("c", points(0..1, 8))).await,
        ResourceExhausted,
        "--max-streams",
    );
    assert_refused(
        client.watch(probes("b", points(0..4, 8))).await,
        ResourceExhausted,
        "--max-watched",
    );
    assert!(watched(client, "b").await.is_empty());
    let subscribe = pb::SubscribeRequest { stream: "b".into(), ..Default::default() };
    let _first = client.subscribe(subscribe.clone()).await.unwrap();
    assert_refused(client.subscribe(subscribe).await, ResourceExhausted, "--max-subscribers");
}

#[tokio::test]
async fn a_flood_of_empty_points_is_refused_before_it_is_decoded() {
    let daemon = Daemon::in_memory(&[]);
    let request = batch("s", vec![pb::Point::default(); 300_000]);
    assert_refused(
        send(&mut daemon.client().await, request).await,
        ResourceExhausted,
        "has too many points",
    );
}

#[tokio::test]
async fn connections_past_the_limit_are_told_so() {
    let daemon = Daemon::in_memory(&["--max-connections", "1"]);
    let first = &mut daemon.client().await;
    ingest(first, "s", points(0..1, 2)).await;
    assert_refused(
        describe(&mut daemon.client().await, "s").await,
        ResourceExhausted,
        "--max-connections",
    );
}

#[tokio::test]
async fn the_memory_budget_refuses_growth_until_there_is_room() {
    let daemon = Daemon::in_memory(&["--max-memory", "1MB"]);
    let client = &mut daemon.client().await;
    ingest(client, "small", points(0..1, 256)).await;
    ingest(client, "large", points(0..1000, 256)).await;
    assert_refused(
        send(client, batch("small", points(1..2, 256))).await,
        ResourceExhausted,
        "--max-memory",
    );
    daemon.run(&["stream", "delete", "large"]);
    assert_eq!(ingest(client, "small", points(1..2, 256)).await[0].id, "1");
}

#[tokio::test]
async fn settings_come_from_flags_then_variables_then_the_file() {
    let files = Files::new();
    let config = files
        .write("abider.toml", "in_memory = true\nmax-k = 61\nmax_dimension = 2\nmax_streams = 0");
    let mut command = program(&["serve", "--config", &config, "--max-dimension", "4"]);
    let daemon = Daemon::start(
        command.args(FREE_PORTS).env("ABIDER_MAX_DIMENSION", "3").env("ABIDER_MAX_STREAMS", "1"),
    );
    assert_fails(&mut daemon.command(&["stream", "create", "s", "--k", "62"]), "limit of 61");
    let client = &mut daemon.client().await;
    assert_refused(send(client, batch("s", points(0..1, 5))).await, InvalidArgument, "limit of 4");
    assert_eq!(ingest(client, "s", points(0..1, 4)).await[0].rejection, None);
}

/// `ABIDER_SOAK_ROUNDS` makes it longer.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn memory_stays_flat_with_many_streams_deaf_clients_and_clients_that_vanish() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &["--snapshot-interval", "1s"]);
    let resident = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.pid())).unwrap();
        status
            .split_once("RssAnon:")
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<u64>()
            .unwrap()
            >> 10
    };
    let options = Some(pb::StreamOptions {
        k: Some(4),
        window: Some(200),
        alpha: Some(0.2),
        ..Default::default()
    });
    let request = |stream: &str, first: usize| pb::IngestRequest {
        options: options.clone(),
        ..batch(stream, points(first..first + 100, 64))
    };
    let client = &mut daemon.client().await;
    send(client, request("0", 0)).await.unwrap();
    let subscribe = pb::SubscribeRequest { stream: "0".into(), ..Default::default() };
    let _deaf_subscriber = daemon.client().await.subscribe(subscribe.clone()).await.unwrap();
    // It writes without end and reads nothing.
    let flood = tokio_stream::iter(std::iter::repeat(request("flood", 0)));
    let _deaf_writer = daemon.client().await.ingest(flood).await.unwrap();

    let (rounds, mut megabytes) = (rounds("ABIDER_SOAK_ROUNDS", 60), Vec::new());
    for round in 0..rounds {
        for stream in 0..20 {
            assert_eq!(
                send(client, request(&stream.to_string(), round * 100))
                    .await
                    .unwrap()
                    .results
                    .len(),
                100
            );
        }
        // Ending its runtime cuts the connection without a word.
        let vanish = async {
            let mut client = daemon.client().await;
            let events = client.subscribe(subscribe.clone()).await.unwrap();
            let flood = tokio_stream::iter(std::iter::repeat(request("1", 0)));
            let mut answers = client.ingest(flood).await.unwrap().into_inner();
            answers.message().await.unwrap();
            std::mem::forget((client, events, answers));
        };
        let runtime =
            || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        std::thread::scope(|scope| drop(scope.spawn(|| runtime().block_on(vanish))));
        send(client, request("passing", 0)).await.unwrap();
        client.delete_stream(pb::DeleteStreamRequest { stream: "passing".into() }).await.unwrap();
        daemon.scrape();
        megabytes.push(resident());
    }
    let least = |rounds: &[u64]| *rounds.iter().min().unwrap();
    assert!(
        least(&megabytes[rounds * 5 / 6..]) < least(&megabytes[rounds / 2..rounds * 2 / 3]) + 20,
        "{megabytes:?}"
    );
    eprintln!("resident MB: {megabytes:?}");
    wait_for("the vanished to be forgotten", || {
        (daemon.metric(r#"abider_subscribers{stream="0"}"#) == Some(1.0)).then_some(())
    });
    assert!(describe(client, "flood").await.unwrap().points < 200_000);
}

#[tokio::test]
async fn no_error_repeats_much_of_its_input() {
    let (daemon, long) = (Daemon::in_memory(&[]), "\u{7f}".repeat(50_000));
    let client = &mut daemon.client().await;
    ingest(client, "s", points(0..3, 2)).await;
    let options = |change: &dyn Fn(&mut pb::StreamOptions)| {
        let mut options = pb::StreamOptions::default();
        change(&mut options);
        pb::IngestRequest { options: Some(options), ..batch("s", points(0..1, 2)) }
    };
    let watch = pb::WatchRequest { ids: vec![long.clone()], ..probes("s", Vec::new()) };
    let refusals = [
        describe(client, &long).await.err(),
        client.watch(watch).await.err(),
        client.delete_baseline(pb::DeleteBaselineRequest { baseline: long.clone() }).await.err(),
        send(client, options(&|each| each.estimators = vec![long.clone()])).await.err(),
        send(client, options(&|each| each.group_by = Some(long.clone()))).await.err(),
        send(client, options(&|each| each.baseline = Some(long.clone()))).await.err(),
    ];
    for status in refusals.map(Option::unwrap) {
        assert!(
            status.message().len() < 300 && status.message().contains('…'),
            "{:.400}",
            status.to_string()
        );
    }
}
