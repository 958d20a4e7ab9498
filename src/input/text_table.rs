//! The shape of a table of texts. It may have no numbers by which to tell its header from its data.

use super::hints::Hints;
use super::names::text_rank;
use super::time_spelling;
use super::value::{Cells, Value, most_common};
use jiff::tz::TimeZone;

/// ASCII's own separator, which no text has. With it, a line is one cell.
pub const NO_DELIMITER: u8 = 0x1f;
/// Titles and the like may stand above the header.
const ROWS_TO_THE_HEADER: usize = 20;
/// In characters.
const LONGEST_NAME: usize = 60;

pub struct Shape {
    pub delimiter: u8,
    /// Places among the rows that are not blank.
    pub header: Option<usize>,
    pub start: usize,
}

impl Shape {
    fn new(delimiter: u8, first: usize, is_header: bool) -> Self {
        Self {
            delimiter,
            header: is_header.then_some(first),
            start: first + usize::from(is_header),
        }
    }
}

fn could_be_names(row: &Cells) -> bool {
    let is_name = |cell: &Value| {
        let text = cell.text();
        text.chars().count() <= LONGEST_NAME
            && !cell.is_numeric()
            && time_spelling::read(&text, &TimeZone::UTC).is_none()
    };
    row.iter().all(is_name)
}

/// The first row that is as wide as the table, and mostly filled.
fn first_full_row(rows: &[Cells]) -> Option<usize> {
    let width = most_common(rows.iter().map(Vec::len));
    let is_full = |row: &Cells| {
        row.len() >= width && 2 * row.iter().filter(|cell| **cell != Value::EMPTY).count() > width
    };
    rows.iter().take(ROWS_TO_THE_HEADER).position(is_full).filter(|_| width > 1)
}

/// For a table whose header names a text. `split` gives the sample's rows for a delimiter.
pub fn by_names(
    delimiters: &[u8],
    split: impl Fn(u8) -> Vec<Cells>,
    hints: &Hints,
) -> Option<Shape> {
    (hints.header != Some(false)).then_some(())?;
    let is_text = |cell: &Value| {
        let name = cell.text();
        text_rank(&name).is_some()
            || hints.text_columns().any(|wanted| wanted.eq_ignore_ascii_case(&name))
    };
    let with = |&delimiter: &u8| {
        let rows = split(delimiter);
        let first = first_full_row(&rows)?;
        (could_be_names(&rows[first]) && rows[first].iter().any(is_text))
            .then(|| Shape::new(delimiter, first, true))
    };
    delimiters.iter().find_map(with).or_else(|| {
        let only = split(NO_DELIMITER).into_iter().next()?.into_iter().next()?;
        let is_one_word = only.text().chars().all(|c| c.is_alphanumeric() || c == '_');
        (is_one_word && is_text(&only)).then(|| Shape::new(NO_DELIMITER, 0, true))
    })
}

/// For any other table. If no delimiter gives nearly all rows one width, each line is a text.
pub fn by_widths(delimiters: &[u8], split: impl Fn(u8) -> Vec<Cells>, hints: &Hints) -> Shape {
    let with = |&delimiter: &u8| {
        let rows = split(delimiter);
        let first = first_full_row(&rows)?;
        let alike = rows[first..].iter().filter(|row| row.len() == rows[first].len()).count();
        // The sample may end within its last row.
        (10 * (alike + 1) >= 9 * (rows.len() - first) && 2 * alike > rows.len() - first).then(
            || {
                Shape::new(
                    delimiter,
                    first,
                    hints.header.unwrap_or_else(|| could_be_names(&rows[first])),
                )
            },
        )
    };
    let is_named = !hints.text_column.is_empty() && hints.text_column != ["1"];
    let lines = || Shape::new(NO_DELIMITER, 0, hints.header.unwrap_or(is_named));
    delimiters.iter().find_map(with).unwrap_or_else(lines)
}
