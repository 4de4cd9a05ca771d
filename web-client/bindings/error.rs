//! Turns the core's errors into JavaScript's, each with a `kind` by which callers can tell it apart.

use crdt_core::Error;
use wasm_bindgen::prelude::*;

use crate::convert::assign;

pub type Result<T> = std::result::Result<T, Thrown>;

/// A JavaScript `Error`. Its `kind` is one of those that `ErrorKind` lists in `src/errors.ts`.
pub struct Thrown(js_sys::Error);

impl Thrown {
    pub fn new(kind: &str, message: &str) -> Self {
        let error = js_sys::Error::new(message);
        assign(&error, &[("kind", &kind)]);
        Self(error)
    }
}

impl From<Error> for Thrown {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Xml(_) => "ill-formed",
            Error::Offset(_) => "bad-offset",
            Error::Corrupt(_) => "corrupt",
            Error::OtherDocument => "other-document",
            Error::MissingOperations => "missing-operations",
            Error::UnknownChange(_) => "unknown-change",
            Error::Collected | Error::TooOld(_) => "too-old",
            _ => "refused",
        };
        let thrown = Self::new(kind, &error.to_string());
        if let Error::Xml(error) = error {
            assign(&thrown.0, &[("line", &error.line), ("column", &error.column)]);
        }
        thrown
    }
}

impl From<Thrown> for JsValue {
    fn from(thrown: Thrown) -> Self {
        thrown.0.into()
    }
}
