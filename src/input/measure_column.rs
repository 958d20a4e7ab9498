//! A column that `--measure-columns` names, and how its cells become numbers.

use super::value::{Value, number};
use crate::excerpt::quoted;
use crate::window::Measures;

/// Each with the number that it stands for.
const TRUTHS: [(&str, f64); 4] = [("true", 1.0), ("false", 0.0), ("yes", 1.0), ("no", 0.0)];

/// `COLUMN`, or `COLUMN=VALUE`.
#[derive(Clone)]
pub struct MeasureColumn {
    pub column: String,
    /// With this, the measure is whether a cell has it.
    outcome: Option<String>,
}

impl std::str::FromStr for MeasureColumn {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (column, outcome) = text
            .split_once('=')
            .map_or((text, None), |(column, value)| (column, Some(value.trim())));
        match column.trim().is_empty() || outcome == Some("") {
            true => Err("expected a column, as in latency, or one with a value, as in rating=down"),
            false => Ok(Self { column: column.trim().into(), outcome: outcome.map(Into::into) }),
        }
    }
}

impl MeasureColumn {
    /// The measure is named after its column, `title`. If `all` have that twice, their values tell them apart.
    pub fn key(&self, title: &str, all: &[Self]) -> String {
        let is_alone =
            all.iter().filter(|other| other.column.eq_ignore_ascii_case(&self.column)).count() == 1;
        match &self.outcome {
            Some(outcome) => format!("{title}{}{outcome}", if is_alone { '=' } else { '_' }),
            None => title.into(),
        }
    }

    /// `None` if the cell has no value. The error says what is wrong with it.
    pub fn read(&self, cell: &Value, has_decimal_comma: bool) -> Result<Option<f64>, String> {
        let text = cell.text();
        let found = cell
            .number(has_decimal_comma)
            .or_else(|| number(&text, false).filter(|_| matches!(cell, Value::Other(_))));
        let is_outcome = self.outcome.as_ref().is_some_and(|outcome| {
            outcome.to_lowercase() == text.to_lowercase()
                || (found.is_some() && number(outcome, false) == found)
        });
        let is_missing = Value::Text(text[..].into()).is_missing()
            || text == "<NA>"
            || found.is_some_and(f64::is_nan);
        if is_outcome || is_missing || self.outcome.is_some() {
            return Ok((is_outcome || !is_missing).then_some(f64::from(u8::from(is_outcome))));
        }
        let truth =
            TRUTHS.iter().find(|truth| text.eq_ignore_ascii_case(truth.0)).map(|truth| truth.1);
        let no_number = || {
            format!(
                "{} is not a number; to count how often it comes, pass --measure-columns {}",
                quoted(&text),
                quoted(&format!("{}={text}", self.column))
            )
        };
        found.or(truth).map(Some).ok_or_else(no_number)
    }

    pub fn fill(
        &self,
        key: String,
        cell: &Value,
        has_decimal_comma: bool,
        into: &mut Measures,
    ) -> Result<(), String> {
        into.extend(self.read(cell, has_decimal_comma)?.map(|value| (key, value)));
        Ok(())
    }
}
