//! Encodes and decodes the numbers and strings that every binary format is made of.
//!
//! Updates, snapshots and vectors are also *framed*: they start with a letter that names the format and a version
//! byte, and end with a CRC-32 of everything before it.

use crate::{Error, Result};

const MAX_VARINT_BYTES: usize = 10;

/// Appends encoded values to the bytes that it holds.
#[derive(Default)]
pub(crate) struct Writer(pub Vec<u8>);

impl Writer {
    /// Starts a frame with the letter that names its format, and the version of that format.
    pub fn framed(letter: u8, version: u8) -> Self {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend([letter, version]);
        Self(bytes)
    }

    /// Ends a frame by appending its checksum, and returns the bytes.
    pub fn seal(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }

    pub fn byte(&mut self, byte: u8) {
        self.0.push(byte);
    }

    /// Writes a varint (unsigned LEB128): seven bits a byte, lowest first, with the top bit set if more follow.
    pub fn number(&mut self, number: impl Into<u64>) {
        let mut rest = number.into();
        while rest >= 0x80 {
            self.byte(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.byte(rest as u8);
    }

    /// Writes a length as a varint.
    pub fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    /// Writes `number` as its difference from `previous`, and sets `previous` to it. The difference is zigzag
    /// encoded, so that a small negative one is short too.
    pub fn step(&mut self, previous: &mut u64, number: u64) {
        let step = number.wrapping_sub(std::mem::replace(previous, number)) as i64;
        self.number((step << 1 ^ step >> 63) as u64);
    }

    /// Writes eight bytes, little-endian. This suits random numbers, which would be longer as varints.
    pub fn fixed(&mut self, number: u64) {
        self.0.extend(number.to_le_bytes());
    }

    /// Writes a byte string after its length.
    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) {
        self.count(bytes.as_ref().len());
        self.0.extend(bytes.as_ref());
    }
}

/// Decodes what a [`Writer`] wrote, with methods of the same names. It holds the bytes that are still unread.
pub(crate) struct Reader<'a>(pub &'a [u8]);

pub(crate) fn corrupt<T>(what: &'static str) -> Result<T> {
    Err(Error::Corrupt(what))
}

impl<'a> Reader<'a> {
    /// Checks a frame's letter, checksum and version, and starts reading at its content.
    pub fn framed(bytes: &'a [u8], letter: u8, version: u8) -> Result<Self> {
        match bytes.split_last_chunk() {
            Some(([first, ..], _)) if *first != letter => corrupt("it is another kind of data"),
            Some((body, sum)) if crc32fast::hash(body) != u32::from_le_bytes(*sum) => {
                corrupt("its checksum is wrong")
            }
            Some(([_, found, rest @ ..], _)) if *found == version => Ok(Self(rest)),
            Some(([_, _, ..], _)) => corrupt("it was written by a newer version of coxml"),
            _ => corrupt("it is cut short"),
        }
    }

    /// Fails unless every byte has been read.
    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { corrupt("there are bytes after its end") }
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or(Error::Corrupt("it is cut short"))
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    #[inline]
    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T> {
        self.varint()?.try_into().or(corrupt("a number is too large"))
    }

    #[inline]
    fn varint(&mut self) -> Result<u64> {
        let mut number = 0;
        for (index, &byte) in self.0.iter().take(MAX_VARINT_BYTES).enumerate() {
            number |= u64::from(byte & 0x7F) << (7 * index);
            if byte < 0x80 {
                self.0 = &self.0[index + 1..];
                return Ok(number);
            }
        }
        corrupt(if self.0.len() < MAX_VARINT_BYTES { "it is cut short" } else { "a number is too large" })
    }

    pub fn step(&mut self, previous: &mut u64) -> Result<u64> {
        let zigzag: u64 = self.number()?;
        *previous = previous.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());
        Ok(*previous)
    }

    pub fn fixed(&mut self) -> Result<u64> {
        Ok(self.take(8)?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    pub fn str(&mut self) -> Result<&'a str> {
        str::from_utf8(self.bytes()?).or(corrupt("a text is not UTF-8"))
    }

    /// Reads a count and then that many items. `read` must consume at least one byte, so that a forged count
    /// fails at the end of the input instead of filling memory.
    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count: usize = self.number()?;
        let mut items = Vec::with_capacity(count.min(4));
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }
}
