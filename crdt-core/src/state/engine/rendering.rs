//! Flushing: brings the text that each dirty item shows up to date, and reports the changes as patches.
//!
//! The whole text is never stored. It is what the items show, one after the other.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Engine;
use super::repair::{Context, PendingChecks};
use crate::Patch;
use crate::oplog::log::Log;
use crate::oplog::op::Atom;
use crate::state::sequence::{EdgeIndex, Item, Role};
use crate::value::{self, Splice};
use crate::xml;
use crate::xml::text::width;

/// Testing this many new items for ASCII in one go is much faster than measuring each.
const ITEMS_PER_ASCII_TEST: usize = 16;

/// What the engine keeps about the text, beyond each item's width.
#[derive(Clone, Default)]
pub(super) struct Rendering {
    /// The text of each item that shows something other than its own atoms, by its first atom.
    substitutes: BTreeMap<Atom, Box<str>>,
    /// The reason for each repair, by the first atom of its item.
    pub repairs: BTreeMap<Atom, String>,
    /// The patches that have not been taken yet. `None` while they are not being gathered.
    patches: Option<Vec<Patch>>,
    /// How values have been edited since the last flush. Each entry has the element's start marker and the
    /// attribute's name.
    value_edits: Vec<(Atom, String, Vec<Splice>)>,
    pub checks: PendingChecks,
}

impl Rendering {
    pub fn shown<'a>(&'a self, item: &Item, log: &'a Log) -> &'a str {
        match item {
            Item { width: 0, .. } => "",
            Item { is_substituted: true, .. } => &self.substitutes[&item.at],
            _ => log.slice(item.atoms()),
        }
    }

    /// Makes an item show `text`.
    pub fn show(&mut self, item: &mut Item, text: Cow<str>, log: &Log) {
        if item.is_substituted {
            self.substitutes.remove(&item.at);
        }
        let own = log.slice(item.atoms());
        item.width = width(&text) as u32;
        item.is_substituted = !(text.is_empty() || std::ptr::eq(own, &*text) || own == text);
        if item.is_substituted {
            self.substitutes.insert(item.at, text.into());
        }
    }

    pub fn report(&mut self, patch: impl FnOnce() -> Option<Patch>) {
        if let Some(patches) = &mut self.patches {
            patches.extend(patch());
        }
    }
}

/// The old and new text of neighbouring dirty items. They are compared as a whole, so that changes that cancel out,
/// such as a move and its rollback, give no patch.
#[derive(Default)]
struct Hunk {
    from: u32,
    end: u32,
    old: String,
    new: String,
}

impl Hunk {
    /// Reports the difference as a patch, and starts afresh.
    fn flush(&mut self, rendering: &mut Rendering) {
        rendering.report(|| Patch::between(self.from as usize, &self.old, &self.new));
        self.old.clear();
        self.new.clear();
    }

    /// Adds the change of the start tag at `marker`. The parts of a value that its edits kept are left out of the
    /// patches.
    fn push_tag(&mut self, marker: Atom, old: &str, new: &str, rendering: &mut Rendering) {
        let (mut old_end, mut new_end) = (0, 0);
        for was in xml::attributes(old) {
            let edits =
                rendering.value_edits.iter().position(|(at, name, _)| *at == marker && name == was.name);
            let Some((_, _, splices)) = edits.map(|index| rendering.value_edits.swap_remove(index)) else {
                continue;
            };
            let Some(now) = xml::attributes(new).find(|now| now.name == was.name) else { continue };
            let (old_at, new_at) = (xml::offset_in(old, was.value), xml::offset_in(new, now.value));
            if new_at < new_end || !value::fits(&splices, was.value, now.value) {
                continue;
            }
            for (kept, start) in value::kept(&splices, was.value.len()) {
                self.old.push_str(&old[old_end..old_at + kept.start]);
                self.new.push_str(&new[new_end..new_at + start]);
                (old_end, new_end) = (old_at + kept.end, new_at + start + kept.len());
                let next = self.from + (width(&self.new) + width(&was.value[kept])) as u32;
                self.flush(rendering);
                self.from = next;
            }
        }
        self.old.push_str(&old[old_end..]);
        self.new.push_str(&new[new_end..]);
    }
}

/// Elements that may have to change between `<a/>` and `<a></a>`.
#[derive(Default)]
struct Folds {
    edges: Vec<EdgeIndex>,
    /// Offsets that may lie right after a start tag.
    offsets: Vec<u32>,
}

impl Engine {
    /// Brings the rendering up to date with the operations integrated, and keeps it well-formed.
    pub fn flush(&mut self) {
        self.flush_without_repairs();
        if self.needs_repair() {
            self.repair();
        }
    }

    /// As [`Self::flush`], but leaves the repairs to the next flush.
    pub fn flush_without_repairs(&mut self) {
        self.replay();
        while self.sequence.total().dirty {
            let Folds { mut edges, offsets } = self.show_dirty();
            let opened_before = |offset: u32| self.opened_at(self.sequence.seek(offset.checked_sub(1)?)?.0);
            edges.extend(offsets.into_iter().filter_map(opened_before));
            edges.into_iter().for_each(|edge| self.refold(edge));
        }
        self.rendering.value_edits.clear();
    }

    /// Starts or stops gathering the patches that describe each change to the text.
    pub fn record_patches(&mut self, record: bool) {
        let patches = &mut self.rendering.patches;
        *patches = record.then(|| patches.take().unwrap_or_default());
    }

    /// The patches gathered so far, or `None` while none are being gathered.
    pub fn patches(&self) -> Option<&[Patch]> {
        self.rendering.patches.as_deref()
    }

    pub fn take_patches(&mut self) -> Vec<Patch> {
        self.rendering.patches.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Forgets all patches but the first `len`.
    pub fn truncate_patches(&mut self, len: usize) {
        self.rendering.patches.iter_mut().for_each(|patches| patches.truncate(len));
    }

    /// Becomes `other`. The gathered patches stay, and one more leads to the other's text.
    pub fn replace(&mut self, mut other: Engine) {
        if let Some(mut patches) = self.rendering.patches.take() {
            patches.extend(Patch::between(0, &self.render(), &other.render()));
            other.rendering.patches = Some(patches);
        }
        *self = other;
    }

    /// Says exactly how a value has been edited, so that the next flush reports those edits and not one patch of
    /// the whole tag, which would move the cursors in it.
    pub fn note_value_edits(&mut self, element: EdgeIndex, attribute: String, splices: Vec<Splice>) {
        self.rendering.value_edits.push((self.start_marker(element), attribute, splices));
    }

    /// Renders new items directly. They must have been written in one piece, and none may be hidden.
    pub(super) fn show_as_written(&self, items: &mut [Item]) {
        for items in items.chunks_mut(ITEMS_PER_ASCII_TEST) {
            let is_ascii = self.log.slice(items[0].at..items[items.len() - 1].end()).is_ascii();
            for item in items {
                item.width = if is_ascii { item.len } else { width(self.log.slice(item.atoms())) as u32 };
                item.dirty = false;
            }
        }
    }

    /// Renders all dirty items, and returns the elements that may have become empty or stopped being so.
    fn show_dirty(&mut self) -> Folds {
        let Self { log, counters, sequence, edges, rendering, dtd, namespaces, .. } = self;
        let (mut hunk, mut folds) = (Hunk::default(), Folds::default());
        while sequence.clean_next(|item, before, last_shown| {
            if let Role::Start(edge) | Role::End(edge) = item.role
                && edges.replay_writes(edge, log, counters)
            {
                folds.edges.push(edge);
            }
            let new = match item.role {
                _ if item.is_hidden_tag || before.hidden_depth > 0 => "".into(),
                Role::Text { hides: 0 } | Role::Reference { hides: 0 } => log.slice(item.atoms()).into(),
                role => edges.render_tag(role, log),
            };
            if item.width == 0 && new.is_empty() {
                return rendering.checks.note_hidden(item, before);
            }
            match last_shown {
                Some(Role::Start(edge)) if edges[edge].foldable || edges[edge].folded => {
                    folds.edges.push(edge)
                }
                Some(_) => {}
                None => folds.offsets.push(before.width),
            }
            match item.role {
                Role::Start(edge) if edges[edge].foldable => folds.edges.push(edge),
                // It is already written as `<a/>` and is empty, so there is nothing to fold. That spares an import
                // a search for each such element.
                Role::End(edge)
                    if edges[edge].folded
                        && edges[edge].foldable
                        && last_shown == Some(Role::Start(edge))
                        && !new.is_empty() =>
                {
                    while folds.edges.pop_if(|last| *last == edge).is_some() {}
                }
                _ => {}
            }
            if rendering.patches.is_some() && hunk.end != before.width {
                hunk.flush(rendering);
                hunk.from = before.width;
            }
            let mut checks = std::mem::take(&mut rendering.checks);
            let old = rendering.shown(item, log);
            if old != new {
                let context = Context { dtd, namespaces, repaired: !rendering.repairs.is_empty() };
                checks.note(item, before, old, &new, context);
            }
            if rendering.value_edits.iter().any(|(marker, ..)| *marker == item.at) {
                hunk.push_tag(item.at, &String::from(old), &new, rendering);
            } else if rendering.patches.is_some() {
                hunk.old.push_str(old);
                hunk.new.push_str(&new);
            }
            checks.all |= item.is_substituted && rendering.repairs.remove(&item.at).is_some();
            rendering.checks = checks;
            rendering.show(item, new, log);
            hunk.end = before.width + item.width;
        }) {}
        hunk.flush(rendering);
        folds
    }

    /// Switches an element between `<a/>` and `<a></a>` if its content calls for that.
    fn refold(&mut self, edge: EdgeIndex) {
        let state = &self.edges[edge];
        if !state.foldable && !state.folded {
            return;
        }
        let Some((start, end)) = self.tag_slots(edge) else { return };
        let is_empty = self.offset(end) == self.span(start).end;
        if self.sequence[start].width > 0 && state.folded != (state.foldable && is_empty) {
            self.edges[edge].folded ^= true;
            self.mark_tags_dirty(edge);
        }
    }

    /// Makes the marker that a move leaves behind show the text of the moved `items`. The text then stays the same
    /// until the next flush, which can report the move as ordinary patches.
    pub(super) fn leave_rendering_behind(&mut self, items: &mut [Item], marker: Atom) {
        let Self { log, rendering, sequence, .. } = self;
        let mut left_behind = String::new();
        for item in items {
            left_behind.push_str(rendering.shown(item, log));
            rendering.checks.all |= item.is_substituted && rendering.repairs.remove(&item.at).is_some();
            rendering.show(item, "".into(), log);
            item.dirty = true;
        }
        sequence.update(sequence.find(marker), |item| {
            left_behind.push_str(rendering.shown(item, log));
            rendering.show(item, left_behind.into(), log);
            item.dirty = true;
        });
    }
}
