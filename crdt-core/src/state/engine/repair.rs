//! Keeps the text well-formed.
//!
//! Two well-formed edits can merge into text that is not, such as `--` in a comment. Every replica then shows the
//! same substitutes for the same characters. That is a *repair*, and it writes no operation.
//!
//! Repairing reads the whole document. So each flush first checks only what it has changed, and repairs only if
//! that may be ill-formed.

use std::ops::Range;

use super::Engine;
use super::namespaces::Namespaces;
use crate::oplog::op::Atom;
use crate::state::sequence::{EdgeIndex, Item, Role, Sequence, Slot, Summary};
use crate::xml::tag::is_single_token;
use crate::xml::text::width;
use crate::xml::{self, Dtd, Fix, Kind, Token};
use crate::{NodeKind, Patch, Timestamp};

/// With more checks than this, reading the whole document is faster than making them one by one.
const MAX_PENDING_CHECKS: usize = 256;

/// The one sequence of ordinary characters that text may not contain.
const CDATA_END: &str = "]]>";

/// What the next flush has to check, because it may have become ill-formed or may no longer need its repair.
#[derive(Clone, Default)]
pub(super) struct PendingChecks {
    /// Whether the whole document has to be read.
    pub all: bool,
    /// Tags, references and raw text, each to be checked in its context.
    items: Vec<Atom>,
    /// Items that appeared or disappeared, which may have made or broken a `]]>` with their neighbours.
    boundaries: Vec<Atom>,
}

/// What a check has to know of the whole document.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub dtd: &'a Dtd,
    pub namespaces: &'a Namespaces,
    /// Whether the document has any repairs.
    pub repaired: bool,
}

fn holds_either(text: &str, a: u8, b: u8) -> bool {
    memchr::memchr2(a, b, text.as_bytes()).is_some()
}

fn is_outermost(item: &Item, before: Summary) -> bool {
    before.depth + item.depth_change().min(0) == 0
}

impl PendingChecks {
    /// Notes an item that is dirty but stays hidden. It can still matter: an unwrapped root may get its tags back
    /// while it is deleted, and so hide the element that had become the root.
    pub fn note_hidden(&mut self, item: &Item, before: Summary) {
        self.all |= item.is_hidden_tag && is_outermost(item, before);
    }

    /// Notes that an item showed `old` and now shows `new`.
    pub fn note(&mut self, item: &Item, before: Summary, old: &str, new: &str, context: Context) {
        if self.all {
            return;
        }
        let Context { dtd, namespaces, repaired } = context;
        let is_start = matches!(item.role, Role::Start(_));
        let is_rewritten = (is_start || old.starts_with("</")) && !old.is_empty() && !new.is_empty();
        let is_plain = item.is_text() && !item.raw;
        self.all = self.items.len() + self.boundaries.len() > MAX_PENDING_CHECKS
            || is_outermost(item, before) && !is_rewritten
            || repaired && !is_plain
            || item.is_marker() && dtd.affects_namespaces()
            || item.is_marker() && !is_start && old.contains("xmlns")
            || is_start && !namespaces.leave_content_well_formed(old, new)
            || is_plain && holds_either(new, b'<', b'&');
        let has_prefix = || new.match_indices(':').any(|(at, _)| !new[..at].ends_with(" xml"));
        if item.raw || !is_plain && new.contains('&') || is_start && has_prefix() {
            self.items.push(item.at);
        }
        if new.is_empty() || repaired || is_plain && holds_either(new, b']', b'>') {
            self.boundaries.push(item.at);
        }
    }
}

impl Engine {
    /// Notes that an element ends elsewhere now. Its namespace declarations end with it, so a prefix may have
    /// become unbound.
    pub(super) fn note_new_extent(&mut self, edge: EdgeIndex) {
        let needs_check = self.dtd.affects_namespaces() || self.has_repairs();
        self.rendering.checks.all |=
            needs_check || self.edges.render_tag(Role::Start(edge), &self.log).contains("xmlns:");
    }

    /// Makes the pending checks, and returns whether the whole document has to be read.
    pub(super) fn needs_repair(&mut self) -> bool {
        let PendingChecks { all, items, boundaries } = std::mem::take(&mut self.rendering.checks);
        all || self.dtd.kind() != self.kind()
            || items.into_iter().any(|atom| !self.is_well_formed_at(self.sequence.find(atom)))
            || boundaries.into_iter().map(|atom| self.span(self.sequence.find(atom))).any(|boundary| {
                self.is_near_repair(boundary.clone())
                    || self.text_around(boundary, CDATA_END.len() - 1).contains(CDATA_END)
            })
    }

    /// Whether a repair is close enough to `range` that an edit there could affect it.
    pub fn is_near_repair(&self, range: Range<usize>) -> bool {
        self.has_repairs()
            && self
                .items_in(range.start.saturating_sub(CDATA_END.len())..range.end + CDATA_END.len())
                .any(|(item, _)| self.is_repaired(item))
    }

    pub fn has_repairs(&self) -> bool {
        !self.rendering.repairs.is_empty()
    }

    /// The offset and the reason of each repair, in no particular order.
    pub fn repairs(&self) -> impl Iterator<Item = (usize, &str)> {
        self.rendering.repairs.iter().map(|(&atom, reason)| (self.offset(self.find(atom)), reason.as_str()))
    }

    pub fn is_repaired(&self, item: &Item) -> bool {
        item.is_substituted && self.rendering.repairs.contains_key(&item.at)
    }

    fn is_well_formed_at(&self, slot: Slot) -> bool {
        let item = &self.sequence[slot];
        if item.raw {
            let edge = self.opened_at(slot).or_else(|| self.parent(slot));
            let Some((edge, range)) = edge.and_then(|edge| Some((edge, self.extent(edge)?))) else {
                return true;
            };
            return !self.is_prolog(edge) && self.is_well_formed_raw_edge(edge, &self.text(range));
        }
        let mut text = self.rendering.shown(item, &self.log).to_owned();
        if matches!(item.role, Role::Start(_)) && text.pop().is_some() {
            text += "/>";
        }
        xml::check_content(&text, &self.dtd, &self.ancestor_tags(slot)).is_ok()
    }

    /// Whether `text` is one well-formed token of the same kind as `edge`, which is a comment or the like.
    pub fn is_well_formed_raw_edge(&self, edge: EdgeIndex, text: &str) -> bool {
        is_single_token(self.edges[edge].kind.syntax().2, text)
            && xml::check_content(text, &self.dtd, &[]).is_ok()
    }

    /// Whether the rest of the document may depend on this edge.
    pub fn is_prolog(&self, edge: EdgeIndex) -> bool {
        match self.edges[edge].kind {
            NodeKind::Doctype => true,
            NodeKind::Instruction => {
                self.tag_slots(edge).is_some_and(|(start, _)| self.parent(start).is_none())
            }
            _ => false,
        }
    }

    /// Each `<` and `&` that was inserted as a plain character outside raw text. Only a faulty replica writes one.
    pub fn stray_markup(&self) -> impl Iterator<Item = Timestamp> {
        let is_stray = |&&atom: &&Atom| {
            let item = &self.sequence[self.sequence.find(atom)];
            item.is_text() && !item.raw && self.log.slice(item.atoms()).starts_with(['<', '&'])
        };
        self.rendering.repairs.keys().filter(is_stray).map(|&atom| self.log.stamp(atom))
    }

    /// Shows the merged text as it is, even if it is ill-formed, until the next flush.
    pub fn drop_repairs(&mut self) {
        for atom in std::mem::take(&mut self.rendering.repairs).into_keys() {
            self.sequence.update(self.sequence.find(atom), |item| item.dirty = true);
            self.rendering.checks.all = true;
        }
        self.flush_without_repairs();
    }

    /// Reads the whole document, and makes afresh all the repairs that it needs.
    pub(super) fn repair(&mut self) {
        self.drop_repairs();
        self.rendering.checks = PendingChecks::default();
        let (text, tokens) = (self.render(), self.tokens());
        let (fixes, dtd) = xml::repair(self.kind(), &text, &tokens, |prefix| {
            Some(self.namespaces.newest.get(prefix)?.1.clone())
        });
        self.dtd = dtd;
        let mut offsets = Vec::with_capacity(fixes.len());
        fixes.iter().fold((0, 0), |(byte, offset), fix| {
            offsets.push(offset + width(&text[byte..fix.range.start]));
            (fix.range.start, offsets[offsets.len() - 1])
        });
        fixes.into_iter().zip(offsets).rev().for_each(|(fix, offset)| self.apply_fix(offset, fix));
    }

    /// A fix replaces one character, or fills an empty document.
    fn apply_fix(&mut self, offset: usize, fix: Fix) {
        let (mut slot, start) = self.sequence.seek(offset as u32).unwrap_or((Sequence::FIRST, 0));
        let mut at = self.byte_in(slot, offset - start as usize).unwrap_or(0);
        if self.sequence[slot].is_text() {
            let atom = self.sequence[slot].at + std::mem::take(&mut at) as Atom;
            slot = self.isolate(slot, atom..atom + fix.range.len() as Atom);
        }
        let Self { log, rendering, sequence, .. } = self;
        sequence.update(slot, |item| {
            let mut text = rendering.shown(item, log).to_owned();
            let replaced = at..at + fix.range.len();
            rendering.report(|| Patch::between(offset, &text[replaced.clone()], &fix.text));
            text.replace_range(replaced, &fix.text);
            rendering.show(item, text.into(), log);
            rendering.repairs.insert(item.at, fix.reason);
        });
    }

    /// The text cut into tokens by the roles of its items. A parser might cut it otherwise, since it may be
    /// ill-formed.
    fn tokens(&self) -> Vec<Token> {
        let (mut end, mut tokens) = (0, Vec::<Token>::new());
        for item in self.sequence.shown_from(Sequence::FIRST) {
            let start = end;
            end += if item.is_substituted { self.shown(item).len() } else { item.len as usize };
            let is_one_token = |edge| self.edges[edge].kind != NodeKind::Element || self.edges[edge].folded;
            let kind = match item.role {
                Role::Start(edge) if is_one_token(edge) => Some(self.edges[edge].kind.syntax().2),
                Role::End(edge) if is_one_token(edge) => None,
                Role::Start(_) => Some(Kind::Start),
                Role::End(_) => Some(Kind::End),
                Role::Reference { .. } => Some(Kind::Reference),
                _ if item.raw || tokens.last().is_some_and(|last| last.kind == Kind::Text) => None,
                _ => Some(Kind::Text),
            };
            tokens.extend(kind.map(|kind| Token { kind, range: start..start }));
            if let Some(last) = tokens.last_mut() {
                last.range.end = end;
            }
        }
        tokens
    }
}
