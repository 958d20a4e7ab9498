//! What a person can say about a file.

use super::measure_column::MeasureColumn;
use super::notes::Notes;
use super::time_reader::TimeFormat;
use crate::embed::EmbedArgs;
use crate::named::named_enum;

named_enum! {
    /// A kind of input file.
    Format {
        /// NumPy's array.
        Npy = "npy",
        /// NumPy's archive of arrays.
        Npz = "npz",
        /// Delimited text.
        Csv = "csv",
        /// JSON Lines, or one JSON document.
        Jsonl = "jsonl",
        /// Apache Parquet.
        Parquet = "parquet",
        /// Vectors that each begin with their length.
        Fvecs = "fvecs",
        /// Tensors after a JSON header.
        Safetensors = "safetensors",
        /// The text of GloVe and word2vec.
        Words = "words",
        /// An Excel workbook.
        Xlsx = "xlsx",
    }
}

/// What settles an ambiguous file. A column is given by its name, or by its position from 1.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct Hints {
    /// npy, npz, csv, xlsx, jsonl, parquet, fvecs, safetensors or words [default: from the contents]
    #[arg(long)]
    pub format: Option<Format>,
    /// The array to read from an .npz or a safetensors file
    #[arg(long, value_name = "NAME")]
    pub array: Option<String>,
    /// The sheet to read from a workbook [default: the first]
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// Whether the first row of a table names its columns
    #[arg(long, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new())]
    pub header: Option<bool>,
    /// The character between cells; `tab` and `space` name those
    #[arg(long, value_name = "CHAR")]
    pub delimiter: Option<String>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    pub decimal: Option<String>,
    /// The text encoding, such as windows-1252 [default: UTF-8, or UTF-16 if marked]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The column or field that holds the whole vector
    #[arg(long, value_name = "COLUMN")]
    pub vector_column: Option<String>,
    /// The type of the elements, where a Parquet column has each vector as bytes
    #[arg(long, value_name = "TYPE", value_parser = ["f16", "bf16", "f32", "f64", "i8", "u8"])]
    pub packed: Option<String>,
    /// The column or field of ids
    #[arg(long, value_name = "COLUMN")]
    pub id_column: Option<String>,
    /// The column or field of times [default: found by its name and its values]
    #[arg(long, value_name = "COLUMN")]
    pub time_column: Option<String>,
    /// day-first, month-first, seconds, milliseconds, serial (a spreadsheet's days), or a pattern such as
    /// '%d/%m/%Y %H:%M' [default: from the values]
    #[arg(long, value_name = "FORMAT")]
    pub time_format: Option<TimeFormat>,
    /// The column or field of texts, or several to be joined [default: found by its name]
    #[arg(long, value_name = "COLUMNS")]
    pub text_column: Vec<String>,
    /// Keep no texts, though they may be embedded
    #[arg(long)]
    pub no_text: bool,
    /// Columns or fields to send as tags
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub tag_columns: Vec<String>,
    /// Columns or fields that say how each point went: numbers, as in latency, or whether they have a value, as in
    /// rating=down
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub measure_columns: Vec<MeasureColumn>,
    /// Columns or fields to leave out
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub ignore_columns: Vec<String>,
    /// Columns that are coordinates, though they look like ids or labels
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub coordinate_columns: Vec<String>,
    /// Columns or fields that are tags if the file has them.
    #[arg(skip)]
    pub wanted_tags: Vec<String>,
    /// Takes a one-dimensional array for one vector, rather than asking.
    #[arg(skip)]
    pub flat_is_one_vector: bool,
    #[arg(skip)]
    pub notes: Notes,
    #[command(flatten)]
    pub embedding: EmbedArgs,
}

impl Hints {
    /// Every name that `--text-column` may mean: a comma divides names, or is part of one.
    pub(super) fn text_columns(&self) -> impl Iterator<Item = &str> {
        self.text_column
            .iter()
            .flat_map(|given| given.split(',').map(str::trim).chain([&given[..]]))
    }

    /// What `find` makes of each name in `--text-column`.
    pub(super) fn find_texts<T, E>(
        &self,
        find: impl Fn(&str) -> Result<T, E>,
    ) -> Vec<Result<T, E>> {
        let found = |given: &String| match find(given) {
            Ok(whole) => vec![Ok(whole)],
            Err(_) => given.split(',').map(|name| find(name.trim())).collect(),
        };
        self.text_column.iter().flat_map(found).collect()
    }

    pub(super) fn describe_a_table(&self) -> bool {
        let single = [
            &self.delimiter,
            &self.decimal,
            &self.vector_column,
            &self.id_column,
            &self.time_column,
        ];
        let lists =
            [&self.text_column, &self.tag_columns, &self.ignore_columns, &self.coordinate_columns];
        self.header.is_some()
            || !self.measure_columns.is_empty()
            || self.embedding.is_asked_for()
            || single.iter().any(|hint| hint.is_some())
            || lists.iter().any(|hint| !hint.is_empty())
    }
}
