//! The page's files, and the report: the same page as one file, with its data in it.

use super::layout::Layout;
use super::map::Dots;
use super::members::members_csv;
use super::overview::overview;
use crate::api::Scan;
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub const PAGE: &str = include_str!("page/index.html");
pub const STYLE: &str = include_str!("page/style.css");
/// Each after those that it imports. The last is the live page's alone.
pub const SCRIPTS: [(&str, &str); 7] = [
    ("dom.js", include_str!("page/dom.js")),
    ("charts.js", include_str!("page/charts.js")),
    ("map.js", include_str!("page/map.js")),
    ("findings.js", include_str!("page/findings.js")),
    ("incidents.js", include_str!("page/incidents.js")),
    ("stream.js", include_str!("page/stream.js")),
    ("app.js", include_str!("page/app.js")),
];
const POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

/// One module, since a file cannot import another. An import must be on one line.
fn joined_scripts() -> String {
    let scripts = SCRIPTS[..SCRIPTS.len() - 1]
        .iter()
        .map(|script| script.1)
        .chain([include_str!("page/report.js")]);
    let lines = scripts.flat_map(str::lines).filter(|line| !line.starts_with("import "));
    lines.flat_map(|line| [line.strip_prefix("export ").unwrap_or(line), "\n"]).collect()
}

/// The `caveat` stands above all else.
pub fn report(scan: &Scan, name: &str, caveat: Option<String>) -> String {
    let detector = scan.detector();
    let members: BTreeMap<_, _> = detector
        .findings()
        .iter()
        .map(|finding| (finding.id, members_csv(detector, finding, 0, usize::MAX).0))
        .collect();
    let data: Value = json!({
        "stream": overview(detector, scan.info(name), scan.findings(false, true)),
        "dots": Dots::of(detector).placed(&mut Layout::default()),
        "members": members,
        "caveat": caveat,
    });
    // With no `<` in it, no text can end the element.
    let data = data.to_string().replace('<', "\\u003c");
    let (head, rest) = PAGE.split_once("<!-- files -->").unwrap_or_default();
    let (_, body) = rest.split_once("</head>").unwrap_or_default();
    format!(
        "{head}<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\" />\n<style>{STYLE}</style>\n\
         <script id=\"data\" type=\"application/json\">{data}</script>\n\
         <script type=\"module\">{}</script>\n</head>{body}",
        joined_scripts()
    )
}
