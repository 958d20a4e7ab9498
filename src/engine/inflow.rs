//! Whether points are reaching a stream, by the daemon's own clock. It is not stored.

use super::context::now_ms;
use super::error::{Error, ErrorKind};
use crate::window::Rejected;
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Inflow {
    /// When this daemon made or opened the stream.
    opened_ms: i64,
    /// When it last took a point since then.
    came_ms: Option<i64>,
    /// Why the latest points were turned away, until others are taken.
    refusal: Option<String>,
    /// How many in a row were rejected one by one.
    rejected_in_a_row: usize,
}

/// Fewer are a sender's odd faults, such as an empty text.
const REJECTIONS_IN_A_REFUSAL: usize = 10;

impl Inflow {
    pub fn new() -> Self {
        Self { opened_ms: now_ms(), came_ms: None, refusal: None, rejected_in_a_row: 0 }
    }

    pub fn note_results<T>(&mut self, results: &[Result<T, Rejected>]) {
        let rejected = results.iter().rev().take_while(|result| result.is_err()).count();
        if rejected < results.len() {
            (self.came_ms, self.refusal, self.rejected_in_a_row) = (Some(now_ms()), None, 0);
        }
        self.rejected_in_a_row += rejected;
        if let Some(Err(last)) = results.last()
            && self.rejected_in_a_row >= REJECTIONS_IN_A_REFUSAL
        {
            self.refusal = Some(last.message.clone());
        }
    }

    /// For a whole request with points.
    pub fn note_refusal(&mut self, error: &Error) {
        // That only follows from an earlier refusal, which says more.
        if error.kind != ErrorKind::Aborted {
            self.refusal = Some(error.message.clone());
        }
    }
}
