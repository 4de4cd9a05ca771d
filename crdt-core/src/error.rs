//! The errors of this crate. A call that fails has changed nothing.

use std::fmt;

use crate::{ChangeId, XmlError};

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The text is, or would become, ill-formed.
    Xml(XmlError),
    /// An offset is past the end or inside a character, or a tree edit was given one inside markup.
    Offset(String),
    /// An update or snapshot is damaged.
    Corrupt(&'static str),
    /// The update or replica belongs to another document.
    OtherDocument,
    /// The update needs operations that this replica has not had.
    MissingOperations,
    /// No change has this id.
    UnknownChange(ChangeId),
    /// This replica has never been at that version.
    UnknownVersion,
    /// The version that was asked for, or history that the call needs, has been collected.
    Collected,
    /// The change is outside the undo window.
    TooOld(ChangeId),
    /// The request cannot be carried out, for this reason.
    Refused(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Xml(error) => error.fmt(f),
            Self::Offset(cause) | Self::Refused(cause) => f.write_str(cause),
            Self::Corrupt(cause) => write!(f, "the data cannot be read: {cause}"),
            Self::OtherDocument => f.write_str("the data belongs to another document"),
            Self::MissingOperations => f.write_str("the update builds on operations that have not arrived"),
            Self::UnknownChange(change) => write!(f, "there is no change {change}"),
            Self::UnknownVersion => f.write_str("the document has no such version"),
            Self::Collected => f.write_str("that part of the history has been collected"),
            Self::TooOld(change) => write!(f, "change {change} is too old to be undone or redone"),
        }
    }
}

impl std::error::Error for Error {}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        Self::Xml(error)
    }
}
