//! Which of a table's columns are coordinates, and which are ids, times, labels or other things.

use super::column::Column;
use super::value::Value;
use super::{Hints, Row, note};
use crate::excerpt::quoted;
use anyhow::{Context, Result, bail, ensure};

pub const VECTOR_NAMES: &[&str] = &["embedding", "vector", "embeddings", "values", "vec", "emb"];
pub const ID_NAMES: &[&str] = &["id", "_id", "custom_id", "point_id", "uuid"];
pub const TIME_NAMES: &[&str] =
    &["timestamp", "timestamp_ms", "time", "ts", "datetime", "date", "created_at"];
pub const TEXT_NAMES: &[&str] = &["text"];
pub const LABEL_NAMES: &[&str] = &[
    "label",
    "is_anomaly",
    "anomaly",
    "is_outlier",
    "outlier",
    "labels",
    "class",
    "target",
    "category",
    "cluster",
];
/// What NumPy, pandas, R and databases write for no value. Taken for an id, it would make rows replace each other.
const MISSING_IDS: &[&str] =
    &["nan", "NaN", "None", "<NA>", "NA", "N/A", "#N/A", "null", "NULL", "\\N"];
const INDEX_NAMES: &[&str] =
    &["index", "idx", "row", "no", "#", "level_0", "unnamed: 0", "__index_level_0__"];

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Coordinate,
    Vector,
    Id,
    Index,
    Time,
    Tag,
    Label,
    Ignored,
}

pub struct Layout {
    roles: Vec<Role>,
    titles: Vec<String>,
    has_decimal_comma: bool,
    /// The column of texts. It may have a role as well.
    text: Option<usize>,
}

impl Layout {
    /// Decides on each column from the hints, its name and the `sample` of rows, or says what is ambiguous.
    pub fn detect(
        names: Option<Vec<String>>,
        width: usize,
        sample: &[Vec<Value>],
        has_decimal_comma: bool,
        hints: &Hints,
    ) -> Result<Self> {
        let column = |at: usize| {
            let values: Vec<_> =
                sample.iter().filter_map(|row| row.get(at)).filter(|v| !v.is_missing()).collect();
            let numbers =
                values.iter().filter_map(|value| value.number(has_decimal_comma)).collect();
            let name = names.as_ref().map(|names| names.get(at).cloned().unwrap_or_default());
            Column { position: at + 1, name, values, numbers }
        };
        let columns: Vec<_> = (0..width).map(column).collect();
        let mut roles = hinted_roles(&columns, hints)?;
        find_vector(&columns, &mut roles)?;
        find_named(&columns, &mut roles, has_decimal_comma);
        if !roles.contains(&Some(Role::Vector)) {
            find_coordinates(&columns, &mut roles)?;
        }
        let is_text = |column: &Column| {
            column.is_named(TEXT_NAMES)
                && matches!(
                    roles[column.position - 1],
                    None | Some(Role::Tag | Role::Index | Role::Id)
                )
        };
        let text = match &hints.text_column {
            Some(wanted) => Some(find(&columns, wanted)?),
            None => columns.iter().position(is_text),
        };
        let left_out = columns.iter().zip(&roles).filter(|(column, role)| {
            matches!(role, None | Some(Role::Label))
                && !column.values.is_empty()
                && text != Some(column.position - 1)
        });
        let left_out: Vec<_> = left_out.map(|(column, _)| quoted(&column.title())).collect();
        if !left_out.is_empty() {
            note(format_args!(
                "not read as coordinates: column {} (see --tag-columns)",
                left_out.join(", ")
            ));
        }
        Ok(Self {
            roles: roles.into_iter().map(|role| role.unwrap_or(Role::Ignored)).collect(),
            titles: columns.iter().map(Column::title).collect(),
            has_decimal_comma,
            text,
        })
    }

    /// `place` says where the row is, for a fault.
    pub fn row(&self, values: &[Value], place: impl Fn() -> String) -> Result<Row> {
        let mut row = Row {
            text: self.text.and_then(|at| values.get(at)).map(Value::text),
            ..Row::default()
        };
        let (width, found) = (self.roles.len(), values.len());
        let needed =
            self.roles.iter().rposition(|role| matches!(role, Role::Coordinate | Role::Vector));
        let misfits =
            Some(found) <= needed || values.iter().skip(width).any(|value| *value != Value::EMPTY);
        let mut fault =
            misfits.then(|| format!("{}: {found} cells, where other rows have {width}", place()));
        for ((value, role), title) in values.iter().zip(&self.roles).zip(&self.titles) {
            let text = || -> Result<Option<String>> {
                let text = value.text();
                let is_decoded = !text.contains(char::REPLACEMENT_CHARACTER);
                ensure!(
                    is_decoded,
                    "{}: {} is not UTF-8; name the encoding with --encoding",
                    place(),
                    quoted(&text)
                );
                Ok(Some(text).filter(|text| !text.is_empty()))
            };
            let mut spoil = |why: String| {
                fault.get_or_insert_with(|| format!("{}, column {title}: {why}", place()));
            };
            match role {
                Role::Coordinate => match value.number(self.has_decimal_comma) {
                    Some(number) => row.vector.push(number as f32),
                    None => spoil(format!("{} is not a number", quoted(&value.text()))),
                },
                Role::Vector => row.vector = value.list().map_err(spoil).unwrap_or_default(),
                Role::Id => row.id = text()?.filter(|id| !MISSING_IDS.contains(&&id[..])),
                Role::Index => row.index = text()?,
                Role::Label => row.label = Some(value.text()),
                Role::Tag => row.tags.extend(text()?.map(|text| (title.clone(), text))),
                Role::Time if !value.is_missing() && !value.text().is_empty() => {
                    row.timestamp_ms = value.time(self.has_decimal_comma);
                    if row.timestamp_ms.is_none() {
                        spoil(format!("{} is not a time; write RFC 3339", quoted(&value.text())));
                    }
                }
                Role::Time | Role::Ignored => {}
            }
        }
        Ok(fault.into_iter().fold(row, Row::spoiled))
    }
}

fn hinted_roles(columns: &[Column], hints: &Hints) -> Result<Vec<Option<Role>>> {
    let is_wanted = |column: &Column| hints.wanted_tags.iter().any(|tag| column.is_named(&[tag]));
    let mut roles: Vec<_> =
        columns.iter().map(|column| is_wanted(column).then_some(Role::Tag)).collect();
    let given = [
        (Role::Ignored, hints.text_column.as_slice()),
        (Role::Vector, hints.vector_column.as_slice()),
        (Role::Id, hints.id_column.as_slice()),
        (Role::Time, hints.time_column.as_slice()),
        (Role::Tag, &hints.tag_columns[..]),
        (Role::Ignored, &hints.ignore_columns[..]),
        (Role::Coordinate, &hints.coordinate_columns[..]),
    ];
    for (role, wanted) in
        given.into_iter().flat_map(|(role, all)| all.iter().map(move |one| (role, one)))
    {
        roles[find(columns, wanted)?] = Some(role);
    }
    Ok(roles)
}

/// The place of the column with this name or position.
fn find(columns: &[Column], wanted: &str) -> Result<usize> {
    let by_name = columns.iter().position(|column| column.is_named(&[wanted]));
    let first_titles = || columns.iter().take(12).map(Column::title).collect::<Vec<_>>();
    by_name
        .or_else(|| columns.iter().position(|column| wanted.parse() == Ok(column.position)))
        .with_context(|| {
            format!("there is no column {wanted:?}; the first are {:?}", first_titles())
        })
}

fn open<'a>(columns: &'a [Column<'a>], roles: &[Option<Role>]) -> Vec<&'a Column<'a>> {
    columns.iter().zip(roles).filter(|(_, role)| role.is_none()).map(|(column, _)| column).collect()
}

fn find_vector(columns: &[Column], roles: &mut [Option<Role>]) -> Result<()> {
    if roles.contains(&Some(Role::Vector)) {
        return Ok(());
    }
    let mut lists = open(columns, roles);
    lists.retain(|column| !column.is_numeric() && column.mostly(|value| value.is_list()));
    if lists.iter().any(|column| column.is_named(VECTOR_NAMES)) {
        lists.retain(|column| column.is_named(VECTOR_NAMES));
    }
    match lists[..] {
        [] => {}
        [column] => roles[column.position - 1] = Some(Role::Vector),
        [a, b, ..] => bail!(
            "columns {} and {} both hold lists; choose one with --vector-column",
            a.title(),
            b.title()
        ),
    }
    Ok(())
}

/// Gives each single role to the first column that looks the part. Others like it are left out.
fn find_named(columns: &[Column], roles: &mut [Option<Role>], has_decimal_comma: bool) {
    let is_key =
        |column: &Column| column.has_name_ending(&["_id", " id", "-id", ".id", "Id", "ID"]);
    let is_unique =
        |column: &Column| column.values.len() > 1 && column.distinct() == column.values.len();
    let has_x = columns.iter().any(|column| column.is_named(&["x"]));
    let is_time = |column: &Column| column.mostly(|value| value.time(has_decimal_comma).is_some());
    let is_word = |value: &Value| !value.text().contains(' ');
    type Fits<'a> = &'a dyn Fn(&Column) -> bool;
    let rules: [(Role, Fits); 8] = [
        (Role::Id, &|column| column.is_named(ID_NAMES)),
        (Role::Index, &|column| {
            column.is_named(INDEX_NAMES) || (column.position == 1 && column.is_named(&[""]))
        }),
        (Role::Time, &|column| column.is_named(TIME_NAMES) && is_time(column)),
        (Role::Label, &|column| {
            column.is_named(LABEL_NAMES) || column.has_name_ending(&["_label", "_class"])
        }),
        (Role::Label, &|column| column.is_named(&["y"]) && !has_x && column.is_whole()),
        // A guess must never make one point replace another, so these are only shown.
        (Role::Index, &|column| is_key(column) && is_unique(column)),
        (Role::Index, &|c| {
            c.position == 1 && !c.is_numeric() && !is_time(c) && is_unique(c) && c.mostly(is_word)
        }),
        (Role::Ignored, &is_key),
    ];
    for (role, fits) in rules {
        for column in open(columns, roles).into_iter().filter(|column| fits(column)) {
            let is_taken = roles.contains(&Some(role));
            roles[column.position - 1] = Some(if is_taken { Role::Ignored } else { role });
        }
    }
}

fn find_coordinates(columns: &[Column], roles: &mut [Option<Role>]) -> Result<()> {
    let (numeric, others): (Vec<_>, Vec<_>) =
        open(columns, roles).into_iter().partition(|column| column.is_numeric());
    let is_formatted_number = |value: &Value| {
        let Value::Text(text) = value else { return false };
        let is_part = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'%$€£()".contains(c);
        text.trim_start_matches(['-', '+']).chars().all(is_part) && text.matches('.').count() < 2
    };
    if let Some(column) = others.iter().find(|column| column.mostly(is_formatted_number)) {
        let (title, example) = (column.title(), quoted(&column.values[0].text()));
        bail!(
            "column {title} has numbers such as {example}; save them without units or grouping, set \
             --decimal, or leave them out with --ignore-columns {title}"
        );
    }
    for edge in
        [numeric.first(), numeric.last()].into_iter().flatten().filter(|_| numeric.len() > 2)
    {
        let rest = || numeric.iter().filter(|column| column.position != edge.position);
        let has_family =
            edge.family().is_some() && rest().any(|column| column.family() == edge.family());
        let counts = edge.rises() && !rest().any(|column| column.rises());
        let stands_out = edge.numbers.len() > 3
            && edge.distinct() > 1
            && !rest().any(|column| column.is_whole());
        if edge.is_whole() && !has_family && (counts || stands_out) {
            let title = edge.title();
            bail!(
                "column {title} has whole numbers that look like {}; pass --id-column {title} or \
                 --ignore-columns {title} if so, or --coordinate-columns {title} if they are a coordinate",
                if counts { "ids" } else { "ids or labels" }
            );
        }
    }
    numeric.iter().for_each(|column| roles[column.position - 1] = Some(Role::Coordinate));
    ensure!(
        roles.contains(&Some(Role::Coordinate)),
        "no column holds numbers; see --delimiter and --vector-column"
    );
    Ok(())
}
