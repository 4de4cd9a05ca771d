//! Finds the markup around an offset from the sequence, without parsing. Offsets are UTF-16 units.

use std::ops::Range;

use super::Engine;
use crate::state::sequence::{EdgeIndex, Role};
use crate::{NodeKind, Patch};

impl Engine {
    /// The range of the token that `offset` is strictly inside: a tag, a reference, an `<a/>`, or a whole comment
    /// or the like.
    pub fn token_around(&self, offset: usize) -> Option<Range<usize>> {
        let (slot, shown) = self.seek(offset)?;
        let item = &self.sequence[slot];
        let edge = match item.role {
            Role::Start(edge) | Role::End(edge) => Some(edge),
            _ => item.raw.then(|| self.parent(slot)).flatten(),
        };
        let whole =
            edge.filter(|&edge| self.edges[edge].folded || self.edges[edge].kind != NodeKind::Element);
        let token = whole.and_then(|edge| self.extent(edge)).or((!item.is_text()).then_some(shown))?;
        (token.start < offset).then_some(token)
    }

    /// The edge in whose content `offset` lies.
    pub fn edge_containing(&self, offset: usize) -> Option<EdgeIndex> {
        self.parent(self.seek(offset)?.0)
    }

    /// Whether `offset` is between a carriage return and a line feed.
    pub fn splits_crlf(&self, offset: usize) -> bool {
        self.text_around(offset..offset, 1) == "\r\n"
    }

    /// The text of `range` with `patches`, which lie in it, applied.
    pub fn text_with_patches(&self, range: Range<usize>, patches: &[Patch]) -> String {
        let (mut text, mut at) = (String::new(), range.start);
        for patch in patches {
            text += &self.text(at..patch.from);
            text += &patch.text;
            at = patch.to;
        }
        text + &self.text(at..range.end)
    }
}
