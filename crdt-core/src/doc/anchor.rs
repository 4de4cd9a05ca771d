//! Places in the text that hold while it changes.

use std::fmt;
use std::str::FromStr;

use super::Doc;
use crate::op::Atom;
use crate::text::width;
use crate::{Error, Result, Timestamp};

/// Which neighbour an [`Anchor`] stays with when something is inserted right at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bias {
    /// The character before it.
    Left,
    /// The character after it.
    Right,
}

/// A place in the text, such as a cursor, that means the same on every replica and follows every change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    atom: Timestamp,
    /// UTF-16 units from the start of the character, reference or tag.
    units: u32,
}

impl fmt::Display for Anchor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.atom, self.units)
    }
}

impl FromStr for Anchor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text.split_once('.').and_then(|(atom, units)| Some((atom, units.parse().ok()?)));
        let (atom, units) = parts.ok_or_else(|| Error::Refused(format!("{text:?} is not an anchor")))?;
        Ok(Self { atom: atom.parse()?, units })
    }
}

impl Doc {
    /// Names the place at `offset`. O(log n).
    pub fn anchor(&self, offset: usize, bias: Bias) -> Result<Anchor> {
        self.check_range(&(offset..offset))?;
        let is_left = bias == Bias::Left || offset == self.len_utf16();
        let neighbour = if is_left { offset.checked_sub(1) } else { Some(offset) };
        let Some((cursor, shown)) = neighbour.and_then(|unit| self.engine.seek(unit)) else {
            return Ok(Anchor { atom: Timestamp::START, units: 0 });
        };
        let (item, log) = (&self.engine.sequence[cursor], &self.engine.log);
        if !item.is_text() || item.respelled {
            // The end of a tag is its end, however long it grows.
            let units = if offset == shown.end { u32::MAX } else { (offset - shown.start) as u32 };
            return Ok(Anchor { atom: log.stamp(item.at), units });
        }
        let (text, at) =
            (log.slice(item.atoms()), self.engine.byte_in(cursor, offset - shown.start).unwrap_or(0));
        let start = if is_left { text.floor_char_boundary(at - 1) } else { at };
        Ok(Anchor { atom: log.stamp(item.at + start as Atom), units: width(&text[start..at]) as u32 })
    }

    /// Where an anchor is now; if its text is hidden, where that was. `None` if this replica has not yet
    /// had that text, or has collected it. O(log n).
    pub fn resolve(&self, anchor: &Anchor) -> Option<usize> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let atom = log.atom(anchor.atom)?;
        let cursor = engine.sequence.find(atom);
        let (item, start) = (&engine.sequence[cursor], engine.offset(cursor));
        if item.width == 0 || !item.is_text() || item.respelled {
            let units = anchor.units.min(item.width) as usize;
            return Some(start + units - usize::from(engine.byte_in(cursor, units).is_none()));
        }
        let first = log.text.floor_char_boundary(atom as usize) as Atom;
        let end = if anchor.units == 0 { first } else { log.ceil(first + 1) };
        Some(start + width(log.slice(item.at..end)))
    }

    /// The offset right after an atom.
    pub(super) fn offset_after(&self, atom: Timestamp) -> Option<usize> {
        self.resolve(&Anchor { atom, units: u32::MAX })
    }
}
