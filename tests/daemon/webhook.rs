//! Findings posted to a server on loopback.

use crate::findings::week;
use crate::support::*;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

pub struct Receiver {
    pub url: String,
    status: Arc<AtomicU16>,
    posts: mpsc::Receiver<(u16, String)>,
}

impl Receiver {
    pub fn answering(status: u16) -> Self {
        let (listener, (sender, posts)) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
        let (url, status) = (
            format!("http://{}/hook/s3cret", listener.local_addr().unwrap()),
            Arc::new(AtomicU16::new(status)),
        );
        let answer = status.clone();
        let serve = move |mut connection: BufReader<std::net::TcpStream>| {
            let head: Vec<_> = (&mut connection)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let mut body =
                vec![
                    0;
                    head.iter()
                        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())?
                ];
            connection.read_exact(&mut body).ok()?;
            let status = answer.load(SeqCst);
            write!(
                connection.get_mut(),
                "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
            )
            .ok()?;
            sender.send((status, text(&body))).ok()
        };
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|each| _ = serve(BufReader::new(each)))
        });
        Self { url, status, posts }
    }

    /// The next body that gets this answer.
    pub fn next(&self, status: u16) -> String {
        let mut posts =
            std::iter::repeat_with(|| self.posts.recv_timeout(Duration::from_secs(60)).unwrap());
        posts.find(|post| post.0 == status).unwrap().1
    }

    fn daemon(&self, data: &std::path::Path, flags: &[&str]) -> Daemon {
        let mut command = program(&[
            "serve",
            "--webhook",
            &self.url,
            "--public-url",
            "https://abider.example",
            "--data-dir",
        ]);
        Daemon::start(command.arg(data).args(FREE_PORTS).args(flags).env("NO_PROXY", "127.0.0.1"))
    }
}

#[test]
fn a_refused_message_comes_again_unchanged_even_after_a_kill() {
    let (files, data, receiver) =
        (Files::new(), tempfile::tempdir().unwrap(), Receiver::answering(503));
    let daemon = receiver.daemon(data.path(), &[]);
    let pings = week(0..4000).replace("refund", "<!channel> refund &");
    daemon.run(&["send", &files.write("week.jsonl", pings), "--stream", "s"]);
    let first = receiver.next(503);
    assert_eq!(receiver.next(503), first);
    assert_eq!(daemon.metric("abider_webhook_pending"), Some(1.0));
    assert!(daemon.log().contains("503") && !daemon.log().contains("s3cret"));
    drop(daemon);

    receiver.status.store(200, SeqCst);
    let daemon = receiver.daemon(data.path(), &[]);
    assert_eq!(receiver.next(200), first);
    let body: Value = serde_json::from_str(&first).unwrap();
    let said = body["text"].as_str().unwrap();
    assert!(
        said.starts_with("s: finding 1 opened. Since")
            && said.ends_with("https://abider.example/#s/1"),
        "{said}"
    );
    assert!(said.contains("&lt;!channel&gt; refund &amp;") && !said.contains('<'), "{said}");
    daemon.run(&["expect", "1", "--stream", "s"]);
    assert!(receiver.next(200).contains(r#""event":"ended""#));
}

#[test]
fn texts_are_left_out_on_request_and_after_a_deletion() {
    let files = Files::new();
    for flags in [&["--webhook-no-text"][..], &[]] {
        let (data, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(503));
        let daemon = receiver.daemon(data.path(), flags);
        daemon.run(&["send", &files.write("week.jsonl", week(0..4000)), "--stream", "s"]);
        assert_eq!(receiver.next(503).contains("refund"), flags.is_empty());
        daemon.run(&["stream", "delete-points", "--stream", "s", "p0"]);
        wait_for("the erasure", || {
            (!text(&std::fs::read(data.path().join("outbox")).unwrap()).contains("refund"))
                .then_some(())
        });
        receiver.status.store(200, SeqCst);
        let body = receiver.next(200);
        assert!(body.contains("something new") && !body.contains("refund"), "{body}");
    }
}

#[test]
fn a_new_webhook_is_told_what_is_open_and_a_bad_url_is_not_repeated() {
    let (files, data, receiver) =
        (Files::new(), tempfile::tempdir().unwrap(), Receiver::answering(200));
    Daemon::durable(data.path(), &[]).run(&[
        "send",
        &files.write("week.jsonl", week(0..4000)),
        "--stream",
        "s",
    ]);
    let _daemon = receiver.daemon(data.path(), &[]);
    assert!(receiver.next(200).contains("finding 1 opened"));
    let output = program(&["serve", "--in-memory", "--webhook", "hooks/s3cret"])
        .args(FREE_PORTS)
        .output()
        .unwrap();
    assert!(
        text(&output.stderr).contains("--webhook takes a URL")
            && !text(&output.stderr).contains("s3cret")
    );
}
