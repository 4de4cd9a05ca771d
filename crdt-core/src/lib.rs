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
//! Only what this documentation shows is stable. The hidden items are for coxml's own server and editor.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod displaced;
mod doc;
mod draft;
mod edit;
mod error;
mod file;
mod history;
mod id;
mod mend;
mod merge;
mod merge_files;
mod oplog;
mod query;
mod reconcile;
mod replica;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod review;
#[cfg(test)]
mod simulation;
mod sort;
mod state;
pub mod sync;
mod value;
mod xml;

pub use displaced::{Displaced, DisplacedKind};
pub use doc::{Doc, Repair};
pub use draft::{Committed, Draft, Drafts};
pub use edit::{Merged, Position};
pub use error::{Error, Result};
pub use file::decode;
pub use history::{Blame, Change, ChangeQuery, LostValue, Mark, Preview, Value};
pub use id::{ChangeId, Edge, Identity, Timestamp, Version};
#[doc(hidden)]
pub use mend::{Diagnosis, Mend, diagnose, encode_like};
#[doc(hidden)]
pub use merge::merge_fragments;
pub use merge::{Clash, ClashKind, merge};
#[doc(hidden)]
pub use merge_files::{MergedFile, SideError, merge_files};
pub use oplog::vector::Vector;
pub use query::{Anchor, Bias, Child};
#[doc(hidden)]
pub use reconcile::diff;
pub use replica::{UpdateInfo, inspect};
pub use xml::piece::NodeKind;
pub use xml::text::Patch;
pub use xml::{Limits, XmlError};
#[doc(hidden)]
pub use xml::{LineEnd, check_whole, is_fragment};
