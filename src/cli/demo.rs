//! `demo`: a daemon in memory, a made-up stream with incidents, and a commentary on what is found.

use super::client::{Client, Connection};
use super::incidents::{drift_text, incident_text};
use super::output::print;
use super::{batches, serve};
use crate::api::pb;
use crate::engine::{Context, Limits};
use crate::input::Row;
use crate::server::{DEFAULT_GRPC, DEFAULT_HTTP, ListenArgs};
use crate::synthetic::{Random, Topics, normalised, shifted};
use anyhow::Result;
use std::io::IsTerminal;
use std::time::Duration;

const STREAM: &str = "demo";
const DIMENSION: usize = 128;
const BATCH: usize = 100;
const USUAL: [&str; 12] = [
    "billing", "refunds", "shipping", "login", "orders", "returns", "warranty", "pricing",
    "invoices", "delivery", "account", "coupons",
];

#[derive(clap::Args)]
pub struct Args {
    /// Where to serve gRPC [default: the usual port, or a free one]
    #[arg(long, value_name = "ADDR")]
    grpc: Option<String>,
    /// Where to serve the live page [default: the usual port, or a free one]
    #[arg(long, value_name = "ADDR")]
    http: Option<String>,
    /// Points a second
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// Whether to go on after the first round until Ctrl-C [default: on a terminal]
    #[arg(long, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new())]
    keep_running: Option<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Scene {
    Calm,
    NewTopic,
    Duplicates,
    Collapse,
}

/// Each scene with its number of points and its announcement.
const STORY: [(Scene, usize, &str); 7] = [
    (Scene::Calm, 4000, "Ordinary traffic: support questions on twelve topics."),
    (Scene::NewTopic, 600, "A topic that was never seen before takes a quarter of the traffic."),
    (Scene::Calm, 2500, "Ordinary traffic again."),
    (Scene::Duplicates, 600, "A stuck client repeats one question with tiny changes."),
    (Scene::Calm, 3000, "Ordinary traffic again."),
    (Scene::Collapse, 600, "A broken model squeezes every embedding into four dimensions."),
    (Scene::Calm, 1500, "The model is rolled back."),
];

/// What the stream is made of in one round.
struct Cast<'a> {
    usual: &'a Topics,
    novel: Topics,
    repeated: Vec<f32>,
}

impl Cast<'_> {
    fn point(&self, scene: Scene, random: &mut Random) -> pb::Point {
        let topic = random.below(USUAL.len());
        let usual = self.usual.point(topic, random);
        let (name, vector) = match scene {
            Scene::NewTopic if random.uniform() < 0.25 => ("outage", self.novel.point(0, random)),
            Scene::Duplicates if random.uniform() < 0.3 => {
                (USUAL[0], shifted(&self.repeated, 0.01, &random.sphere(DIMENSION)))
            }
            Scene::Collapse => (USUAL[topic], normalised(usual[..4].repeat(DIMENSION / 4))),
            _ => (USUAL[topic], usual),
        };
        batches::point(Row { tags: [("topic".into(), name.into())].into(), ..vector.into() })
    }
}

pub async fn run(args: Args) -> Result<()> {
    serve::start_logging("warn");
    let or_free = |given: Option<String>, usual: &str| {
        given.unwrap_or_else(|| {
            if std::net::TcpListener::bind(usual).is_ok() { usual } else { "127.0.0.1:0" }.into()
        })
    };
    let listen = ListenArgs {
        grpc: or_free(args.grpc, DEFAULT_GRPC),
        http: or_free(args.http, DEFAULT_HTTP),
        ..ListenArgs::default()
    };
    let ports = listen.bind().await?;
    let (grpc, http) = ports.addresses()?;
    print(format!(
        "abider is running in memory.\n  live page  http://{http}/\n  metrics    http://{http}/metrics\n  gRPC       {grpc}"
    ))?;

    let draining = serve::on_signal()?;
    let daemon = serve::serve(
        ports,
        Context::new(Limits::default())?,
        None,
        draining.clone(),
        Duration::from_secs(2),
    );
    let keeps_running = args.keep_running.unwrap_or_else(|| std::io::stdout().is_terminal());
    let show = async {
        let _stops_daemon = draining.clone().drop_guard();
        let client = Connection::to(grpc.to_string()).connect().await?;
        draining
            .run_until_cancelled(perform(client, args.rate, keeps_running))
            .await
            .unwrap_or(Ok(()))
    };
    tokio::try_join!(daemon, show).map(drop)
}

async fn perform(mut client: Client, rate: u32, keeps_running: bool) -> Result<()> {
    let random = &mut Random::new(1);
    let usual = Topics::new(USUAL.len(), DIMENSION, random);
    let mut pace = tokio::time::interval(Duration::from_secs_f64(BATCH as f64 / f64::from(rate)));
    let (mut sent, mut told) = (0, 0);
    loop {
        let cast = Cast {
            usual: &usual,
            novel: Topics::new(1, DIMENSION, random),
            repeated: usual.point(0, random),
        };
        let probes = [
            ("billing", cast.repeated.clone()),
            ("login", usual.point(3, random)),
            ("outage", cast.novel.point(0, random)),
        ];
        let probes = probes
            .map(|(id, vector)| batches::point(Row { id: Some(id.into()), ..vector.into() }))
            .to_vec();
        client
            .watch(pb::WatchRequest { stream: STREAM.into(), probes, ..Default::default() })
            .await?;
        for (scene, points, announcement) in STORY {
            print(format!("\nPoint {sent}. {announcement}"))?;
            let (first, mut flagged) = (sent, 0);
            for _ in 0..points / BATCH {
                pace.tick().await;
                let points = (0..BATCH).map(|_| cast.point(scene, random)).collect();
                let request =
                    pb::IngestRequest { stream: STREAM.into(), points, ..Default::default() };
                let response = client
                    .ingest(tokio_stream::once(request))
                    .await?
                    .into_inner()
                    .message()
                    .await?;
                flagged += response
                    .unwrap_or_default()
                    .results
                    .iter()
                    .filter(|result| result.anomaly())
                    .count();
                sent += BATCH as u64;
            }
            print(format!("  {flagged} of {points} points flagged as anomalies"))?;
            let request = pb::ListIncidentsRequest {
                stream: STREAM.into(),
                order: pb::IncidentOrder::Size.into(),
                limit: 0,
            };
            let found = client.list_incidents(request).await?.into_inner();
            for event in found.drift_events.iter().rev().filter(|event| event.number >= told) {
                print(format!("  {}", drift_text(event)))?;
            }
            told = sent;
            if let Some(incident) = found
                .incidents
                .iter()
                .find(|each| each.last_number >= first && each.anomalies >= 20)
            {
                print(format!("  {}", incident_text(incident).replace('\n', "\n  ")))?;
            }
        }
        print("\nFor your own data: `abider serve`, then `abider send FILE --stream NAME`.")?;
        if !keeps_running {
            return Ok(());
        }
        print("The story repeats, so that the live page has something to show. Ctrl-C ends it.")?;
    }
}
