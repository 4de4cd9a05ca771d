//! How messages and records are spelled: varints, counted bytes, and a length before each message.

use std::collections::BTreeMap;

use crate::{Error, Result};

/// A value that can be written and read back.
pub(super) trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn take(input: &mut &[u8]) -> Option<Self>;

    fn to_wire(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.put(&mut out);
        out
    }

    fn from_wire(mut input: &[u8]) -> Result<Self> {
        Self::take(&mut input).filter(|_| input.is_empty()).ok_or_else(|| corrupt("a malformed message"))
    }

    /// Appends this value to a stream that an [`Inbox`] reads.
    fn frame(&self, out: &mut Vec<u8>) {
        self.to_wire().put(out);
    }
}

pub(super) fn corrupt(what: &'static str) -> Error {
    Error::Corrupt(what)
}

/// Implements [`Wire`]: fields in the order given, after the tag of their variant.
macro_rules! wire {
    (struct $name:ident { $($field:ident),* $(,)? }) => {
        impl $crate::sync::wire::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $($crate::sync::wire::Wire::put(&self.$field, out);)*
            }
            fn take(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::sync::wire::Wire::take(input)?),* })
            }
        }
    };
    (enum $name:ident { $($tag:literal => $variant:ident $(($($field:ident),*))?),* $(,)? }) => {
        impl $crate::sync::wire::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $(($($field),*))? => {
                        out.push($tag);
                        $($($crate::sync::wire::Wire::put($field, out);)*)?
                    })*
                }
            }
            fn take(input: &mut &[u8]) -> Option<Self> {
                Some(match *input.split_off_first()? {
                    $($tag => {
                        $($(let $field = $crate::sync::wire::Wire::take(input)?;)*)?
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
    fn put(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *input.split_off_first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }
}

impl Wire for u32 {
    fn put(&self, out: &mut Vec<u8>) {
        u64::from(*self).put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        u64::take(input)?.try_into().ok()
    }
}

impl Wire for bool {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some(*input.split_off_first()? != 0)
    }
}

fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    (bytes.len() as u64).put(out);
    out.extend_from_slice(bytes);
}

fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(u64::take(input)?).ok()?;
    input.split_off(..length)
}

impl Wire for Vec<u8> {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self, out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        take_bytes(input).map(<[u8]>::to_vec)
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_bytes(self.as_bytes(), out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        String::from_utf8(Wire::take(input)?).ok()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        if let Some(value) = self {
            value.put(out);
        }
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        if bool::take(input)? { T::take(input).map(Some) } else { Some(None) }
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        Some((A::take(input)?, B::take(input)?))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u64).put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        (0..u64::take(input)?).map(|_| T::take(input)).collect()
    }
}

impl<T: Wire> Wire for BTreeMap<u64, T> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u64).put(out);
        for (key, value) in self {
            key.put(out);
            value.put(out);
        }
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        (0..u64::take(input)?).map(|_| Wire::take(input)).collect()
    }
}

/// Reads every message of a stream that is all there.
pub(super) fn unframe<T: Wire>(mut stream: &[u8]) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || {
        if stream.is_empty() {
            return None;
        }
        Some(take_bytes(&mut stream).map(T::from_wire).unwrap_or_else(|| {
            stream = &[];
            Err(corrupt("a message that is cut short"))
        }))
    })
}

/// Puts messages together again, however the channel cut them up.
#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    read: usize,
}

impl Inbox {
    /// Takes the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// The length of the message that is arriving, known long before its end.
    pub fn announced(&self) -> u64 {
        let unread = &self.buffer[self.read..];
        u64::take(&mut &*unread).unwrap_or(if unread.len() < 10 { 0 } else { u64::MAX })
    }

    pub(super) fn next<T: Wire>(&mut self) -> Result<Option<T>> {
        if self.announced() == u64::MAX {
            return Err(corrupt("a malformed message"));
        }
        let mut unread = &self.buffer[self.read..];
        let Some(message) = take_bytes(&mut unread) else {
            if self.read > 0 {
                // A new buffer, so that one large message does not cost its size for ever.
                *self = Self { buffer: self.buffer[self.read..].to_vec(), read: 0 };
            }
            return Ok(None);
        };
        self.read = self.buffer.len() - unread.len();
        T::from_wire(message).map(Some)
    }
}
