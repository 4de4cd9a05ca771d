//! What the sequence holds, and what it sums.

use std::ops::{AddAssign, Range};

use crate::oplog::op::Atom;

/// Bounds the cost of finding an offset in text that is not ASCII.
pub(crate) const MAX_TEXT: u32 = if cfg!(test) { 24 } else { 1024 };

/// An index into the engine's edges.
pub(crate) type EdgeIndex = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// `hides` counts the erases and undos that hide it.
    Text {
        hides: u32,
    },
    Reference {
        hides: u32,
    },
    Start(EdgeIndex),
    End(EdgeIndex),
    /// A marker that is no tag at present.
    Inert,
}

/// A run of characters, a reference or a marker.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub at: Atom,
    pub len: u32,
    /// UTF-16 units in the rendering, as of the last time that it was settled.
    pub width: u32,
    pub role: Role,
    /// What follows lies inside a comment or the like, where `<` is no markup.
    pub raw: bool,
    /// A tag of a hidden edge.
    pub veiled: bool,
    /// The rendering does not show its atoms but a spelling that the view keeps.
    pub respelled: bool,
    /// The rendering may be out of date.
    pub dirty: bool,
}

impl Item {
    /// An item that is yet to be shown.
    pub fn new(atoms: Range<Atom>, role: Role, raw: bool) -> Self {
        let (at, len) = (atoms.start, atoms.end - atoms.start);
        Self { at, len, width: 0, role, raw, veiled: false, respelled: false, dirty: true }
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

    /// The atom that names the place right after it.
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

    pub fn can_absorb(&self, next: &Item) -> bool {
        self.end() == next.at
            && self.is_text()
            && self.role == next.role
            && (self.width == 0) == (next.width == 0)
            && !(self.respelled || next.respelled || self.dirty || next.dirty)
            && self.len + next.len <= MAX_TEXT
    }

    pub fn summary(&self) -> Summary {
        let depth = self.depth_change();
        let veils = if self.veiled { depth } else { 0 };
        Summary { width: self.width, depth, lowest: depth.min(0), veils, dirty: self.dirty }
    }
}

/// The sum of a stretch of items.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub width: u32,
    /// Start tags less end tags, hidden ones too.
    pub depth: i32,
    /// The least depth of any prefix, the empty one too.
    pub lowest: i32,
    /// The depth in hidden edges alone.
    pub veils: i32,
    pub dirty: bool,
}

impl AddAssign for Summary {
    fn add_assign(&mut self, next: Self) {
        self.width += next.width;
        self.lowest = self.lowest.min(self.depth + next.lowest);
        self.depth += next.depth;
        self.veils += next.veils;
        self.dirty |= next.dirty;
    }
}
