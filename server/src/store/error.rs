//! How storage can fail, and what a user is told of it.

use std::fmt;

use crate::error::{Error, ErrorKind};

pub type Result<T> = std::result::Result<T, StoreError>;

#[derive(Clone, Debug)]
pub enum StoreError {
    /// A unique name or key is already in use.
    Taken,
    /// The disk is full.
    Full,
    /// The stored data is not what was written. The text says what was found.
    Damaged(&'static str),
    Other(String),
}

impl StoreError {
    /// Wraps a driver's error together with its causes, which drivers leave out of their own message.
    pub(super) fn other(error: impl Into<anyhow::Error>) -> Self {
        Self::Other(format!("{:#}", error.into()))
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Taken => "that name is taken",
            Self::Full => "the disk is full",
            Self::Damaged(what) => what,
            Self::Other(message) => message,
        })
    }
}

impl std::error::Error for StoreError {}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        if let StoreError::Taken = error {
            return Self::new(ErrorKind::NameTaken, error);
        }
        // The details may name hosts and paths, so they go to the log and not to the user.
        tracing::error!(%error, "storage failed");
        match error {
            StoreError::Full => Self::storage_full("the server's disk is full"),
            StoreError::Damaged(what) => Self::damaged(what),
            _ => Self::unavailable("the server cannot reach or write its storage"),
        }
    }
}
