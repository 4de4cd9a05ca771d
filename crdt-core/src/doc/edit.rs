//! Editing the source text.

use std::ops::Range;

use super::Doc;
use super::clipboard::{Deleted, Gesture, Paste};
use super::plan::Plan;
use super::window::{Job, Window};
use crate::oplog::op::Op;
use crate::reconcile::{Script, Source};
use crate::state::sequence::{EdgeIndex, Role};
use crate::xml::piece::Pieces;
use crate::xml::tag::Tag;
use crate::xml::text::{byte_offset, first_unit_len};
use crate::xml::{self, Fault};
use crate::{ChangeId, Error, Patch, Result};

impl Doc {
    /// Replaces `range` of the source text, if the result is well-formed. It costs the size of the edit, or
    /// of the element whose tags it changes.
    ///
    /// The text is then exactly as asked, with one exception: inserting the elements that this replica's very
    /// last edit deleted is a [`paste`](Self::paste), which moves them.
    pub fn edit(&mut self, range: Range<usize>, text: &str) -> Result<Option<ChangeId>> {
        match self.keystroke(&range, text) {
            None => self.edit_all(&[Patch { from: range.start, to: range.end, text: text.into() }]),
            change => Ok(change),
        }
    }

    /// Makes several edits at once, so that they need only be well-formed together, as the two tags of a
    /// wrap are. They are in order, and all their offsets are into the text as it is now.
    pub fn edit_all(&mut self, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Edit, patches)
    }

    pub(crate) fn edit_by(&mut self, gesture: Gesture, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.check_patches(patches)?;
        if patches.is_empty() {
            return Ok(self.end_change(false));
        }
        let (plan, mut deleted) = (self.checked_plan(patches)?, None);
        self.local.is_typing = self.local.merges_values;
        let change = self.operate(|doc| match plan {
            Plan::Typing => {
                patches.iter().rev().for_each(|patch| doc.type_over(patch.from..patch.to, &patch.text))
            }
            Plan::Tag(edge, open) => doc.rewrite_start_tag(edge, &open, patches),
            Plan::Content(range, text, pieces) => {
                let paste = doc.find_paste(gesture, patches, range.start, &text);
                deleted = doc.reconcile(range, &text, &pieces, paste.as_ref());
            }
        });
        self.local.is_typing = false;
        self.remember_deleted(gesture, deleted);
        Ok(change)
    }

    pub(super) fn checked_plan(&self, patches: &[Patch]) -> Result<Plan> {
        self.plan(patches).map_err(|(offset, cause)| {
            // A parser that reads the whole text has the better words for it.
            let text = self.edited(0..self.len_utf16(), patches);
            let fault = xml::check_document(&text, |_| {}).err();
            fault
                .unwrap_or_else(|| Fault::new(byte_offset(&text, offset).unwrap_or(0), cause))
                .locate(&text)
                .into()
        })
    }

    /// Whether [`edit_all`](Self::edit_all) would take these patches, without reading the whole document
    /// to say why not. The error is an offset into the edited text, and the cause.
    pub fn check_edits(&self, patches: &[Patch]) -> Result<(), (usize, String)> {
        self.check_patches(patches).map_err(|error| (0, error.to_string()))?;
        if patches.is_empty() { Ok(()) } else { self.plan(patches).map(drop) }
    }

    /// Changes the document to `xml` by the fewest operations, so that edits that others make meanwhile
    /// keep their places.
    pub fn set_xml(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        self.check_declared_encoding(xml).map_err(|fault| fault.locate(xml))?;
        self.rewrite(xml)
    }

    /// As [`set_xml`](Self::set_xml), whatever the encoding lacks: a merge must not be refused for that.
    pub(crate) fn rewrite(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        self.check_room(xml.len())?;
        let pieces = Pieces::of_document(xml).map_err(|fault| fault.locate(xml))?;
        Ok(self.operate(|doc| {
            let earlier = doc.engine.log.operations().len();
            doc.reconcile(0..doc.len_utf16(), xml, &pieces, None);
            doc.replace_hidden_space(earlier);
        }))
    }

    fn check_patches(&self, patches: &[Patch]) -> Result<()> {
        patches.iter().try_for_each(|patch| self.check_range(&(patch.from..patch.to)))?;
        if !patches.is_sorted_by(|patch, next| patch.to <= next.from) {
            return Err(Error::Offset("the edits overlap or are out of order".into()));
        }
        self.check_room(patches.iter().map(|patch| patch.text.len()).sum())
    }

    fn type_over(&mut self, range: Range<usize>, text: &str) {
        let engine = &self.engine;
        let erased = engine
            .parts_in(range.clone())
            .map(|(item, bytes)| item.at + bytes.start as u32..item.at + bytes.end as u32);
        let erased: Vec<_> = erased.collect();
        // Anchored inside what it replaces, it stays between what others insert before and after that.
        let after = match erased.first() {
            Some(atoms) => atoms.start + first_unit_len(engine.log.slice(atoms.clone())) as u32 - 1,
            None => engine.atom_before(range.start),
        };
        let after = engine.log.stamp(after);
        for atoms in erased {
            self.push_erase(self.engine.log.stamp(atoms.start), atoms.len());
        }
        if !text.is_empty() {
            self.push(Op::Text { after }, text, &Pieces::default());
        }
    }

    fn rewrite_start_tag(&mut self, edge: EdgeIndex, open: &str, patches: &[Patch]) {
        let (edges, log) = (&self.engine.edges, &self.engine.log);
        let (old, close) = (edges.spell(Role::Start(edge), log), edges.spell(Role::End(edge), log));
        let mut edits = Tag::parse(&old, &close).edits_to(&Tag::parse(open, &close), edges[edge].folded);
        edits.iter_mut().for_each(|edit| self.mark_typing(edge, edit, patches));
        let edge = log.stamp(edges[edge].open.start);
        edits.into_iter().for_each(|edit| self.write_tag(edge, edit));
    }

    /// Makes `range`, which is the whole text if there are repairs, read as `text`. The repairs that `text`
    /// keeps become real edits. Returns the elements that it deleted.
    fn reconcile(
        &mut self,
        mut range: Range<usize>,
        text: &str,
        pieces: &Pieces,
        paste: Option<&Paste>,
    ) -> Option<Deleted> {
        if self.engine.around(range.clone(), 0) == text {
            return None;
        }
        let (new, rest) = (Source::new(text, pieces), self.len_utf16() - range.end);
        // They read as markup, so the reconciler would keep them as that.
        self.engine
            .stray_markup()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|stray| self.push_erase(stray, 1));
        self.engine.drop_repairs();
        let mut deleted = None;
        for restructure in [true, false] {
            range.end = self.len_utf16() - rest;
            let window = Window::new(&self.engine, range.clone());
            let old = window.source();
            let script = Script::between(&old, &new, restructure);
            let outcome = self.run(Job {
                script: &script,
                window: &window,
                old: &old,
                new: &new,
                current: None,
                paste,
            });
            deleted = outcome.deleted.or(deleted);
            self.engine.settle_unchecked();
            // Tangled splits and joins may not all hold. Plain edits then make up the difference.
            if outcome.pasted || self.engine.around(range.start..self.len_utf16() - rest, 0) == text {
                break;
            }
        }
        deleted
    }
}
