//! A lossless XML CRDT in which anyone's change can be undone.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[allow(dead_code)]
mod encoding;
#[allow(dead_code, unused_imports)]
mod xml;

pub use encoding::decode;
pub use xml::{Limits, XmlError};
