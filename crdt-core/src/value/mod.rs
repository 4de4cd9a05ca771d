//! Merges the typing of several people in one attribute value.
//!
//! `SetAttr` writes a whole value and the last write wins, so two typists would overwrite each other. But each
//! write names the one that it was made on, so the writes form a graph, as commits do. When the graph forks, a
//! typist whose write is on one branch merges the two and writes the result, as an ordinary `SetAttr`. Replicas
//! that know nothing of this apply those writes like any others, and show the same text.
//!
//! This module knows only texts and timestamps. `query/attribute.rs` reads the writes from the log, and
//! `edit/values.rs` makes new ones.

mod history;
mod intent;
mod splice;

pub(crate) use history::{Overlap, ValueHistory, Write};
pub(crate) use intent::Intent;
pub(crate) use splice::{Splice, diff, fits, kept};
