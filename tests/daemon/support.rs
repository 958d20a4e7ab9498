//! A daemon in a child process, and data for it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};
use tempfile::{NamedTempFile, TempDir};
use tonic::{Code, Status};

#[allow(dead_code, clippy::large_enum_variant)]
pub mod pb {
    tonic::include_proto!("abider.v1");
}

pub type Client = pb::abider_client::AbiderClient<tonic::transport::Channel>;
pub const PROGRAM: &str = env!("CARGO_BIN_EXE_abider");
pub const FREE_PORTS: [&str; 4] = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"];

pub fn program(arguments: &[&str]) -> Command {
    let mut command = Command::new(PROGRAM);
    let own = std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("ABIDER_"));
    for (name, _) in own {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null());
    command
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub fn stdout_of(output: Output) -> String {
    assert!(output.status.success(), "{}", text(&output.stderr));
    text(&output.stdout)
}

#[track_caller]
pub fn run(arguments: &[&str]) -> String {
    stdout_of(program(arguments).output().unwrap())
}

/// Checks that the command fails, in an orderly way and with these words.
#[track_caller]
pub fn assert_fails(command: &mut Command, words: &str) {
    let output = command.output().unwrap();
    let message = text(&output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)) && message.contains(words), "{message}");
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, Status>, code: Code, words: &str) {
    let status = result.err().expect("it was accepted");
    assert!(status.code() == code && status.message().contains(words), "{status:?}");
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub struct Daemon {
    child: Child,
    log: NamedTempFile,
    pub grpc: String,
    pub http: String,
}

impl Daemon {
    pub fn in_memory(flags: &[&str]) -> Self {
        Self::start(program(&["serve", "--in-memory"]).args(FREE_PORTS).args(flags))
    }

    pub fn durable(directory: &Path, flags: &[&str]) -> Self {
        Self::start(program(&["serve", "--data-dir"]).arg(directory).args(FREE_PORTS).args(flags))
    }

    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = command.stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut daemon = Self { child, log, grpc: String::new(), http: String::new() };
        (daemon.grpc, daemon.http) = wait_for("the daemon", || {
            let log = daemon.log();
            assert!(daemon.child.try_wait().unwrap().is_none(), "{}", daemon.log());
            let field = |name| Some(log.split_once(name)?.1.split_once(' ')?.0.to_string());
            field("grpc=").zip(field("http="))
        });
        daemon
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub async fn client(&self) -> Client {
        let client = Client::connect(format!("http://{}", self.grpc)).await.unwrap();
        client.max_decoding_message_size(usize::MAX)
    }

    /// A client command that talks to this daemon.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = program(arguments);
        command.env("ABIDER_ADDR", &self.grpc);
        command
    }

    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        stdout_of(self.command(arguments).output().unwrap())
    }

    pub fn get(&self, path: &str, token: Option<&str>) -> (u16, String) {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let mut request =
            ureq::Agent::from(config.build()).get(format!("http://{}{path}", self.http));
        if let Some(token) = token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let mut response = request.call().unwrap();
        (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
    }

    pub fn post(&self, path: &str, headers: &[(&str, &str)], body: &str) -> (u16, String) {
        self.post_bytes(path, headers, body.as_bytes())
    }

    pub fn post_bytes(&self, path: &str, headers: &[(&str, &str)], body: &[u8]) -> (u16, String) {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let request = ureq::Agent::from(config.build()).post(format!("http://{}{path}", self.http));
        let mut response = headers
            .iter()
            .fold(request, |request, &(name, value)| request.header(name, value))
            .send(body)
            .unwrap();
        (response.status().as_u16(), text(&response.body_mut().read_to_vec().unwrap()))
    }

    pub fn scrape(&self) -> String {
        self.get("/metrics", None).1
    }

    pub fn metric(&self, series: &str) -> Option<f64> {
        self.scrape().lines().find_map(|line| line.strip_prefix(series)?.trim().parse().ok())
    }

    pub fn terminate(mut self) -> ExitStatus {
        let signal = format!("kill -TERM {}", self.pid());
        assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
        wait_for("the daemon's end", || self.child.try_wait().unwrap())
    }
}

/// Dropping a daemon is `kill -9`.
impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Rows of an endless stream of eight clusters. Only exact arithmetic goes into them.
pub fn vectors(rows: Range<usize>, dimension: usize) -> Vec<Vec<f32>> {
    let vector = |row: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(row as u64);
        let centre =
            |at: usize| f32::from((row % 8 * 7 + at * at + at * (row % 8)).is_multiple_of(5));
        (0..dimension).map(|at| centre(at) + 0.5 * random.random::<f32>()).collect()
    };
    rows.map(vector).collect()
}

pub fn point(values: Vec<f32>) -> pb::Point {
    pb::Point { values, timestamp_ms: Some(0), ..Default::default() }
}

pub fn points(rows: Range<usize>, dimension: usize) -> Vec<pb::Point> {
    vectors(rows, dimension).into_iter().map(point).collect()
}

pub fn batch(stream: &str, points: Vec<pb::Point>) -> pb::IngestRequest {
    pb::IngestRequest { stream: stream.into(), points, ..Default::default() }
}

pub async fn send(
    client: &mut Client,
    request: pb::IngestRequest,
) -> Result<pb::IngestResponse, Status> {
    let mut responses = client.ingest(tokio_stream::once(request)).await?.into_inner();
    Ok(responses.message().await?.unwrap())
}

pub async fn ingest(
    client: &mut Client,
    stream: &str,
    points: Vec<pb::Point>,
) -> Vec<pb::PointResult> {
    send(client, batch(stream, points)).await.unwrap().results
}

pub async fn describe(client: &mut Client, stream: &str) -> Result<pb::StreamInfo, Status> {
    let request = pb::DescribeStreamRequest { stream: stream.into() };
    Ok(client.describe_stream(request).await?.into_inner())
}

pub async fn watched(client: &mut Client, stream: &str) -> Vec<pb::WatchedPoint> {
    let request = pb::ListWatchedRequest { stream: stream.into(), ..Default::default() };
    client.list_watched(request).await.unwrap().into_inner().points
}

pub fn probes(stream: &str, probes: Vec<pb::Point>) -> pb::WatchRequest {
    pb::WatchRequest { stream: stream.into(), probes, ..Default::default() }
}

pub struct Files(TempDir);

impl Files {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn csv(&self, name: &str, vectors: &[Vec<f32>]) -> String {
        self.write(name, csv(vectors))
    }
}

pub fn csv(vectors: &[Vec<f32>]) -> String {
    let line =
        |vector: &Vec<f32>| vector.iter().map(f32::to_string).collect::<Vec<_>>().join(",") + "\n";
    vectors.iter().map(line).collect()
}

pub fn files_under(directory: &Path) -> Vec<PathBuf> {
    let entries = directory.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> = entries
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect();
    files.sort();
    files
}

/// A number from the environment, for the long versions of the seeded tests.
pub fn rounds(variable: &str, usual: usize) -> usize {
    std::env::var(variable).map_or(usual, |text| text.parse().unwrap())
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub fn copy_of(directory: &Path) -> TempDir {
    let copy = TempDir::new().unwrap();
    for file in files_under(directory) {
        let path = copy.path().join(file.strip_prefix(directory).unwrap());
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::copy(file, path).unwrap();
    }
    copy
}
