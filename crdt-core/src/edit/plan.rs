//! Checks an edit of the source text and decides how to make it, reading only the text that it can affect.

use std::ops::Range;

use super::file::{check_declared_encoding, check_encoding};
use crate::Patch;
use crate::state::engine::Engine;
use crate::state::sequence::{EdgeIndex, Role, Slot};
use crate::xml::piece::Pieces;
use crate::xml::tag::is_single_token;
use crate::xml::text::width;
use crate::xml::{self, Fault, Kind};

/// How many units further to read when an edit leaves a token unfinished. Each further try reads four times as many.
const FIRST_LOOKAHEAD: usize = 64;

/// How to make an edit that has been found to leave the document well-formed.
pub(super) enum Plan {
    /// Each patch replaces characters by characters.
    Typing,
    /// One element's start and end tag are rewritten to these texts. Those of `<a/>` are `<a/` and `>`.
    Tags(EdgeIndex, [String; 2]),
    /// This range of balanced content is replaced by this balanced text, or the whole document by a document.
    Content(Range<usize>, String, Pieces),
}

/// A UTF-16 offset in the edited text, and what is wrong there.
pub(super) type EditFault = (usize, String);

/// The tags of a text whose start or end tag is not in that text.
#[derive(Default)]
struct Unmatched {
    ends: Vec<Range<usize>>,
    starts: Vec<Range<usize>>,
    /// The first start tag that is followed by an end tag with another name, and that end tag.
    mismatch: Option<(Range<usize>, Range<usize>)>,
}

impl Unmatched {
    fn of(text: &str) -> Result<Self, Fault> {
        let mut tags = Self::default();
        for token in xml::tokens(text) {
            let token = token?;
            match token.kind {
                Kind::Start => tags.starts.push(token.range),
                Kind::End => match tags.starts.pop() {
                    None => tags.ends.push(token.range),
                    Some(start) => {
                        let [name, closed] =
                            [&start, &token.range].map(|tag| xml::tag_name(&text[tag.clone()]));
                        if name != closed {
                            tags.mismatch.get_or_insert((start, token.range));
                        }
                    }
                },
                _ => {}
            }
        }
        Ok(tags)
    }

    /// Whether `text`, whose tags these are, leaves as many elements open as the text that it replaces.
    fn check_depth(&self, text: &str, old: &Self) -> Result<(), Fault> {
        let (start, end) = self.mismatch.as_ref().map(|(start, end)| (start, end)).unzip();
        let (tag, lacks) =
            match (self.starts.len() + old.ends.len()).cmp(&(old.starts.len() + self.ends.len())) {
                std::cmp::Ordering::Equal => return Ok(()),
                std::cmp::Ordering::Greater => (start.or(self.starts.first()), "end"),
                std::cmp::Ordering::Less => (end.or(self.ends.first()), "start"),
            };
        Err(tag.map_or(Fault::new(0, format!("an element has lost its {lacks} tag")), |tag| {
            Fault::new(
                tag.start,
                format!("the element \"{}\" has no {lacks} tag", xml::tag_name(&text[tag.clone()])),
            )
        }))
    }
}

pub(super) struct Planner<'a> {
    pub engine: &'a Engine,
}

impl Planner<'_> {
    /// `patches` must be sorted, disjoint and within the text, and there must be at least one.
    pub fn plan(&self, patches: &[Patch]) -> Result<Plan, EditFault> {
        let apart = patches.windows(2).all(|two| two[1].from - two[0].to >= 2);
        if apart && patches.iter().all(|patch| self.is_typing(patch, patches.len() == 1)) {
            return Ok(Plan::Typing);
        }
        if self.engine.has_repairs() {
            return self.plan_document(patches);
        }
        if let Some(plan) = self.plan_both_tags(patches) {
            return Ok(plan);
        }
        let (range, text, new) = self.edited_tokens(patches)?;
        let old_text = self.engine.text(range.clone());
        let old = Unmatched::of(&old_text).unwrap_or_default();
        new.check_depth(&text, &old).map_err(|fault| edit_fault(range.start, &text, fault))?;
        let kind = if old_text.ends_with("/>") { Kind::Empty } else { Kind::Start };
        if is_single_token(kind, &old_text)
            && is_single_token(kind, &text)
            && xml::tag_name(&old_text) == xml::tag_name(&text)
            && self.engine.leaves_content_well_formed(&old_text, &text)
            && let Some((slot, _)) = self.engine.seek(range.start)
            && let Some(edge) = self.engine.opened_at(slot)
        {
            let open = &text[..text.len() - 1];
            self.check_content(&[open.trim_end_matches('/'), "/>"].concat(), range.start, slot)?;
            let close = self.engine.render_tag(Role::End(edge)).into();
            return Ok(Plan::Tags(edge, [if kind == Kind::Empty { open.into() } else { text }, close]));
        }
        // Emptying an element that is written `<a/>` when empty must give `<a></a>`, as asked. That takes a write
        // to its tag, so the range is widened to the whole element.
        let empties =
            |edge| self.engine.edge(edge).foldable && self.engine.content(edge) == Some(range.clone());
        let least =
            usize::from(text.is_empty() && self.engine.edge_containing(range.start).is_some_and(empties));
        let start =
            self.widen(range.start, old.ends.len().max(new.ends.len()).max(least)).map(|extent| extent.start);
        let end =
            self.widen(range.end, old.starts.len().max(new.starts.len()).max(least)).map(|extent| extent.end);
        let slot = start.and_then(|start| Some(self.engine.seek(start)?.0));
        let (Some(start), Some(end), Some(slot)) =
            (start, end, slot.filter(|&at| self.engine.parent(at).is_some()))
        else {
            return self.plan_document(patches);
        };
        let text =
            if (start..end) == range { text } else { self.engine.text_with_patches(start..end, patches) };
        self.check_content(&text, start, slot)?;
        let pieces = Pieces::of_content(&text).map_err(|fault| edit_fault(start, &text, fault))?;
        Ok(Plan::Content(start..end, text, pieces))
    }

    /// Plans an edit of nothing but one element's two tags, such as a rename, without reading its content. Returns
    /// `None` for any other edit, and for one that may be ill-formed.
    fn plan_both_tags(&self, patches: &[Patch]) -> Option<Plan> {
        let engine = self.engine;
        let (slot, start) = engine.seek(patches[0].from)?;
        let edge =
            engine.opened_at(slot).filter(|&edge| !engine.item(slot).raw && !engine.edge(edge).folded)?;
        let end = engine.span(engine.tag_slots(edge)?.1);
        let (in_start, in_end) = patches.split_at(patches.partition_point(|patch| patch.to <= start.end));
        if in_end.first()?.from < end.start || in_end.last()?.to > end.end {
            return None;
        }
        let (open, close) =
            (engine.text_with_patches(start.clone(), in_start), engine.text_with_patches(end, in_end));
        let is_well_formed = is_single_token(Kind::Start, &open)
            && is_single_token(Kind::End, &close)
            && engine.leaves_content_well_formed(engine.start_tag(slot), &open)
            && self.check_content(&[&*open, &close].concat(), start.start, slot).is_ok();
        is_well_formed.then_some(Plan::Tags(edge, [open, close]))
    }

    /// Widens the patches' range until it holds whole tokens both before and after the edit. Returns that range, its
    /// new text, and the unmatched tags of that text.
    fn edited_tokens(&self, patches: &[Patch]) -> Result<(Range<usize>, String, Unmatched), EditFault> {
        let mut range = self.token_start(patches[0].from)..self.token_end(patches[patches.len() - 1].to);
        let mut lookahead = FIRST_LOOKAHEAD;
        loop {
            let text = self.engine.text_with_patches(range.clone(), patches);
            match Unmatched::of(&text) {
                Ok(tags) => return Ok((range, text, tags)),
                Err(fault) if fault.truncated && range.end < self.engine.len() => {
                    let end = self
                        .engine
                        .seek(range.end + lookahead)
                        .map_or(self.engine.len(), |(_, shown)| shown.end);
                    (range.end, lookahead) = (self.token_end(end), lookahead * 4);
                }
                Err(fault) => return Err(edit_fault(range.start, &text, fault)),
            }
        }
    }

    fn plan_document(&self, patches: &[Patch]) -> Result<Plan, EditFault> {
        let text = self.engine.text_with_patches(0..self.engine.len(), patches);
        let pieces =
            Pieces::of_document(self.engine.kind(), &text).map_err(|fault| edit_fault(0, &text, fault))?;
        check_declared_encoding(self.engine, &text).map_err(|fault| edit_fault(0, &text, fault))?;
        Ok(Plan::Content(0..self.engine.len(), text, pieces))
    }

    /// Checks `text` as content that starts at `offset`, with the namespaces that are in scope at `slot`.
    fn check_content(&self, text: &str, offset: usize, slot: Slot) -> Result<(), EditFault> {
        xml::check_content(text, self.engine.dtd(), &self.engine.ancestor_tags(slot))
            .and_then(|()| check_encoding(self.engine, text))
            .map_err(|fault| fault.after_lines(|| self.engine.text(0..offset).matches('\n').count()))
            .map_err(|fault| edit_fault(offset, text, fault))
    }

    /// Whether a patch replaces characters by characters, and leaves the text well-formed.
    fn is_typing(&self, patch: &Patch, is_alone: bool) -> bool {
        let engine = self.engine;
        let Patch { from, to, ref text } = *patch;
        let Some((slot, shown)) = from.checked_sub(1).and_then(|last| engine.seek(last)) else {
            return false;
        };
        let (left, opened) = (engine.item(slot), engine.opened_at(slot));
        let may_fold = opened
            .is_some_and(|edge| engine.edge(edge).folded || engine.edge(edge).foldable && text.is_empty());
        if !(left.is_text() || shown.end == from)
            || may_fold
            || !text.chars().all(xml::is_char)
            || !engine.items_in(from..to).all(|(item, _)| item.is_text())
            || engine.is_near_repair(from..to)
            || self.engine.splits_crlf(from)
            || self.engine.splits_crlf(to)
        {
            return false;
        }
        if left.raw {
            let edge = opened.or_else(|| engine.parent(slot)).filter(|&edge| !engine.is_prolog(edge));
            let stays_one = |edge| {
                let text = engine
                    .extent(edge)
                    .map(|extent| self.engine.text_with_patches(extent, std::slice::from_ref(patch)));
                text.is_some_and(|text| {
                    engine.is_well_formed_raw_edge(edge, &text) && check_encoding(self.engine, &text).is_ok()
                })
            };
            return is_alone && !engine.has_repairs() && edge.is_some_and(stays_one);
        }
        let nearby = || engine.text(from.saturating_sub(2)..from) + text + &engine.text(to..to + 2);
        engine.sequence().before(slot).depth + left.depth_change() > 0
            && !text.contains(['<', '&'])
            && !((text.is_empty() || text.contains([']', '>'])) && nearby().contains("]]>"))
    }

    /// The nearest offset at or before `offset` from which text can be checked without reading what precedes it.
    fn token_start(&self, offset: usize) -> usize {
        if let Some(token) = self.engine.token_around(offset) {
            return token.start;
        }
        let before = self.engine.text(offset.saturating_sub(2)..offset);
        offset - (before.len() - before.trim_end_matches([']', '\r']).len())
    }

    /// The nearest offset at or after `offset` up to which text can be checked without reading what follows it.
    fn token_end(&self, offset: usize) -> usize {
        if let Some(token) = self.engine.token_around(offset) {
            return token.end;
        }
        let after = self.engine.text(offset..offset + 2);
        offset + usize::from(self.engine.splits_crlf(offset)) + after.len()
            - after.trim_start_matches([']', '>']).len()
    }

    /// The range of the element that is `levels` up from `offset`. With no levels, it is the empty range there.
    fn widen(&self, offset: usize, levels: usize) -> Option<Range<usize>> {
        if levels == 0 {
            return Some(offset..offset);
        }
        let sequence = self.engine.sequence();
        let start = (0..levels).try_fold(self.engine.seek(offset)?.0, |slot, _| sequence.parent(slot))?;
        self.engine.extent(self.engine.opened_at(start)?)
    }
}

/// Converts a fault in `text`, which starts at `offset` in the edited document.
fn edit_fault(offset: usize, text: &str, fault: Fault) -> EditFault {
    (offset + width(&text[..text.floor_char_boundary(fault.offset)]), fault.cause)
}
