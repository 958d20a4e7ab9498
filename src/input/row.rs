//! A point as a file has it.

use super::time_spelling::DayOrMonth;
use crate::{Measures, Tags};
use anyhow::Result;
use serde::{Deserialize, Serialize};

/// One point of a file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// Empty in a file of texts, until they are embedded.
    #[serde(with = "crate::floats")]
    pub vector: Vec<f32>,
    pub id: Option<String>,
    /// A data frame's index. It is shown in place of an id but is none, for every file repeats it.
    pub index: Option<String>,
    pub timestamp_ms: Option<i64>,
    /// A date such as 3/4/2026 and its spelling, until the column has shown which part is the day.
    pub unsettled_time: Option<Box<(DayOrMonth, String)>>,
    /// Its place in the file, from 0, where rows have been put in another order and have no ids.
    pub place: Option<u64>,
    pub tags: Tags,
    pub measures: Measures,
    pub watch: bool,
    pub text: Option<String>,
    /// The value in a column of labels.
    pub label: Option<String>,
    /// Why the row cannot be a point, and where it is. Its vector is then empty.
    pub fault: Option<String>,
}

impl From<Vec<f32>> for Row {
    fn from(vector: Vec<f32>) -> Self {
        Self { vector, ..Self::default() }
    }
}

/// A point without a time has that of 1970, which stands for none.
impl From<Row> for crate::Point {
    fn from(Row { vector, id, timestamp_ms, tags, watch, text, measures, .. }: Row) -> Self {
        Self { vector, id, timestamp_ms: timestamp_ms.unwrap_or(0), tags, watch, text, measures }
    }
}

impl Row {
    /// As in a stream, a timestamp of zero stands for none.
    pub fn time(&self) -> Option<i64> {
        self.timestamp_ms.filter(|&ms| ms != 0)
    }

    /// Roughly its memory, in a list that may be half empty.
    pub fn bytes(&self) -> usize {
        let texts =
            [&self.id, &self.index, &self.text, &self.label, &self.fault].into_iter().flatten();
        let tags = self.tags.iter().map(|(key, value)| 128 + key.len() + value.len());
        let tags = tags.chain(self.measures.keys().map(|key| 128 + key.len()));
        2 * size_of::<Self>()
            + 4 * self.vector.capacity()
            + texts.map(String::capacity).chain(tags).sum::<usize>()
    }

    /// It loses its text too, which a daemon would otherwise embed.
    pub(super) fn spoiled(self, fault: String) -> Self {
        Self { vector: Vec::new(), text: None, fault: Some(fault), ..self }
    }
}

/// An error ends the file; a faulty row does not.
pub type Rows = Box<dyn Iterator<Item = Result<Row>> + Send>;
