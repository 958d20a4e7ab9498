//! A daemon that embeds, and a stream's memory of its model.

use crate::mock::{Mock, embeddings, refusal};
use crate::models::sentences;
use crate::support::*;
use crate::tiny_model;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use tonic::Code;

fn said(texts: &[impl ToString]) -> Vec<pb::Point> {
    texts.iter().map(|text| pb::Point { text: text.to_string(), ..point(vec![]) }).collect()
}

#[test]
fn texts_give_the_same_rows_wherever_they_are_embedded() {
    let files = Files::new();
    let (model, file) =
        (tiny_model::write(files.path("tiny"), 1), files.write("a.txt", sentences(700).join("\n")));
    let daemon = Daemon::in_memory(&["--model", &model]);
    let scored = run(&["score", &file, "--model", &model]);
    assert_eq!(daemon.run(&["send", &file, "--stream", "here", "--model", &model]), scored);
    assert_eq!(daemon.metric("abider_embedded_texts_total"), Some(0.0));
    assert_eq!(daemon.run(&["send", &file, "--stream", "there", "--batch", "99"]), scored);
    assert_eq!(daemon.metric("abider_embedded_texts_total"), Some(700.0));
    let json = [("content-type", "application/json")];
    let (status, answer) = daemon.post(
        "/v1/streams/here/points",
        &json,
        r#"{"points": [{"text": "my card"}, {"text": " "}]}"#,
    );
    assert!(status == 200 && answer.matches("no vector and no text").count() == 1, "{answer}");
    assert!(daemon.run(&["stream", "describe", "here"]).contains("tiny@"));
}

#[tokio::test]
async fn a_stream_remembers_its_model_and_refuses_another() {
    let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
    let [one, copy, other] = [("one", 1), ("copy", 1), ("other", 2)]
        .map(|(name, seed)| tiny_model::write(files.path(name), seed));
    let daemon = Daemon::durable(data.path(), &["--model", &one]);
    let mut client = daemon.client().await;
    daemon.run(&["stream", "create", "s"]);
    ingest(&mut client, "s", said(&sentences(50))).await;
    ingest(&mut client, "unnamed", points(0..5, tiny_model::WIDTH)).await;
    assert_refused(
        send(&mut client, batch("unnamed", said(&["help"]))).await,
        Code::FailedPrecondition,
        "stream update --model",
    );
    daemon.run(&["stream", "update", "unnamed", "--model", "one"]);
    assert!(ingest(&mut client, "unnamed", said(&["help"])).await[0].rejection.is_none());
    drop(daemon);

    // First from the log, and then from the snapshot.
    for _ in 0..2 {
        let daemon = Daemon::durable(data.path(), &["--model", &other]);
        let (mut client, file) =
            (daemon.client().await, files.write("a.txt", "where is my order\n"));
        for stream in ["s", "unnamed"] {
            assert_refused(
                send(&mut client, batch(stream, said(&["help"]))).await,
                Code::FailedPrecondition,
                "model \"one",
            );
        }
        let request =
            pb::ScoreRequest { stream: "s".into(), points: said(&["help"]), ..Default::default() };
        assert_refused(client.score(request).await, Code::FailedPrecondition, "other@");
        assert_refused(
            client.watch(probes("s", said(&["help"]))).await,
            Code::FailedPrecondition,
            "other@",
        );
        assert_fails(
            &mut daemon.command(&["send", &file, "--stream", "s", "--model", &other]),
            "other@",
        );
        daemon.run(&["send", &file, "--stream", "s", "--model", &copy]);
        assert!(daemon.terminate().success());
    }
}

#[tokio::test]
async fn vectors_are_logged_so_a_replay_needs_no_model() {
    let (endpoint, data) = (Mock::new(embeddings), tempfile::tempdir().unwrap());
    let daemon = Daemon::durable(data.path(), &endpoint.flags());
    let mut client = daemon.client().await;
    ingest(&mut client, "s", said(&sentences(300))).await;
    client.watch(probes("s", said(&["my card is lost"]))).await.unwrap();
    let before = watched(&mut client, "s").await;
    drop(daemon);
    let daemon = Daemon::durable(data.path(), &[]);
    let mut client = daemon.client().await;
    assert!(before[0].abid.is_some() && watched(&mut client, "s").await == before);
    let rejection = ingest(&mut client, "s", said(&["help"])).await.remove(0).rejection.unwrap();
    assert!(rejection.code == "empty" && rejection.message.contains("--embed"));
}

#[tokio::test]
async fn an_outage_stores_nothing_and_asks_for_a_retry() {
    let is_away = Arc::new(AtomicBool::new(false));
    let away = is_away.clone();
    let endpoint = Mock::new(move |request| match request.texts().contains(&"bad".into()) {
        _ if away.load(SeqCst) => (503, "retry-after: 60\r\n".into(), vec![]),
        true => refusal(400, "not this one"),
        false => embeddings(request),
    });
    let daemon = Daemon::in_memory(&endpoint.flags());
    let (mut client, request) = (daemon.client().await, batch("s", said(&["good", "bad"])));
    is_away.store(true, SeqCst);
    assert_refused(send(&mut client, request.clone()).await, Code::Unavailable, "503");
    assert_eq!(daemon.metric("abider_embedding_failures_total"), Some(1.0));
    is_away.store(false, SeqCst);
    let results = send(&mut client, request).await.unwrap().results;
    assert!(results[1].rejection.as_ref().unwrap().message.contains("not this one"));
    assert_eq!(describe(&mut client, "s").await.unwrap().points, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_backlog_of_one_stream_does_not_starve_another() {
    let (permits, gate) = mpsc::channel::<()>();
    let gate = Mutex::new(gate);
    let endpoint = Mock::new(move |request| {
        if request.texts().len() > 1 {
            let _ = gate.lock().unwrap().recv();
        }
        embeddings(request)
    });
    let daemon = Daemon::in_memory(&endpoint.flags());
    let mut client = daemon.client().await;
    let backlog = (0..8).map(|_| {
        let mut client = client.clone();
        tokio::spawn(async move { ingest(&mut client, "busy", said(&sentences(1280))).await.len() })
    });
    let backlog: Vec<_> = backlog.collect();
    wait_for("the backlog to fill every turn", || (endpoint.requests().len() == 5).then_some(()));
    assert_eq!(ingest(&mut client, "vectors", points(0..5, 4)).await.len(), 5);
    let quiet = tokio::spawn(async move { ingest(&mut client, "quiet", said(&["help"])).await });
    let mut turns = 0;
    while !quiet.is_finished() {
        turns += permits.send(()).map_or(0, |()| 1);
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    }
    assert!(turns < 20, "it waited for {turns} of the other stream's 80 turns");
    drop(permits);
    for request in backlog {
        assert_eq!(request.await.unwrap(), 1280);
    }
}

#[tokio::test]
async fn the_model_and_its_vectors_count_in_the_budget() {
    let files = Files::new();
    let flags = ["--model", &tiny_model::write(files.path("tiny"), 1), "--max-memory", "1MB"];
    assert_fails(program(&["serve", "--in-memory"]).args(FREE_PORTS).args(flags), "--max-memory");
    let wide = Mock::new(|_| {
        (200, String::new(), format!(r#"{{"data": [{{"embedding": {:?}}}]}}"#, [1.0; 8000]).into())
    });
    let daemon = Daemon::in_memory(&[&wide.flags()[..], &["--max-memory", "50MB"]].concat());
    let answer = send(&mut daemon.client().await, batch("s", said(&sentences(2000)))).await;
    assert_refused(answer, Code::ResourceExhausted, "--max-memory");
    assert_eq!(wide.requests().len(), 1);
}
