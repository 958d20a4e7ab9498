//! A webhook's receiver on loopback.

use crate::support::*;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// As a status: the receiver reads a post, and never answers it.
pub const HANGS: u16 = 0;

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
        let (answer, mut unanswered) = (status.clone(), Vec::new());
        let mut serve = move |mut connection: BufReader<std::net::TcpStream>| {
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
            // Error pages often repeat the request's path.
            let reason = format!("cannot take\n{}", head[0]);
            match status {
                HANGS => unanswered.push(connection),
                _ => write!(
                    connection.get_mut(),
                    "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{reason}",
                    reason.len()
                )
                .ok()?,
            }
            sender.send((status, text(&body))).ok()
        };
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|each| _ = serve(BufReader::new(each)))
        });
        Self { url, status, posts }
    }

    pub fn answer(&self, status: u16) {
        self.status.store(status, SeqCst);
    }

    /// The next body that gets this answer.
    pub fn next(&self, status: u16) -> String {
        let mut posts =
            std::iter::repeat_with(|| self.posts.recv_timeout(Duration::from_secs(60)).unwrap());
        posts.find(|post| post.0 == status).unwrap().1
    }

    pub fn daemon(&self, data: &std::path::Path, flags: &[&str]) -> Daemon {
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
