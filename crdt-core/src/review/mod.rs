//! Comments and suggestions, which live beside a document and never in it. See `docs/review.md`.
//!
//! This module is for the `coxml` server and package alone. It is not a stable API.
//!
//! A [`Thread`] is about a `place` in the text. People change [`Threads`] by sending a [`Command`] to the relay, which
//! puts all commands in one order. Until a command is answered, its client applies it to a copy, by the same rules.

mod accept;
mod command;
mod indentation;
mod oxygen;
mod place;
mod propose;
mod search;
mod suggesting;
#[cfg(test)]
mod tests;
mod thread;
mod threads;

pub use accept::{Acceptance, people_in};
pub use command::{Actor, Command, Denial, DenialKind, key_of};
pub use oxygen::{FileMark, FileMarkKind, file_marks, with_oxygen_marks};
pub use place::{Locator, Place, Placement, PlacementKind};
pub use propose::{replacements, suggestions_for};
pub(crate) use suggesting::Preview;
pub use thread::{Comment, Conflict, DisplacedWork, Replacement, Signature, State, Subject, Thread};
pub use threads::{MAX_COMMAND_BYTES, Threads, unverified};
