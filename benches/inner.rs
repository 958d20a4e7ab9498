//! What Python cannot measure: a running update beside a recomputation, instant-distance on its own
//! terms, and round trips without a slow client in them. `compare.py` runs it on raw f32 rows.

#[allow(unused, clippy::large_enum_variant)]
mod pb {
    tonic::include_proto!("abider.v1");
}

#[allow(unused)]
#[path = "../src/estimate/angles.rs"]
mod angles;
#[allow(unused)]
#[path = "../src/floats.rs"]
mod floats;
#[allow(unused)]
#[path = "../src/estimate/hull.rs"]
mod hull;
#[allow(unused)]
#[path = "../src/simd/mod.rs"]
mod simd;

use angles::Directions;
use instant_distance::{Builder, Search};
use rayon::prelude::*;
use std::hint::black_box;
use std::time::Instant;

#[derive(Clone, Copy)]
struct Row<'a>(&'a [f32]);

impl instant_distance::Point for Row<'_> {
    fn distance(&self, other: &Self) -> f32 {
        simd::kernels().squared_distance(self.0, other.0)
    }
}

fn microseconds_each(count: usize, work: impl FnMut(usize)) -> f64 {
    let start = Instant::now();
    (0..count).for_each(work);
    start.elapsed().as_secs_f64() * 1e6 / count as f64
}

fn running_update(name: &str, rows: &[Row]) {
    const K: usize = 100;
    let (point, others) = (rows[0], &rows[1..=K + 1]);
    let distances: Vec<_> =
        others.iter().map(|row| instant_distance::Point::distance(&point, row)).collect();
    let push = |directions: &mut Directions, at: usize| {
        directions.push(point.0, others[at].0, distances[at])
    };
    let directions = &mut Directions::default();
    let afresh = microseconds_each(10_000, |_| {
        directions.reset(K, point.0.len());
        (0..K).for_each(|at| push(directions, at));
        black_box(directions.sums());
    });
    let mut sums = directions.sums();
    let running = microseconds_each(100_000, |round| {
        sums -= directions.share_of(round % K);
        directions.swap_remove(round % K);
        push(directions, round % (K + 1));
        sums += directions.share_of(K - 1);
    });
    assert_eq!(sums, directions.sums());
    let ratio = afresh / running;
    println!(
        "| {name}: one neighbour replaced at k = {K} | {running:.1} µs, afresh {afresh:.1} µs: {ratio:.1}× |"
    );
}

fn graph_alone(name: &str, rows: &[Row]) {
    let (stored, queries) = rows.split_at(rows.len() - 1000);
    let start = Instant::now();
    let (graph, _) =
        Builder::default().ef_construction(100).ef_search(100).build_hnsw(stored.to_vec());
    let built = stored.len() as f64 / start.elapsed().as_secs_f64();
    let start = Instant::now();
    let found = queries
        .par_iter()
        .map_init(Search::default, |search, query| graph.search(query, search).len());
    black_box(found.sum::<usize>());
    let searched = queries.len() as f64 / start.elapsed().as_secs_f64();
    println!(
        "| {name}: instant-distance, no angles or inserts | builds {built:.0} points/s, searches {searched:.0} points/s |"
    );
}

/// Prints the seconds that each row takes on its own.
#[tokio::main(flavor = "current_thread")]
async fn round_trips(address: &str, rows: &[Row]) -> Result<(), Box<dyn std::error::Error>> {
    let mut client = pb::abider_client::AbiderClient::connect(format!("http://{address}")).await?;
    let (requests, outgoing) = tokio::sync::mpsc::channel(1);
    let mut responses =
        client.ingest(tokio_stream::wrappers::ReceiverStream::new(outgoing)).await?.into_inner();
    let mut seconds = Vec::new();
    for row in rows {
        let start = Instant::now();
        let points = vec![pb::Point {
            f32: floats::to_bytes(row.0).into_owned().into(),
            ..Default::default()
        }];
        requests
            .send(pb::IngestRequest { stream: "s".into(), points, ..Default::default() })
            .await?;
        responses.message().await?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    println!("{seconds:?}");
    Ok(())
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [name, path, dimension, daemon @ ..] = &arguments[..] else {
        return eprintln!("run this through `benches/run compare`");
    };
    let values =
        floats::from_bytes(&std::fs::read(path).expect("a readable file")).expect("f32 values");
    let rows: Vec<_> =
        values.chunks_exact(dimension.parse().expect("a dimension")).map(Row).collect();
    if let [address] = daemon {
        return round_trips(address, &rows).expect("a daemon");
    }
    running_update(name, &rows);
    graph_alone(name, &rows);
}
