//! An HTTP server on loopback that stands in for the hub, or for an embeddings endpoint.

use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Clone)]
pub struct Request {
    /// The request line and the headers.
    pub head: String,
    pub body: Vec<u8>,
}

impl Request {
    pub fn path(&self) -> &str {
        self.head.split(' ').nth(1).unwrap()
    }

    /// The texts of a call for embeddings.
    pub fn texts(&self) -> Vec<String> {
        serde_json::from_value(serde_json::from_slice::<Value>(&self.body).unwrap()["input"].take())
            .unwrap()
    }
}

/// The status, header lines that each end in CRLF, and the body.
pub type Answer = (u16, String, Vec<u8>);

pub struct Mock {
    pub url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

fn read(connection: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(connection);
    let head: Vec<_> =
        (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    Some(Request { head: head.join("\n"), body }).filter(|_| !head.is_empty())
}

impl Mock {
    pub fn new(answer: impl Fn(&Request) -> Answer + Send + Sync + 'static) -> Self {
        let (listener, requests) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default());
        let (url, seen) = (format!("http://{}", listener.local_addr().unwrap()), requests.clone());
        let serve = Arc::new(move |mut connection: TcpStream| {
            let request = read(&connection)?;
            seen.lock().unwrap().push(request.clone());
            let (status, headers, body) = answer(&request);
            let head = format!(
                "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n{headers}\r\n",
                body.len()
            );
            connection.write_all(&[head.as_bytes(), &body].concat()).ok()
        });
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let serve = serve.clone();
                std::thread::spawn(move || serve(connection));
            }
        });
        Self { url, requests }
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    /// For a command that is to embed here.
    pub fn flags(&self) -> [&str; 4] {
        ["--embed-url", &self.url, "--model", "letters"]
    }
}

/// How often each of eight classes of byte occurs.
pub fn letters(text: &str) -> Vec<f32> {
    (0..8).map(|class| text.bytes().filter(|byte| byte % 8 == class).count() as f32).collect()
}

/// An endpoint's answer, with its items in reverse, as their indices allow.
pub fn embeddings(request: &Request) -> Answer {
    let item =
        |(index, text): (usize, &String)| json!({"index": index, "embedding": letters(text)});
    let items: Vec<_> = request.texts().iter().enumerate().rev().map(item).collect();
    (200, String::new(), json!({ "data": items }).to_string().into())
}

pub fn refusal(status: u16, message: &str) -> Answer {
    (status, "retry-after: 0\r\n".into(), json!({"error": {"message": message}}).to_string().into())
}
