//! Says how a file was understood, each thing once.

use crate::terminal;
use parking_lot::Mutex;
use std::sync::Arc;

/// A file whose records all have other fields must not flood the terminal.
const MOST_NOTES: usize = 40;

#[derive(Default)]
struct State {
    notes: Vec<String>,
    /// Notes wait until the first row has been read, so that the caveat can come before them.
    printed: Option<usize>,
    caveat: Option<String>,
}

/// Clones share what has been said.
#[derive(Clone, Default)]
pub struct Notes(Arc<Mutex<State>>);

impl State {
    fn print(&mut self) {
        if let Some(printed) = &mut self.printed {
            self.notes[*printed..].iter().for_each(terminal::note);
            *printed = self.notes.len();
        }
    }
}

impl Notes {
    pub fn say(&self, note: impl ToString) {
        let (mut state, note) = (self.0.lock(), note.to_string());
        if state.notes.len() < MOST_NOTES && !state.notes.contains(&note) {
            state.notes.push(note);
            state.print();
        }
    }

    /// For what makes the whole result doubtful.
    pub(super) fn set_caveat(&self, caveat: String) {
        self.0.lock().caveat = Some(caveat);
    }

    pub fn caveat(&self) -> Option<String> {
        self.0.lock().caveat.clone()
    }

    /// Prints the caveat and the notes so far, and later ones as they come.
    pub(super) fn release(&self) {
        let mut state = self.0.lock();
        if state.printed.is_none() {
            state.caveat.iter().for_each(terminal::warning);
            state.printed = Some(0);
            state.print();
        }
    }

    /// One on each line.
    pub fn all(&self) -> String {
        self.0.lock().notes.join("\n")
    }
}
