//! Well-formed edits can merge into text that is not. Every replica then respells the same characters in
//! the same way, and no operation is written.
//!
//! Repairing reads the whole document, so each settling first looks only at what it changed.

use std::ops::Range;

use super::Engine;
use crate::oplog::op::Atom;
use crate::state::sequence::{Cursor, EdgeIndex, Item, Role, Sequence, Summary};
use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::{declarations, is_one};
use crate::xml::text::width;
use crate::xml::{self, Dtd, Fix, Kind, Token};
use crate::{NodeKind, Patch, Timestamp};

/// Past so many, reading the whole document is the quicker way.
const MAX_DOUBTS: usize = 256;

/// What may have become ill-formed, or no longer need its repair.
#[derive(Clone, Default)]
pub(super) struct Doubts {
    pub all: bool,
    /// Tags, references and raw text, to check where they stand.
    items: Vec<Atom>,
    /// Items that came or went, perhaps making or breaking a `]]>`.
    seams: Vec<Atom>,
}

fn holds_either(text: &str, a: u8, b: u8) -> bool {
    memchr::memchr2(a, b, text.as_bytes()).is_some()
}

fn is_outermost(item: &Item, before: Summary) -> bool {
    before.depth + item.depth_change().min(0) == 0
}

impl Doubts {
    /// A tag that was unwrapped may come back deleted, and take with it what had become the root.
    pub fn note_unseen(&mut self, item: &Item, before: Summary) {
        self.all |= item.veiled && is_outermost(item, before);
    }

    pub fn note(&mut self, item: &Item, before: Summary, old: &str, new: &str, dtd: &Dtd, repaired: bool) {
        if self.all {
            return;
        }
        let is_start = matches!(item.role, Role::Start(_));
        let respelled = is_start && !old.is_empty() && !new.is_empty();
        let is_plain = item.is_text() && !item.raw;
        self.all = self.items.len() + self.seams.len() > MAX_DOUBTS
            || is_outermost(item, before) && !respelled
            || repaired && !is_plain
            || item.is_marker() && dtd.affects_namespaces()
            || item.is_marker() && !is_start && old.contains("xmlns")
            || is_start && !declarations(old).eq(declarations(new))
            || is_plain && holds_either(new, b'<', b'&');
        let has_prefix = || new.match_indices(':').any(|(at, _)| !new[..at].ends_with(" xml"));
        if item.raw || !is_plain && new.contains('&') || is_start && has_prefix() {
            self.items.push(item.at);
        }
        if new.is_empty() || repaired || is_plain && holds_either(new, b']', b'>') {
            self.seams.push(item.at);
        }
    }
}

impl Engine {
    pub(super) fn note_prefixes(&mut self, turn: Timestamp, text: &str, pieces: &Pieces) {
        let mut tags: Vec<_> =
            memchr::memmem::find_iter(text.as_bytes(), "xmlns:").map(|at| pieces.index_at(at)).collect();
        tags.dedup();
        for (piece, range) in tags.into_iter().map(|index| pieces.get(index)) {
            if piece == Piece::Open(NodeKind::Element) {
                declarations(&text[range]).for_each(|(name, value)| self.note_prefix(turn, name, value));
            }
        }
    }

    pub(super) fn note_prefix(&mut self, turn: Timestamp, attribute: &str, value: &str) {
        if let Some(prefix) = attribute.strip_prefix("xmlns:")
            && self.prefixes.get(prefix).is_none_or(|&(newest, _)| newest <= turn)
        {
            let uri = xml::unescape(&value[1..value.len() - 1], true, &Dtd::default());
            self.prefixes.insert(prefix.into(), (turn, uri));
            // Even a hidden declaration may change a repair.
            self.view.doubts.all |= !self.view.repairs.is_empty();
        }
    }

    /// An element's declarations reach as far as it does, so a split or join may unbind a prefix.
    pub(super) fn note_new_extent(&mut self, edge: EdgeIndex) {
        let doubtful = self.dtd.affects_namespaces() || !self.view.repairs.is_empty();
        self.view.doubts.all |= doubtful || self.edges.spell(Role::Start(edge), &self.log).contains("xmlns");
    }

    pub(super) fn doubts_hold(&mut self) -> bool {
        let Doubts { all, items, seams } = std::mem::take(&mut self.view.doubts);
        all || items.into_iter().any(|atom| !self.stands_well(self.sequence.find(atom)))
            || seams
                .into_iter()
                .map(|atom| self.span(self.sequence.find(atom)))
                .any(|seam| self.is_near_repair(seam.clone()) || self.around(seam, 2).contains("]]>"))
    }

    pub fn is_near_repair(&self, range: Range<usize>) -> bool {
        !self.view.repairs.is_empty()
            && self
                .items_in(range.start.saturating_sub(3)..range.end + 3)
                .any(|(item, _)| self.is_repaired(item))
    }

    fn is_repaired(&self, item: &Item) -> bool {
        item.respelled && self.view.repairs.contains_key(&item.at)
    }

    fn stands_well(&self, cursor: Cursor) -> bool {
        let item = &self.sequence[cursor];
        if item.raw {
            let leaf = self.opened_at(cursor).or_else(|| self.parent(cursor));
            let Some((leaf, range)) = leaf.and_then(|leaf| Some((leaf, self.extent(leaf)?))) else {
                return true;
            };
            return !self.is_prolog(leaf) && self.is_sound_leaf(leaf, &self.around(range, 0));
        }
        let mut text = self.view.shown(item, &self.log).to_owned();
        if matches!(item.role, Role::Start(_)) && text.pop().is_some() {
            text += "/>";
        }
        xml::check_content(&text, &self.dtd, &self.ancestor_tags(cursor)).is_ok()
    }

    /// Whether `text` is one well-formed comment, or whatever else `leaf` is.
    pub fn is_sound_leaf(&self, leaf: EdgeIndex, text: &str) -> bool {
        is_one(self.edges[leaf].kind.syntax().2, text) && xml::check_content(text, &self.dtd, &[]).is_ok()
    }

    /// Whether the rest of the document may depend on this edge.
    pub fn is_prolog(&self, edge: EdgeIndex) -> bool {
        match self.edges[edge].kind {
            NodeKind::Doctype => true,
            NodeKind::Instruction => self.tags(edge).is_some_and(|(start, _)| self.parent(start).is_none()),
            _ => false,
        }
    }

    /// Each `<` and `&` that stands as a character among markup. Only a dishonest replica writes one.
    pub fn stray_markup(&self) -> impl Iterator<Item = Timestamp> {
        let is_stray = |&&atom: &&Atom| {
            let item = &self.sequence[self.sequence.find(atom)];
            item.is_text() && !item.raw && self.log.slice(item.atoms()).starts_with(['<', '&'])
        };
        self.view.repairs.keys().filter(is_stray).map(|&atom| self.log.stamp(atom))
    }

    /// Shows the merged text as it is, ill-formed or not, until the next settling.
    pub fn drop_repairs(&mut self) {
        for atom in std::mem::take(&mut self.view.repairs).into_keys() {
            self.sequence.update(self.sequence.find(atom), |item| item.dirty = true);
            self.view.doubts.all = true;
        }
        self.settle_unchecked();
    }

    pub(super) fn repair(&mut self) {
        self.drop_repairs();
        self.view.doubts = Doubts::default();
        let (text, tokens) = (self.render(), self.tokens());
        let (fixes, dtd) = xml::repair(&text, &tokens, |prefix| Some(self.prefixes.get(prefix)?.1.clone()));
        self.dtd = dtd;
        let mut offsets = Vec::with_capacity(fixes.len());
        fixes.iter().fold((0, 0), |(byte, offset), fix| {
            offsets.push(offset + width(&text[byte..fix.range.start]));
            (fix.range.start, offsets[offsets.len() - 1])
        });
        fixes.into_iter().zip(offsets).rev().for_each(|(fix, offset)| self.respell(offset, fix));
    }

    /// A fix replaces one character, or fills an empty document.
    fn respell(&mut self, offset: usize, fix: Fix) {
        let (mut cursor, start) = self.sequence.seek(offset as u32).unwrap_or((Sequence::FIRST, 0));
        let mut at = self.byte_in(cursor, offset - start as usize).unwrap_or(0);
        if self.sequence[cursor].is_text() {
            let atom = self.sequence[cursor].at + std::mem::take(&mut at) as Atom;
            cursor = self.isolate(cursor, atom..atom + fix.range.len() as Atom);
        }
        let Self { log, view, sequence, .. } = self;
        sequence.update(cursor, |item| {
            let mut text = view.shown(item, log).to_owned();
            let replaced = at..at + fix.range.len();
            view.report(|| Patch::between(offset, &text[replaced.clone()], &fix.text));
            text.replace_range(replaced, &fix.text);
            view.show(item, text.into(), log);
            view.repairs.insert(item.at, fix.reason);
        });
    }

    /// The rendering, cut as its structure says, whatever a parser would make of it.
    fn tokens(&self) -> Vec<Token> {
        let (mut end, mut tokens) = (0, Vec::<Token>::new());
        for item in self.sequence.shown_from(Sequence::FIRST) {
            let start = end;
            end += if item.respelled { self.shown(item).len() } else { item.len as usize };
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
