//! The scrape text.

use crate::support::*;

#[tokio::test]
async fn series_count_what_happened_and_leave_with_their_stream_or_point() {
    let daemon = Daemon::in_memory(&["--max-watched-series", "2"]);
    let client = &mut daemon.client().await;
    let results = ingest(client, "s", [points(0..2000, 8), vec![point(vec![])]].concat()).await;
    client.watch(probes("s", points(5000..5003, 8))).await.unwrap();
    let flagged = results.iter().filter(|result| result.anomaly()).count() as f64;
    for (series, expected) in [
        (r#"abider_points_total{stream="s"}"#, Some(2000.0)),
        (r#"abider_anomalies_total{stream="s"}"#, Some(flagged)),
        (r#"abider_rejections_total{stream="s",reason="empty"}"#, Some(1.0)),
        (r#"abider_index_points{stream="s"}"#, Some(2000.0)),
        (r#"abider_warm_up_ratio{stream="s"}"#, Some(1.0)),
        (r#"abider_abid_count{stream="s"}"#, Some(1950.0)),
        (r#"abider_watched_points{stream="s"}"#, Some(3.0)),
        (r#"abider_watched_abid{stream="s",id="probe-1"}"#, watched(client, "s").await[1].abid),
        (r#"abider_watched_abid{stream="s",id="probe-2"}"#, None),
    ] {
        assert_eq!(daemon.metric(series), expected, "{series}");
    }
    client
        .unwatch(pb::UnwatchRequest { stream: "s".into(), ids: vec!["probe-0".into()] })
        .await
        .unwrap();
    assert!(!daemon.scrape().contains("probe-0") && daemon.scrape().contains("probe-2"));
    client.delete_stream(pb::DeleteStreamRequest { stream: "s".into() }).await.unwrap();
    assert!(!daemon.scrape().contains("stream=\""));
}

#[tokio::test]
async fn an_id_cannot_forge_a_series_or_merge_with_another() {
    let daemon = Daemon::in_memory(&[]);
    let client = &mut daemon.client().await;
    ingest(client, "s", points(0..100, 4)).await;
    let ids = ["x\"} 1\n\nforged{a=\"b", r"a\", r"a\\", r"a\n", "a\n", "a\\\""];
    let named = ids.map(|id| pb::Point { id: id.into(), ..point(vec![0.5; 4]) });
    client.watch(probes("s", named.into())).await.unwrap();
    let scrape = daemon.scrape();
    assert!(scrape.lines().all(|line| line.starts_with("# ") || line.starts_with("abider_")));
    for id in ids {
        let escaped = id.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        assert!(
            scrape.contains(&format!("abider_watched_abid{{stream=\"s\",id=\"{escaped}\"}} ")),
            "{id:?}"
        );
    }
}

#[tokio::test]
async fn past_the_detailed_streams_a_scrape_has_what_the_alerts_need() {
    let daemon = Daemon::in_memory(&["--max-detailed-streams", "1"]);
    let client = &mut daemon.client().await;
    for stream in ["a", "b"] {
        ingest(client, stream, [points(0..300, 4), vec![point(vec![])]].concat()).await;
    }
    let scrape = daemon.scrape();
    let series = |stream: &str| scrape.matches(&format!("stream=\"{stream}\"")).count();
    assert!(series("a") > 100 && series("b") <= 8, "{scrape}");
    assert_eq!(daemon.metric(r#"abider_points_total{stream="b"}"#), Some(300.0));
    assert_eq!(daemon.metric(r#"abider_rejections_total{stream="b",reason="empty"}"#), Some(1.0));
}
