//! The items of the sequence, and the sums that its tree keeps of them.

use std::ops::{AddAssign, Range};

use crate::oplog::op::Atom;

/// The most bytes in one item of text. It bounds the cost of finding an offset in text that is not ASCII.
pub(crate) const MAX_TEXT: u32 = if cfg!(test) { 24 } else { 1024 };

/// An index into the engine's edges.
pub(crate) type EdgeIndex = u32;

/// What an item is.
///
/// A *marker* is an item that holds the place of a tag. It stays in the sequence for good, and structural
/// operations only change its role. An unwrap, for instance, makes two markers inert, and its undo gives them their
/// roles back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Characters. `hides` counts the erases and undos that hide them, and they are visible while it is 0.
    Text { hides: u32 },
    /// A reference such as `&amp;`, which is never cut.
    Reference { hides: u32 },
    /// The marker that is an edge's start tag.
    Start(EdgeIndex),
    /// The marker that is an edge's end tag.
    End(EdgeIndex),
    /// A marker that is no tag at present.
    Inert,
}

/// Consecutive characters, a reference or a marker. An item points at its text in the log. Hidden items stay in the
/// sequence, since concurrent operations may refer to them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    /// Its first atom, and how many it has.
    pub at: Atom,
    pub len: u32,
    /// How many UTF-16 units it shows, as of the last flush. It is 0 if it is hidden.
    pub width: u32,
    pub role: Role,
    /// Whether the place right after it is raw text: inside a comment, an instruction, CDATA or the DOCTYPE, where
    /// `<` is not markup.
    pub raw: bool,
    /// Whether it is the start or end tag of a hidden edge. The items between those are not marked.
    pub is_hidden_tag: bool,
    /// Whether it shows other text than its atoms, as an edited tag or a repaired character does. The engine keeps
    /// that text.
    pub is_substituted: bool,
    /// Whether the next flush has to render it again.
    pub dirty: bool,
}

impl Item {
    /// A dirty item, which shows nothing until the next flush.
    pub fn new(atoms: Range<Atom>, role: Role, raw: bool) -> Self {
        let (at, len) = (atoms.start, atoms.end - atoms.start);
        Self { at, len, width: 0, role, raw, is_hidden_tag: false, is_substituted: false, dirty: true }
    }

    pub fn end(&self) -> Atom {
        self.at + self.len
    }

    pub fn atoms(&self) -> Range<Atom> {
        self.at..self.end()
    }

    pub fn is_text(&self) -> bool {
        matches!(self.role, Role::Text { .. })
    }

    pub fn is_marker(&self) -> bool {
        matches!(self.role, Role::Start(_) | Role::End(_) | Role::Inert)
    }

    /// The atom that an operation names in order to insert right after this item.
    pub fn anchor(&self) -> Atom {
        if self.is_text() { self.end() - 1 } else { self.at }
    }

    pub fn depth_change(&self) -> i32 {
        match self.role {
            Role::Start(_) => 1,
            Role::End(_) => -1,
            _ => 0,
        }
    }

    /// Whether `next` continues this text, so that the two can be one item.
    pub fn can_absorb(&self, next: &Item) -> bool {
        self.end() == next.at
            && self.is_text()
            && self.role == next.role
            && (self.width == 0) == (next.width == 0)
            && !(self.is_substituted || next.is_substituted || self.dirty || next.dirty)
            && self.len + next.len <= MAX_TEXT
    }

    pub fn summary(&self) -> Summary {
        let depth = self.depth_change();
        let hidden_depth = if self.is_hidden_tag { depth } else { 0 };
        Summary { width: self.width, depth, lowest: depth.min(0), hidden_depth, dirty: self.dirty }
    }
}

/// The sum of consecutive items.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub width: u32,
    /// The number of start tags minus the number of end tags, including hidden ones.
    pub depth: i32,
    /// The least depth that is reached anywhere in these items, and at most 0. It lets a search for a parent skip
    /// them.
    pub lowest: i32,
    /// As `depth`, but counting only the tags of hidden edges. An item is hidden if this is above 0 before it.
    pub hidden_depth: i32,
    pub dirty: bool,
}

impl AddAssign for Summary {
    fn add_assign(&mut self, next: Self) {
        self.width += next.width;
        self.lowest = self.lowest.min(self.depth + next.lowest);
        self.depth += next.depth;
        self.hidden_depth += next.hidden_depth;
        self.dirty |= next.dirty;
    }
}
