//! Numbers, strings and the frame around every format.

use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Writer(pub Vec<u8>);

impl Writer {
    /// Starts a frame: a letter that names the format, and its version.
    pub fn framed(letter: u8, version: u8) -> Self {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend([letter, version]);
        Self(bytes)
    }

    /// Ends a frame with its checksum.
    pub fn seal(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }

    pub fn byte(&mut self, byte: u8) {
        self.0.push(byte);
    }

    /// LEB128.
    pub fn number(&mut self, number: impl Into<u64>) {
        let mut rest = number.into();
        while rest >= 0x80 {
            self.byte(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.byte(rest as u8);
    }

    pub fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    /// The distance from `previous`, zigzag, after which `previous` is `number`.
    pub fn step(&mut self, previous: &mut u64, number: u64) {
        let step = number.wrapping_sub(std::mem::replace(previous, number)) as i64;
        self.number((step << 1 ^ step >> 63) as u64);
    }

    /// For random numbers, which LEB128 would only lengthen.
    pub fn fixed(&mut self, number: u64) {
        self.0.extend(number.to_le_bytes());
    }

    pub fn bytes(&mut self, bytes: impl AsRef<[u8]>) {
        self.count(bytes.as_ref().len());
        self.0.extend(bytes.as_ref());
    }
}

pub(crate) struct Reader<'a>(pub &'a [u8]);

pub(crate) fn corrupt<T>(what: &'static str) -> Result<T> {
    Err(Error::Corrupt(what))
}

impl<'a> Reader<'a> {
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

    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { corrupt("there are bytes after its end") }
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or(Error::Corrupt("it is cut short"))
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return number.try_into().or(corrupt("a number is too large"));
            }
        }
        corrupt("a number is too large")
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

    /// A count, and so many things, each of a byte or more.
    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.number::<usize>()?).map(|_| read(self)).collect()
    }
}
