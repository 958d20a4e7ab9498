//! The gRPC calls, as a client meets them.

use crate::support::*;
use pb::event::Kind;
use tonic::Code;

fn with_options(request: pb::IngestRequest, options: pb::StreamOptions) -> pb::IngestRequest {
    pb::IngestRequest { options: Some(options), ..request }
}

#[tokio::test]
async fn a_stream_warms_up_and_then_flags_and_explains_an_outlier() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let results = ingest(client, "s", points(0..1500, 12)).await;
    assert!(results.iter().enumerate().all(|(at, result)| result.id == at.to_string()));
    assert_eq!(results[0], pb::PointResult { id: "0".into(), ..Default::default() });
    assert!(results.is_sorted_by_key(|result| result.warm_up));
    assert!(results.iter().all(|result| (result.warm_up == 1.0) == result.anomaly.is_some()));

    let far = vec![point(vec![9.0; 12])];
    let request =
        pb::ScoreRequest { stream: "s".into(), points: far.clone(), ..Default::default() };
    let scored = client.score(request).await.unwrap().into_inner().results.remove(0);
    assert_eq!(describe(client, "s").await.unwrap().points, 1500);
    let ingested = ingest(client, "s", far).await.remove(0);
    assert_eq!(pb::PointResult { id: "1500".into(), ..scored }, ingested);
    assert!(ingested.anomaly() && ingested.abid() < 1.1 && ingested.mean_cosine() > 0.95);
    assert_eq!(ingested.explanation.unwrap().neighbours.len(), 5);
    let request = pb::ListIncidentsRequest { stream: "s".into(), limit: 1, ..Default::default() };
    let incidents = client.list_incidents(request).await.unwrap().into_inner().incidents;
    assert_eq!(incidents[0].examples[0].id, "1500");
}

#[tokio::test]
async fn a_stock_client_gets_a_long_answer_in_parts() {
    for (flags, max_response_bytes) in [(&[][..], 4 << 20), (&["--max-response-bytes", "4MiB"], 0)]
    {
        let daemon = Daemon::in_memory(flags);
        let request = pb::IngestRequest {
            explain_neighbours: 50,
            max_response_bytes,
            ..batch("s", points(0..6000, 4))
        };
        let mut stock = Client::connect(format!("http://{}", daemon.grpc)).await.unwrap();
        let mut responses = stock.ingest(tokio_stream::once(request)).await.unwrap().into_inner();
        let (mut ids, mut marks) = (Vec::new(), Vec::new());
        while let Some(part) = responses.message().await.unwrap() {
            ids.extend(part.results.into_iter().map(|result| result.id));
            marks.push(part.more);
        }
        assert!(marks == [true, false] && ids.into_iter().eq((0..6000).map(|n| n.to_string())));
    }
}

#[tokio::test]
async fn the_three_encodings_of_a_vector_agree() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let halves: Vec<Vec<_>> = vectors(0..300, 6)
        .iter()
        .map(|v| v.iter().map(|&x| half::f16::from_f32(x)).collect())
        .collect();
    let encodings: [fn(&Vec<half::f16>) -> pb::Point; 3] = [
        |v| point(v.iter().map(|x| x.to_f32()).collect()),
        |v| pb::Point {
            f32: v.iter().flat_map(|x| x.to_f32().to_le_bytes()).collect(),
            ..point(vec![])
        },
        |v| pb::Point { f16: v.iter().flat_map(|x| x.to_le_bytes()).collect(), ..point(vec![]) },
    ];
    let mut all = Vec::new();
    for (stream, encode) in ["a", "b", "c"].into_iter().zip(encodings) {
        all.push(ingest(client, stream, halves.iter().map(encode).collect()).await);
    }
    assert!(all[0] == all[1] && all[1] == all[2] && all[0][299].score.is_some());
}

#[tokio::test]
async fn bad_points_are_rejected_in_place_and_change_nothing() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let bad = [
        ("wrong_dimension", point(vec![1.0; 3])),
        ("empty", point(vec![])),
        ("not_finite", point(vec![0.0, f32::NAN, 0.0, 0.0])),
        ("not_finite", point(vec![f32::INFINITY; 4])),
        ("overflow", point(vec![3e38; 4])),
        ("malformed", pb::Point { f32: vec![0; 15].into(), ..point(vec![]) }),
        ("malformed", pb::Point { f16: vec![0; 8].into(), ..point(vec![1.0; 4]) }),
        ("too_large", pb::Point { id: "x".repeat(2000), ..point(vec![1.0; 4]) }),
    ];
    let mut mixed = points(0..400, 4);
    mixed.splice(200..200, bad.iter().map(|(_, point)| point.clone()));
    let mut results = ingest(client, "mixed", mixed).await;
    let codes: Vec<_> =
        results.drain(200..208).map(|result| result.rejection.unwrap().code).collect();
    assert_eq!(codes, bad.map(|(code, _)| code));
    assert_eq!(results, ingest(client, "clean", points(0..400, 4)).await);
}

#[tokio::test]
async fn options_create_a_stream_and_must_agree_afterwards() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let k = |k| pb::StreamOptions { k: Some(k), ..Default::default() };
    let request = || batch("s", points(0..5, 4));
    assert_refused(
        send(client, with_options(request(), k(1))).await,
        Code::InvalidArgument,
        "k must be",
    );
    assert_refused(describe(client, "s").await, Code::NotFound, "no stream");
    for request in [with_options(request(), k(10)), with_options(request(), k(10)), request()] {
        send(client, request).await.unwrap();
    }

    // What follows a refused request must not overtake its retry.
    let requests = tokio_stream::iter([with_options(request(), k(11)), request()]);
    let refused = client.ingest(requests).await.unwrap().into_inner().message().await;
    assert_refused(refused, Code::FailedPrecondition, "k is 10, not 11");
    let info = describe(client, "s").await.unwrap();
    let options = info.options.unwrap();
    assert_eq!((info.points, options.dimension, options.window), (15, Some(4), Some(100_000)));

    let create = pb::CreateStreamRequest { stream: "s".into(), options: None };
    assert_refused(client.create_stream(create.clone()).await, Code::AlreadyExists, "exists");
    client.delete_stream(pb::DeleteStreamRequest { stream: "s".into() }).await.unwrap();
    assert!(
        client
            .list_streams(pb::ListStreamsRequest {})
            .await
            .unwrap()
            .into_inner()
            .streams
            .is_empty()
    );
    assert_eq!(client.create_stream(create).await.unwrap().into_inner().points, 0);
}

#[tokio::test]
async fn a_watched_points_change_reaches_subscribers_and_metrics_and_outlasts_a_kill() {
    let data = tempfile::tempdir().unwrap();
    let daemon = Daemon::durable(data.path(), &[]);
    let client = &mut daemon.client().await;
    client.watch(probes("s", vec![point(vec![0.5; 4])])).await.unwrap();
    ingest(client, "s", points(0..1024, 4)).await;
    assert_eq!(watched(client, "s").await[0].change, "none");
    let subscribe =
        pb::SubscribeRequest { stream: "s".into(), watched: true, ..Default::default() };
    let mut events = client.subscribe(subscribe).await.unwrap().into_inner();
    let far = |vector: Vec<f32>| point(vector.into_iter().map(|value| value + 50.0).collect());
    ingest(client, "s", vectors(1024..2048, 4).into_iter().map(far).collect()).await;

    // Its neighbours are the same as before, so only the change is news.
    let Some(Kind::Watched(told)) = events.message().await.unwrap().unwrap().kind else { panic!() };
    assert_eq!(told.change, "emptied");
    let labels = r#"stream="s",id="probe-0""#;
    assert_eq!(
        daemon.metric(&format!(r#"abider_watched_change{{{labels},change="emptied"}}"#)),
        Some(1.0)
    );
    assert_eq!(daemon.metric(&format!("abider_watched_distance{{{labels}}}")), told.distance);
    assert_eq!(daemon.metric(&format!("abider_watched_p_value{{{labels}}}")), told.p_value);
    assert_eq!(
        daemon.metric(&format!("abider_watched_stale{{{labels}}}")),
        Some(told.stale.into())
    );
    drop(daemon);
    let daemon = Daemon::durable(data.path(), &[]);
    assert_eq!(watched(&mut daemon.client().await, "s").await, [told]);
}

#[tokio::test]
async fn a_watched_point_follows_arrivals_and_deletions() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let options = Some(pb::StreamOptions { k: Some(4), ..Default::default() });
    client
        .watch(pb::WatchRequest { options, ..probes("s", vec![point(vec![0.0, 0.0])]) })
        .await
        .unwrap();
    assert_eq!(watched(client, "s").await[0].abid, None);
    ingest(client, "s", [2.0, -2.0, 3.0, -3.0].map(|x| point(vec![x, 0.0])).into()).await;
    let subscribe =
        pb::SubscribeRequest { stream: "s".into(), watched: true, ..Default::default() };
    let mut events = client.subscribe(subscribe).await.unwrap().into_inner();
    assert!((watched(client, "s").await[0].abid() - 1.0).abs() < 1e-6);

    ingest(client, "s", [1.0, -1.0].map(|y| point(vec![0.0, y])).into()).await;
    let Some(Kind::Watched(changed)) = events.message().await.unwrap().unwrap().kind else {
        panic!()
    };
    assert!((changed.abid() - 2.0).abs() < 1e-6);
    let delete = pb::DeletePointsRequest {
        stream: "s".into(),
        ids: ["4", "5", "none"].map(Into::into).into(),
        ..Default::default()
    };
    assert_eq!(client.delete_points(delete).await.unwrap().into_inner().deleted, 2);
    assert!((watched(client, "s").await[0].abid() - 1.0).abs() < 1e-6);

    let by_id = |id: &str| pb::WatchRequest { ids: vec![id.into()], ..probes("s", vec![]) };
    assert_refused(client.watch(by_id("4")).await, Code::NotFound, "no stored point");
    client.watch(by_id("0")).await.unwrap();
    client.unwatch(pb::UnwatchRequest { stream: "s".into(), ids: vec![changed.id] }).await.unwrap();
    assert_eq!(
        watched(client, "s").await.iter().map(|point| &point.id[..]).collect::<Vec<_>>(),
        ["0"]
    );
}

#[tokio::test]
async fn a_slow_subscriber_stalls_nothing_and_is_told_what_it_missed() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let options = pb::StreamOptions { k: Some(5), alpha: Some(0.9), ..Default::default() };
    send(client, with_options(batch("s", points(0..50, 4)), options)).await.unwrap();
    let subscribe =
        pb::SubscribeRequest { stream: "s".into(), anomalies: true, ..Default::default() };
    let mut events = daemon.client().await.subscribe(subscribe).await.unwrap().into_inner();
    let results = ingest(client, "s", points(50..30_000, 4)).await;
    let (flagged, mut seen, mut missed) =
        (results.iter().filter(|r| r.anomaly()).count() as u64, 0, 0);
    while seen + missed < flagged {
        match events.message().await.unwrap().unwrap().kind.unwrap() {
            Kind::Missed(count) => missed += count,
            _ => seen += 1,
        }
    }
    assert!(missed > 0 && seen > 0 && seen + missed == flagged);
}

#[tokio::test]
async fn a_retried_batch_counts_once_and_gets_its_first_answer() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    let producer = Some(pb::Producer { id: "p".into(), sequence: 7, answered_below: 0 });
    let request = pb::IngestRequest { producer, ..batch("s", points(0..300, 4)) };
    let first = send(client, request.clone()).await.unwrap();
    assert_eq!(
        send(client, request).await.unwrap(),
        pb::IngestResponse { duplicate: true, ..first }
    );
    assert_eq!(describe(client, "s").await.unwrap().points, 300);
}

#[tokio::test]
async fn health_and_reflection_answer() {
    use tonic_health::pb::{
        HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
    };
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest,
    };
    let daemon = Daemon::in_memory(&[]);
    let channel = tonic::transport::Endpoint::new(format!("http://{}", daemon.grpc))
        .unwrap()
        .connect()
        .await
        .unwrap();
    let health = HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await;
    assert_eq!(health.unwrap().into_inner().status(), ServingStatus::Serving);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let listed = ServerReflectionClient::new(channel)
        .server_reflection_info(tokio_stream::once(request))
        .await;
    assert!(
        format!("{:?}", listed.unwrap().into_inner().message().await).contains("abider.v1.Abider")
    );
    assert_eq!((daemon.get("/healthz", None).0, daemon.get("/readyz", None).0), (200, 200));
}
