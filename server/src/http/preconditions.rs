//! The headers `If-Match` and `If-None-Match`. A document's ETag is its version, and a stored file's is its id.

use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::request::Parts;

use crate::error::{Error, ErrorKind, Result};
use crate::room::Room;

/// The versions that a request lists in each of the two headers, if it has that header.
#[derive(Clone)]
pub struct Preconditions {
    if_match: Option<Vec<String>>,
    if_none_match: Option<Vec<String>>,
}

/// The versions in a header, with or without the quotes of an ETag. A weak ETag counts too, since proxies that
/// compress weaken them.
pub fn etags(headers: &HeaderMap, name: &str) -> Option<Vec<String>> {
    let lines = headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let list = lines.collect::<Vec<_>>().join(",");
    let etags = list.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').into());
    headers.contains_key(name).then(|| etags.collect())
}

fn lists(etags: &[String], version: impl Display + Copy) -> bool {
    etags.iter().any(|tag| tag == "*" || *tag == version.to_string())
}

impl Preconditions {
    /// Whether the request can only succeed if the document exists.
    pub fn need_document(&self) -> bool {
        self.if_match.is_some()
    }

    /// Whether the caller says that it has this version already.
    pub fn excludes(&self, version: impl Display + Copy) -> bool {
        self.if_none_match.as_ref().is_some_and(|etags| lists(etags, version))
    }

    /// Fails if `If-Match` does not list this version.
    pub fn check_read(&self, version: impl Display + Copy) -> Result<()> {
        if self.if_match.as_ref().is_some_and(|etags| !lists(etags, version)) {
            return Err(Error::new(
                ErrorKind::PreconditionFailed,
                "the document has changed since that version",
            ));
        }
        Ok(())
    }

    /// Fails unless both headers allow a write to the document `name`, which is at this version.
    pub fn check_write(&self, name: &str, version: impl Display + Copy) -> Result<()> {
        if self.excludes(version) {
            return Err(Error::new(
                ErrorKind::PreconditionFailed,
                format!("a document named {name:?} exists"),
            ));
        }
        self.check_read(version)
    }

    /// Checks them for a write that does not go through the room. The document is loaded only if there are any, so
    /// that a damaged one can still be deleted.
    pub async fn check_stored(self, name: String, open: impl FnOnce() -> Arc<Room>) -> Result<()> {
        if self.if_match.is_none() && self.if_none_match.is_none() {
            return Ok(());
        }
        self.check_write(&name, open().state().await?.version)
    }
}

impl<S: Sync> FromRequestParts<S> for Preconditions {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self {
            if_match: etags(&parts.headers, "if-match"),
            if_none_match: etags(&parts.headers, "if-none-match"),
        })
    }
}
