//! Which of a table's columns are coordinates, and which are ids, times, labels or other things.

use super::column::Column;
use super::hints::Hints;
use super::names::{ID_NAMES, LABEL_NAMES, VECTOR_NAMES};
use super::value::Value;
use crate::excerpt::quoted;
use anyhow::{Context, Result, bail, ensure};

const INDEX_NAMES: &[&str] =
    &["index", "idx", "row", "no", "#", "level_0", "unnamed: 0", "__index_level_0__"];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Coordinate,
    Vector,
    Id,
    Index,
    Time,
    Tag,
    Label,
    Ignored,
}

pub fn hinted(columns: &[Column], texts: &[&Column], hints: &Hints) -> Result<Vec<Option<Role>>> {
    let is_wanted = |column: &Column| hints.wanted_tags.iter().any(|tag| column.is_named(&[tag]));
    let mut roles: Vec<_> =
        columns.iter().map(|column| is_wanted(column).then_some(Role::Tag)).collect();
    texts.iter().for_each(|text| roles[text.position - 1] = Some(Role::Ignored));
    for measure in &hints.measure_columns {
        roles[find(columns, &measure.column)?].get_or_insert(Role::Ignored);
    }
    let given = [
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
pub fn find(columns: &[Column], wanted: &str) -> Result<usize> {
    let by_name = columns.iter().position(|column| column.is_named(&[wanted]));
    let first_titles = || columns.iter().take(12).map(Column::title).collect::<Vec<_>>();
    by_name
        .or_else(|| columns.iter().position(|column| wanted.parse() == Ok(column.position)))
        .with_context(|| {
            format!("there is no column {wanted:?}; the first are {:?}", first_titles())
        })
}

pub fn open<'a>(columns: &'a [Column<'a>], roles: &[Option<Role>]) -> Vec<&'a Column<'a>> {
    columns.iter().zip(roles).filter(|(_, role)| role.is_none()).map(|(column, _)| column).collect()
}

pub fn find_vector(columns: &[Column], roles: &mut [Option<Role>]) -> Result<()> {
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
pub fn find_named(columns: &[Column], roles: &mut [Option<Role>]) {
    let is_key =
        |column: &Column| column.has_name_ending(&["_id", " id", "-id", ".id", "Id", "ID"]);
    let is_unique =
        |column: &Column| column.values.len() > 1 && column.distinct() == column.values.len();
    let has_x = columns.iter().any(|column| column.is_named(&["x"]));
    let is_word = |value: &Value| !value.text().contains(' ');
    type Fits<'a> = &'a dyn Fn(&Column) -> bool;
    let rules: [(Role, Fits); 7] = [
        (Role::Id, &|column| column.is_named(ID_NAMES)),
        (Role::Index, &|column| {
            column.is_named(INDEX_NAMES) || (column.position == 1 && column.is_named(&[""]))
        }),
        (Role::Label, &|column| {
            column.is_named(LABEL_NAMES) || column.has_name_ending(&["_label", "_class"])
        }),
        (Role::Label, &|column| column.is_named(&["y"]) && !has_x && column.is_whole()),
        // A guess must never make one point replace another, so these are only shown.
        (Role::Index, &|column| is_key(column) && is_unique(column)),
        (Role::Index, &|c| c.position == 1 && !c.is_numeric() && is_unique(c) && c.mostly(is_word)),
        (Role::Ignored, &is_key),
    ];
    for (role, fits) in rules {
        for column in open(columns, roles).into_iter().filter(|column| fits(column)) {
            let is_taken = roles.contains(&Some(role));
            roles[column.position - 1] = Some(if is_taken { Role::Ignored } else { role });
        }
    }
}

/// Whether nothing could be a coordinate. A ticket's number is none, and becomes the index.
pub fn lack_numbers(columns: &[Column], roles: &mut [Option<Role>]) -> bool {
    if roles.iter().any(|role| matches!(role, Some(Role::Vector | Role::Coordinate))) {
        return false;
    }
    let mut numeric = open(columns, roles);
    numeric.retain(|column| column.is_numeric());
    let [only] = numeric[..] else { return numeric.is_empty() };
    let is_key = only.has_name_ending(&["number", "#", "no", "no.", "nr", "ticket", "case"])
        && only.is_whole()
        && only.distinct() == only.values.len();
    if is_key {
        roles
            .iter_mut()
            .filter(|role| **role == Some(Role::Index))
            .for_each(|role| *role = Some(Role::Ignored));
        roles[only.position - 1] = Some(Role::Index);
    }
    is_key
}

pub fn find_coordinates(columns: &[Column], roles: &mut [Option<Role>]) -> Result<()> {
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
        "no column holds numbers or sentences; see --delimiter, --vector-column and --text-column"
    );
    Ok(())
}
