//! Random commands give the same answers with and without restarts and restores between them.
//! `ABIDER_RANDOM_ROUNDS` sets how many seeds are tried.

use crate::support::*;
use prost::Message;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const STREAM: &str = "s";
const STEPS: usize = 50;
const USERS: usize = 4;

/// Draws commands for one stream.
struct Script {
    random: ChaCha8Rng,
    dimension: usize,
    sent: usize,
    now_ms: i64,
}

impl Script {
    fn one_of<T: Copy>(&mut self, all: &[T]) -> T {
        *all.choose(&mut self.random).unwrap()
    }

    fn create(&mut self) -> pb::CreateStreamRequest {
        let options = pb::StreamOptions {
            k: Some(self.one_of(&[5, 20])),
            group_by: self.one_of(&[None, Some("user")]).map(Into::into),
            ..Default::default()
        };
        pb::CreateStreamRequest { stream: STREAM.into(), options: Some(options) }
    }

    /// Ordinary points, among which may be a new topic or a flood of copies.
    fn ingest(&mut self, count: usize) -> pb::command::Kind {
        let (change, absent) =
            (self.random.random_range(0..6), self.random.random_range(0..2 * USERS));
        self.now_ms += self.one_of(&[0, 0, 0, 50_000_000]);
        let mut points = points(self.sent..self.sent + count, self.dimension);
        for point in &mut points {
            let (is_changed, user) =
                (self.random.random_bool(0.3), self.random.random_range(0..USERS));
            match change {
                0 if is_changed => point.values.iter_mut().for_each(|value| *value -= 3.0),
                1 if is_changed => point.values.fill(0.7),
                _ => {}
            }
            let id = if self.random.random_bool(0.02) { self.sent / 2 } else { self.sent };
            (self.sent, self.now_ms) = (self.sent + 1, self.now_ms + 20_000);
            (point.id, point.timestamp_ms) = (format!("p{id}"), Some(self.now_ms));
            point.text = format!("kind{} case {id}", if is_changed { change } else { 9 });
            point.tags.extend((user != absent).then(|| ("user".into(), user.to_string())));
            let latency =
                self.one_of(&[0.0, -3.0, 0.5, 200.0, 1e15]) * if is_changed { 0.1 } else { 1.0 };
            point.measures.extend((user > 0).then(|| ("latency".into(), latency)));
            point.watch = self.random.random_bool(0.001);
        }
        pb::command::Kind::Ingest(batch(STREAM, points))
    }

    fn next(&mut self) -> pb::command::Kind {
        use pb::command::Kind;
        let (stream, sent) = (STREAM.to_string(), self.sent);
        let ids = |numbers: std::ops::Range<usize>| numbers.map(|id| format!("p{id}")).collect();
        let kept = self.one_of(&[0, 3, 200, 520, 2000]).min(sent);
        let deletion = pb::DeletePointsRequest { stream: stream.clone(), ..Default::default() };
        match self.random.random_range(0..18) {
            0 => {
                Kind::DeletePoints(pb::DeletePointsRequest { ids: ids(0..sent - kept), ..deletion })
            }
            1 => Kind::DeletePoints(pb::DeletePointsRequest {
                ids: ids(sent - kept..sent),
                ..deletion
            }),
            2 => {
                let tags = [("user".into(), self.random.random_range(0..USERS).to_string())].into();
                Kind::DeletePoints(pb::DeletePointsRequest { tags, ..deletion })
            }
            3 | 4 => {
                let options = pb::StreamOptions {
                    window: self.one_of(&[None, Some(0), Some(6), Some(200), Some(2500)]),
                    max_age_ms: self.one_of(&[None, Some(0), Some(0), Some(30_000_000)]),
                    alpha: self.one_of(&[None, Some(0.01), Some(0.05)]),
                    ..Default::default()
                };
                Kind::UpdateStream(pb::UpdateStreamRequest { stream, options: Some(options) })
            }
            5 => {
                let (id, undo) = (self.random.random_range(1..4), self.random.random_bool(0.4));
                let for_ms = self.one_of(&[0, 5_000_000]);
                Kind::ExpectFinding(pb::ExpectFindingRequest { stream, id, for_ms, undo })
            }
            6 => Kind::Watch(probes(STREAM, points(sent..sent + 2, self.dimension))),
            7 => Kind::Unwatch(pb::UnwatchRequest {
                stream,
                ids: vec![format!("probe-{}", kept % 4)],
            }),
            8 => Kind::RenameTopic(pb::RenameTopicRequest {
                stream,
                id: self.random.random_range(1..9),
                label: format!("name{kept}"),
            }),
            9 => {
                let measures = [("rating=down".into(), self.one_of(&[0.0, 1.0]))];
                let rated = |id| pb::PointMeasures { id, measures: measures.clone().into() };
                let points = (sent - kept..sent + 1).map(|id| rated(format!("p{id}"))).collect();
                Kind::AddMeasures(pb::AddMeasuresRequest { stream, points })
            }
            _ => {
                let count = self.one_of(&[1, 40, 300, 1200]);
                self.ingest(count)
            }
        }
    }
}

/// The answer's bytes, so that NaN equals itself; or the refusal's words.
async fn answer(client: &mut Client, command: pb::command::Kind) -> Result<Vec<u8>, String> {
    use pb::command::Kind;
    fn bytes(response: tonic::Response<impl Message>) -> Vec<u8> {
        response.get_ref().encode_to_vec()
    }
    let answer = match command {
        Kind::Ingest(request) => send(client, request).await.map(|response| {
            let mut scores = response.results.iter().filter_map(|result| result.score);
            assert!(scores.all(f64::is_finite), "a score is not finite");
            response.encode_to_vec()
        }),
        Kind::DeletePoints(request) => client.delete_points(request).await.map(bytes),
        Kind::UpdateStream(request) => client.update_stream(request).await.map(|_| Vec::new()),
        Kind::ExpectFinding(request) => client.expect_finding(request).await.map(bytes),
        Kind::AddMeasures(request) => client.add_measures(request).await.map(bytes),
        Kind::RenameTopic(request) => client.rename_topic(request).await.map(bytes),
        Kind::Watch(request) => client.watch(request).await.map(bytes),
        Kind::Unwatch(request) => client.unwatch(request).await.map(bytes),
        other => panic!("{other:?} is not drawn"),
    };
    answer.map_err(|status| status.message().into())
}

async fn everything(client: &mut Client) -> Vec<Vec<u8>> {
    let stream = STREAM.to_string();
    let findings =
        pb::ListFindingsRequest { stream: stream.clone(), members: true, ..Default::default() };
    let topics = pb::ListTopicsRequest {
        stream: stream.clone(),
        members: true,
        history: true,
        ..Default::default()
    };
    let incidents = pb::ListIncidentsRequest { stream, ..Default::default() };
    vec![
        pb::StreamInfo { memory_bytes: 0, ..describe(client, STREAM).await.unwrap() }
            .encode_to_vec(),
        client.list_findings(findings).await.unwrap().get_ref().encode_to_vec(),
        client.list_topics(topics).await.unwrap().get_ref().encode_to_vec(),
        client.list_incidents(incidents).await.unwrap().get_ref().encode_to_vec(),
        watched(client, STREAM).await.iter().flat_map(Message::encode_to_vec).collect(),
    ]
}

#[tokio::test(flavor = "multi_thread")]
async fn restarts_and_restores_change_no_answer_to_random_commands() {
    for seed in 0..rounds("ABIDER_RANDOM_ROUNDS", 4) {
        let (files, data) = (Files::new(), tempfile::tempdir().unwrap());
        let (random, dimension) =
            (ChaCha8Rng::seed_from_u64(seed as u64), [3, 16, 4, 130][seed % 4]);
        let mut script = Script { random, dimension, sent: 0, now_ms: 1 };
        let (unbroken, mut broken) = (Daemon::in_memory(&[]), Daemon::durable(data.path(), &[]));
        let (calm, mut client) = (&mut unbroken.client().await, broken.client().await);
        let creation = script.create();
        calm.create_stream(creation.clone()).await.unwrap();
        client.create_stream(creation).await.unwrap();
        for step in 0..STEPS {
            let command = if step == 0 { script.ingest(4000) } else { script.next() };
            let is_same = answer(calm, command.clone()).await == answer(&mut client, command).await;
            assert!(is_same, "seed {seed}: the answer at step {step} differs");
            match script.random.random_range(0..8) {
                0 | 1 => {
                    broken.run(&["backup", &files.path("backup"), "--stream", STREAM]);
                    broken.run(&[
                        "restore",
                        &files.path("backup"),
                        "--stream",
                        STREAM,
                        "--replace",
                    ]);
                }
                way @ (2 | 3) => {
                    if way == 2 {
                        drop(broken);
                    } else {
                        assert!(broken.terminate().success());
                    }
                    broken = Daemon::durable(data.path(), &[]);
                    client = broken.client().await;
                }
                _ => continue,
            }
            let is_same = everything(calm).await == everything(&mut client).await;
            assert!(is_same, "seed {seed}: the state after step {step} differs");
        }
    }
}
