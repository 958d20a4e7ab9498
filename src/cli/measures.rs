//! `measure`: gives a stored point measures. Also how other commands show them.

use super::client::Connection;
use super::output::{printable, say};
use crate::api::pb;
use crate::api::sentences::count;
use anyhow::{Result, bail, ensure};

#[derive(clap::Args)]
pub struct Args {
    /// The point's id
    id: String,
    /// Such as latency=840, or rating=down=1 for a measure that counts an outcome
    #[arg(required = true, value_name = "NAME=VALUE", value_parser = name_and_value)]
    measures: Vec<(String, f64)>,
    #[arg(long, value_name = "NAME")]
    stream: String,
    #[command(flatten)]
    connection: Connection,
}

fn name_and_value(text: &str) -> Result<(String, f64), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(name, value)| Some((name.into(), value.parse().ok()?)));
    parsed.ok_or("expected a name and a number, as in latency=840 or rating=down=1")
}

pub async fn add(Args { id, measures, stream, connection }: Args) -> Result<()> {
    let points =
        vec![pb::PointMeasures { id: id.clone(), measures: measures.into_iter().collect() }];
    let answer =
        connection.connect().await?.add_measures(pb::AddMeasuresRequest { stream, points }).await?;
    ensure!(
        answer.get_ref().missing.is_empty(),
        "the point {id:?} has left the window, or never came"
    );
    say!("added the measures to {id:?}");
    Ok(())
}

/// A value with the count behind it, for a table.
pub fn cell(measure: &pb::Measure, value: Option<f64>, values: u64) -> String {
    value.map_or("-".into(), |value| format!("{} ({})", measure.text_of(value), count(values)))
}

/// `None` if it has no values.
pub fn beside_the_streams(measure: &pb::Measure) -> Option<String> {
    let (own, of_stream) =
        (measure.text_of(measure.value?), measure.text_of(measure.stream_value?));
    Some(format!(
        "{}: {own} in {} values, against the stream's {of_stream}.",
        measure.title(),
        count(measure.count)
    ))
}

/// The place among these of the measure that is named, with its outcome or without.
pub fn find(all: &[pb::Measure], name: &str) -> Result<usize> {
    let is_named = |measure: &pb::Measure| {
        [&measure.name, &measure.title()].iter().any(|own| own.eq_ignore_ascii_case(name))
    };
    match all
        .iter()
        .position(|measure| measure.name == name)
        .or_else(|| all.iter().position(is_named))
    {
        Some(place) => Ok(place),
        None if all.is_empty() => {
            bail!("the points have no measures to sort by; a file's are named by --measure-columns")
        }
        None => {
            let names: Vec<_> = all.iter().map(|measure| printable(&measure.name)).collect();
            bail!("there is no measure {name:?}; there are {}", names.join(", "))
        }
    }
}
