//! Reads the present document in the terms of the public API: the tree, anchors and attribute values.
//!
//! Everything here takes an `&Engine`, so it writes nothing and knows no authors. Offsets are UTF-16 units.

mod anchor;
mod attribute;
mod tree;

use std::ops::Range;

pub(crate) use anchor::InValue;
pub use anchor::{Anchor, Bias};
pub(crate) use attribute::{Attribute, INITIAL, attributes_written_by};
pub use tree::Child;
pub(crate) use tree::Tree;

use crate::state::engine::Engine;
use crate::{Error, Result};

/// Checks that `range` lies in the text, and that neither end is inside a character.
pub(crate) fn check_range(engine: &Engine, range: &Range<usize>) -> Result<()> {
    let len = engine.len();
    if range.start > range.end || range.end > len {
        return Err(Error::Offset(format!(
            "{}..{} is no range in a text of length {len}",
            range.start, range.end
        )));
    }
    for offset in [range.start, range.end] {
        if let Some((slot, shown)) = engine.seek(offset)
            && engine.byte_in(slot, offset - shown.start).is_none()
        {
            return Err(Error::Offset(format!("offset {offset} is inside a character")));
        }
    }
    Ok(())
}
