//! Why a request was turned down, in words for its sender.

use std::fmt;

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::{Refusal, RefusalKind};
use crdt_core::{Error, XmlError};
use serde::Serialize;

use crate::store::StoreError;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    #[serde(skip)]
    pub status: StatusCode,
    error: String,
    #[serde(flatten)]
    place: Option<Place>,
}

#[derive(Clone, Debug, Serialize)]
struct Place {
    line: usize,
    column: usize,
}

impl Failure {
    pub fn new(status: StatusCode, error: impl ToString) -> Self {
        Self { status, error: error.to_string(), place: None }
    }

    pub fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }

    pub fn not_found(error: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, error)
    }

    pub fn forbidden(error: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, error)
    }

    pub fn unavailable(error: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }

    pub fn no_document(name: &str) -> Self {
        Self::not_found(format!("there is no document named {name:?}"))
    }

    pub fn deleted() -> Self {
        Self::new(StatusCode::GONE, "this document was deleted")
    }

    pub fn damaged(cause: impl fmt::Display) -> Self {
        let error = format!("this document's stored data is damaged ({cause}); restore it from a backup");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }

    pub fn too_large(what: &str, limit: usize) -> Self {
        let limit = bytesize::ByteSize(limit as u64);
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the {what} is larger than the limit of {limit}"))
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Place { line, column }) = self.place {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(&self.error)
    }
}

impl std::error::Error for Failure {}

impl From<XmlError> for Failure {
    fn from(XmlError { line, column, cause }: XmlError) -> Self {
        Self { status: StatusCode::UNPROCESSABLE_ENTITY, error: cause, place: Some(Place { line, column }) }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Xml(error) => return error.into(),
            Error::UnknownChange(_) | Error::UnknownVersion => StatusCode::NOT_FOUND,
            Error::Collected | Error::TooOld(_) => StatusCode::GONE,
            Error::Refused(_) => StatusCode::CONFLICT,
            _ => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error)
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        if let StoreError::Taken = error {
            return Self::new(StatusCode::CONFLICT, error);
        }
        // The details may name hosts and paths, so only the log has them.
        tracing::error!(%error, "storage failed");
        match error {
            StoreError::Full => Self::new(StatusCode::INSUFFICIENT_STORAGE, "the server's disk is full"),
            StoreError::Damaged(what) => Self::damaged(what),
            _ => Self::unavailable("the server cannot reach or write its storage"),
        }
    }
}

impl From<tokio::task::JoinError> for Failure {
    fn from(error: tokio::task::JoinError) -> Self {
        tracing::error!(%error, "a task failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; its log says how")
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        let kind = match failure.status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => RefusalKind::Unauthorized,
            StatusCode::NOT_FOUND => RefusalKind::NotFound,
            StatusCode::GONE => RefusalKind::Deleted,
            StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE => RefusalKind::Rejected,
            _ => RefusalKind::Unavailable,
        };
        Self::new(kind, failure.error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some([(header::RETRY_AFTER, "1")])
            }
            _ => None,
        };
        (self.status, advice, Json(self)).into_response()
    }
}
