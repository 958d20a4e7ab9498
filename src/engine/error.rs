//! Why the engine did not do what was asked. Each front end has its own words for the kinds.

use crate::store::StoreError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The request can never succeed.
    Invalid,
    NotFound,
    AlreadyExists,
    /// It does not agree with how things stand.
    Conflict,
    /// It would pass a limit, or the disk is full.
    Exhausted,
    /// The caller has no right to it.
    Forbidden,
    /// Something else got in its way.
    Aborted,
    /// It may succeed in a moment.
    Unavailable,
    /// A stream's files cannot be trusted.
    DataLoss,
    Internal,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl ErrorKind {
    pub fn because(self, message: impl ToString) -> Error {
        Error { kind: self, message: message.to_string() }
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::UnknownId(_) => ErrorKind::NotFound.because(error),
            _ => ErrorKind::Invalid.because(error),
        }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            _ if error.is_disk_full() => ErrorKind::Exhausted
                .because(format!("the disk is full; send this again once there is room ({error})")),
            StoreError::Damaged { .. } => ErrorKind::DataLoss.because(error),
            StoreError::Newer { .. } => ErrorKind::Conflict.because(error),
            StoreError::Io { .. } | StoreError::Locked(_) => {
                ErrorKind::Internal.because(format!("cannot write {error}"))
            }
        }
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        ErrorKind::Internal.because(error)
    }
}
