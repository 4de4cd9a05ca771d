//! Carries out a script of the reconciler. The script speaks of byte offsets, and operations need ids.

use std::ops::Range;

use super::Editor;
use super::clipboard::{Deleted, Paste};
use crate::oplog::op::Op;
use crate::reconcile::{Action, Node, Script, Source};
use crate::state::engine::Engine;
use crate::state::sequence::Role;
use crate::xml::piece::{Piece, Pieces};
use crate::{Timestamp, xml};

/// A copy of a balanced range of the text, with the id of every byte. The engine must have no repairs when it is
/// made. It stays valid while the script changes the document.
pub(super) struct SourceIds {
    text: String,
    pieces: Pieces,
    /// The id of each piece's first byte.
    stamps: Vec<Timestamp>,
    /// The id of the atom before the range.
    before: Timestamp,
}

impl SourceIds {
    pub fn new(engine: &Engine, range: Range<usize>) -> Self {
        let (mut text, mut pieces, mut stamps) = (String::new(), Pieces::default(), Vec::new());
        for (item, bytes) in engine.parts_in(range.clone()) {
            let piece = match item.role {
                Role::Start(edge) => Piece::Open(engine.edge(edge).kind),
                Role::End(_) => Piece::Close,
                Role::Reference { .. } => Piece::Reference,
                _ => Piece::Text,
            };
            stamps.push(engine.log().stamp(item.at + bytes.start as u32));
            text.push_str(&engine.shown(item)[bytes]);
            pieces.push(piece, text.len());
        }
        Self { text, pieces, stamps, before: engine.stamp_before(range.start) }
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
    pub fn stamp_before(&self, end: usize) -> Timestamp {
        end.checked_sub(1).map_or(self.before, |last| self.stamp(last))
    }
}

/// A script with the texts that its offsets point into.
pub(super) struct ScriptInput<'a> {
    pub script: &'a Script,
    /// The ids of `old`.
    pub ids: &'a SourceIds,
    pub old: &'a Source<'a>,
    pub new: &'a Source<'a>,
    /// When `old` is an earlier version, the document as it is now.
    pub current: Option<&'a SourceIds>,
    pub paste: Option<&'a Paste>,
}

pub(super) struct ScriptResult {
    /// Whether it moved pasted elements. Others may have typed in them, so the text may differ from the new one.
    pub pasted: bool,
    pub deleted: Option<Deleted>,
}

impl Editor {
    pub(super) fn run_script(
        &mut self,
        ScriptInput { script, ids, old, new, current, paste }: ScriptInput,
    ) -> ScriptResult {
        let edge = |element: usize| ids.stamp(old.elements[element].open.start);
        for &element in &script.unwrapped {
            self.push_op(Op::Unwrap { edge: edge(element) });
        }
        for &(first, second) in &script.joined {
            self.push_op(Op::Join { first: edge(first), second: edge(second) });
        }
        let deleted = self.remove(ids, old, &script.removed);
        for (element, edit) in &script.retagged {
            self.push_tag_edit(edge(*element), edit.clone());
        }
        let (mut previous, mut pasted) = (ids.before, false);
        // `wraps` has the atom after which each open wrap starts. The others have the marker to go on from after
        // each split and move.
        let (mut wraps, mut splits, mut moves) = (Vec::new(), Vec::new(), Vec::new());
        for step in &script.steps {
            previous = match step.action {
                Action::Keep => ids.stamp_before(step.old.end),
                Action::Adopt(end) => current.map_or(previous, |current| current.stamp_before(end)),
                Action::Insert { after } => {
                    let after = after.map_or(previous, |end| ids.stamp_before(end));
                    let end = paste.and_then(|paste| self.move_pasted(paste, after, new, &step.new));
                    pasted |= end.is_some();
                    end.unwrap_or_else(|| self.push_source(after, new.at(&step.new)))
                }
                Action::OpenWrap => {
                    wraps.push(previous);
                    previous
                }
                Action::CloseWrap(element) => {
                    self.push_tags(
                        Op::Wrap { after: wraps.pop().unwrap_or(previous), last: previous },
                        new.tags(element),
                    )
                    .1
                }
                Action::Split { edge: element, second } => {
                    let (start, end) =
                        self.push_tags(Op::Split { after: previous, edge: edge(element) }, new.tags(second));
                    splits.push(start);
                    end
                }
                Action::EnterSplit => splits.pop().unwrap_or(previous),
                Action::Move(element) => {
                    moves.push(self.push_move(edge(element), previous));
                    edge(element)
                }
                Action::LeaveMove => moves.pop().unwrap_or(previous),
            };
        }
        let deleted = (!deleted.is_empty()).then(|| {
            let text: String = script.removed.iter().map(|node| old.at(&old.span(node))).collect();
            Deleted { text: text.trim_matches(xml::is_space).into(), edges: deleted }
        });
        ScriptResult { pasted, deleted }
    }

    /// Deletes and erases `nodes`. Returns the edges that it deleted, each with its operation.
    pub(super) fn remove(
        &mut self,
        ids: &SourceIds,
        source: &Source,
        nodes: &[Node],
    ) -> Vec<(Timestamp, Timestamp)> {
        let mut deleted = Vec::new();
        for node in nodes {
            let Range { start: mut at, end } = source.span(node);
            if let Node::Element(_) = node {
                let (start, end) = (ids.stamp(at), ids.stamp_before(end));
                deleted.push((start, self.push_op(Op::Del { start, end })));
                continue;
            }
            while at < end {
                let piece_end = ids.pieces.get(ids.pieces.index_at(at)).1.end.min(end);
                self.push_erase(ids.stamp(at), piece_end - at);
                at = piece_end;
            }
        }
        deleted
    }
}
