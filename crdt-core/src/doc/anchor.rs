//! Places in the text that hold while it changes.

use std::fmt;
use std::str::FromStr;

use super::Doc;
use super::values::{Attribute, BIRTH};
use crate::oplog::op::{Atom, Op};
use crate::state::sequence::{Cursor, Role};
use crate::xml::text::{byte_offset, width};
use crate::xml::{attribute_at, start_of_value};
use crate::{Error, Result, Timestamp, value};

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
    pub(crate) atom: Timestamp,
    /// UTF-16 units from the start of the character, reference or tag.
    pub(crate) units: u32,
    /// Only a replica that merges values notes this, since older ones could not read it.
    pub(crate) in_value: Option<InValue>,
}

/// A character of an attribute's value, by which an [`Anchor`] follows the edits of that value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InValue {
    /// The write that gave the value.
    pub write: Timestamp,
    /// Where the character starts in that value. For a value as it was born, where it starts in that start tag.
    pub byte: u32,
    pub is_left: bool,
}

impl fmt::Display for Anchor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.atom, self.units)?;
        let Some(InValue { write, byte, is_left }) = self.in_value else { return Ok(()) };
        write!(f, "@{write}.{byte}{}", if is_left { "" } else { "r" })
    }
}

impl FromStr for Anchor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let pair = |part: &str| {
            let parts = part
                .split_once('.')
                .and_then(|(stamp, count)| Some((stamp.parse().ok()?, count.parse().ok()?)));
            parts.ok_or_else(|| Error::Refused(format!("{text:?} is not an anchor")))
        };
        let (place, value) = text.split_once('@').map_or((text, None), |(place, value)| (place, Some(value)));
        let in_value = value.map(|value| {
            pair(value.trim_end_matches('r')).map(|(write, byte)| InValue {
                write,
                byte,
                is_left: !value.ends_with('r'),
            })
        });
        let (atom, units) = pair(place)?;
        Ok(Self { atom, units, in_value: in_value.transpose()? })
    }
}

impl Doc {
    /// Names the place at `offset`. O(log n).
    pub fn anchor(&self, offset: usize, bias: Bias) -> Result<Anchor> {
        self.check_range(&(offset..offset))?;
        let is_left = bias == Bias::Left || offset == self.len_utf16();
        let neighbour = if is_left { offset.checked_sub(1) } else { Some(offset) };
        let Some((cursor, shown)) = neighbour.and_then(|unit| self.engine.seek(unit)) else {
            return Ok(Anchor { atom: Timestamp::START, units: 0, in_value: None });
        };
        let (item, log) = (&self.engine.sequence[cursor], &self.engine.log);
        if !item.is_text() || item.respelled {
            // The end of a tag is its end, however long it grows.
            let units = if offset == shown.end { u32::MAX } else { (offset - shown.start) as u32 };
            let in_value =
                self.local.merges_values.then(|| self.place_in_value(cursor, units, is_left)).flatten();
            return Ok(Anchor { atom: log.stamp(item.at), units, in_value });
        }
        let (text, at) =
            (log.slice(item.atoms()), self.engine.byte_in(cursor, offset - shown.start).unwrap_or(0));
        let start = if is_left { text.floor_char_boundary(at - 1) } else { at };
        Ok(Anchor {
            atom: log.stamp(item.at + start as Atom),
            units: width(&text[start..at]) as u32,
            in_value: None,
        })
    }

    /// Where an anchor is now; if its text is hidden, where that was. `None` if this replica has not yet
    /// had that text, or has collected it. O(log n).
    pub fn resolve(&self, anchor: &Anchor) -> Option<usize> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let atom = log.atom(anchor.atom)?;
        let cursor = engine.sequence.find(atom);
        let (item, start) = (&engine.sequence[cursor], engine.offset(cursor));
        if item.width == 0 || !item.is_text() || item.respelled {
            let followed = anchor.in_value.and_then(|place| self.follow_in_value(cursor, place));
            let units = followed.unwrap_or(anchor.units.min(item.width) as usize);
            return Some(start + units - usize::from(engine.byte_in(cursor, units).is_none()));
        }
        let first = log.text.floor_char_boundary(atom as usize) as Atom;
        let end = if anchor.units == 0 { first } else { log.ceil(first + 1) };
        Some(start + width(log.slice(item.at..end)))
    }

    /// The character of a value beside the place `units` into the start tag at `cursor`.
    fn place_in_value(&self, cursor: Cursor, units: u32, is_left: bool) -> Option<InValue> {
        let (element, tag) =
            (self.engine.opened_at(cursor)?, self.engine.shown(&self.engine.sequence[cursor]));
        let (name, value, at) =
            attribute_at(tag, byte_offset(tag, units as usize)?).filter(|&(.., at)| at > 0)?;
        let at = if is_left { value.floor_char_boundary(at - 1) } else { at };
        let write = self.standing(&Attribute { element, name: name.into() });
        let born = || self.engine.edges.born_tag(element, &self.engine.log).open(false);
        let start = if write == BIRTH { start_of_value(&born(), name)? } else { 0 };
        Some(InValue { write, byte: (start + at) as u32, is_left })
    }

    /// The attribute of such a place in the tag at `cursor`, and the byte in its value.
    fn read_place(&self, cursor: Cursor, InValue { write, byte, .. }: InValue) -> Option<(Attribute, usize)> {
        let (element, log) = (self.engine.opened_at(cursor)?, &self.engine.log);
        let born = (write == BIRTH).then(|| self.engine.edges.born_tag(element, log).open(false));
        let (name, at) = match &born {
            Some(born) => attribute_at(born, byte as usize).map(|(name, _, at)| (name, at))?,
            None => match &log.runs[log.index_of(write)?].op {
                Op::SetAttr { edit, .. } => (edit.write()?.0, byte as usize),
                _ => return None,
            },
        };
        Some((Attribute { element, name: name.into() }, at))
    }

    /// How many units into the start tag at `cursor` such a place is now.
    fn follow_in_value(&self, cursor: Cursor, place: InValue) -> Option<usize> {
        let (tag, (attribute, at)) =
            (self.engine.shown(&self.engine.sequence[cursor]), self.read_place(cursor, place)?);
        let splices = self.edits_since(&attribute, place.write)?;
        // A character that has been replaced gives way to the end of what replaced it.
        let (kept, start) = value::kept(&splices, usize::MAX).find(|(kept, _)| at < kept.end)?;
        let byte = start_of_value(tag, &attribute.name)? + start + at.saturating_sub(kept.start);
        tag.get(..tag.ceil_char_boundary(byte + usize::from(place.is_left && kept.contains(&at)))).map(width)
    }

    /// The attribute in which an anchor stood by this person's typing, if that typing has lost to another's.
    pub(super) fn lost_attribute(&self, anchor: &Anchor) -> Option<Attribute> {
        let (place, cursor) =
            (anchor.in_value?, self.engine.sequence.find(self.engine.log.atom(anchor.atom)?));
        let (attribute, at) = self.read_place(cursor, place)?;
        self.has_lost(&attribute, place.write, at).then_some(attribute)
    }

    /// A hidden atom in the element that hides an anchor, if one does.
    pub(super) fn hidden_atom(&self, anchor: &Anchor) -> Option<Timestamp> {
        let (engine, sequence) = (&self.engine, &self.engine.sequence);
        let cursor = sequence.find(engine.log.atom(anchor.atom)?);
        let cursor = match (sequence[cursor].role, anchor.units) {
            // These are beside the element, not in it.
            (Role::Start(_), 0) => sequence.parent(cursor)?,
            (Role::End(_), u32::MAX) => sequence.parent(sequence.parent(cursor)?)?,
            (Role::Inert, units) if units > 0 && units < u32::MAX => return Some(anchor.atom),
            _ => cursor,
        };
        engine.is_veiled_at(cursor).then(|| engine.log.stamp(sequence[cursor].at))
    }
}
