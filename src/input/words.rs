//! Word vectors as GloVe and word2vec write them: a word and its numbers on each line, with no quoting.

use super::text::Text;
use super::{Row, Rows};
use crate::excerpt::quoted;
use anyhow::{Context, Result};
use std::io::{BufRead, BufReader};

/// With fewer numbers a line is more likely a row of a table.
const FEWEST: usize = 4;

fn numbers_at_end(line: &str) -> usize {
    line.rsplit(' ').take_while(|part| part.parse::<f32>().is_ok()).count()
}

/// The dimension that word2vec's first line gives, after the number of words.
fn declared(line: &str) -> Option<usize> {
    let (count, dimension) = line.split_once(' ')?;
    count.parse::<u64>().ok().and(dimension.parse().ok())
}

/// The dimension, if the text looks like word vectors.
pub fn dimension(text: &Text) -> Option<usize> {
    let mut lines =
        text.sample.lines().map(str::trim_ascii_end).filter(|line| !line.is_empty()).peekable();
    let declared = lines.next_if(|line| declared(line).is_some()).and_then(declared);
    let counts: Vec<_> =
        lines.map(|line| (numbers_at_end(line), line.split(' ').count())).collect();
    // A word may be a number, or have spaces in it, but few are or do.
    let usual = declared.or(counts
        .iter()
        .map(|&(numbers, _)| numbers)
        .min()
        .filter(|&fewest| fewest >= FEWEST))?;
    let plain = counts.iter().filter(|&&counts| counts == (usual, usual + 1)).count();
    (usual > 0 && 2 * plain > counts.len()).then_some(usual)
}

pub fn rows(text: Text, dimension: usize) -> Rows {
    let row = move |(number, bytes): (u64, std::io::Result<Vec<u8>>)| -> Result<Option<Row>> {
        let line = String::from_utf8(bytes?)
            .with_context(|| format!("line {number} is not UTF-8; set --encoding"))?;
        let line = line.trim_ascii_end();
        if line.is_empty() || (number == 1 && declared(line) == Some(dimension)) {
            return Ok(None);
        }
        let mut parts: Vec<_> = line.rsplitn(dimension + 1, ' ').collect();
        let index = parts.pop().map(String::from);
        let row = Row {
            vector: parts.iter().rev().map_while(|part| part.parse().ok()).collect(),
            index,
            ..Row::default()
        };
        Ok(Some(match row.vector.len() == dimension {
            true => row,
            false => row.spoiled(format!(
                "line {number}: {} is not a word and {dimension} numbers",
                quoted(line)
            )),
        }))
    };
    Box::new((1..).zip(BufReader::new(text).split(b'\n')).map(row).filter_map(Result::transpose))
}
