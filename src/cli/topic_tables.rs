//! Topics as tables, for people.

use super::measures;
use super::output::{printable, shortened, table};
use crate::api::pb;
use crate::api::sentences::{count, percent, when};

/// In bytes, so that a row fits in a wide terminal.
const LONGEST_EXAMPLE: usize = 72;
/// The changes of a comparison, in the order in which they are listed.
const CHANGES: [&str; 4] = ["new", "grew", "shrank", "gone"];

fn example(topic: &pb::Topic) -> String {
    let with_text = topic.examples.iter().find(|example| !example.text.is_empty());
    let text =
        with_text.map(|example| format!("\"{}\"", shortened(&example.text, LONGEST_EXAMPLE)));
    printable(&text.or_else(|| Some(topic.examples.first()?.id.clone())).unwrap_or_default())
}

/// With a column for each of the `measures`, which are the whole stream's.
pub fn list_text(
    pb::ListTopicsResponse { topics, points, measures, .. }: &pb::ListTopicsResponse,
) -> String {
    let cell = |measure: &pb::Measure| measures::cell(measure, measure.value, measure.count);
    let row = |topic: &pb::Topic| {
        let abid = topic.abid.map_or(String::new(), |abid| format!("{abid:.1}"));
        let first = [topic.id.to_string(), percent(topic.share), count(topic.size), abid];
        first
            .into_iter()
            .chain(topic.measures.iter().map(cell))
            .chain([printable(&topic.label), example(topic)])
            .collect::<Vec<_>>()
    };
    let titles = measures.iter().map(|measure| printable(&measure.title()));
    let header = ["Topic", "Share", "Points", "ABID"]
        .map(String::from)
        .into_iter()
        .chain(titles)
        .chain(["Label".into(), "Example".into()]);
    let of_all = ["all".into(), String::new(), count(*points), String::new()]
        .into_iter()
        .chain(measures.iter().map(cell));
    let of_all = (!measures.is_empty()).then(|| of_all.collect());
    let held = percent(topics.iter().map(|topic| topic.share).sum());
    let subject = if topics.len() == 1 {
        "1 topic holds".into()
    } else {
        format!("{} topics hold", topics.len())
    };
    let rows = table(header.collect::<Vec<_>>(), of_all.into_iter().chain(topics.iter().map(row)));
    format!("{subject} {held} of {} points.\n\n{rows}", count(*points))
}

/// With the topics that it lists.
pub fn comparison_text(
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

/// The measures that have risen or fallen between two periods, with the stream's first. Empty without measures.
pub fn compared_measures_text(all: &pb::ListTopicsResponse) -> String {
    let row = |topic: String, measure: &pb::Measure, label: &str| {
        let before = measures::cell(measure, measure.value_before, measure.count_before());
        let now = measures::cell(measure, measure.value, measure.count);
        [measure.change.clone(), topic, printable(&measure.title()), before, now, printable(label)]
    };
    let of_topics = all.topics.iter().flat_map(|topic| {
        let moved =
            topic.measures.iter().filter(|measure| matches!(&measure.change[..], "rose" | "fell"));
        moved.map(|measure| row(topic.id.to_string(), measure, &topic.label))
    });
    let rows = all.measures.iter().map(|measure| row("all".into(), measure, "")).chain(of_topics);
    match all.measures.is_empty() {
        true => String::new(),
        false => {
            format!("\n\n{}", table(["Change", "Topic", "Measure", "Before", "Now", "Label"], rows))
        }
    }
}
