//! An Excel workbook. Its sheet is copied to CSV, so that it is read by the same rules.

use super::hints::Hints;
use crate::excerpt::quoted;
use crate::guard::guarded;
use anyhow::{Context, Result};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use std::fs::File;
use std::io::{BufReader, Seek};

/// Excel's own limit.
const MOST_COLUMNS: usize = 16_384;

/// NumPy's archives are ZIP files too.
pub fn is_workbook(mut file: &File) -> Result<bool> {
    let archive = zip::ZipArchive::new(file);
    let has_workbook =
        archive.is_ok_and(|archive| archive.index_for_name("xl/workbook.xml").is_some());
    file.rewind()?;
    Ok(has_workbook)
}

fn text_of(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::SharedString(text) => text.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, ms) = time.to_ymd_hms_milli();
            let mut clock = format!("{hour:02}:{minute:02}:{second:02}");
            clock.extend((ms > 0).then(|| format!(".{ms:03}")));
            let is_time_of_day = time.is_duration() || time.as_f64() < 1.0;
            if is_time_of_day { clock } else { format!("{year:04}-{month:02}-{day:02} {clock}") }
        }
        DataRef::Error(_) | DataRef::Empty => String::new(),
    }
}

/// The sheet that is asked for, or the first that is visible, in a temporary file.
pub fn as_csv(file: File, hints: &Hints) -> Result<File> {
    guarded("the workbook", || {
        let mut workbook = Xlsx::new(BufReader::new(file)).context("the workbook is damaged")?;
        let sheets =
            workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let names: Vec<_> = sheets.clone().map(|sheet| sheet.name.clone()).take(20).collect();
        let chosen = sheets.into_iter().find(|sheet| match &hints.sheet {
            Some(wanted) => sheet.name.to_lowercase() == wanted.to_lowercase(),
            None => sheet.visible == SheetVisible::Visible,
        });
        let name = chosen
            .with_context(|| format!("choose one of the sheets {names:?} with --sheet"))?
            .name
            .clone();
        if names.len() > 1 && hints.sheet.is_none() {
            hints
                .notes
                .say(format_args!("reading the sheet {} (--sheet names another)", quoted(&name)));
        }
        let temporary = tempfile::tempfile().context("cannot make a temporary file")?;
        let mut table = csv::WriterBuilder::new().flexible(true).from_writer(temporary);
        let mut cells = workbook.worksheet_cells_reader(&name)?;
        // A sheet leaves out empty cells. The row keeps its length, so it is as wide as the header.
        let (mut row, mut number) = (vec![String::new()], None);
        while let Some(cell) = cells.next_cell()? {
            let ((own, column), text) = (cell.get_position(), text_of(cell.get_value()));
            if text.is_empty() || column as usize >= MOST_COLUMNS {
                continue;
            }
            if number.replace(own).is_some_and(|before| before != own) {
                table.write_record(row.iter_mut().map(std::mem::take))?;
            }
            row.resize(row.len().max(column as usize + 1), String::new());
            row[column as usize] = text;
        }
        table.write_record(row)?;
        let mut file = table.into_inner().map_err(|error| error.into_error())?;
        file.rewind()?;
        Ok(file)
    })
}
