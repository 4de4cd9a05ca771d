//! Displaced work: what a change hid or overrode although its author had not seen it. See `docs/together.md`.
//!
//! Remote updates pass through `receive`, which asks `detect` what the two branches did to each other's `work`.
//! `recorder` turns the answer into records, which last until they are dismissed or `put_back`.

mod detect;
mod overridden;
mod put_back;
mod receive;
mod record;
mod recorder;
mod work;

pub(crate) use put_back::{is_hidden, put_back, reveal};
pub(crate) use receive::{Delivery, apply, edit_over_unseen, receive};
pub use record::{Displaced, DisplacedKind};
pub(crate) use record::{LostWrite, Record, Records, WorkIds};
