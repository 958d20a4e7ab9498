//! NumPy's .npy and .npz files. The header is read here, with bounds, rather than as a Python literal.

use super::element::Element;
use super::{Bytes, Hints, Row, Rows, copy_to_file};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom, Write};

const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: u64 = 1 << 16;
const LONGEST_VECTOR: u64 = 1 << 24;
/// How much of a column-major array is turned into rows at a time.
const BLOCK_BYTES: u64 = 32 << 20;

pub(super) struct Header {
    pub element: Element,
    pub is_column_major: bool,
    pub shape: Vec<u64>,
}

impl Header {
    fn read(bytes: &mut dyn Read) -> Result<Self> {
        let mut take = |count: u64| -> Result<Vec<u8>> {
            let mut taken = Vec::new();
            ensure!(
                bytes.take(count).read_to_end(&mut taken)? as u64 == count,
                "the .npy header is cut short"
            );
            Ok(taken)
        };
        let start = take(8)?;
        ensure!(start.starts_with(MAGIC), "it does not begin as a .npy file does");
        let length = take(if start[6] == 1 { 2 } else { 4 })?;
        let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        ensure!(length <= LONGEST_HEADER, "the .npy header claims {length} bytes");
        let text = String::from_utf8_lossy(&take(length)?).replace('"', "'").replace(' ', "");
        let field = |key: &str| {
            let found = text.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
            found.with_context(|| format!("the .npy header has no {key}"))
        };
        let between = |text: &str, open, close| {
            Some(text.strip_prefix(open)?.split_once(close)?.0.to_string())
        };
        let descr = between(field("descr")?, '\'', '\'')
            .context("the array has named fields; save a plain one")?;
        let shape = between(field("shape")?, '(', ')').unwrap_or_default();
        let shape = shape.split_terminator(',').map(|side| side.trim_end_matches('L').parse());
        Ok(Self {
            element: Element::parse(&descr)?,
            is_column_major: field("fortran_order")?.starts_with("True"),
            shape: shape
                .collect::<Result<_, _>>()
                .context("the .npy header's shape is malformed")?,
        })
    }
}

/// Axes after the first are flattened.
pub(super) fn rows(mut bytes: Bytes, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let header = Header::read(&mut bytes)?;
    array_rows(bytes, header, hints)
}

/// The rows of an array whose values come next.
pub(super) fn array_rows(
    mut bytes: Bytes,
    header: Header,
    hints: &Hints,
) -> Result<(Rows, Option<u64>)> {
    let Header { element, is_column_major, mut shape } = header;
    match shape[..] {
        [] => bail!("the array is a single number"),
        [_] if hints.flat_is_one_vector => shape.insert(0, 1),
        [count] => bail!(
            "the array has the shape ({count},); save it as `a.reshape(-1, 1)` for {count} points, \
             or `a.reshape(1, -1)` for one"
        ),
        _ => {}
    }
    let width = shape[1..].iter().fold(1, |width: u64, &side| width.saturating_mul(side));
    ensure!(
        (1..=LONGEST_VECTOR).contains(&width),
        "the array's shape {shape:?} gives vectors of {width} values"
    );
    let (count, row_bytes) = (shape[0], width as usize * element.size);
    if is_column_major && count > 1 {
        return Ok((transposed(copy_to_file(&mut bytes)?, element, shape)?, Some(count)));
    }
    let mut buffer = Vec::new();
    let row = move |number: u64| {
        buffer.clear();
        let read = bytes.by_ref().take(row_bytes as u64).read_to_end(&mut buffer)?;
        ensure!(read == row_bytes, "the file ends after {number} of its {count} rows");
        Ok(element.vector(&mut buffer).into())
    };
    Ok((Box::new((0..count).map(row)), Some(count)))
}

fn transposed(mut file: File, element: Element, shape: Vec<u64>) -> Result<Rows> {
    let (count, size) = (shape[0], element.size as u64);
    let width: u64 = shape[1..].iter().product();
    ensure!(
        file.metadata()?.len() / width / size >= count,
        "the file ends before its {count} rows do"
    );
    // Where the coordinate that is `flat` in row-major order stands in column-major order.
    let column = move |flat: u64| {
        let step =
            |(rest, column): (u64, u64), side: &u64| (rest / side, column * side + rest % side);
        shape[1..].iter().rev().fold((flat, 0), step).1
    };
    let height = (BLOCK_BYTES / width / size).max(1);
    let mut block = move |first: u64| -> Result<Vec<Row>> {
        let mut rows = vec![Row::default(); height.min(count - first) as usize];
        let mut buffer = vec![0; rows.len() * element.size];
        for flat in 0..width {
            file.seek(SeekFrom::Start((column(flat) * count + first) * size))?;
            file.read_exact(&mut buffer)?;
            rows.iter_mut()
                .zip(element.vector(&mut buffer))
                .for_each(|(row, value)| row.vector.push(value));
        }
        Ok(rows)
    };
    Ok(Box::new((0..count).step_by(height as usize).flat_map(move |first| match block(first) {
        Ok(rows) => rows.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    })))
}

/// The archive's array of points: the one asked for, or the only one with two axes or more.
pub(super) fn extract(file: File, hints: &Hints) -> Result<BufReader<File>> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file))?;
    let (mut all, mut fitting) = (Vec::new(), Vec::new());
    for position in 0..archive.len() {
        let mut member = archive.by_index(position)?;
        let Some(name) = member.name()?.strip_suffix(".npy").map(String::from) else { continue };
        let fits = match &hints.array {
            Some(wanted) => name == *wanted,
            None => Header::read(&mut member).is_ok_and(|header| header.shape.len() > 1),
        };
        fitting.extend(fits.then_some(position));
        all.push(name);
    }
    match fitting[..] {
        [position] => Ok(BufReader::new(copy_to_file(&mut archive.by_index(position)?)?)),
        _ if all.is_empty() => bail!("the archive holds no .npy array; save a spreadsheet as CSV"),
        _ => bail!("choose one of the arrays {all:?} with --array"),
    }
}

/// All the values of an array of any shape, in the order stored.
pub fn values(mut bytes: impl Read) -> Result<Vec<f32>> {
    let Header { element, shape, .. } = Header::read(&mut bytes)?;
    let mut buffer = Vec::new();
    bytes.read_to_end(&mut buffer)?;
    let values = element.vector(&mut buffer);
    let count = shape.iter().fold(1, |count: u64, &side| count.saturating_mul(side));
    ensure!(values.len() as u64 == count, "the file has {} of its {count} values", values.len());
    Ok(values)
}

/// Writes vectors of one length as a float32 matrix.
pub fn write(out: &mut dyn Write, rows: &[Vec<f32>]) -> std::io::Result<()> {
    let (count, width) = (rows.len(), rows.first().map_or(0, Vec::len));
    let header =
        format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({count}, {width}), }}");
    // 128 bytes in all, so that the data are aligned.
    out.write_all(&[MAGIC, &[1, 0, 118, 0], format!("{header:117}\n").as_bytes()].concat())?;
    rows.iter().try_for_each(|row| out.write_all(&crate::floats::to_bytes(row)))
}
