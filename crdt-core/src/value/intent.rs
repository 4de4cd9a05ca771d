//! What a write of a value records about how it was made.
//!
//! It is stored in the write's [`AttributeLayout::after`](crate::xml::tag::AttributeLayout::after), so that release 1 can read the
//! operation. That field normally names the attribute after which a missing attribute is added. An intent starts
//! with `#`, which no name does, and a missing attribute is then added last.

use std::fmt::Write;

use super::Splice;
use crate::Timestamp;
use crate::xml::tag::TagEdit;

/// A write with no intent sets the whole value, as the paper's `SetAttr` does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Intent {
    /// A person made these edits to the value that the write saw.
    Typed(Vec<Splice>),
    /// These edits carry out an undo or a redo of typing that later writes had built on.
    Restored(Vec<Splice>),
    /// It merges the write that it saw with this one.
    Merged(Timestamp),
}

impl Intent {
    pub fn of(edit: &TagEdit) -> Option<Self> {
        let TagEdit::Set { layout, .. } = edit else { return None };
        let (kind, rest) = layout.after.split_at_checked(2)?;
        let splices = || {
            let numbers: Vec<usize> =
                rest.split(' ').skip(1).map(|n| n.parse().ok()).collect::<Option<_>>()?;
            Some(
                numbers
                    .chunks_exact(3)
                    .map(|three| Splice { old: three[0]..three[1], len: three[2] })
                    .collect(),
            )
        };
        match kind {
            "#t" => splices().map(Self::Typed),
            "#r" => splices().map(Self::Restored),
            "#m" => rest.trim_start().parse().ok().map(Self::Merged),
            _ => None,
        }
    }

    pub fn mark(&self, edit: &mut TagEdit) {
        let TagEdit::Set { layout, .. } = edit else { return };
        let (kind, splices) = match self {
            Self::Typed(splices) => ("#t", splices),
            Self::Restored(splices) => ("#r", splices),
            Self::Merged(other) => return layout.after = format!("#m {other}"),
        };
        layout.after = kind.into();
        for Splice { old, len } in splices {
            // Writing to a `String` cannot fail.
            let _ = write!(layout.after, " {} {} {len}", old.start, old.end);
        }
    }

    /// Whether a replica made the write by itself, from other writes.
    pub fn is_derived(&self) -> bool {
        !matches!(self, Self::Typed(_))
    }
}
