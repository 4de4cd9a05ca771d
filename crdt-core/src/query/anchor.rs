//! Anchors: places in the text that follow every edit.

use std::fmt;
use std::str::FromStr;

use super::{Attribute, INITIAL, check_range};
use crate::oplog::op::{Atom, Op};
use crate::state::engine::Engine;
use crate::state::sequence::{Role, Slot};
use crate::xml::text::{byte_offset, width};
use crate::xml::{attribute_at, start_of_value};
use crate::{Error, Result, Timestamp, value};

/// The `units` of an anchor at the end of a tag, where it stays however long the tag grows.
const END_OF_TAG: u32 = u32::MAX;

/// Which neighbour an [`Anchor`] stays with when something is inserted right at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bias {
    /// The character before it.
    Left,
    /// The character after it.
    Right,
}

/// A place in the text, such as a cursor's, that means the same on every replica and follows every change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    /// The character, reference or tag that it stays with.
    pub(crate) atom: Timestamp,
    /// How many UTF-16 units after the start of that it is.
    pub(crate) units: u32,
    /// Set inside an attribute's value, but only by a replica that merges values, since release 1 cannot read it.
    pub(crate) in_value: Option<InValue>,
}

/// One character of an attribute's value. A whole tag is a single atom, so an [`Anchor`] needs this to follow the
/// edits inside a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InValue {
    /// The write that gave the value, or [`INITIAL`].
    pub write: Timestamp,
    /// Where the character starts in that value. For [`INITIAL`], where it starts in the initial start tag.
    pub byte: u32,
    /// Whether the character is on the anchor's left.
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
        let (in_tag, value) =
            text.split_once('@').map_or((text, None), |(in_tag, value)| (in_tag, Some(value)));
        let in_value = value.map(|value| {
            pair(value.trim_end_matches('r')).map(|(write, byte)| InValue {
                write,
                byte,
                is_left: !value.ends_with('r'),
            })
        });
        let (atom, units) = pair(in_tag)?;
        Ok(Self { atom, units, in_value: in_value.transpose()? })
    }
}

impl Anchor {
    /// The anchor at `offset`. With `in_values`, it also follows edits inside an attribute's value.
    pub(crate) fn at(engine: &Engine, offset: usize, bias: Bias, in_values: bool) -> Result<Self> {
        check_range(engine, &(offset..offset))?;
        let is_left = bias == Bias::Left || offset == engine.len();
        let neighbour = if is_left { offset.checked_sub(1) } else { Some(offset) };
        let Some((slot, shown)) = neighbour.and_then(|unit| engine.seek(unit)) else {
            return Ok(Self { atom: Timestamp::START, units: 0, in_value: None });
        };
        let (item, log) = (engine.item(slot), engine.log());
        if !item.is_text() || item.is_substituted {
            let units = if offset == shown.end { END_OF_TAG } else { (offset - shown.start) as u32 };
            let in_value = in_values.then(|| InValue::at(engine, slot, units, is_left)).flatten();
            return Ok(Self { atom: log.stamp(item.at), units, in_value });
        }
        let (text, at) = (log.slice(item.atoms()), engine.byte_in(slot, offset - shown.start).unwrap_or(0));
        let start = if is_left { text.floor_char_boundary(at - 1) } else { at };
        Ok(Self {
            atom: log.stamp(item.at + start as Atom),
            units: width(&text[start..at]) as u32,
            in_value: None,
        })
    }

    /// Its offset now, or `None` if the engine lacks its atom.
    pub(crate) fn resolve(&self, engine: &Engine) -> Option<usize> {
        let log = engine.log();
        let atom = log.atom(self.atom)?;
        let slot = engine.find(atom);
        let (item, start) = (engine.item(slot), engine.offset(slot));
        if item.width == 0 || !item.is_text() || item.is_substituted {
            let followed = self.in_value.and_then(|in_value| in_value.follow(engine, slot));
            let units = followed.unwrap_or(self.units.min(item.width) as usize);
            return Some(start + units - usize::from(engine.byte_in(slot, units).is_none()));
        }
        let first = log.text().floor_char_boundary(atom as usize) as Atom;
        let end = if self.units == 0 { first } else { log.ceil(first + 1) };
        Some(start + width(log.slice(item.at..end)))
    }

    /// If the element around the anchor is hidden, or the tag around it is gone: an atom that is hidden with it.
    pub(crate) fn hidden_atom(&self, engine: &Engine) -> Option<Timestamp> {
        let (sequence, slot) = (engine.sequence(), engine.locate(self.atom)?);
        let slot = match (sequence[slot].role, self.units) {
            // Before a start tag and after an end tag, the anchor is beside that element and not in it.
            (Role::Start(_), 0) => sequence.parent(slot)?,
            (Role::End(_), END_OF_TAG) => sequence.parent(sequence.parent(slot)?)?,
            (Role::Inert, units) if units > 0 && units < END_OF_TAG => return Some(self.atom),
            _ => slot,
        };
        engine.is_in_hidden_edge(slot).then(|| engine.log().stamp(sequence[slot].at))
    }
}

impl InValue {
    /// The character of a value that is next to the place `units` into the start tag at `slot`.
    fn at(engine: &Engine, slot: Slot, units: u32, is_left: bool) -> Option<Self> {
        let (element, tag) = (engine.opened_at(slot)?, engine.shown(engine.item(slot)));
        let (name, value, at) =
            attribute_at(tag, byte_offset(tag, units as usize)?).filter(|&(.., at)| at > 0)?;
        let at = if is_left { value.floor_char_boundary(at - 1) } else { at };
        let write = Attribute { element, name: name.into() }.current_write(engine);
        let initial = || engine.initial_tag(element).open(false);
        let start = if write == INITIAL { start_of_value(&initial(), name)? } else { 0 };
        Some(Self { write, byte: (start + at) as u32, is_left })
    }

    /// Which attribute of the start tag at `slot` it is in, and at which byte of the value that its write gave.
    pub fn attribute(self, engine: &Engine, slot: Slot) -> Option<(Attribute, usize)> {
        let element = engine.opened_at(slot)?;
        let initial = (self.write == INITIAL).then(|| engine.initial_tag(element).open(false));
        let (name, at) = match &initial {
            Some(tag) => attribute_at(tag, self.byte as usize).map(|(name, _, at)| (name, at))?,
            None => match &engine.log().run_at(self.write)?.op {
                Op::SetAttr { edit, .. } => (edit.write()?.0, self.byte as usize),
                _ => return None,
            },
        };
        Some((Attribute { element, name: name.into() }, at))
    }

    /// How many units into the start tag at `slot` its anchor is now.
    fn follow(self, engine: &Engine, slot: Slot) -> Option<usize> {
        let (tag, (attribute, at)) = (engine.shown(engine.item(slot)), self.attribute(engine, slot)?);
        let splices = attribute.edits_since(engine, self.write)?;
        // If the character has been replaced, the anchor goes to the end of the replacement.
        let (kept, start) = value::kept(&splices, usize::MAX).find(|(kept, _)| at < kept.end)?;
        let byte = start_of_value(tag, &attribute.name)? + start + at.saturating_sub(kept.start);
        tag.get(..tag.ceil_char_boundary(byte + usize::from(self.is_left && kept.contains(&at)))).map(width)
    }
}
