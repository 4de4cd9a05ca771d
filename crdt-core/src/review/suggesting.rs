//! The private copy of a document in which a person who is suggesting works.
//!
//! The copy is the document with that person's open suggestions applied. So every way of editing a document is also a
//! way of suggesting, and what is done to the copy only has to be described as replacements.

use std::ops::Range;

use super::place::{patches, text_within};
use super::propose::trimmed;
use super::search::without_space;
use super::{Command, Locator, PlacementKind, Replacement, Subject, Threads};
use crate::sort::Order;
use crate::xml::text::{compose, width};
use crate::{Doc, Patch};

/// This many units on each side of an edit are compared, to see that a merge has left it in the right place.
const NEIGHBOURS: usize = 64;

/// The shortest text that is taken for a paste when it is inserted at once. It is that of `<a/>`.
const MIN_MOVED_BYTES: usize = 4;

/// One replacement that the copy shows. The patch is in the offsets of the document itself.
#[derive(Clone)]
struct Edit {
    thread: u64,
    patch: Patch,
}

pub(crate) struct Preview {
    pub doc: Doc,
    /// All that the copy differs in, in order.
    edits: Vec<Edit>,
    /// The suggestions that were left out when the copy was made, since they were not well-formed any more.
    left_out: Vec<u64>,
    /// What has happened to the copy's text since the caller last took these.
    pub patches: Vec<Patch>,
}

/// The edits of a person's open suggestions that still fit the text and each other.
fn edits_of(owner: u64, threads: &Threads, doc: &Doc, left_out: &[u64]) -> Vec<Edit> {
    let (locator, mut edits) = (Locator::by_anchors(doc), Vec::new());
    for thread in threads.all().filter(|thread| thread.started.owner == owner && thread.is_open()) {
        let is_wanted = !thread.subject.replacements().is_empty() && !left_out.contains(&thread.id);
        if let Some(placement) =
            is_wanted.then(|| locator.thread(thread)).filter(|it| it.kind == PlacementKind::Intact)
        {
            edits.extend(
                patches(thread, &placement).into_iter().map(|patch| Edit { thread: thread.id, patch }),
            );
        }
    }
    edits.order_by_key(|edit| (edit.patch.from, edit.patch.to));
    while let Some(overlapping) =
        edits.windows(2).find(|two| two[1].patch.from < two[0].patch.to).map(|two| two[1].thread)
    {
        edits.retain(|edit| edit.thread != overlapping);
    }
    edits
}

impl Preview {
    /// Its first patches lead from the document's text to its own.
    pub fn new(doc: &Doc, threads: &Threads, owner: u64, site: u64) -> Self {
        let mut copy = doc.fork(site);
        copy.record_patches(true);
        let (mut edits, mut left_out) = (edits_of(owner, threads, doc, &[]), Vec::new());
        let patches_of = |edits: &[Edit], only: Option<u64>| -> Vec<_> {
            edits
                .iter()
                .filter(|edit| only.is_none_or(|id| id == edit.thread))
                .map(|edit| edit.patch.clone())
                .collect()
        };
        if doc.check_edits(&patches_of(&edits, None)).is_err() {
            let is_broken = |&id: &u64| doc.check_edits(&patches_of(&edits, Some(id))).is_err();
            left_out.extend(edits.iter().map(|edit| edit.thread).filter(is_broken));
            edits.retain(|edit| !left_out.contains(&edit.thread));
        }
        if copy.edit_all(&patches_of(&edits, None)).is_err() {
            left_out.extend(edits.drain(..).map(|edit| edit.thread));
        }
        Self { patches: copy.take_patches(), doc: copy, edits, left_out }
    }

    /// Ends the preview, and returns its last patches, which lead back to the document's text.
    pub fn close(mut self, doc: &Doc) -> Vec<Patch> {
        // Each is undone before the next, so its start is the same in both texts.
        let undo = |Edit { patch: Patch { from, to, text }, .. }: &Edit| Patch {
            from: *from,
            to: from + width(text),
            text: doc.slice(*from..*to).unwrap_or_default(),
        };
        self.patches.extend(self.edits.iter().map(undo));
        self.patches
    }

    /// Each edit with its range in the copy.
    fn shown(&self) -> impl Iterator<Item = (&Edit, Range<usize>)> {
        let (mut added, mut removed) = (0, 0);
        self.edits.iter().map(move |edit| {
            let (start, len) = (edit.patch.from + added - removed, width(&edit.patch.text));
            (added, removed) = (added + len, removed + edit.patch.to - edit.patch.from);
            (edit, start..start + len)
        })
    }

    /// Where the copy shows the text of a suggestion's replacements. It is empty if the copy does not have it.
    pub fn ranges_of(&self, thread: u64) -> Vec<Range<usize>> {
        self.shown().filter(|(edit, _)| edit.thread == thread).map(|(_, range)| range).collect()
    }

    /// Where a range of the document is in the copy. It does not take in what is suggested just beside it.
    pub fn range_in_copy(&self, range: Range<usize>) -> Range<usize> {
        let map = |at: usize, is_start: bool| {
            let earlier = self.shown().take_while(|(edit, _)| edit.patch.from < at + usize::from(is_start));
            earlier.last().map_or(at, |(edit, shown)| shown.end + at.saturating_sub(edit.patch.to))
        };
        let end = map(range.end, false);
        map(range.start, true).min(end)..end
    }

    /// Where a range of the copy is in the document. An end inside suggested text takes in all that this replaces.
    pub fn range_in_doc(&self, range: Range<usize>) -> Range<usize> {
        let map =
            |at: usize, is_start: bool| match self.shown().take_while(|(_, shown)| shown.start < at).last() {
                Some((edit, shown)) if is_start && at < shown.end => edit.patch.from,
                Some((edit, shown)) => edit.patch.to + at.saturating_sub(shown.end),
                None => at,
            };
        map(range.start, true)..map(range.end, false)
    }

    /// The commands that make a suggestion of what has been done to the copy since the last call. It is joined with all
    /// the suggestions that it touches. `doc` must not have changed meanwhile.
    pub fn take_commands(
        &mut self,
        doc: &Doc,
        threads: &Threads,
        new_id: impl FnOnce() -> u64,
    ) -> Vec<Command> {
        let new = self.doc.take_patches();
        if new.is_empty() {
            return Vec::new();
        }
        let earlier = self.shown().map(|(Edit { patch, .. }, shown)| Patch {
            from: shown.start,
            to: shown.start + patch.to - patch.from,
            text: patch.text.clone(),
        });
        let (touched, all) =
            (compose(&new), compose(&earlier.chain(new.iter().cloned()).collect::<Vec<_>>()));
        let is_paste = new.iter().any(|patch| patch.text.len() >= MIN_MOVED_BYTES);
        self.patches.extend(new);
        let (mut joined, mut fresh) = (Vec::new(), Vec::new());
        for (old, shown) in all {
            if touched.iter().any(|(_, edited)| shown.start <= edited.start && edited.end <= shown.end) {
                let is_inside = |edit: &mut Edit| old.start <= edit.patch.from && edit.patch.to <= old.end;
                joined.extend(self.edits.extract_if(.., is_inside).map(|edit| edit.thread));
                let text = self.doc.slice(shown).unwrap_or_default();
                fresh.extend(trimmed(doc, Patch { from: old.start, to: old.end, text }));
            }
        }
        if is_paste {
            joined.extend(self.removal_of(doc, &fresh));
        }
        let is_discussed = |id: u64| threads.get(id).is_some_and(|thread| !thread.comments.is_empty());
        let id = joined
            .iter()
            .copied()
            .find(|&id| is_discussed(id))
            .or(joined.first().copied())
            .unwrap_or_else(new_id);
        self.edits.iter_mut().filter(|edit| joined.contains(&edit.thread)).for_each(|edit| edit.thread = id);
        self.edits.extend(fresh.into_iter().map(|patch| Edit { thread: id, patch }));
        self.edits.order_by_key(|edit| (edit.patch.from, edit.patch.to));

        let own = self.edits.iter().filter(|edit| edit.thread == id);
        let own: Vec<_> = own.filter_map(|edit| Replacement::new(doc, &edit.patch).ok()).collect();
        let ended = joined.into_iter().filter(|&other| other != id || own.is_empty());
        let ended: Vec<_> = ended
            .map(|id| if is_discussed(id) { Command::Resolve(id) } else { Command::Withdraw(id) })
            .collect();
        let start =
            (!own.is_empty()).then(|| Command::Start(id, Box::new(Subject::Suggestion(own)), String::new()));
        start.into_iter().chain(ended).collect()
    }

    /// The suggestion that removes what one of `patches` inserts. The two are a move, and half of it must not be accepted.
    fn removal_of(&self, doc: &Doc, patches: &[Patch]) -> Option<u64> {
        let inserted: Vec<_> = patches.iter().map(|patch| without_space(&patch.text)).collect();
        let is_inserted = |old: String| !old.trim().is_empty() && inserted.contains(&without_space(&old));
        let mut removals = self.edits.iter().filter(|edit| edit.patch.text.trim().is_empty());
        removals
            .find(|edit| doc.slice(edit.patch.from..edit.patch.to).is_ok_and(is_inserted))
            .map(|edit| edit.thread)
    }

    /// Catches up with the document and the threads. Others' edits are merged into the copy, which costs little. If that
    /// does not give the right text, as after a suggestion has been accepted or overtaken, the copy is made again.
    pub fn follow(&mut self, doc: &Doc, threads: &Threads, owner: u64, new_site: impl FnOnce() -> u64) {
        let wanted = edits_of(owner, threads, doc, &self.left_out);
        let is_same = |(a, b): (&Edit, &Edit)| a.thread == b.thread && a.patch.text == b.patch.text;
        let mut was = self.edits.clone();
        let mut now = wanted.clone();
        // A colleague's move may have changed their order.
        [&mut was, &mut now].into_iter().for_each(|edits| edits.order_by_key(|edit| edit.thread));
        if was.len() == now.len() && was.iter().zip(&now).all(is_same) && self.doc.merge_quietly(doc).is_ok()
        {
            self.edits = wanted;
            if self.is_consistent_with(doc) {
                return self.patches.extend(self.doc.take_patches());
            }
        }
        let mut old = std::mem::replace(self, Self::new(doc, threads, owner, new_site()));
        old.patches.extend(old.doc.into_patches_towards(self.doc.to_xml()));
        self.patches = old.patches;
    }

    /// Whether the copy has each edit where the document would have it, between the same neighbours.
    fn is_consistent_with(&self, doc: &Doc) -> bool {
        let gaps_agree = |own: Range<usize>, shown: Range<usize>| {
            let len = own.len().min(NEIGHBOURS);
            let ends = |doc, gap: Range<usize>| {
                [gap.start..gap.start + len, gap.end - len..gap.end].map(|end| text_within(doc, end))
            };
            own.len() == shown.len() && ends(doc, own) == ends(&self.doc, shown)
        };
        let mut done = (0, 0);
        self.shown().all(|(Edit { patch, .. }, shown)| {
            let (own_start, shown_start) = std::mem::replace(&mut done, (patch.to, shown.end));
            gaps_agree(own_start..patch.from, shown_start..shown.start)
                && self.doc.slice(shown).is_ok_and(|text| text == patch.text)
        }) && gaps_agree(done.0..doc.len_utf16(), done.1..self.doc.len_utf16())
    }
}
