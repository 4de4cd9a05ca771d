//! Carrying out the reconciler's scripts: from offsets in a stretch of text to operations on ids.

use std::ops::Range;

use super::Doc;
use super::clipboard::{Deleted, Paste};
use crate::oplog::op::{MOVE_TEXT, Op};
use crate::reconcile::{Action, Node, Script, Source};
use crate::state::engine::Engine;
use crate::state::sequence::Role;
use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::TagEdit;
use crate::{NodeKind, Timestamp, xml};

/// A balanced stretch of a rendering without repairs, and the ids of what it shows.
pub(super) struct Window {
    text: String,
    pieces: Pieces,
    /// Of each piece's first byte.
    stamps: Vec<Timestamp>,
    /// The atom before it.
    before: Timestamp,
}

impl Window {
    pub fn new(engine: &Engine, range: Range<usize>) -> Self {
        let (mut text, mut pieces, mut stamps) = (String::new(), Pieces::default(), Vec::new());
        for (item, bytes) in engine.parts_in(range.clone()) {
            let piece = match item.role {
                Role::Start(edge) => Piece::Open(engine.edges[edge].kind),
                Role::End(_) => Piece::Close,
                Role::Reference { .. } => Piece::Reference,
                _ => Piece::Text,
            };
            stamps.push(engine.log.stamp(item.at + bytes.start as u32));
            text.push_str(&engine.shown(item)[bytes]);
            pieces.push(piece, text.len());
        }
        Self { text, pieces, stamps, before: engine.log.stamp(engine.atom_before(range.start)) }
    }

    pub fn source(&self) -> Source<'_> {
        Source::new(&self.text, &self.pieces)
    }

    /// The atom that holds byte `at`.
    fn stamp(&self, at: usize) -> Timestamp {
        let index = self.pieces.index_at(at);
        let (piece, span) = self.pieces.get(index);
        self.stamps[index].plus(if piece == Piece::Text { (at - span.start) as u32 } else { 0 })
    }

    /// The atom that ends at byte `end`.
    pub fn anchor(&self, end: usize) -> Timestamp {
        end.checked_sub(1).map_or(self.before, |last| self.stamp(last))
    }
}

/// A script with the texts that its offsets point into.
pub(super) struct Job<'a> {
    pub script: &'a Script,
    pub window: &'a Window,
    pub old: &'a Source<'a>,
    pub new: &'a Source<'a>,
    /// The text of a merge's other side.
    pub current: Option<&'a Window>,
    pub paste: Option<&'a Paste>,
}

/// What came of a [`Job`].
pub(super) struct Outcome {
    /// Whether it revived elements, in which others may have typed. The result may then differ from the new text.
    pub pasted: bool,
    pub deleted: Option<Deleted>,
}

impl Doc {
    pub(super) fn run(&mut self, Job { script, window, old, new, current, paste }: Job) -> Outcome {
        let edge = |element: usize| window.stamp(old.elements[element].open.start);
        for &element in &script.unwrapped {
            self.push_op(Op::Unwrap { edge: edge(element) });
        }
        for &(first, second) in &script.joined {
            self.push_op(Op::Join { first: edge(first), second: edge(second) });
        }
        let deleted = self.remove(window, old, &script.removed);
        for (element, edit) in &script.retagged {
            self.write_tag(edge(*element), edit.clone());
        }
        let (mut caret, mut pasted) = (window.before, false);
        // The anchors of open wraps, and the markers of splits and moves that are yet to be passed.
        let (mut wraps, mut splits, mut moves) = (Vec::new(), Vec::new(), Vec::new());
        for step in &script.steps {
            caret = match step.action {
                Action::Keep => window.anchor(step.old.end),
                Action::Adopt(end) => current.map_or(caret, |current| current.anchor(end)),
                Action::Insert { after } => {
                    let after = after.map_or(caret, |end| window.anchor(end));
                    let end = paste.and_then(|paste| self.revive(paste, after, new, &step.new));
                    pasted |= end.is_some();
                    end.unwrap_or_else(|| self.insert(after, new.at(&step.new)))
                }
                Action::OpenWrap => {
                    wraps.push(caret);
                    caret
                }
                Action::CloseWrap(element) => {
                    self.push_tags(
                        Op::Wrap { after: wraps.pop().unwrap_or(caret), last: caret },
                        new.tags(element),
                    )
                    .1
                }
                Action::Split { edge: element, second } => {
                    let (start, end) =
                        self.push_tags(Op::Split { after: caret, edge: edge(element) }, new.tags(second));
                    splits.push(start);
                    end
                }
                Action::EnterSplit => splits.pop().unwrap_or(caret),
                Action::Move(element) => {
                    moves.push(self.push_move(edge(element), caret));
                    edge(element)
                }
                Action::LeaveMove => moves.pop().unwrap_or(caret),
            };
        }
        let deleted = (!deleted.is_empty()).then(|| {
            let text: String = script.removed.iter().map(|node| old.at(&old.span(node))).collect();
            Deleted { text: text.trim_matches(xml::is_space).into(), edges: deleted }
        });
        Outcome { pasted, deleted }
    }

    /// Returns the edges that it deleted, each with the operation.
    pub(super) fn remove(
        &mut self,
        window: &Window,
        source: &Source,
        nodes: &[Node],
    ) -> Vec<(Timestamp, Timestamp)> {
        let mut deleted = Vec::new();
        for node in nodes {
            let Range { start: mut at, end } = source.span(node);
            if let Node::Element(_) = node {
                let (start, end) = (window.stamp(at), window.anchor(end));
                deleted.push((start, self.push_op(Op::Del { start, end })));
                continue;
            }
            while at < end {
                let piece_end = window.pieces.get(window.pieces.index_at(at)).1.end.min(end);
                self.push_erase(window.stamp(at), piece_end - at);
                at = piece_end;
            }
        }
        deleted
    }

    /// Inserts balanced source that was checked, and returns the atom that ends it.
    pub(super) fn insert(&mut self, after: Timestamp, text: &str) -> Timestamp {
        let Engine { log, sequence, .. } = &self.engine;
        let is_markup = text.contains(['<', '&'])
            && log.atom(after).is_some_and(|atom| !sequence[sequence.find(atom)].raw);
        let Some(pieces) = is_markup.then(|| Pieces::of_fragment(text).ok()).flatten() else {
            return self.push(Op::Text { after }, text, &Pieces::default()).plus(text.len() as u32 - 1);
        };
        let (piece, last) = pieces.get(pieces.len() - 1);
        let anchor = if piece == Piece::Text { last.end - 1 } else { last.start };
        self.push(Op::Add { after }, text, &pieces).plus(anchor as u32)
    }

    /// Returns the new end marker.
    pub(super) fn push_move(&mut self, edge: Timestamp, after: Timestamp) -> Timestamp {
        self.push(Op::Move { edge, after }, MOVE_TEXT, &Pieces::default())
    }

    /// Pushes a wrap or a split, and returns the markers of its start and end tag.
    pub(super) fn push_tags(&mut self, op: Op, [open, close]: [&str; 2]) -> (Timestamp, Timestamp) {
        let mut pieces = Pieces::default();
        pieces.push(Piece::Open(NodeKind::Element), open.len());
        pieces.push(Piece::Close, open.len() + close.len());
        let start = self.push(op, &[open, close].concat(), &pieces);
        (start, start.plus(open.len() as u32))
    }

    pub(super) fn write_tag(&mut self, edge: Timestamp, mut edit: TagEdit) {
        let Engine { edges, log, .. } = &self.engine;
        let Some(index) = self.engine.element(edge) else { return };
        let seen = match edit.write() {
            Some((name, _)) => self.winning_write(index, name).map_or(edge, |run| run.stamp),
            None if edges.tag(index, log).is_spelled_as(&edit) => return,
            None => edge,
        };
        self.mark_typing(index, &mut edit, &[]);
        self.push_op(Op::SetAttr { edge, edit: Box::new(edit), seen });
    }
}
