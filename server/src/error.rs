//! The error that all layers return: a kind for code to tell apart, and a message for the user.
//!
//! `http/error.rs` maps each kind to a status, and `room/connection.rs` maps it to a WebSocket refusal.

use std::fmt;

use crdt_core::XmlError;
use crdt_core::review::{Denial, DenialKind};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A name, a parameter or a message is malformed.
    BadInput,
    /// XML is ill-formed, too deep or too wide, or is invalid where a valid document was required.
    BadXml,
    /// The token is missing, wrong or expired.
    Unauthenticated,
    /// The caller is not allowed to do this.
    Forbidden,
    NotFound,
    /// The document is in the trash, or has been purged.
    Deleted,
    /// The change or version has left the undo window.
    TooOld,
    /// Another document or named version has this name.
    NameTaken,
    /// The request is well-formed, but cannot be done to the document as it is.
    WrongState,
    /// The document is not at the version that the caller required.
    PreconditionFailed,
    /// The sender stopped in the middle of an upload.
    TimedOut,
    TooLarge,
    RateLimited,
    /// The disk is full, or a limit on what is stored has been reached.
    StorageFull,
    /// The memory that this needs is in use. The same request may succeed later.
    Busy,
    /// The server has no room for a connection, or cannot reach its storage. The same request may succeed later.
    Unavailable,
    /// Stored data fails its checks.
    Damaged,
    /// The server has a bug.
    Internal,
}

/// Why a request failed. The message is safe to show to whoever sent the request.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    line_and_column: Option<(usize, usize)>,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), line_and_column: None }
    }

    pub fn bad_input(message: impl ToString) -> Self {
        Self::new(ErrorKind::BadInput, message)
    }

    pub fn unauthenticated(message: impl ToString) -> Self {
        Self::new(ErrorKind::Unauthenticated, message)
    }

    pub fn forbidden(message: impl ToString) -> Self {
        Self::new(ErrorKind::Forbidden, message)
    }

    pub fn not_found(message: impl ToString) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub fn unavailable(message: impl ToString) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub fn storage_full(message: impl ToString) -> Self {
        Self::new(ErrorKind::StorageFull, message)
    }

    pub fn busy() -> Self {
        Self::new(ErrorKind::Busy, "the server is busy with other large files; try again")
    }

    pub fn deleted() -> Self {
        Self::new(ErrorKind::Deleted, "this document was deleted")
    }

    pub fn damaged(cause: impl fmt::Display) -> Self {
        let message = format!("this document's stored data is damaged ({cause}); restore it from a backup");
        Self::new(ErrorKind::Damaged, message)
    }

    pub fn too_large(what: &str, limit_bytes: usize) -> Self {
        let limit = bytesize::ByteSize(limit_bytes as u64);
        Self::new(ErrorKind::TooLarge, format!("the {what} is larger than the limit of {limit}"))
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message alone. `Display` puts the line and column before it.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where in the XML the fault is, for an error of the kind `BadXml`.
    pub fn line_and_column(&self) -> Option<(usize, usize)> {
        self.line_and_column
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((line, column)) = self.line_and_column {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<XmlError> for Error {
    fn from(XmlError { line, column, cause }: XmlError) -> Self {
        Self { kind: ErrorKind::BadXml, message: cause, line_and_column: Some((line, column)) }
    }
}

impl From<crdt_core::Error> for Error {
    fn from(error: crdt_core::Error) -> Self {
        use crdt_core::Error as Core;
        let kind = match error {
            Core::Xml(error) => return error.into(),
            Core::UnknownChange(_) | Core::UnknownVersion => ErrorKind::NotFound,
            Core::Collected | Core::TooOld(_) => ErrorKind::TooOld,
            Core::Refused(_) => ErrorKind::WrongState,
            _ => ErrorKind::BadInput,
        };
        Self::new(kind, error)
    }
}

impl From<Denial> for Error {
    fn from(Denial { kind, reason }: Denial) -> Self {
        let kind = match kind {
            DenialKind::Forbidden => ErrorKind::Forbidden,
            DenialKind::NotFound => ErrorKind::NotFound,
            DenialKind::BadInput => ErrorKind::BadInput,
            DenialKind::TooLarge => ErrorKind::TooLarge,
            DenialKind::Full => ErrorKind::StorageFull,
            DenialKind::WrongState => ErrorKind::WrongState,
        };
        Self::new(kind, reason)
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        tracing::error!(%error, "a task failed");
        Self::new(ErrorKind::Internal, "the server failed; its log says how")
    }
}
