//! The binary encoding of protocol messages, log records and journals.
//!
//! A struct is its fields in order, and an enum is a tag byte followed by the fields of that variant. Numbers are
//! varints, and strings and lists follow their length. In a stream, each message follows its length too.

use std::collections::BTreeMap;

pub(super) use crate::oplog::codec::{Reader, Writer};
use crate::{Error, Result};

/// The most bytes that a varint of 64 bits takes.
const MAX_VARINT_LEN: usize = 10;

/// A value that can be encoded and decoded.
pub(super) trait Wire: Sized {
    fn encode(&self, out: &mut Writer);

    /// Returns `None` for malformed input. Every such fault is reported in the same words.
    fn decode(input: &mut Reader) -> Option<Self>;

    fn to_wire(&self) -> Vec<u8> {
        let mut out = Writer::default();
        self.encode(&mut out);
        out.0
    }

    /// Decodes a value that takes up all of `bytes`.
    fn from_wire(bytes: &[u8]) -> Result<Self> {
        let mut input = Reader(bytes);
        Self::decode(&mut input).filter(|_| input.0.is_empty()).ok_or_else(|| corrupt("a malformed message"))
    }

    /// Appends this value, after its length, to a stream that an [`Inbox`] or [`decode_stream`] will read.
    fn append_to(&self, stream: &mut Vec<u8>) {
        append_message(&self.to_wire(), stream);
    }
}

fn append_message(message: &[u8], stream: &mut Vec<u8>) {
    let mut out = Writer(std::mem::take(stream));
    out.bytes(message);
    *stream = out.0;
}

pub(super) fn corrupt(what: &'static str) -> Error {
    Error::Corrupt(what)
}

/// Implements [`Wire`] for a struct or an enum. The tags and the order of the fields given here are the format.
macro_rules! wire {
    (struct $name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::sync::wire::Wire for $name {
            fn encode(&self, out: &mut $crate::sync::wire::Writer) {
                $($crate::sync::wire::Wire::encode(&self.$field, out);)*
            }
            fn decode(input: &mut $crate::sync::wire::Reader) -> Option<Self> {
                Some(Self { $($field: $crate::sync::wire::Wire::decode(input)?),* })
            }
        }
    };
    (enum $name:ident { $($tag:literal => $variant:ident $(($($field:ident),*))?),* $(,)? }) => {
        impl $crate::sync::wire::Wire for $name {
            fn encode(&self, out: &mut $crate::sync::wire::Writer) {
                match self {
                    $(Self::$variant $(($($field),*))? => {
                        out.byte($tag);
                        $($($crate::sync::wire::Wire::encode($field, out);)*)?
                    })*
                }
            }
            fn decode(input: &mut $crate::sync::wire::Reader) -> Option<Self> {
                Some(match input.byte().ok()? {
                    $($tag => {
                        $($(let $field = $crate::sync::wire::Wire::decode(input)?;)*)?
                        Self::$variant $(($($field),*))?
                    })*
                    _ => return None,
                })
            }
        }
    };
}
pub(super) use wire;

impl Wire for u64 {
    fn encode(&self, out: &mut Writer) {
        out.number(*self);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        input.number().ok()
    }
}

impl Wire for u32 {
    fn encode(&self, out: &mut Writer) {
        out.number(*self);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        input.number().ok()
    }
}

impl Wire for bool {
    fn encode(&self, out: &mut Writer) {
        out.byte(u8::from(*self));
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        Some(input.byte().ok()? != 0)
    }
}

impl Wire for Vec<u8> {
    fn encode(&self, out: &mut Writer) {
        out.bytes(self);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        input.bytes().ok().map(<[u8]>::to_vec)
    }
}

impl Wire for String {
    fn encode(&self, out: &mut Writer) {
        out.bytes(self);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        input.str().ok().map(String::from)
    }
}

impl<T: Wire> Wire for Box<T> {
    fn encode(&self, out: &mut Writer) {
        T::encode(self, out);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        T::decode(input).map(Box::new)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn encode(&self, out: &mut Writer) {
        self.is_some().encode(out);
        if let Some(value) = self {
            value.encode(out);
        }
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        if bool::decode(input)? { T::decode(input).map(Some) } else { Some(None) }
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn encode(&self, out: &mut Writer) {
        self.0.encode(out);
        self.1.encode(out);
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        Some((A::decode(input)?, B::decode(input)?))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn encode(&self, out: &mut Writer) {
        out.count(self.len());
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        (0..u64::decode(input)?).map(|_| T::decode(input)).collect()
    }
}

impl<T: Wire> Wire for BTreeMap<u64, T> {
    fn encode(&self, out: &mut Writer) {
        out.count(self.len());
        for (key, value) in self {
            key.encode(out);
            value.encode(out);
        }
    }

    fn decode(input: &mut Reader) -> Option<Self> {
        (0..u64::decode(input)?).map(|_| Wire::decode(input)).collect()
    }
}

/// Decodes each message of a complete stream, such as a journal.
pub(super) fn decode_stream<T: Wire>(stream: &[u8]) -> impl Iterator<Item = Result<T>> {
    let mut input = Reader(stream);
    std::iter::from_fn(move || {
        if input.0.is_empty() {
            return None;
        }
        Some(input.bytes().map(T::from_wire).unwrap_or_else(|_| {
            input.0 = &[];
            Err(corrupt("a message that is cut short"))
        }))
    })
}

/// Reassembles the messages of a stream whose bytes arrive in pieces of any size.
#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    /// How many bytes at the start of the buffer have been decoded already.
    read: usize,
}

impl Inbox {
    /// Takes the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The length that the next message declares, so that an oversized one can be refused before it has arrived.
    /// It is 0 until the length itself is complete, and `u64::MAX` if that is malformed.
    pub fn announced(&self) -> u64 {
        let unread = &self.buffer[self.read..];
        Reader(unread).number().unwrap_or(if unread.len() < MAX_VARINT_LEN { 0 } else { u64::MAX })
    }

    /// Decodes the next message, if all of it has arrived.
    pub(super) fn next<T: Wire>(&mut self) -> Result<Option<T>> {
        if self.announced() == u64::MAX {
            return Err(corrupt("a malformed message"));
        }
        let mut unread = Reader(&self.buffer[self.read..]);
        let Ok(message) = unread.bytes() else {
            if self.read > 0 {
                // Allocating a new buffer frees the memory that an earlier large message needed.
                *self = Self { buffer: self.buffer[self.read..].to_vec(), read: 0 };
            }
            return Ok(None);
        };
        self.read = self.buffer.len() - unread.0.len();
        T::from_wire(message).map(Some)
    }
}
