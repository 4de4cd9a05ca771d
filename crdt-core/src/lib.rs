//! A lossless XML CRDT in which anyone's change can be undone.
//!
//! A [`Doc`] is one replica of a document. Replicas are edited as source text or as a tree, exchange
//! updates in any order, and always render the same well-formed XML, spelled as it was written.
//!
//! ```
//! use crdt_core::Doc;
//!
//! let mut ada = Doc::from_xml("<p>hi</p>", 1)?;
//! let mut bob = ada.fork(2);
//! let shout = ada.edit(5..5, "!")?.unwrap();
//! bob.set_xml("<p><b>hi</b></p>")?;
//! bob.merge(&ada)?;
//! bob.undo(shout)?;
//! ada.merge(&bob)?;
//! assert_eq!(ada.to_xml(), "<p><b>hi</b></p>");
//! # Ok::<(), crdt_core::Error>(())
//! ```
//!
//! The crate has no I/O, clock or randomness: callers bring the time, and a random site id for each replica.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod codec;
mod counters;
mod doc;
mod draft;
mod encoding;
mod engine;
mod error;
mod id;
mod log;
mod merge;
mod op;
mod order;
mod piece;
mod reconcile;
mod sequence;
#[cfg(test)]
mod simulation;
pub mod sync;
mod tag;
mod text;
mod value;
mod xml;

pub use doc::{
    Anchor, Bias, Blame, Change, ChangeQuery, Child, Displaced, DisplacedKind, Doc, LostValue, Mark, Merged,
    Position, Preview, Repair, UpdateInfo, Value, Vector, inspect,
};
pub use draft::{Committed, Draft, Drafts};
pub use encoding::{LineEnd, MergedFile, SideError, decode, merge_files};
pub use error::{Error, Result};
pub use id::{ChangeId, Edge, Identity, Timestamp, Version};
pub use merge::{Clash, ClashKind, merge};
pub use piece::NodeKind;
pub use text::Patch;
pub use xml::{Limits, XmlError};
