//! The binary formats of updates and snapshots, described in `docs/formats.md`.
//!
//! Decoding checks all that needs no replica, so that what it returns is lexically right.

mod bytes;
mod snapshot;
mod tag_edit;
mod update;

pub(crate) use bytes::{Reader, Writer};
pub(crate) use snapshot::{Snapshot, decode_survivors, encode_survivors};
pub(crate) use update::Update;

/// No clock may come near overflow, however far it jumps.
const MAX_CLOCK: u64 = 1 << 62;

/// The most text that one replica holds, history included, so that 32 bits number its atoms.
pub(crate) const MAX_TEXT_BYTES: usize = 1 << 30;
