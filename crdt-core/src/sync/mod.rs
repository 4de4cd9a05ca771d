//! The protocols that keep replicas in sync, through a relay or directly.
//!
//! Everything here is a state machine: it is handed bytes and the time, and asked what to send. The browser,
//! the server and the command line only add sockets and storage.
//!
//! - A [`Client`] follows the log of a coxml server, and keeps its own edits until it sees them there.
//! - A [`Peer`] syncs with other peers over any byte channels, with no server.
//!
//! Both collect old history as in section 5 of the paper.

mod client;
mod message;
mod peer;
#[doc(hidden)]
pub mod relay;
mod review_wire;
#[cfg(test)]
mod tests;
mod wire;

pub use client::{Action, Client, Status};
pub use message::{Presence, Refusal, RefusalKind};
pub use peer::Peer;
