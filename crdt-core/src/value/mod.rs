//! Several people typing in one attribute value.
//!
//! `SetAttr` writes a whole value and the last write wins, so two typists would overwrite each other. But each
//! write names the one that it was made on, and so the writes form a graph, like commits. When the graph forks,
//! a typist whose write is on one branch merges the two and writes the result, as an ordinary `SetAttr`.
//! Replicas that know nothing of this apply those writes like any others, and show the same text.
//!
//! This module knows only texts and timestamps. `doc/values.rs` reads the writes and makes new ones.

mod history;
mod intent;
mod splice;

pub(crate) use history::{Conflict, History, Write};
pub(crate) use intent::Intent;
pub(crate) use splice::{Splice, diff, fits, kept};
