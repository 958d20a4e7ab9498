//! Gives the rows of a file of texts their vectors.

use super::hints::Hints;
use super::row::Row;
use crate::embed::Embedder;
use anyhow::Result;

pub struct RowEmbedder {
    embedder: Embedder,
    keeps_texts: bool,
}

impl RowEmbedder {
    /// Enough rows to keep every thread, or every call to an endpoint, busy.
    pub const AT_ONCE: usize = 512;

    pub fn open(hints: &Hints) -> Result<Self> {
        let embedder = Embedder::open_for_a_job(&hints.embedding)?;
        Ok(Self { embedder, keeps_texts: !hints.no_text })
    }

    pub fn model(&self) -> &str {
        self.embedder.name()
    }

    pub fn fill(&self, rows: &mut [Row]) -> Result<()> {
        let texts: Vec<_> = rows.iter().filter_map(|row| row.text.as_deref()).collect();
        let vectors = self.embedder.embed(&texts)?;
        for (row, vector) in rows.iter_mut().filter(|row| row.text.is_some()).zip(vectors) {
            row.text = row.text.take().filter(|_| self.keeps_texts);
            match vector {
                Ok(vector) => row.vector = vector,
                Err(why) => *row = std::mem::take(row).spoiled(why),
            }
        }
        Ok(())
    }
}
