//! Checking a local edit, by reading no more of the document than the edit can affect.

use std::ops::Range;

use super::Doc;
use crate::state::sequence::{Cursor, EdgeIndex, Role};
use crate::xml::piece::Pieces;
use crate::xml::tag::{declarations, is_one};
use crate::xml::text::width;
use crate::xml::{self, Fault, Kind};
use crate::{NodeKind, Patch};

pub(super) enum Plan {
    /// Each patch replaces characters by characters.
    Typing,
    /// One start tag is rewritten. That of `<a/>` is `<a/`.
    Tag(EdgeIndex, String),
    /// Balanced content is replaced by balanced content, or the whole document by a document.
    Content(Range<usize>, String, Pieces),
}

/// An offset in the edited text, and what is wrong there.
pub(super) type Refusal = (usize, String);

/// The tags of a text that have no partner in it.
#[derive(Default)]
struct Unmatched {
    ends: Vec<Range<usize>>,
    starts: Vec<Range<usize>>,
}

impl Unmatched {
    fn of(text: &str) -> Result<Self, Fault> {
        let mut tags = Self::default();
        for token in xml::tokens(text) {
            let token = token?;
            match token.kind {
                Kind::Start => tags.starts.push(token.range),
                Kind::End if tags.starts.pop().is_none() => tags.ends.push(token.range),
                _ => {}
            }
        }
        Ok(tags)
    }

    /// Whether `text`, whose tags these are, leaves as many elements open as the text that it replaces.
    fn check_depth(&self, text: &str, old: &Self) -> Result<(), Fault> {
        let (tag, lacks) =
            match (self.starts.len() + old.ends.len()).cmp(&(old.starts.len() + self.ends.len())) {
                std::cmp::Ordering::Equal => return Ok(()),
                std::cmp::Ordering::Greater => (self.starts.first(), "end"),
                std::cmp::Ordering::Less => (self.ends.first(), "start"),
            };
        Err(tag.map_or(Fault::new(0, format!("an element has lost its {lacks} tag")), |tag| {
            Fault::new(
                tag.start,
                format!("the element \"{}\" has no {lacks} tag", xml::tag_name(&text[tag.clone()])),
            )
        }))
    }
}

impl Doc {
    /// `patches` are sorted, disjoint, within the text and not none.
    pub(super) fn plan(&self, patches: &[Patch]) -> Result<Plan, Refusal> {
        let apart = patches.windows(2).all(|two| two[1].from - two[0].to >= 2);
        if apart && patches.iter().all(|patch| self.is_typing(patch, patches.len() == 1)) {
            return Ok(Plan::Typing);
        }
        if !self.engine.view.repairs.is_empty() {
            return self.plan_document(patches);
        }
        let (range, text, new) = self.edited_tokens(patches)?;
        let old_text = self.engine.around(range.clone(), 0);
        let old = Unmatched::of(&old_text).unwrap_or_default();
        new.check_depth(&text, &old).map_err(|fault| refusal(range.start, &text, fault))?;
        let kind = if old_text.ends_with("/>") { Kind::Empty } else { Kind::Start };
        if is_one(kind, &old_text)
            && is_one(kind, &text)
            && xml::tag_name(&old_text) == xml::tag_name(&text)
            && declarations(&old_text).eq(declarations(&text))
            && let Some((cursor, _)) = self.engine.seek(range.start)
            && let Some(edge) = self.engine.opened_at(cursor)
        {
            let open = &text[..text.len() - 1];
            self.check_content(&[open.trim_end_matches('/'), "/>"].concat(), range.start, cursor)?;
            return Ok(Plan::Tag(edge, if kind == Kind::Empty { open.into() } else { text }));
        }
        // An element that would fold as it is emptied must be told not to.
        let empties =
            |edge| self.engine.edges[edge].foldable && self.engine.content(edge) == Some(range.clone());
        let least = usize::from(text.is_empty() && self.holder(range.start).is_some_and(empties));
        let start =
            self.widen(range.start, old.ends.len().max(new.ends.len()).max(least)).map(|extent| extent.start);
        let end =
            self.widen(range.end, old.starts.len().max(new.starts.len()).max(least)).map(|extent| extent.end);
        let cursor = start.and_then(|start| Some(self.engine.seek(start)?.0));
        let (Some(start), Some(end), Some(cursor)) =
            (start, end, cursor.filter(|&at| self.engine.parent(at).is_some()))
        else {
            return self.plan_document(patches);
        };
        let text = if (start..end) == range { text } else { self.edited(start..end, patches) };
        self.check_content(&text, start, cursor)?;
        let pieces = Pieces::of_fragment(&text).map_err(|fault| refusal(start, &text, fault))?;
        Ok(Plan::Content(start..end, text, pieces))
    }

    /// A range of whole tokens around the patches that is whole tokens after them too, and its new text.
    fn edited_tokens(&self, patches: &[Patch]) -> Result<(Range<usize>, String, Unmatched), Refusal> {
        let mut range = self.token_start(patches[0].from)..self.token_end(patches[patches.len() - 1].to);
        let mut lookahead = 64;
        loop {
            let text = self.edited(range.clone(), patches);
            match Unmatched::of(&text) {
                Ok(tags) => return Ok((range, text, tags)),
                Err(fault) if fault.truncated && range.end < self.len_utf16() => {
                    let end = self
                        .engine
                        .seek(range.end + lookahead)
                        .map_or(self.len_utf16(), |(_, shown)| shown.end);
                    (range.end, lookahead) = (self.token_end(end), lookahead * 4);
                }
                Err(fault) => return Err(refusal(range.start, &text, fault)),
            }
        }
    }

    fn plan_document(&self, patches: &[Patch]) -> Result<Plan, Refusal> {
        let text = self.edited(0..self.len_utf16(), patches);
        let pieces = Pieces::of_document(&text).map_err(|fault| refusal(0, &text, fault))?;
        self.check_declared_encoding(&text).map_err(|fault| refusal(0, &text, fault))?;
        Ok(Plan::Content(0..self.len_utf16(), text, pieces))
    }

    fn check_content(&self, text: &str, offset: usize, cursor: Cursor) -> Result<(), Refusal> {
        xml::check_content(text, &self.engine.dtd, &self.engine.ancestor_tags(cursor))
            .and_then(|()| self.check_encoding(text))
            .map_err(|fault| refusal(offset, text, fault))
    }

    /// The text of `range` with `patches`, which lie in it, applied.
    pub(crate) fn edited(&self, range: Range<usize>, patches: &[Patch]) -> String {
        let (mut text, mut at) = (String::new(), range.start);
        for patch in patches {
            text += &self.engine.around(at..patch.from, 0);
            text += &patch.text;
            at = patch.to;
        }
        text + &self.engine.around(at..range.end, 0)
    }

    /// Whether a patch replaces characters by characters, and leaves the text well-formed.
    fn is_typing(&self, patch: &Patch, is_alone: bool) -> bool {
        let engine = &self.engine;
        let Patch { from, to, ref text } = *patch;
        let Some((cursor, shown)) = from.checked_sub(1).and_then(|last| engine.seek(last)) else {
            return false;
        };
        let (left, opened) = (&engine.sequence[cursor], engine.opened_at(cursor));
        let may_fold = opened
            .is_some_and(|edge| engine.edges[edge].folded || engine.edges[edge].foldable && text.is_empty());
        if !(left.is_text() || shown.end == from)
            || may_fold
            || !text.chars().all(xml::is_char)
            || !engine.items_in(from..to).all(|(item, _)| item.is_text())
            || engine.is_near_repair(from..to)
            || self.parts_line_end(from)
            || self.parts_line_end(to)
        {
            return false;
        }
        if left.raw {
            let leaf = opened.or_else(|| engine.parent(cursor)).filter(|&leaf| !engine.is_prolog(leaf));
            let stays_one = |leaf| {
                let text = engine.extent(leaf).map(|extent| self.edited(extent, std::slice::from_ref(patch)));
                text.is_some_and(|text| {
                    engine.is_sound_leaf(leaf, &text) && self.check_encoding(&text).is_ok()
                })
            };
            return is_alone && engine.view.repairs.is_empty() && leaf.is_some_and(stays_one);
        }
        let nearby = || engine.around(from.saturating_sub(2)..from, 0) + text + &engine.around(to..to + 2, 0);
        engine.sequence.before(cursor).depth + left.depth_change() > 0
            && !text.contains(['<', '&'])
            && !((text.is_empty() || text.contains([']', '>'])) && nearby().contains("]]>"))
    }

    /// The comment or the like, or the `<a/>`, that `offset` is strictly inside; else the tag or reference.
    pub(crate) fn token_around(&self, offset: usize) -> Option<Range<usize>> {
        let engine = &self.engine;
        let (cursor, shown) = engine.seek(offset)?;
        let item = &engine.sequence[cursor];
        let edge = match item.role {
            Role::Start(edge) | Role::End(edge) => Some(edge),
            _ => item.raw.then(|| engine.parent(cursor)).flatten(),
        };
        let whole =
            edge.filter(|&edge| engine.edges[edge].folded || engine.edges[edge].kind != NodeKind::Element);
        let token = whole.and_then(|edge| engine.extent(edge)).or((!item.is_text()).then_some(shown))?;
        (token.start < offset).then_some(token)
    }

    /// The edge in whose content `offset` lies.
    pub(super) fn holder(&self, offset: usize) -> Option<EdgeIndex> {
        self.engine.parent(self.engine.seek(offset)?.0)
    }

    pub(super) fn parts_line_end(&self, offset: usize) -> bool {
        self.engine.around(offset..offset, 1) == "\r\n"
    }

    /// The nearest place at or before `offset` where text can be read without what precedes it.
    fn token_start(&self, offset: usize) -> usize {
        if let Some(token) = self.token_around(offset) {
            return token.start;
        }
        let before = self.engine.around(offset.saturating_sub(2)..offset, 0);
        offset - (before.len() - before.trim_end_matches([']', '\r']).len())
    }

    fn token_end(&self, offset: usize) -> usize {
        if let Some(token) = self.token_around(offset) {
            return token.end;
        }
        let after = self.engine.around(offset..offset + 2, 0);
        offset + usize::from(self.parts_line_end(offset)) + after.len()
            - after.trim_start_matches([']', '>']).len()
    }

    /// The element `levels` up from `offset`; with no levels, the offset itself.
    fn widen(&self, offset: usize, levels: usize) -> Option<Range<usize>> {
        if levels == 0 {
            return Some(offset..offset);
        }
        let sequence = &self.engine.sequence;
        let start = (0..levels).try_fold(self.engine.seek(offset)?.0, |cursor, _| sequence.parent(cursor))?;
        self.engine.extent(self.engine.opened_at(start)?)
    }
}

fn refusal(offset: usize, text: &str, fault: Fault) -> Refusal {
    (offset + width(&text[..text.floor_char_boundary(fault.offset)]), fault.cause)
}
