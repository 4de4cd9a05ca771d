//! Pushes local operations, and groups them into changes.

use super::Editor;
use crate::oplog::op::{Begins, MOVE_TEXT, Op, Run};
use crate::xml::piece::{Piece, Pieces};
use crate::xml::tag::TagEdit;
use crate::{ChangeId, NodeKind, Timestamp};

/// This site's latest change.
#[derive(Clone, Copy, Default)]
pub(super) struct LatestChange {
    id: Option<ChangeId>,
    /// Whether the next operation joins it. Otherwise that operation begins a new change.
    is_open: bool,
}

impl Editor {
    pub fn last_change(&self) -> Option<ChangeId> {
        self.change.id
    }

    pub fn continue_change(&mut self, change: ChangeId) {
        self.change.is_open |= self.change.id == Some(change)
            && change.clock > self.replica.undo_floor()
            && self.engine().has_effect(change);
    }

    /// Lets `push` push the operations of one edit, and then finishes the edit.
    pub fn operate<T>(&mut self, push: impl FnOnce(&mut Self) -> T) -> Option<ChangeId> {
        let clock = self.clock();
        push(self);
        self.flush();
        self.end_change(self.clock() != clock)
    }

    pub fn flush(&mut self) {
        self.replica.engine_mut().flush();
    }

    /// Closes the latest change unless a transaction is open, and returns it if the caller has `edited` anything.
    pub fn end_change(&mut self, edited: bool) -> Option<ChangeId> {
        self.change.is_open &= self.is_in_transaction();
        self.change.id.filter(|_| edited)
    }

    /// Stamps a local operation of `len` ticks. It joins the open change, or opens a new one.
    pub(super) fn next_run(&mut self, op: Op, len: usize) -> Run {
        let stamp = Timestamp { clock: self.clock() + 1, site: self.site };
        let begins = if self.change.is_open { Begins::None } else { Begins::First };
        if !self.change.is_open {
            self.change = LatestChange { id: Some(stamp), is_open: true };
        }
        Run { stamp, len: len as u32, at: 0, op, begins, author: self.author, time: self.time }
    }

    /// Pushes an operation that writes `text`, and returns its timestamp. `pieces` is the text's markup, if any.
    pub(super) fn push(&mut self, op: Op, text: &str, pieces: &Pieces) -> Timestamp {
        if pieces.len() > 0 {
            self.skip_rolled_back_ticks();
        }
        let run = self.next_run(op, text.len().max(1));
        let stamp = run.stamp;
        self.replica.integrate(run, text, pieces);
        stamp
    }

    /// Pushes an operation that writes no text.
    pub(super) fn push_op(&mut self, op: Op) -> Timestamp {
        self.push(op, "", &Pieces::default())
    }

    pub(super) fn push_erase(&mut self, first: Timestamp, len: usize) {
        let run = self.next_run(Op::Erase { first, backward: false }, len);
        self.replica.integrate(run, "", &Pieces::default());
    }

    /// Inserts balanced source that has been checked, and returns the atom after which more would be inserted.
    pub(super) fn push_source(&mut self, after: Timestamp, text: &str) -> Timestamp {
        let engine = self.engine();
        let is_markup =
            text.contains(['<', '&']) && engine.locate(after).is_some_and(|slot| !engine.item(slot).raw);
        let Some(pieces) = is_markup.then(|| Pieces::of_content(text).ok()).flatten() else {
            return self.push(Op::Text { after }, text, &Pieces::default()).plus(text.len() as u32 - 1);
        };
        let (piece, last) = pieces.get(pieces.len() - 1);
        let end = if piece == Piece::Text { last.end - 1 } else { last.start };
        self.push(Op::Add { after }, text, &pieces).plus(end as u32)
    }

    /// Returns the edge's new end marker.
    pub(super) fn push_move(&mut self, edge: Timestamp, after: Timestamp) -> Timestamp {
        self.push(Op::Move { edge, after }, MOVE_TEXT, &Pieces::default())
    }

    /// Pushes a wrap or a split, and returns the markers of its start and end tag.
    pub fn push_tags(&mut self, op: Op, [open, close]: [&str; 2]) -> (Timestamp, Timestamp) {
        let mut pieces = Pieces::default();
        pieces.push(Piece::Open(NodeKind::Element), open.len());
        pieces.push(Piece::Close, open.len() + close.len());
        let start = self.push(op, &[open, close].concat(), &pieces);
        (start, start.plus(open.len() as u32))
    }

    /// Pushes a write to an element's tag, unless it only asks for a layout that the tag has already.
    pub(super) fn push_tag_edit(&mut self, edge: Timestamp, mut edit: TagEdit) {
        let engine = self.engine();
        let Some(index) = engine.element_index(edge) else { return };
        let seen = match edit.write() {
            Some((name, _)) => engine.winning_write(index, name).map_or(edge, |run| run.stamp),
            None if engine.tag(index).has_layout(&edit) => return,
            None => edge,
        };
        self.mark_typing(index, &mut edit, &[]);
        self.push_op(Op::SetAttr { edge, edit: Box::new(edit), seen });
    }

    /// Makes an operation without checking that it makes sense, as a faulty replica might.
    #[cfg(test)]
    pub fn force(&mut self, op: Op, text: &str, len: usize) {
        let pieces = op.pieces(text).unwrap();
        self.operate(|editor| {
            let run = editor.next_run(op, len);
            editor.replica.integrate(run, text, &pieces);
        });
    }
}
