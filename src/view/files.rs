//! The page's own files, which are built into the program.

macro_rules! scripts {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

pub const PAGE: &str = include_str!("page/index.html");
pub const STYLE: &str = include_str!("page/style.css");

/// Those of the live page and the report alike, each after those that it imports.
const SHARED: &[(&str, &str)] = scripts![
    "dom.js",
    "figures.js",
    "times.js",
    "charts.js",
    "members.js",
    "findings.js",
    "finding_lists.js",
    "topic.js",
    "topics.js",
    "colours.js",
    "zoom.js",
    "map.js",
    "incidents.js",
    "details.js",
    "stream.js"
];
const OF_LIVE_PAGE: &[(&str, &str)] = scripts!["standing.js", "sign_in.js", "daemon.js", "app.js"];
const OF_REPORT: &[(&str, &str)] = scripts!["archive.js", "summary.js", "report.js"];

/// The live page's, with their names.
pub const SCRIPTS: [&[(&str, &str)]; 2] = [SHARED, OF_LIVE_PAGE];

/// The report's as one module, since a file cannot import another. So an import must be on one line, and no two
/// files may give the same name to something at their top level.
pub fn report_script() -> String {
    let lines = SHARED.iter().chain(OF_REPORT).flat_map(|(_, text)| text.lines());
    let lines = lines.filter(|line| !line.starts_with("import "));
    lines.flat_map(|line| [line.strip_prefix("export ").unwrap_or(line), "\n"]).collect()
}
