//! The file that `scan`, `topics`, `score` and `send` read: its flags, its order, and its texts' model.

use super::batches::{self, Batches};
use super::output::FormatArg;
use super::results::Printer;
use crate::api::flags::StreamArgs;
use crate::api::pb;
use crate::input::{self, Hints, Row, RowEmbedder, Source};
use anyhow::Result;
use std::path::PathBuf;

/// A file of points, and the stream that they are for.
#[derive(clap::Args)]
pub struct PointsFile {
    /// Texts or vectors: CSV, Excel, JSON Lines, Parquet, NumPy, safetensors, word vectors or fvecs; `-` for
    /// standard input
    pub file: PathBuf,
    /// Points in each batch; it does not affect the results
    #[arg(long, default_value_t = 256, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    batch: u32,
    #[command(flatten)]
    pub options: StreamArgs,
    #[command(flatten)]
    pub hints: Hints,
}

/// For the commands that answer row by row.
#[derive(Clone, Copy, clap::Args)]
pub struct SortArg {
    /// Put the rows in order of time first
    #[arg(long)]
    sort: bool,
}

/// A row is earlier than one before it.
#[derive(Debug, thiserror::Error)]
#[error("the rows are not in order of time")]
pub struct OutOfOrder;

fn at_first_disorder(source: Source, react: fn() -> Result<()>) -> Source {
    let (mut last, mut react) = (None, Some(react));
    let checked = move |row: Result<Row>| {
        if let Some(time) = row.as_ref().ok().and_then(Row::time)
            && last.replace(time) > Some(time)
        {
            react.take().map_or(Ok(()), |react| react())?;
        }
        row
    };
    Source { rows: Box::new(source.rows.map(checked)), ..source }
}

fn warn_of_disorder() -> Result<()> {
    crate::terminal::warning(format!("{OutOfOrder}, which can turn findings around; add --sort"));
    Ok(())
}

impl PointsFile {
    fn open(&self) -> Result<Source> {
        input::open(&self.file, &Hints { wanted_tags: self.options.tags(), ..self.hints.clone() })
    }

    /// Embedding takes so long that a pass to count the rows, for the time left, does not show.
    fn counted(&self, source: Source) -> Result<Source> {
        if !source.is_of_texts || source.is_live || source.total.is_some() {
            return Ok(source);
        }
        Ok(Source { total: Some(self.open()?.rows.map_while(Result::ok).count() as u64), ..source })
    }

    /// In the file's order, unless `--sort` is given.
    pub fn open_as_asked(&self, SortArg { sort }: SortArg) -> Result<Source> {
        match self.open()? {
            source if sort => source.sorted(&self.hints),
            source => self.counted(at_first_disorder(source, warn_of_disorder)),
        }
    }

    pub fn open_as_it_is(&self) -> Result<Source> {
        self.counted(self.open()?)
    }

    /// For the commands that answer at the end. Most files are in order, and sorting one copies it. So where a
    /// second start is cheap and `may_hope`, the rows come as they are, and end in [`OutOfOrder`] if need be.
    pub fn open_in_order(&self, may_hope: bool) -> Result<Source> {
        let source = self.open()?;
        if may_hope && !source.is_of_texts && !source.is_live {
            return Ok(at_first_disorder(source, || Err(OutOfOrder.into())));
        }
        let source = source.sorted(&self.hints)?;
        // A point's number would no longer lead to its row.
        let named = |row: Row| match row.place {
            Some(place) => Row { id: Some(place.to_string()), ..row },
            None => row,
        };
        Ok(Source { rows: Box::new(source.rows.map(move |row| row.map(named))), ..source })
    }

    /// The stream's options, with the model that embeds here.
    pub fn stream_options(&self, embedder: Option<&RowEmbedder>) -> pb::StreamOptions {
        let model = embedder.map(|embedder| embedder.model().into());
        pb::StreamOptions { model, ..(&self.options).into() }
    }

    /// Without a format, the printer gives only a summary.
    pub fn read(
        &self,
        source: Source,
        embedder: Option<RowEmbedder>,
        format: Option<FormatArg>,
    ) -> (Batches, Printer) {
        let extras = self.stream_options(None).estimators;
        let printer = Printer::new(format, extras, source.total, source.is_of_texts);
        (batches::read(source, self.batch as usize, embedder), printer)
    }
}
