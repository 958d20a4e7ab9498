//! `tail` and `incidents`: what a stream has found, in words.

use super::client::Named;
use super::findings::finding_text;
use super::output::{print, printable, time};
use crate::api::pb::{self, event::Kind};
use anyhow::Result;
use std::collections::BTreeMap;

#[derive(clap::Args)]
pub struct TailArgs {
    /// Also print watched points when their neighbours change, or their `change` does
    #[arg(long)]
    watched: bool,
    /// Print a JSON record for each event
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    stream: Named,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Recent,
    Score,
    Size,
}

#[derive(clap::Args)]
pub struct IncidentsArgs {
    /// Which come first
    #[arg(long, value_enum, default_value = "recent")]
    order: Order,
    /// How many to show; 0 shows all that are kept
    #[arg(long, default_value_t = 10, value_name = "N")]
    limit: u32,
    /// Print a JSON record for each incident
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    stream: Named,
}

fn labelled(id: &str, tags: &BTreeMap<String, String>) -> String {
    let tags: String = tags.iter().map(|(key, value)| format!(" {key}={value}")).collect();
    printable(&if tags.is_empty() { id.into() } else { format!("{id} ({})", &tags[1..]) })
}

fn anomaly_text(anomaly: &pb::Anomaly) -> String {
    let pb::Anomaly { score, p_value, abid, .. } = anomaly;
    let explanation = anomaly.explanation.clone().unwrap_or_default();
    let pb::Terms { distance, angle, dimension, wide } = explanation.terms.unwrap_or_default();
    let nearest: Vec<_> =
        explanation.neighbours.iter().take(3).map(|near| labelled(&near.id, &near.tags)).collect();
    let deviation = |each: &pb::Deviation| {
        format!("[{}] {:.3} for {:.3}", each.coordinate, each.value, each.expected)
    };
    let deviations: Vec<_> = explanation.deviations.iter().take(3).map(deviation).collect();
    format!(
        "{}: score {score:.2}, p {p_value:.4}, ABID {abid:.1}\n    \
         from distance {distance:.2}, angle {angle:.2}, dimension {dimension:.2}, wide {wide:.2}\n    \
         nearest: {}\n    most unlike them: {}",
        labelled(&anomaly.id, &anomaly.tags),
        nearest.join(", "),
        deviations.join(", "),
    )
}

pub fn drift_text(event: &pb::DriftEvent) -> String {
    let verb = if event.active { "drift" } else { "drift over" };
    format!("{verb}: {} {} at point {}", event.signal, event.direction, event.number)
}

pub fn incident_text(incident: &pb::Incident) -> String {
    let pb::Incident { id, anomalies, first_number, last_number, .. } = incident;
    let extent = match anomalies {
        1 => format!("one anomaly at point {first_number}"),
        _ => format!("{anomalies} anomalies in points {first_number} to {last_number}"),
    };
    let worst = incident.examples.first().map(|example| format!("\n  {}", anomaly_text(example)));
    format!(
        "incident {id}, {}: {extent}{}",
        time(incident.first_timestamp_ms),
        worst.unwrap_or_default()
    )
}

pub async fn tail(args: TailArgs) -> Result<()> {
    let request = pb::SubscribeRequest {
        stream: args.stream.name(),
        anomalies: true,
        drift: true,
        findings: true,
        watched: args.watched,
    };
    let mut events = args.stream.connection.connect().await?.subscribe(request).await?.into_inner();
    while let Some(pb::Event { kind }) = events.message().await? {
        let known =
            |value: Option<f64>| value.map_or("unknown".into(), |value| format!("{value:.2}"));
        print(match kind {
            Some(kind) if args.json => serde_json::to_string(&kind)?,
            Some(Kind::Anomaly(anomaly)) => {
                format!("{} anomaly {}", time(anomaly.timestamp_ms), anomaly_text(&anomaly))
            }
            Some(Kind::Drift(event)) => {
                format!("{} {}", time(event.timestamp_ms), drift_text(&event))
            }
            Some(Kind::Watched(point)) => {
                format!(
                    "watched {}: ABID {}, score {}, change {}{}",
                    printable(&point.id),
                    known(point.abid),
                    known(point.score),
                    printable(&point.change),
                    if point.stale { ", stale" } else { "" }
                )
            }
            Some(Kind::Finding(finding)) => finding_text(&finding),
            Some(Kind::Missed(count)) => format!("missed {count} events"),
            None => continue,
        })?;
    }
    Ok(())
}

pub async fn incidents(args: IncidentsArgs) -> Result<()> {
    let order = match args.order {
        Order::Recent => pb::IncidentOrder::Unspecified,
        Order::Score => pb::IncidentOrder::Score,
        Order::Size => pb::IncidentOrder::Size,
    };
    let request = pb::ListIncidentsRequest {
        stream: args.stream.name(),
        order: order.into(),
        limit: args.limit,
    };
    let found = args.stream.connection.connect().await?.list_incidents(request).await?.into_inner();
    if args.json {
        return found
            .incidents
            .iter()
            .try_for_each(|incident| print(serde_json::to_string(incident)?));
    }
    if found.incidents.is_empty() {
        print("No incidents.")?;
    }
    found.incidents.iter().try_for_each(|incident| print(incident_text(incident)))?;
    found
        .drift_events
        .iter()
        .take(10)
        .try_for_each(|event| print(format!("{} {}", time(event.timestamp_ms), drift_text(event))))
}
