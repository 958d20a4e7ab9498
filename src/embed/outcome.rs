//! What comes of embedding.

/// A text's vector, or why the model refuses this one text.
pub type Vector = Result<Vec<f32>, String>;

/// No text has been embedded.
#[derive(Debug, thiserror::Error)]
#[error("cannot embed: {why}")]
pub struct Failure {
    pub why: String,
    /// It may go away by itself, as an outage does. A wrong key does not.
    pub is_passing: bool,
}

impl Failure {
    pub fn lasting(why: impl std::fmt::Display) -> Self {
        Self { why: format!("{why:#}"), is_passing: false }
    }
}
