//! The bytes of threads and of commands, for the protocol, the server's storage and journals.

use std::sync::Arc;

use super::wire::{Reader, Wire, Writer, corrupt, wire};
use crate::displaced::{LostWrite, Record, WorkIds};
use crate::query::InValue;
use crate::review::{
    Command, Comment, Conflict, DisplacedWork, Place, Replacement, Signature, State, Subject, Thread,
};
use crate::{Anchor, Result, Timestamp};

/// The first byte of a stored thread.
const THREAD_1: u8 = 1;

wire!(struct Thread { id, revision, subject_revision, subject, started, comments, state, decided });
wire!(struct Signature { name, is_verified, owner, time });
wire!(struct Comment { id, by, text, is_edited });
wire!(enum Subject { 0 => Words(place), 1 => Suggestion(all), 2 => Displaced(work), 3 => Conflict(conflict) });
wire!(enum State { 0 => Open, 1 => Resolved, 2 => Accepted(change, places), 3 => Rejected, 4 => Deleted });
wire!(struct Place { from, to, clock, len, is_element, head, tail, before, after });
wire!(struct Replacement { place, old, text });
wire!(struct Conflict { place, ours, theirs, stands });
wire!(struct DisplacedWork { record });
wire!(enum Command {
    0 => Start(id, subject, text), 1 => Write(id, comment, text), 2 => Erase(id, comment), 3 => Resolve(id),
    4 => Reopen(id), 5 => Reject(id), 6 => Withdraw(id),
});

wire!(struct Record { id, text, author, by, element, anchor, work });
wire!(enum WorkIds { 0 => Hidden(within, parts), 1 => Wrap(step), 2 => Move(step, edge), 3 => Value(lost) });
wire!(struct LostWrite { edge, attribute, winner, value });
wire!(struct Anchor { atom, units, in_value });
wire!(struct InValue { write, byte, is_left });
wire!(struct Timestamp { clock, site });

impl Wire for Arc<Thread> {
    fn encode(&self, out: &mut Writer) {
        Thread::encode(self, out);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        Thread::decode(input).map(Self::new)
    }
}

impl Thread {
    /// What a server stores: the format, the thread and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer(vec![THREAD_1]);
        self.encode(&mut out);
        let checksum = crc32fast::hash(&out.0);
        [out.0, checksum.to_le_bytes().into()].concat()
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match bytes
            .split_last_chunk()
            .filter(|(content, sum)| crc32fast::hash(content).to_le_bytes() == **sum)
        {
            Some(([THREAD_1, body @ ..], _)) => Self::from_wire(body),
            Some(_) => Err(corrupt("a thread in a newer format")),
            None => Err(corrupt("a thread whose checksum is wrong")),
        }
    }
}
