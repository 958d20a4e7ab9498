//! The report: the same page as one file, with its data in it.

use super::archive::Archive;
use super::course::topic_charts;
use super::files::{PAGE, STYLE, report_script};
use super::finding_chart::finding_chart;
use super::layout::Layout;
use super::members::shown_text;
use super::overview::{overview, shown_finding};
use super::timeline::{period, timeline};
use super::topic_table::topic_table;
use crate::Detector;
use crate::api::Scan;
use crate::changes::OF_BASELINE;
use crate::findings::Report;
use crate::window::StoredPoint;
use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::Write;

const POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/// Where the points came from.
#[derive(Default, Serialize)]
pub struct Origin {
    pub name: String,
    /// It stands above all else.
    pub caveat: Option<String>,
    /// How the file was read, in lines.
    pub notes: String,
}

/// Every point that the report has, by columns, which compress better than rows.
#[derive(Default, Serialize)]
struct Table {
    ids: Vec<String>,
    /// Each as its difference from the one before.
    time_steps: Vec<i64>,
    texts: Vec<String>,
    topics: Vec<u64>,
    /// Each finding's rows.
    members: BTreeMap<u64, Vec<usize>>,
    #[serde(skip)]
    last_ms: i64,
}

impl Table {
    fn of(archive: &Archive, detector: &Detector) -> Self {
        let (mut table, kept) = (Self::default(), &archive.sample.kept);
        // Texts compress better beside others of their topic.
        let topics = kept.iter().map(|each| each.topic(detector.topic_state()));
        let mut by_topic: Vec<_> = topics.zip(0..).collect();
        by_topic.sort_unstable();
        let mut rows = vec![0; kept.len()];
        for (topic, at) in by_topic {
            rows[at] = table.add(kept[at].number, &kept[at].point, topic);
        }
        for (&id, finding) in &archive.findings {
            let row = |&number: &u64| match number {
                OF_BASELINE.. => {
                    Some(table.add(number - OF_BASELINE, detector.stored_point(number)?.0, None))
                }
                _ => kept.binary_search_by_key(&number, |each| each.number).ok().map(|at| rows[at]),
            };
            let own = finding.members.iter().filter_map(row).collect();
            table.members.insert(id, own);
        }
        table
    }

    /// Returns its row.
    fn add(&mut self, number: u64, point: &StoredPoint, topic: Option<u64>) -> usize {
        // Sums of these stay exact in a browser, and no date lies further off.
        let ms = point.timestamp_ms.clamp(-(1 << 52), 1 << 52);
        self.time_steps.push(ms - std::mem::replace(&mut self.last_ms, ms));
        self.ids.push(point.id(number));
        self.texts.push(shown_text(point.text().unwrap_or_default()));
        self.topics.push(topic.unwrap_or(0));
        self.ids.len() - 1
    }

    /// The page unpacks it only when a reader asks for texts, so it opens as fast with them as without.
    fn packed(&self) -> String {
        let mut packer = GzEncoder::new(Vec::new(), Compression::default());
        // Writing to memory cannot fail.
        let _ = packer.write_all(&serde_json::to_vec(self).unwrap_or_default());
        BASE64_STANDARD.encode(packer.finish().unwrap_or_default())
    }
}

fn data(scan: &Scan, archive: &Archive, origin: Origin) -> Value {
    let (detector, kept) = (scan.detector(), &archive.sample.kept);
    let recall = |number: u64| {
        let at = kept.binary_search_by_key(&number, |each| each.number).ok()?;
        kept[at].point.text().map(String::from)
    };
    let shown = |mut report: Report| {
        let own = report.examples.iter_mut().zip(&report.finding.description.examples);
        for ((shown, _), (member, _)) in
            own.filter(|((shown, _), (member, _))| *shown.id == *member.id)
        {
            shown.text = shown.text.take().or_else(|| recall(member.number));
        }
        let at_its_end =
            archive.findings.get(&report.finding.id).and_then(|each| each.chart.clone());
        let chart = at_its_end.unwrap_or_else(|| finding_chart(&report, detector));
        shown_finding(report, chart)
    };
    let findings = scan.reports(false, true).map(shown).collect();
    let even: Vec<_> = archive.sample.even().map(|each| (each.number, &each.point)).collect();
    let (period, stride) = (period(&even), archive.sample.stride());
    let timeline = timeline(even, stride, detector.options().group_by.as_deref());
    let topics = detector.topic_state().list.by_id.keys();
    json!({
        "stream": overview(detector, scan.info(&origin.name), findings, timeline),
        "topics": topic_table(detector, recall),
        "charts": topics.map(|&id| (id, topic_charts(detector, Some(id)))).collect::<BTreeMap<_, _>>(),
        "dots": archive.dots(detector).placed(&mut Layout::default()),
        "period": period,
        "counts": archive.counts,
        "stride": stride,
        "origin": origin,
    })
}

/// The `archive` is that of this scan.
pub fn report(scan: &Scan, mut archive: Archive, origin: Origin) -> String {
    archive.close(scan.detector());
    let (table, data) = rayon::join(
        || Table::of(&archive, scan.detector()).packed(),
        // With no `<` in it, no text can end the element.
        || data(scan, &archive, origin).to_string().replace('<', "\\u003c"),
    );
    let (head, rest) = PAGE.split_once("<!-- files -->").unwrap_or_default();
    let (_, body) = rest.split_once("</head>").unwrap_or_default();
    format!(
        "{head}<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\" />\n<style>{STYLE}</style>\n\
         <script id=\"data\" type=\"application/json\">{data}</script>\n\
         <script id=\"archive\" type=\"text/plain\">{table}</script>\n\
         <script type=\"module\">{}</script>\n</head>{body}",
        report_script()
    )
}
