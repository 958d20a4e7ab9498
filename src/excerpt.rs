//! How much of someone's input an error repeats.

/// In bytes.
const LONGEST: usize = 48;

/// The beginning of a text, with `…` if there is more.
pub fn excerpt(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST);
    [&text[..end], if end < text.len() { "…" } else { "" }].concat()
}

/// The same in quotes, with control characters escaped.
pub fn quoted(text: &str) -> String {
    let escaped = format!("{:?}", excerpt(text));
    // Escapes can make it six times as long.
    format!("\"{}\"", excerpt(&escaped[1..escaped.len() - 1]))
}
