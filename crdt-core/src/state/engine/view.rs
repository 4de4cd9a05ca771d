//! The rendering. Each item's width and spelling say what is shown; settling is all that changes them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Engine;
use super::repair::Doubts;
use crate::Patch;
use crate::oplog::log::Log;
use crate::oplog::op::Atom;
use crate::state::sequence::{EdgeIndex, Item, Role};
use crate::value::{self, Splice};
use crate::xml;
use crate::xml::text::width;

#[derive(Clone, Default)]
pub(crate) struct View {
    /// What the respelled items show.
    spellings: BTreeMap<Atom, Box<str>>,
    /// Why an item is respelled to keep the rendering well-formed.
    pub repairs: BTreeMap<Atom, String>,
    /// `None` while nobody listens.
    pub patches: Option<Vec<Patch>>,
    /// How values have been edited since the last settling, each by its element's start marker and its name.
    pub value_edits: Vec<(Atom, String, Vec<Splice>)>,
    pub(super) doubts: Doubts,
}

impl View {
    pub fn shown<'a>(&'a self, item: &Item, log: &'a Log) -> &'a str {
        match item {
            Item { width: 0, .. } => "",
            Item { respelled: true, .. } => &self.spellings[&item.at],
            _ => log.slice(item.atoms()),
        }
    }

    pub(super) fn show(&mut self, item: &mut Item, text: Cow<str>, log: &Log) {
        if item.respelled {
            self.spellings.remove(&item.at);
        }
        let own = log.slice(item.atoms());
        item.width = width(&text) as u32;
        item.respelled = !(text.is_empty() || std::ptr::eq(own, &*text) || own == text);
        if item.respelled {
            self.spellings.insert(item.at, text.into());
        }
    }

    pub(super) fn report(&mut self, patch: impl FnOnce() -> Option<Patch>) {
        if let Some(patches) = &mut self.patches {
            patches.extend(patch());
        }
    }
}

/// Adjacent changes, gathered so that what cancels out, as a move and its rollback do, is not reported.
#[derive(Default)]
struct Hunk {
    from: u32,
    end: u32,
    old: String,
    new: String,
}

impl Hunk {
    fn flush(&mut self, view: &mut View) {
        view.report(|| Patch::between(self.from as usize, &self.old, &self.new));
        self.old.clear();
        self.new.clear();
    }

    /// Adds the respelling of the start tag at `marker`. What its values' edits kept is left out of the patches.
    fn push_tag(&mut self, marker: Atom, old: &str, new: &str, view: &mut View) {
        let (mut old_end, mut new_end) = (0, 0);
        for was in xml::attributes(old) {
            let edits = view.value_edits.iter().position(|(at, name, _)| *at == marker && name == was.name);
            let Some((_, _, splices)) = edits.map(|index| view.value_edits.swap_remove(index)) else {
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
                self.flush(view);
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
    pub fn settle(&mut self) {
        self.settle_unchecked();
        if self.doubts_hold() {
            self.repair();
        }
    }

    /// The same without repairs, which are left to the next settling.
    pub fn settle_unchecked(&mut self) {
        self.replay();
        while self.sequence.total().dirty {
            let Folds { mut edges, offsets } = self.show_dirty();
            let opened_before = |offset: u32| self.opened_at(self.sequence.seek(offset.checked_sub(1)?)?.0);
            edges.extend(offsets.into_iter().filter_map(opened_before));
            edges.into_iter().for_each(|edge| self.refold(edge));
        }
        self.view.value_edits.clear();
    }

    /// Settles items that were just written in one piece, and of which none is hidden.
    pub(super) fn show_as_written(&self, items: &mut [Item]) {
        for items in items.chunks_mut(16) {
            let is_ascii = self.log.slice(items[0].at..items[items.len() - 1].end()).is_ascii();
            for item in items {
                item.width = if is_ascii { item.len } else { width(self.log.slice(item.atoms())) as u32 };
                item.dirty = false;
            }
        }
    }

    fn show_dirty(&mut self) -> Folds {
        let Self { log, counters, sequence, edges, view, dtd, .. } = self;
        let (mut hunk, mut folds) = (Hunk::default(), Folds::default());
        // The last item that this pass showed, and where it ends.
        let mut previous = (Role::Inert, 0);
        while sequence.clean_next(|item, before| {
            if let Role::Start(edge) | Role::End(edge) = item.role
                && edges.replay_writes(edge, log, counters)
            {
                folds.edges.push(edge);
            }
            let new = match item.role {
                _ if item.veiled || before.veils > 0 => "".into(),
                Role::Text { hides: 0 } | Role::Reference { hides: 0 } => log.slice(item.atoms()).into(),
                role => edges.spell(role, log),
            };
            if item.width == 0 && new.is_empty() {
                return view.doubts.note_unseen(item, before);
            }
            folds.offsets.extend((previous.1 != before.width).then_some(before.width));
            match item.role {
                Role::Start(edge) if edges[edge].foldable => folds.edges.push(edge),
                // Seen to be right, which spares an import the search for each `<a/>`.
                Role::End(edge) if edges[edge].folded && previous == (Role::Start(edge), before.width) => {
                    folds.edges.pop_if(|last| *last == edge);
                }
                _ => {}
            }
            if view.patches.is_some() && hunk.end != before.width {
                hunk.flush(view);
                hunk.from = before.width;
            }
            let mut doubts = std::mem::take(&mut view.doubts);
            let old = view.shown(item, log);
            if old != new {
                doubts.note(item, before, old, &new, dtd, !view.repairs.is_empty());
            }
            if view.value_edits.iter().any(|(marker, ..)| *marker == item.at) {
                hunk.push_tag(item.at, &String::from(old), &new, view);
            } else if view.patches.is_some() {
                hunk.old.push_str(old);
                hunk.new.push_str(&new);
            }
            doubts.all |= item.respelled && view.repairs.remove(&item.at).is_some();
            view.doubts = doubts;
            view.show(item, new, log);
            hunk.end = before.width + item.width;
            if item.width > 0 {
                previous = (item.role, hunk.end);
            }
        }) {}
        hunk.flush(view);
        folds
    }

    fn refold(&mut self, edge: EdgeIndex) {
        let state = &self.edges[edge];
        if !state.foldable && !state.folded {
            return;
        }
        let Some((start, end)) = self.tags(edge) else { return };
        let is_empty = self.offset(end) == self.span(start).end;
        if self.sequence[start].width > 0 && state.folded != (state.foldable && is_empty) {
            self.edges[edge].folded ^= true;
            self.soil_tags(edge);
        }
    }

    /// Lets the marker that stays behind show what `items` did, so that a move leaves the rendering as it is
    /// until it is settled.
    pub(super) fn leave_ghost(&mut self, items: &mut [Item], marker: Atom) {
        let Self { log, view, sequence, .. } = self;
        let mut ghost = String::new();
        for item in items {
            ghost.push_str(view.shown(item, log));
            view.doubts.all |= item.respelled && view.repairs.remove(&item.at).is_some();
            view.show(item, "".into(), log);
            item.dirty = true;
        }
        sequence.update(sequence.find(marker), |item| {
            ghost.push_str(view.shown(item, log));
            view.show(item, ghost.into(), log);
            item.dirty = true;
        });
    }
}
