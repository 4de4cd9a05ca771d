//! The binary formats of updates and snapshots, described in `docs/formats.md`.
//!
//! Decoding checks everything that can be checked without a replica. In particular, the markup that it returns is
//! made of well-formed tokens.

mod bytes;
mod id;
mod snapshot;
mod tag_edit;
mod update;

pub(crate) use bytes::{Reader, Writer};
pub(crate) use snapshot::{Snapshot, decode_survivors, encode_survivors, for_each_inflated};
pub(crate) use update::Update;

/// Clocks stay below this, so that adding to one cannot overflow.
const MAX_CLOCK: u64 = 1 << 62;

/// The most text that one replica holds, including its history. It lets an atom fit in 32 bits.
pub(crate) const MAX_TEXT_BYTES: usize = 1 << 30;
