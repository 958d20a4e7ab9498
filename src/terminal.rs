//! What is shown on standard error while work goes on.

use indicatif::{HumanCount, HumanDuration, ProgressBar, ProgressStyle};
use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

/// Users' text for a terminal, on one line. What would steer it is escaped as in JSON.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match c {
            '\n' => shown.push_str("\\n"),
            _ if c.is_control() || reorders => shown.push_str(&format!("\\u{:04x}", c as u32)),
            _ => shown.push(c),
        }
    }
    shown
}

/// Like [`printable`], for text of several lines.
pub fn harmless(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// Drawn on standard error, and only if that is a terminal.
pub fn progress(total: Option<u64>, what: &'static str) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left")
        }
        None => (ProgressBar::new_spinner(), "{msg} {spinner} {human_pos}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_message(what).with_finish(indicatif::ProgressFinish::AndClear)
}

/// Where no bar is drawn, as in a log, this says now and then how far long work has come.
#[derive(Default)]
pub struct Pulse {
    last: Duration,
}

impl Pulse {
    const PAUSE: Duration = Duration::from_secs(30);

    pub fn beat(&mut self, bar: &ProgressBar) {
        let (done, elapsed) = (bar.position(), bar.elapsed());
        if let Some(total) =
            bar.length().filter(|&total| bar.is_hidden() && (1..total).contains(&done))
            && elapsed >= self.last + Self::PAUSE
        {
            let left = HumanDuration(elapsed.mul_f64((total - done) as f64 / done as f64));
            remark(
                &bar.message(),
                format!("{} of {}, about {left} left", HumanCount(done), HumanCount(total)),
            );
            self.last = elapsed;
        }
    }
}

/// For a download.
pub fn progress_of_bytes(total: u64, what: &str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    progress(Some(total), "").with_style(style).with_message(what.to_string())
}

/// Says what is being done or was decided, where that is not plain.
pub fn note(message: impl Display) {
    remark("note", message);
}

pub fn warning(message: impl Display) {
    remark("warning", message);
}

fn remark(kind: &str, message: impl Display) {
    // Unlike `eprintln!`, this does not panic on a closed pipe.
    let _ = writeln!(std::io::stderr(), "{kind}: {}", printable(&message.to_string()));
}
