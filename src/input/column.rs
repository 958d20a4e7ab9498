//! One column of a table, as far as a sample of its rows shows it.

use super::value::Value;
use std::collections::HashSet;

pub struct Column<'a> {
    /// From 1.
    pub position: usize,
    pub name: Option<String>,
    /// The sample's values that are not missing.
    pub values: Vec<&'a Value<'a>>,
    pub numbers: Vec<f64>,
    pub has_decimal_comma: bool,
}

impl<'a> Column<'a> {
    pub fn new(
        position: usize,
        name: Option<String>,
        values: impl Iterator<Item = &'a Value<'a>>,
        has_decimal_comma: bool,
    ) -> Self {
        let values: Vec<_> = values.filter(|value| !value.is_missing()).collect();
        let numbers = values.iter().filter_map(|value| value.number(has_decimal_comma)).collect();
        Self { position, name, values, numbers, has_decimal_comma }
    }

    pub fn title(&self) -> String {
        self.name
            .clone()
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| self.position.to_string())
    }

    pub fn is_named(&self, names: &[&str]) -> bool {
        self.name
            .as_ref()
            .is_some_and(|name| names.iter().any(|each| name.eq_ignore_ascii_case(each)))
    }

    pub fn has_name_ending(&self, endings: &[&str]) -> bool {
        let name = self.name.as_deref().unwrap_or_default();
        endings.iter().any(|end| name.ends_with(end) || name.to_lowercase().ends_with(end))
    }

    pub fn mostly(&self, holds: impl Fn(&Value) -> bool) -> bool {
        let first = &self.values[..self.values.len().min(20)];
        2 * first.iter().filter(|value| holds(value)).count() > first.len()
    }

    pub fn is_numeric(&self) -> bool {
        !self.numbers.is_empty() && 2 * self.numbers.len() >= self.values.len()
    }

    pub fn is_whole(&self) -> bool {
        self.numbers.iter().all(|number| number.fract() == 0.0)
    }

    pub fn distinct(&self) -> usize {
        self.values.iter().map(|value| value.text()).collect::<HashSet<_>>().len()
    }

    pub fn rises(&self) -> bool {
        self.numbers.len() > 3 && self.numbers.is_sorted_by(|a, b| a < b)
    }

    /// The name without its number, if it has one, as in `x12`.
    pub fn family(&self) -> Option<&str> {
        let name = self.name.as_deref()?;
        Some(name.trim_end_matches(|c: char| c.is_ascii_digit()))
            .filter(|stem| stem.len() < name.len())
    }
}
