//! Encodes the edit of a tag that a `SetAttr` carries.

use super::bytes::{Reader, Writer, corrupt};
use crate::Result;
use crate::xml::tag::{AttributeLayout, TagEdit};

impl Writer {
    pub(super) fn tag_edit(&mut self, edit: &TagEdit) {
        let (kind, fields): (u8, &[&String]) = match edit {
            TagEdit::Rename(name) => (0, &[name]),
            TagEdit::Set { name, value, layout } => {
                (1, &[name, value, &layout.after, &layout.space_before, &layout.equals])
            }
            TagEdit::Remove(name) => (2, &[name]),
            TagEdit::SetLayout { name, layout } => {
                (3, &[name, &layout.after, &layout.space_before, &layout.equals])
            }
            TagEdit::Spacing([start, end]) => (4, &[start, end]),
            TagEdit::Empty(Some(space)) => (5, &[space]),
            TagEdit::Empty(None) => (6, &[]),
        };
        self.byte(kind);
        fields.iter().for_each(|field| self.bytes(field));
    }
}

impl Reader<'_> {
    pub(super) fn tag_edit(&mut self) -> Result<TagEdit> {
        let edit = match self.byte()? {
            0 => TagEdit::Rename(self.string()?),
            1 => TagEdit::Set { name: self.string()?, value: self.string()?, layout: self.layout()? },
            2 => TagEdit::Remove(self.string()?),
            3 => TagEdit::SetLayout { name: self.string()?, layout: self.layout()? },
            4 => TagEdit::Spacing([self.string()?, self.string()?]),
            5 => TagEdit::Empty(Some(self.string()?)),
            6 => TagEdit::Empty(None),
            _ => return corrupt("a write to a tag is of no known kind"),
        };
        if edit.is_valid() { Ok(edit) } else { corrupt("a write would break its tag") }
    }

    pub fn string(&mut self) -> Result<String> {
        self.str().map(Into::into)
    }

    fn layout(&mut self) -> Result<AttributeLayout> {
        Ok(AttributeLayout { after: self.string()?, space_before: self.string()?, equals: self.string()? })
    }
}
