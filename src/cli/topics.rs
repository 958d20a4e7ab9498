//! `topics` and `rename-topic`: what a file's or a stream's points are about.

use super::client::Connection;
use super::output::{print, printable, shortened, table};
use super::scan::Scanned;
use crate::api::flags::duration;
use crate::api::pb;
use crate::api::sentences::{count, percent, when};
use anyhow::Result;
use std::cmp::Reverse;
use std::time::Duration;

/// In bytes, so that a row fits in a wide terminal.
const LONGEST_EXAMPLE: usize = 72;
/// The changes of a comparison, in the order in which they are listed.
const CHANGES: [&str; 4] = ["new", "grew", "shrank", "gone"];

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

    fn print(&self, all: pb::ListTopicsResponse) -> Result<()> {
        if self.json {
            return all.topics.iter().try_for_each(|topic| print(serde_json::to_string(topic)?));
        }
        let (text, listed) = match all.latest.zip(all.before) {
            _ if all.topics.is_empty() => {
                return print("No topics yet: they take a few hundred points.");
            }
            Some((latest, before)) => comparison_text(&all.topics, latest, before),
            None => (list_text(&all.topics, all.points), all.topics.iter().collect()),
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

fn example(topic: &pb::Topic) -> String {
    let with_text = topic.examples.iter().find(|example| !example.text.is_empty());
    let text =
        with_text.map(|example| format!("\"{}\"", shortened(&example.text, LONGEST_EXAMPLE)));
    printable(&text.or_else(|| Some(topic.examples.first()?.id.clone())).unwrap_or_default())
}

fn list_text(topics: &[pb::Topic], points: u64) -> String {
    let row = |topic: &pb::Topic| {
        let abid = topic.abid.map_or(String::new(), |abid| format!("{abid:.1}"));
        [
            topic.id.to_string(),
            percent(topic.share),
            count(topic.size),
            abid,
            printable(&topic.label),
            example(topic),
        ]
    };
    let held = percent(topics.iter().map(|topic| topic.share).sum());
    let subject = if topics.len() == 1 {
        "1 topic holds".into()
    } else {
        format!("{} topics hold", topics.len())
    };
    let rows =
        table(["Topic", "Share", "Points", "ABID", "Label", "Example"], topics.iter().map(row));
    format!("{subject} {held} of {} points.\n\n{rows}", count(points))
}

/// With the topics that it lists.
fn comparison_text(
    topics: &[pb::Topic],
    latest: pb::Period,
    before: pb::Period,
) -> (String, Vec<&pb::Topic>) {
    let period = |pb::Period { start_ms, end_ms, points }| {
        format!("{} to {}, {} points", when(0, start_ms), when(0, end_ms), count(points))
    };
    let head = format!("Now:    {}\nBefore: {}", period(latest), period(before));
    if before.points == 0 {
        return (
            format!("{head}\n\nThere is nothing to compare with. Try a shorter period."),
            Vec::new(),
        );
    }
    let rank = |topic: &pb::Topic| CHANGES.iter().position(|&change| change == topic.change);
    let moved = |topic: &pb::Topic| (topic.share - topic.share_before()).abs();
    let mut changed: Vec<_> = topics.iter().filter(|topic| rank(topic).is_some()).collect();
    changed.sort_by(|a, b| rank(a).cmp(&rank(b)).then(moved(b).total_cmp(&moved(a))));
    if changed.is_empty() {
        return (format!("{head}\n\nNo topic has changed by more than chance."), changed);
    }
    let row = |topic: &&pb::Topic| {
        let cell = |share: f64, size: u64| format!("{} ({})", percent(share), count(size));
        let (before, now) =
            (cell(topic.share_before(), topic.size_before()), cell(topic.share, topic.size));
        [
            topic.change.clone(),
            topic.id.to_string(),
            before,
            now,
            printable(&topic.label),
            example(topic),
        ]
    };
    let rows =
        table(["Change", "Topic", "Before", "Now", "Label", "Example"], changed.iter().map(row));
    (format!("{head}\n\n{rows}\n\nSteady topics: {}.", topics.len() - changed.len()), changed)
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
