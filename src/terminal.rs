//! What is shown on standard error while work goes on.

use indicatif::{ProgressBar, ProgressStyle};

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
