//! `findings`: what has changed in a stream, in sentences or as JSON.

use super::client::{Client, Connection, Named};
use super::output::{print, printable, shortened};
use crate::api::flags::duration;
use crate::api::pb;
use crate::api::sentences::{count, in_own_zone, percent, when};
use crate::findings::Severity;
use anyhow::Result;
use std::cmp::Reverse;
use std::time::Duration;

const EXAMPLES_SHOWN: usize = 3;
const LONGEST_EXAMPLE: usize = 160;

#[derive(Clone, Copy, clap::Args)]
pub struct Display {
    /// Print a JSON record for each finding
    #[arg(long)]
    pub json: bool,
    /// Also print the ids of each finding's points
    #[arg(long)]
    pub members: bool,
    /// Also print the text, the time and the tags of each of its points that is still in the window
    #[arg(long)]
    pub member_points: bool,
}

#[derive(clap::Args)]
pub struct Args {
    /// Leave out those that have ended
    #[arg(long)]
    open: bool,
    #[command(flatten)]
    display: Display,
    #[command(flatten)]
    stream: Named,
}

#[derive(clap::Args)]
pub struct ExpectArgs {
    /// The finding's id
    id: u64,
    #[arg(long, value_name = "NAME")]
    stream: String,
    /// For how long, such as 12h or 7d [default: for good]
    #[arg(long = "for", value_name = "DURATION", value_parser = duration)]
    span: Option<Duration>,
    /// Take the mark off
    #[arg(long, conflicts_with = "span")]
    undo: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct AcknowledgeArgs {
    /// The finding's id
    id: u64,
    #[arg(long, value_name = "NAME")]
    stream: String,
    /// Take the acknowledgement back
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    connection: Connection,
}

fn member_text(pb::MemberPoint { id, text, timestamp_ms, tags }: &pb::MemberPoint) -> String {
    let time = (*timestamp_ms != 0).then(|| when(0, *timestamp_ms));
    let text = (!text.is_empty()).then(|| format!("\"{text}\""));
    let tags = tags.iter().map(|(key, value)| format!("{key}={value}"));
    [id.clone()].into_iter().chain(time).chain(text).chain(tags).collect::<Vec<_>>().join("  ")
}

fn example_text(example: &pb::Example) -> String {
    format!("\"{}\" ({})", shortened(&example.text, LONGEST_EXAMPLE), example.id)
}

pub fn finding_text(finding: &pb::Finding) -> String {
    let pb::Finding { id, kind, state, raised_number, raised_timestamp_ms, strength, .. } = finding;
    let seen = if finding.acknowledged && state == "open" { ", acknowledged" } else { "" };
    let times = [finding.onset_timestamp_ms].into_iter().chain(finding.ended_timestamp_ms);
    let sentence = in_own_zone(&finding.sentence, times);
    let mut lines = vec![format!("Finding {id} ({kind}, {state}). {sentence}")];
    let examples = finding.examples.iter().take(EXAMPLES_SHOWN);
    if examples.clone().all(|example| !example.text.is_empty()) {
        lines.extend(examples.map(example_text));
    } else {
        let ids: Vec<_> = finding.examples.iter().map(|example| &example.id[..]).collect();
        lines.push(format!("Typical points: {}", ids.join(", ")));
    }
    lines.extend(finding.tags.iter().map(|tag| {
        let (share, usual) = (percent(tag.share), percent(tag.usual_share));
        format!("{share} have {}={}, against {usual} of other points.", tag.key, tag.value)
    }));
    lines.extend(finding.measures.iter().filter_map(super::measures::beside_the_streams));
    if !finding.topics.is_empty() {
        let ids: Vec<_> = finding.topics.iter().map(u64::to_string).collect();
        lines.push(format!(
            "{} {}.",
            if ids.len() == 1 { "Topic" } else { "Topics" },
            ids.join(", ")
        ));
    }
    let mut raised = format!("Raised at point {}", count(*raised_number));
    if *raised_timestamp_ms != 0 {
        raised += &format!(", {}", when(*raised_number, *raised_timestamp_ms));
    }
    let dimension = finding.abid.zip(finding.stream_abid).map(|(own, usual)| {
        format!(" Intrinsic dimension {own:.1}, against the stream's {usual:.1}.")
    });
    lines.push(format!(
        "{raised}. Severity: {}{seen}. Strength {strength:.1}.{}",
        finding.severity,
        dimension.unwrap_or_default()
    ));
    lines.extend(finding.expected_until_ms.map(|until| match until {
        i64::MAX => "Changes like it are kept quiet for good.".into(),
        _ => format!("Changes like it are kept quiet until {}.", when(0, until)),
    }));
    if !finding.members.is_empty() {
        lines.push(format!("Members: {}", finding.members.join(", ")));
    }
    lines.extend(finding.member_points.iter().map(member_text));
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n    ")
}

impl Display {
    /// Programs get them by rising id, and people the open and the severe ones first.
    pub fn print(self, mut findings: Vec<pb::Finding>) -> Result<()> {
        if self.json {
            return findings.iter().try_for_each(|finding| print(serde_json::to_string(finding)?));
        }
        findings.sort_by_key(|each| {
            (each.state != "open", Reverse(each.severity.parse::<Severity>().ok()))
        });
        match findings.iter().map(finding_text).collect::<Vec<_>>() {
            texts if texts.is_empty() => print("No findings."),
            texts => print(texts.join("\n\n")),
        }
    }
}

/// Every page.
pub async fn fetch(
    client: &mut Client,
    mut request: pb::ListFindingsRequest,
) -> Result<Vec<pb::Finding>> {
    let mut findings = Vec::new();
    loop {
        let page = client.list_findings(request.clone()).await?.into_inner();
        findings.extend(page.findings);
        if page.next_page_token.is_empty() {
            return Ok(findings);
        }
        request.page_token = page.next_page_token;
    }
}

pub async fn run(Args { stream, open, display }: Args) -> Result<()> {
    let request = pb::ListFindingsRequest {
        stream: stream.name(),
        open_only: open,
        members: display.members,
        member_points: display.member_points,
        ..Default::default()
    };
    display.print(fetch(&mut stream.connection.connect().await?, request).await?)
}

pub async fn expect(ExpectArgs { id, stream, span, undo, connection }: ExpectArgs) -> Result<()> {
    let for_ms = span.map_or(0, |span| u64::try_from(span.as_millis()).unwrap_or(u64::MAX).max(1));
    let request = pb::ExpectFindingRequest { stream, id, for_ms, undo };
    print(finding_text(connection.connect().await?.expect_finding(request).await?.get_ref()))
}

pub async fn acknowledge(
    AcknowledgeArgs { id, stream, undo, connection }: AcknowledgeArgs,
) -> Result<()> {
    let request = pb::AcknowledgeFindingRequest { stream, id, undo };
    print(finding_text(connection.connect().await?.acknowledge_finding(request).await?.get_ref()))
}
