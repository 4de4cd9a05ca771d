//! Edits the source text.

use std::ops::Range;

use super::Editor;
use super::clipboard::{Deleted, Gesture, Paste};
use super::file::check_declared_encoding;
use super::plan::{Plan, Planner};
use super::script::{ScriptInput, SourceIds};
use crate::oplog::op::Op;
use crate::query::check_range;
use crate::reconcile::{Script, Source};
use crate::state::sequence::{EdgeIndex, Role};
use crate::xml::piece::Pieces;
use crate::xml::tag::Tag;
use crate::xml::text::{byte_offset, first_unit_len};
use crate::xml::{self, Fault};
use crate::{ChangeId, Error, Patch, Result};

impl Editor {
    pub fn edit(&mut self, range: Range<usize>, text: &str) -> Result<Option<ChangeId>> {
        match self.keystroke(&range, text) {
            None => self.edit_all(&[Patch { from: range.start, to: range.end, text: text.into() }]),
            change => Ok(change),
        }
    }

    pub fn edit_all(&mut self, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.edit_by(Gesture::Edit, patches)
    }

    pub fn edit_by(&mut self, gesture: Gesture, patches: &[Patch]) -> Result<Option<ChangeId>> {
        self.check_patches(patches)?;
        if patches.is_empty() {
            return Ok(self.end_change(false));
        }
        let (plan, mut deleted) = (self.plan(patches)?, None);
        self.is_typing = self.merges_values;
        let change = self.operate(|editor| match plan {
            Plan::Typing => {
                patches.iter().rev().for_each(|patch| editor.type_over(patch.from..patch.to, &patch.text))
            }
            Plan::Tags(edge, tags) => editor.rewrite_tags(edge, &tags, patches),
            Plan::Content(range, text, pieces) => {
                let paste = editor.find_paste(gesture, patches, range.start, &text);
                deleted = editor.reconcile(range, &text, &pieces, paste.as_ref());
            }
        });
        self.is_typing = false;
        self.remember_deleted(gesture, deleted);
        Ok(change)
    }

    fn planner(&self) -> Planner<'_> {
        Planner { engine: self.engine() }
    }

    /// Plans an edit. If it is ill-formed, the error has a line and a column.
    fn plan(&self, patches: &[Patch]) -> Result<Plan> {
        self.planner().plan(patches).map_err(|(offset, cause)| {
            // Checking the whole text gives a better message than checking a part did.
            let text = self.engine().text_with_patches(0..self.engine().len(), patches);
            let fault = xml::check_as(self.engine().kind(), &text, |_| {}).err();
            fault
                .unwrap_or_else(|| Fault::new(byte_offset(&text, offset).unwrap_or(0), cause))
                .locate(&text)
                .into()
        })
    }

    /// Checks that `patches` would leave the text well-formed, for a caller that makes the operations itself.
    pub fn check_well_formed(&self, patches: &[Patch]) -> Result<()> {
        self.plan(patches).map(drop)
    }

    pub fn check_edits(&self, patches: &[Patch]) -> Result<(), (usize, String)> {
        self.check_patches(patches).map_err(|error| (0, error.to_string()))?;
        if patches.is_empty() { Ok(()) } else { self.planner().plan(patches).map(drop) }
    }

    pub fn set_xml(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        check_declared_encoding(self.engine(), xml).map_err(|fault| fault.locate(xml))?;
        self.rewrite(xml)
    }

    /// As [`Self::set_xml`], but it accepts characters that the encoding lacks, since a merge must not be refused
    /// for those.
    pub fn rewrite(&mut self, xml: &str) -> Result<Option<ChangeId>> {
        self.replica.check_capacity(xml.len())?;
        let pieces = Pieces::of_document(self.engine().kind(), xml).map_err(|fault| fault.locate(xml))?;
        Ok(self.operate(|editor| {
            let earlier = editor.engine().log().operations().len();
            editor.reconcile(0..editor.engine().len(), xml, &pieces, None);
            editor.replace_hidden_space(earlier);
        }))
    }

    pub fn check_patches(&self, patches: &[Patch]) -> Result<()> {
        patches.iter().try_for_each(|patch| check_range(self.engine(), &(patch.from..patch.to)))?;
        if !patches.is_sorted_by(|patch, next| patch.to <= next.from) {
            return Err(Error::Offset("the edits overlap or are out of order".into()));
        }
        self.replica.check_capacity(patches.iter().map(|patch| patch.text.len()).sum())
    }

    /// Replaces characters by characters.
    fn type_over(&mut self, range: Range<usize>, text: &str) {
        let engine = self.engine();
        let erased = engine
            .parts_in(range.clone())
            .map(|(item, bytes)| item.at + bytes.start as u32..item.at + bytes.end as u32);
        let erased: Vec<_> = erased.collect();
        // New text goes after the first character that it replaces. It then stays between whatever others insert
        // before and after the replaced text.
        let after = match erased.first() {
            Some(atoms) => atoms.start + first_unit_len(engine.log().slice(atoms.clone())) as u32 - 1,
            None => engine.atom_before(range.start),
        };
        let after = engine.log().stamp(after);
        for atoms in erased {
            self.push_erase(self.engine().log().stamp(atoms.start), atoms.len());
        }
        if !text.is_empty() {
            self.push(Op::Text { after }, text, &Pieces::default());
        }
    }

    fn rewrite_tags(&mut self, edge: EdgeIndex, [open, close]: &[String; 2], patches: &[Patch]) {
        let engine = self.engine();
        let old = Tag::parse(&engine.render_tag(Role::Start(edge)), &engine.render_tag(Role::End(edge)));
        let mut edits = old.edits_to(&Tag::parse(open, close), engine.edge(edge).folded);
        edits.iter_mut().for_each(|edit| self.mark_typing(edge, edit, patches));
        let edge = engine.edge_id(edge);
        edits.into_iter().for_each(|edit| self.push_tag_edit(edge, edit));
    }

    /// Makes `range` read as `text`, by the operations that the reconciler finds, and returns the elements that it
    /// deleted. If there are repairs, `range` is the whole text, and those that `text` keeps become real edits.
    fn reconcile(
        &mut self,
        mut range: Range<usize>,
        text: &str,
        pieces: &Pieces,
        paste: Option<&Paste>,
    ) -> Option<Deleted> {
        if self.engine().text(range.clone()) == text {
            return None;
        }
        let (new, rest) = (Source::new(text, pieces), self.engine().len() - range.end);
        // Stray `<` and `&` look like markup, and the reconciler would keep them as such, so they are erased first.
        let strays: Vec<_> = self.engine().stray_markup().collect();
        strays.into_iter().for_each(|stray| self.push_erase(stray, 1));
        self.replica.engine_mut().drop_repairs();
        let mut deleted = None;
        for restructure in [true, false] {
            range.end = self.engine().len() - rest;
            let ids = SourceIds::new(self.engine(), range.clone());
            let old = ids.source();
            let script = Script::between(&old, &new, restructure);
            let outcome = self.run_script(ScriptInput {
                script: &script,
                ids: &ids,
                old: &old,
                new: &new,
                current: None,
                paste,
            });
            deleted = outcome.deleted.or(deleted);
            self.replica.engine_mut().flush_without_repairs();
            // Splits and joins that overlap may not all have a result. A second pass without them makes up the
            // difference.
            if outcome.pasted || self.engine().text(range.start..self.engine().len() - rest) == text {
                break;
            }
        }
        deleted
    }
}
