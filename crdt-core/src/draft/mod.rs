//! Half-typed markup, held above a [`Doc`] until it parses.

mod escape;
mod expected;
mod interrupted;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::doc::Gesture;
use crate::sort::Order;
use crate::xml::text::{byte_offset, width};
use crate::{ChangeId, Doc, Patch, Result, xml};
use escape::{Bare, bare_characters};
use expected::Expected;
use interrupted::{Rejoined, rejoin};

/// How many other drafts are tried as the missing half of the newest one.
const PARTNERS_TRIED: usize = 4;

/// The edits of a text editor that are not yet XML.
///
/// The editor shows the document with its drafts applied. Offsets are UTF-16 units, either into
/// that *shown* text or into the document's. A call costs the number and size of the drafts,
/// whatever the size of the document.
///
/// ```
/// # use crdt_core::{Doc, Drafts, Patch};
/// let insert = |at, text: &str| [Patch { from: at, to: at, text: text.into() }];
/// let mut doc = Doc::from_xml("<p>hi</p>", 1)?;
/// let mut drafts = Drafts::default();
///
/// drafts.edit(&insert(3, "<b>"));
/// assert_eq!(drafts.commit(&mut doc, None)?.change, None);
/// drafts.edit(&insert(8, "</b>"));
/// drafts.commit(&mut doc, None)?;
/// assert_eq!(doc.to_xml(), "<p><b>hi</b></p>");
/// # Ok::<(), crdt_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Drafts {
    /// In order, with some of the document's text between any two.
    list: Vec<Draft>,
    edits: u64,
    /// How the newest edit was made, and the shown text that it inserted.
    gesture: Gesture,
    inserted: Vec<Range<usize>>,
}

/// A stretch of the shown text that stands in for a stretch of the document.
#[derive(Clone, Debug)]
pub struct Draft {
    replaces: Range<usize>,
    text: Vec<u16>,
    shown_at: usize,
    edit: u64,
    /// Whether it was one with the draft before it, until a colleague typed between the two.
    is_sequel: bool,
}

/// What [`Drafts::commit`] did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Committed {
    /// The change that it made, if any draft parsed.
    pub change: Option<ChangeId>,
    /// How the document differs from what was typed, since what colleagues wrote in an element
    /// goes where that element goes. [Follow](Drafts::follow) it, and commit again.
    pub surprise: Option<Patch>,
}

impl Draft {
    /// The edit that it will make to the document.
    pub fn patch(&self) -> Patch {
        Patch { from: self.replaces.start, to: self.replaces.end, text: String::from_utf16_lossy(&self.text) }
    }

    /// Its place in the shown text, which is empty if it only deletes.
    pub fn shown(&self) -> Range<usize> {
        self.shown_at..self.shown_at + self.text.len()
    }

    /// The number of the call to [`Drafts::edit`] that last touched it.
    pub fn edit(&self) -> u64 {
        self.edit
    }

    fn changes_nothing(&self, doc: &Doc) -> bool {
        self.replaces.len() == self.text.len()
            && doc
                .slice(self.replaces.clone())
                .is_ok_and(|old| old.encode_utf16().eq(self.text.iter().copied()))
    }
}

impl Drafts {
    /// The drafts, in document order.
    pub fn list(&self) -> &[Draft] {
        &self.list
    }

    /// Records one edit of the shown text. Its patches are sorted and disjoint.
    pub fn edit(&mut self, patches: &[Patch]) {
        self.record(Gesture::Edit, patches);
    }

    /// As [`edit`](Self::edit), for a cut to the clipboard. See [`Doc::cut`].
    pub fn cut(&mut self, patches: &[Patch]) {
        self.record(Gesture::Cut, patches);
    }

    /// As [`edit`](Self::edit), for a paste from the clipboard. See [`Doc::paste`].
    pub fn paste(&mut self, patches: &[Patch]) {
        self.record(Gesture::Paste, patches);
    }

    fn record(&mut self, gesture: Gesture, patches: &[Patch]) {
        (self.edits, self.gesture) = (self.edits + 1, gesture);
        let mut grown = 0;
        let inserted = patches.iter().map(|patch| {
            let (start, len) = (patch.from.saturating_add_signed(grown), width(&patch.text));
            grown += len.cast_signed() - (patch.to - patch.from).cast_signed();
            start..start + len
        });
        self.inserted = inserted.collect();
        // From the end, so that the offsets still to be used never move.
        let mut passed = Vec::new();
        for patch in patches.iter().rev() {
            let reached = self.list.partition_point(|draft| draft.shown_at <= patch.to);
            passed.extend(self.list.drain(reached..).rev());
            self.absorb(patch);
        }
        self.list.extend(passed.into_iter().rev());
        self.tidy();
    }

    /// Makes one draft of `patch` and the drafts that it touches, which end the list.
    fn absorb(&mut self, patch: &Patch) {
        let untouched = self.list.partition_point(|draft| draft.shown().end < patch.from);
        let (mut start, mut end) = (self.to_doc(patch.from), self.to_doc(patch.to));
        let (mut head, mut tail) = (&[][..], &[][..]);
        if let Some(first) = self.list.get(untouched).filter(|draft| draft.shown_at <= patch.from) {
            (start, head) = (first.replaces.start, &first.text[..patch.from - first.shown_at]);
        }
        if let Some(last) = self.list.last().filter(|draft| patch.to <= draft.shown().end) {
            (end, tail) = (last.replaces.end, &last.text[patch.to - last.shown_at..]);
        }
        let text =
            head.iter().copied().chain(patch.text.encode_utf16()).chain(tail.iter().copied()).collect();
        let (shown_at, is_sequel) =
            (patch.from - head.len(), self.list.get(untouched).is_some_and(|first| first.is_sequel));
        let draft = Draft { replaces: start..end, text, shown_at, edit: self.edits, is_sequel };
        self.list.truncate(untouched);
        self.list.push(draft);
    }

    /// Writes every draft that parses, alone or with others, to `doc` as one change. That change
    /// joins `continuing` where [`Doc::continue_change`] allows it.
    pub fn commit(&mut self, doc: &mut Doc, continuing: Option<ChangeId>) -> Result<Committed> {
        if let Some(done) = self.commit_interrupted(doc, continuing)? {
            return Ok(done);
        }
        self.list.retain(|draft| !draft.changes_nothing(doc));
        let mut done = Committed::default();
        while done.surprise.is_none()
            && let Some(group) =
                self.groups().into_iter().find(|group| doc.check_edits(&self.patches(group)).is_ok())
        {
            let patches = self.patches(&group);
            let expected = Expected::of(doc, &patches);
            if let Some(earlier) = done.change.or(continuing) {
                doc.continue_change(earlier);
            }
            let is_newest = group.iter().any(|&i| self.list[i].edit == self.edits);
            let gesture = if is_newest { self.gesture } else { Gesture::Edit };
            done.change = doc.edit_by(gesture, &patches)?.or(done.change);
            self.remove_committed(&group);
            done.surprise = expected.and_then(|expected| expected.difference(doc));
        }
        // Markup that is typed key by key is new, even if it comes to read as what was deleted before.
        if done.change.is_none() && !self.list.is_empty() {
            doc.forget_deleted();
        }
        Ok(done)
    }

    /// Commits one draft that colleagues have typed into, if it parses as a whole.
    fn commit_interrupted(
        &mut self,
        doc: &mut Doc,
        continuing: Option<ChangeId>,
    ) -> Result<Option<Committed>> {
        let mut end = 0;
        let found = self.list.chunk_by(|_, next| next.is_sequel).find_map(|parts| {
            end += parts.len();
            let whole = (parts.len() > 1).then(|| rejoin(doc, parts)).flatten()?;
            doc.check_edits(std::slice::from_ref(&whole.patch))
                .is_ok()
                .then_some((end - parts.len()..end, whole))
        });
        let Some((group, Rejoined { patch, removed })) = found else { return Ok(None) };
        let group: Vec<_> = group.collect();
        let expected = Expected::after(doc, &self.patches(&group));
        continuing.inspect(|&earlier| doc.continue_change(earlier));
        let change = doc.edit_over_unseen(patch, &removed)?;
        self.remove_committed(&group);
        Ok(Some(Committed { change, surprise: expected.difference(doc) }))
    }

    /// The sets of drafts worth trying, by index: all; the newest, with and without a recent
    /// other; and that other alone, or left out.
    fn groups(&self) -> Vec<Vec<usize>> {
        let all = 0..self.list.len();
        let mut edits: Vec<u64> = self.list.iter().map(Draft::edit).collect();
        edits.order_by(|a, b| b.cmp(a));
        edits.dedup();
        let select =
            |wanted: &dyn Fn(u64) -> bool| all.clone().filter(|&i| wanted(self.list[i].edit)).collect();

        let mut groups: Vec<Vec<usize>> = vec![all.clone().collect()];
        for &other in edits.iter().take(1 + PARTNERS_TRIED) {
            let pair = select(&|edit| edit == other || edit == edits[0]);
            for group in [pair, select(&|edit| edit == other), select(&|edit| edit != other)] {
                if !groups.contains(&group) {
                    groups.push(group);
                }
            }
        }
        groups.retain(|group| !group.is_empty());
        groups
    }

    fn patches(&self, group: &[usize]) -> Vec<Patch> {
        group.iter().map(|&i| self.list[i].patch()).collect()
    }

    fn remove_committed(&mut self, group: &[usize]) {
        let (mut added, mut removed) = (0, 0);
        for (i, mut draft) in std::mem::take(&mut self.list).into_iter().enumerate() {
            if group.binary_search(&i).is_ok() {
                added += draft.text.len();
                removed += draft.replaces.len();
            } else {
                draft.replaces = draft.replaces.start + added - removed..draft.replaces.end + added - removed;
                self.list.push(draft);
            }
        }
    }

    /// Why the shown text is not XML: the offset in it, and the cause.
    pub fn problem(&self, doc: &Doc) -> Option<(usize, String)> {
        let patches: Vec<Patch> = self.list.iter().map(Draft::patch).collect();
        doc.check_edits(&patches).err()
    }

    /// The patches to the shown text that write `&amp;` and `&lt;` where an `&` or a `<` cannot be markup. Make
    /// them as the next [`edit`](Self::edit), so that prose is not held back as a draft.
    ///
    /// That is so once the newest edit has put something after it that fits no reference or tag, or if nothing
    /// follows it in its draft and it was pasted or `caret` has left.
    pub fn escapes(&self, doc: &Doc, caret: usize) -> Vec<Patch> {
        let mut patches = Vec::new();
        for draft in &self.list {
            let start = draft.replaces.start;
            let before = doc
                .token_around(start)
                .and_then(|token| doc.slice(token.start..start).ok())
                .unwrap_or_default();
            let text = before.clone() + &String::from_utf16_lossy(&draft.text);
            let is_pasted = self.gesture == Gesture::Paste && draft.edit == self.edits;
            let is_finished = is_pasted || !(draft.shown_at..=draft.shown().end).contains(&caret);
            // Offsets only grow, so each is counted on from the one before.
            let (mut byte, mut from) = (before.len(), draft.shown_at);
            for Bare { at, shown_by } in
                bare_characters(&text).into_iter().filter(|bare| bare.at >= before.len())
            {
                from += width(&text[std::mem::replace(&mut byte, at)..at]);
                let is_new = |by: usize| {
                    self.inserted.iter().any(|range| range.contains(&(from + width(&text[at..by]))))
                };
                if shown_by.map_or(is_finished, is_new) {
                    patches.push(Patch { from, to: from + 1, text: xml::escape_text(&text[at..=at]) });
                }
            }
        }
        patches
    }

    /// The length of the attribute value that the newest edit is in, or 0. A commit sends each value whole, so an
    /// editor does well to gather several keys in a long one.
    pub fn value_len(&self, doc: &Doc) -> usize {
        let len = |Draft { replaces, .. }: &Draft| {
            let token = doc.token_around(replaces.start)?;
            let tag = doc.slice(token.clone()).ok().filter(|tag| !xml::tag_name(tag).is_empty())?;
            let at = byte_offset(&tag, replaces.start - token.start)?;
            xml::attribute_at(&tag, at).map(|(_, value, _)| value.len())
        };
        self.list.iter().filter(|draft| draft.edit == self.edits).find_map(len).unwrap_or(0)
    }

    /// Takes in a patch that something else made to the document. Returns the patch for the shown
    /// text, and the text of any drafts whose surroundings it removed, to be offered back.
    pub fn follow(&mut self, patch: &Patch) -> (Patch, Vec<String>) {
        self.inserted.clear();
        let (from, to) = (patch.from, patch.to);
        let end = from + patch.text.encode_utf16().count();
        let moved = |offset: usize| offset - to + end;
        let (mut before, mut after, mut orphans) = (Vec::new(), Vec::new(), Vec::new());
        let mut shown = (from.cast_signed(), to.cast_signed());
        for draft in self.list.drain(..) {
            let Range { start, end: stop } = draft.replaces;
            shown.1 += growth(&draft);
            // Text inserted at a draft goes before it, so a colleague's word is never cut in two.
            if start >= to || (start > from && stop >= to) {
                after.push(Draft { replaces: moved(start.max(to))..moved(stop), ..draft });
            } else if start <= from {
                if stop > to {
                    after.push(Draft {
                        replaces: end..moved(stop),
                        text: Vec::new(),
                        is_sequel: true,
                        ..draft
                    });
                }
                before.push(Draft { replaces: start..stop.min(from), ..draft });
            } else if !draft.text.is_empty() {
                orphans.push(draft.patch().text);
            }
        }
        shown.0 += before.iter().map(growth).sum::<isize>();
        shown.1 -= after.iter().map(growth).sum::<isize>();
        self.list.extend(before.into_iter().chain(after));
        self.tidy();
        (
            Patch { from: shown.0.cast_unsigned(), to: shown.1.cast_unsigned(), text: patch.text.clone() },
            orphans,
        )
    }

    /// Joins drafts that touch, drops empty ones, and works out where each is shown.
    fn tidy(&mut self) {
        self.list.dedup_by(|next, draft| {
            let touching = draft.replaces.end == next.replaces.start;
            if touching {
                draft.replaces.end = next.replaces.end;
                draft.text.append(&mut next.text);
                draft.edit = draft.edit.max(next.edit);
            }
            touching
        });
        self.list.retain(|draft| !draft.replaces.is_empty() || !draft.text.is_empty());
        let mut grown = 0;
        for draft in &mut self.list {
            draft.shown_at = draft.replaces.start.saturating_add_signed(grown);
            grown += growth(draft);
        }
    }

    /// The document's offset for a shown one. Inside a draft, that is where the draft begins.
    pub fn to_doc(&self, shown: usize) -> usize {
        match self.list[..self.list.partition_point(|draft| draft.shown_at <= shown)].last() {
            Some(draft) if shown < draft.shown().end => draft.replaces.start,
            Some(draft) => draft.replaces.end + (shown - draft.shown().end),
            None => shown,
        }
    }

    /// The shown offset for one of the document's. In text that a draft replaces, that is where the
    /// draft ends.
    pub fn to_shown(&self, offset: usize) -> usize {
        match self.list[..self.list.partition_point(|draft| draft.replaces.start < offset)].last() {
            Some(draft) => draft.shown().end + offset.saturating_sub(draft.replaces.end),
            None => offset,
        }
    }
}

/// How much longer a draft makes the text.
fn growth(draft: &Draft) -> isize {
    draft.text.len().cast_signed() - draft.replaces.len().cast_signed()
}
