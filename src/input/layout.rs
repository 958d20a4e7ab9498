//! What each column of a table is for, and its rows by that.

use super::column::Column;
use super::hints::Hints;
use super::measure_column::MeasureColumn;
use super::roles::{self, Role, find, open};
use super::row::Row;
use super::text_column;
use super::time_column::TimeColumn;
use super::value::Value;
use crate::embed::has_words;
use crate::excerpt::quoted;
use anyhow::{Result, anyhow, ensure};

/// What NumPy, pandas, R and databases write for no value. Taken for an id, it would make rows replace each other.
const MISSING_IDS: &[&str] =
    &["nan", "NaN", "None", "<NA>", "NA", "N/A", "#N/A", "null", "NULL", "\\N"];
/// No model's vectors are shorter, so fewer numbers beside a text are something else, such as its rating.
const FEWEST_EMBEDDED: usize = 16;

pub struct Layout {
    roles: Vec<Role>,
    titles: Vec<String>,
    has_decimal_comma: bool,
    /// The columns of texts. They may have roles as well.
    texts: Vec<usize>,
    time: Option<TimeColumn>,
    /// Each with its column and its name.
    measures: Vec<(MeasureColumn, usize, String)>,
    /// Whether the texts are to be embedded.
    pub is_of_texts: bool,
}

fn titles<'a>(columns: impl Iterator<Item = &'a Column<'a>>) -> String {
    columns.map(|column| quoted(&column.title())).collect::<Vec<_>>().join(", ")
}

fn find_time(columns: &[Column], roles: &mut [Option<Role>], hints: &Hints) -> Option<TimeColumn> {
    let hinted = roles.iter().position(|role| *role == Some(Role::Time));
    let candidates = open(columns, roles);
    let (time, timed) = match hinted {
        Some(at) => {
            let quiet = Hints { notes: Default::default(), ..hints.clone() };
            (
                Some(TimeColumn::of(&columns[at], &candidates, hints)),
                TimeColumn::choose(&candidates, &quiet).1,
            )
        }
        None => TimeColumn::choose(&candidates, hints),
    };
    for position in timed.into_iter().chain(time.as_ref().and_then(|time| time.clock)) {
        roles[position - 1] = Some(Role::Ignored);
    }
    time.inspect(|time| roles[time.position - 1] = Some(Role::Time))
}

/// A column of words where numbers are wanted stops the command, rather than spoil every row.
fn find_measures(columns: &[Column], hints: &Hints) -> Result<Vec<(MeasureColumn, usize, String)>> {
    let found = |measure: &MeasureColumn| {
        let at = find(columns, &measure.column)?;
        let (column, title) = (&columns[at], columns[at].title());
        let faults = column
            .values
            .iter()
            .filter_map(|value| measure.read(value, column.has_decimal_comma).err());
        let faults: Vec<_> = faults.collect();
        ensure!(2 * faults.len() <= column.values.len(), "column {title}: {}", faults[0]);
        let key = measure.key(&title, &hints.measure_columns);
        crate::window::check_measures(&[(key.clone(), 0.0)].into()).map_err(|why| anyhow!(why))?;
        Ok((measure.clone(), at, key))
    };
    hints.measure_columns.iter().map(found).collect()
}

/// Says so if the result will rest on a few numbers, while the texts beside them are not compared.
fn doubt_few_numbers(columns: &[Column], roles: &[Option<Role>], text: &Column, hints: &Hints) {
    let is_short = |column: &Column| {
        column.mostly(|value| value.list().is_ok_and(|list| list.len() < FEWEST_EMBEDDED))
    };
    let numeric = columns.iter().zip(roles).filter(|(column, role)| match role {
        Some(Role::Vector) => {
            hints.vector_column.is_none()
                && !column.is_named(super::names::VECTOR_NAMES)
                && is_short(column)
        }
        role => **role == Some(Role::Coordinate),
    });
    if (1..FEWEST_EMBEDDED).contains(&numeric.clone().count()) {
        hints.notes.set_caveat(format!(
            "This rests only on the numbers in {}. The texts in {} were not compared: pass --embed for that.",
            titles(numeric.map(|(column, _)| column)),
            quoted(&text.title())
        ));
    }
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
            let name = names.as_ref().map(|names| names.get(at).cloned().unwrap_or_default());
            Column::new(
                at + 1,
                name,
                sample.iter().filter_map(|row| row.get(at)),
                has_decimal_comma,
            )
        };
        let columns: Vec<_> = (0..width).map(column).collect();
        let hinted = hints.find_texts(|wanted| find(&columns, wanted).map(|at| &columns[at]));
        let mut texts = hinted.into_iter().collect::<Result<Vec<_>>>()?;
        let (mut roles, is_asked) =
            (roles::hinted(&columns, &texts, hints)?, hints.embedding.is_asked_for());
        if !is_asked {
            roles::find_vector(&columns, &mut roles)?;
        }
        let time = find_time(&columns, &mut roles, hints);
        roles::find_named(&columns, &mut roles);

        let may_be_text = |column: &&Column| {
            matches!(roles[column.position - 1], None | Some(Role::Tag | Role::Index | Role::Id))
                && !column.is_numeric()
        };
        let candidates: Vec<_> = columns.iter().filter(may_be_text).collect();
        texts.extend(text_column::named(&candidates).filter(|_| texts.is_empty()));
        let likeliest = texts.first().copied().or_else(|| text_column::wordiest(&candidates));
        let is_of_texts =
            is_asked || (likeliest.is_some() && roles::lack_numbers(&columns, &mut roles));
        if is_of_texts {
            let none = || anyhow!("no column seems to hold texts; name it with --text-column");
            texts.extend(Some(likeliest.ok_or_else(none)?).filter(|_| texts.is_empty()));
            let is_numbers =
                |role: &&mut Option<Role>| matches!(role, Some(Role::Vector | Role::Coordinate));
            roles.iter_mut().filter(is_numbers).for_each(|role| *role = None);
        } else if !roles.contains(&Some(Role::Vector)) {
            roles::find_coordinates(&columns, &mut roles).map_err(|error| match likeliest {
                Some(text) => anyhow!(
                    "{error}. To compare the texts in {} instead, pass --embed",
                    quoted(&text.title())
                ),
                None => error,
            })?;
        }
        likeliest.inspect(|text| doubt_few_numbers(&columns, &roles, text, hints));
        if !texts.is_empty() {
            let titles: Vec<_> = texts.iter().map(|text| text.title()).collect();
            text_column::announce(&titles, is_of_texts, hints);
        }

        let texts: Vec<_> = texts.iter().map(|text| text.position - 1).collect();
        let left_out = columns.iter().zip(&roles).filter(|(column, role)| {
            matches!(role, None | Some(Role::Label))
                && !column.values.is_empty()
                && !texts.contains(&(column.position - 1))
        });
        let left_out = titles(left_out.map(|(column, _)| column).take(20));
        if !left_out.is_empty() {
            let what = if is_of_texts { "left out" } else { "not read as coordinates" };
            hints.notes.say(format_args!("{what}: column {left_out} (see --tag-columns)"));
        }
        Ok(Self {
            roles: roles.into_iter().map(|role| role.unwrap_or(Role::Ignored)).collect(),
            titles: columns.iter().map(Column::title).collect(),
            has_decimal_comma,
            texts,
            time,
            measures: find_measures(&columns, hints)?,
            is_of_texts,
        })
    }

    pub fn has_texts(&self) -> bool {
        !self.texts.is_empty()
    }

    /// `place` says where the row is, for a fault.
    pub fn row(&self, values: &[Value], place: impl Fn() -> String) -> Result<Row> {
        let texts = self.texts.iter().filter_map(|&at| values.get(at)).map(Value::text);
        let mut row = Row { text: Some(text_column::joined(texts)), ..Row::default() };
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
                Role::Time => {
                    if let Some(time) = &self.time {
                        let clock = time.clock.and_then(|position| values.get(position - 1));
                        time.fill(&mut row, value, clock).unwrap_or_else(spoil);
                    }
                }
                Role::Ignored => {}
            }
        }
        for (measure, at, key) in self.measures.iter().filter(|each| each.1 < found) {
            if let Err(why) =
                measure.fill(key.clone(), &values[*at], self.has_decimal_comma, &mut row.measures)
            {
                fault.get_or_insert_with(|| {
                    format!("{}, column {}: {why}", place(), self.titles[*at])
                });
            }
        }
        if self.is_of_texts && !row.text.as_deref().is_some_and(has_words) {
            fault.get_or_insert_with(|| format!("{}: there is no text to embed", place()));
        }
        Ok(fault.into_iter().fold(row, Row::spoiled))
    }
}
