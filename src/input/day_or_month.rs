//! Settles whether 3/4/2026 is in March or in April. Rows wait until one of them shows it.

use super::notes::Notes;
use super::row::{Row, Rows};
use super::spool::Spool;
use super::time_spelling::DayOrMonth;
use crate::excerpt::quoted;
use anyhow::{Context, Result, bail};

const WAY_OUT: &str = "pass --time-format day-first or --time-format month-first";

#[derive(Clone, Copy)]
enum Order {
    DayFirst,
    MonthFirst,
}

impl Order {
    fn shown_by(row: &Row) -> Option<Self> {
        match row.unsettled_time.as_ref()?.0 {
            DayOrMonth { month_first: None, .. } => Some(Self::DayFirst),
            DayOrMonth { day_first: None, .. } => Some(Self::MonthFirst),
            _ => None,
        }
    }

    fn words(self) -> &'static str {
        match self {
            Self::DayFirst => "the day first",
            Self::MonthFirst => "the month first",
        }
    }

    fn settle(self, mut row: Row) -> Result<Row> {
        let Some((both, spelled)) = row.unsettled_time.take().map(|time| *time) else {
            return Ok(row);
        };
        let time = match self {
            Self::DayFirst => both.day_first,
            Self::MonthFirst => both.month_first,
        };
        let misfit = || {
            format!(
                "other dates have {}, but {} has not; {WAY_OUT}",
                self.words(),
                quoted(&spelled)
            )
        };
        Ok(Row { timestamp_ms: Some(time.with_context(misfit)?), ..row })
    }
}

struct Settling {
    rows: Rows,
    order: Option<Order>,
    notes: Notes,
    is_live: bool,
}

impl Settling {
    /// Reads on from a row that could be either, and puts all back that it has read.
    fn look_ahead(&mut self, first: Row) -> Result<()> {
        let doubtful = quoted(first.unsettled_time.as_ref().map_or("", |time| &time.1));
        if self.is_live && Order::shown_by(&first).is_none() {
            self.notes.say(format_args!(
                "waiting for a date that shows how to read {doubtful}; or {WAY_OUT}"
            ));
            self.notes.release();
        }
        let (mut first, mut order) = (Some(Ok(first)), None);
        let until_shown = std::iter::from_fn(|| {
            let row = order.is_none().then(|| first.take().or_else(|| self.rows.next()))??;
            order = row.as_ref().ok().and_then(Order::shown_by);
            Some(row)
        });
        let held = Spool::new()?.write(until_shown)?;
        let Some(order) = order else {
            bail!("no date shows whether {doubtful} has the day or the month first; {WAY_OUT}")
        };
        self.notes.say(format_args!("the dates have {}", order.words()));
        let rest = std::mem::replace(&mut self.rows, Box::new(std::iter::empty()));
        (self.rows, self.order) = (Box::new(held.chain(rest)), Some(order));
        Ok(())
    }
}

impl Iterator for Settling {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Result<Row>> {
        let row = match self.rows.next()? {
            Ok(row) => row,
            failure => return Some(failure),
        };
        match (self.order, row.unsettled_time.as_ref().map(|time| time.0)) {
            (Some(order), _) => Some(order.settle(row)),
            (None, None) => Some(Ok(row)),
            (None, Some(both)) if both.day_first == both.month_first => {
                Some(Order::DayFirst.settle(row))
            }
            (None, Some(_)) => self.look_ahead(row).err().map(Err).or_else(|| self.next()),
        }
    }
}

pub fn settled(rows: Rows, notes: Notes, is_live: bool) -> Rows {
    Box::new(Settling { rows, order: None, notes, is_live })
}
