//! `topics` and `rename-topic`: what a file's or a stream's points are about.

use super::client::Connection;
use super::output::{print, printable};
use super::scan::Scanned;
use super::topic_tables::{compared_measures_text, comparison_text, list_text};
use crate::api::flags::duration;
use crate::api::pb;
use anyhow::Result;
use std::cmp::Reverse;
use std::time::Duration;

#[derive(clap::Args)]
// A stream needs no file, but the options of a file come with one.
#[command(mut_arg("file", |file| file.required(false).default_value("-").hide_default_value(true)))]
#[command(group = clap::ArgGroup::new("points").args(["file", "stream"]).required(true))]
pub struct Args {
    /// A daemon's stream, instead of a file
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Set the latest period of this length, such as 24h or 7d, beside the one before
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    compare: Option<Duration>,
    /// Put first the topics in which this measure is surely highest
    #[arg(long, value_name = "MEASURE")]
    sort: Option<String>,
    /// With --sort, those in which it is surely lowest
    #[arg(long, requires = "sort")]
    lowest: bool,
    /// Print a JSON record for each topic, with its history
    #[arg(long)]
    json: bool,
    /// Also print the ids of each topic's points
    #[arg(long)]
    members: bool,
    #[command(flatten)]
    scanned: Scanned,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct RenameArgs {
    /// The topic's id
    id: u64,
    /// Its new name; an empty one brings back its own label
    label: String,
    #[arg(long, value_name = "NAME")]
    stream: String,
    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub fn is_of_a_file(&self) -> bool {
        self.stream.is_none()
    }

    fn request(&self) -> pb::ListTopicsRequest {
        let ms = |span: Duration| u64::try_from(span.as_millis()).unwrap_or(u64::MAX).max(1);
        pb::ListTopicsRequest {
            stream: self.stream.clone().unwrap_or_default(),
            members: self.members,
            history: self.json,
            compare_ms: self.compare.map_or(0, ms),
            ..Default::default()
        }
    }

    fn print(&self, mut all: pb::ListTopicsResponse) -> Result<()> {
        if let Some(name) = &self.sort {
            let name = all.measures[super::measures::find(&all.measures, name)?].name.clone();
            let rank = |topic: &pb::Topic| {
                let own = topic.measures.iter().find(|measure| measure.name == name);
                own.and_then(|own| if self.lowest { own.high } else { own.low.map(|low| -low) })
                    .unwrap_or(f64::INFINITY)
            };
            all.topics.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        }
        if self.json {
            return all.topics.iter().try_for_each(|topic| print(serde_json::to_string(topic)?));
        }
        let (text, listed) = match all.latest.zip(all.before) {
            _ if all.topics.is_empty() => {
                return print("No topics yet: they take a few hundred points.");
            }
            Some((latest, before)) => {
                let (text, listed) = comparison_text(&all.topics, latest, before);
                (text + &compared_measures_text(&all), listed)
            }
            None => (list_text(&all), all.topics.iter().collect()),
        };
        print(text)?;
        listed.iter().filter(|topic| !topic.members.is_empty()).try_for_each(|topic| {
            print(format!(
                "\nMembers of topic {}: {}",
                topic.id,
                printable(&topic.members.join(", "))
            ))
        })
    }
}

pub fn of_file(args: Args) -> Result<()> {
    args.print(args.scanned.scan()?.topics(&args.request())?)
}

pub async fn of_stream(args: Args) -> Result<()> {
    let (mut client, mut request) = (args.connection.connect().await?, args.request());
    let mut all = client.list_topics(request.clone()).await?.into_inner();
    while !all.next_page_token.is_empty() {
        request.page_token = all.next_page_token;
        let page = client.list_topics(request.clone()).await?.into_inner();
        all.topics.extend(page.topics);
        all.next_page_token = page.next_page_token;
    }
    all.topics.sort_by_key(|topic| (Reverse(topic.size), topic.id));
    args.print(all)
}

pub async fn rename(RenameArgs { id, label, stream, connection }: RenameArgs) -> Result<()> {
    let request = pb::RenameTopicRequest { stream, id, label };
    let topic = connection.connect().await?.rename_topic(request).await?.into_inner();
    print(format!("Topic {id} is now labelled: {}", printable(&topic.label)))
}
