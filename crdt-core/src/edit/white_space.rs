//! Handles white space that one upload removes and a later one puts back, such as a file's last line end.
//!
//! The removed and the new white space are different atoms, so undoing the first upload would show both. The later
//! upload therefore erases the hidden white space a second time, which keeps it hidden after such an undo.

use super::Editor;
use crate::oplog::op::{Op, Run};
use crate::sort::Order;
use crate::xml::is_space;

impl Editor {
    /// Erases again the hidden white space that the operations after the log's first `earlier` have repeated.
    pub(super) fn replace_hidden_space(&mut self, earlier: usize) {
        let (log, sequence) = (self.engine().log(), self.engine().sequence());
        let (before, new) = log.operations().split_at(earlier);
        let mut repeated = Vec::new();
        for run in new.iter().filter(|run| matches!(run.op, Op::Text { .. })) {
            let text = log.slice(run.atoms());
            if text.chars().all(is_space) {
                let mut following = sequence.iter_from(sequence.find(run.atoms().end - 1)).skip(1);
                let hidden = following.next().filter(|item| item.width == 0 && item.is_text());
                // White space before other hidden things belongs to them, and should come back with them.
                let is_alone = following.next().is_none_or(|item| item.width > 0);
                repeated.extend(hidden.filter(|item| is_alone && log.slice(item.atoms()) == text).copied());
            }
        }
        if repeated.is_empty() {
            return;
        }
        // Other replicas may have purged text that only final operations hide, so no new operation may refer to it.
        let erased = |run: &Run| run.erased().map(|first| log.atoms(first, run.len));
        let undoable = before.iter().filter(|run| run.stamp.clock > self.replica.undo_floor());
        let mut spans: Vec<_> = undoable.filter_map(erased).flatten().collect();
        spans.order_by_key(|span| span.start);
        repeated.retain(|item| {
            let starting = &spans[..spans.partition_point(|span| span.start <= item.at)];
            starting.last().is_some_and(|span| item.end() <= span.end)
        });
        for item in repeated {
            self.push_erase(self.engine().log().stamp(item.at), item.len as usize);
        }
    }
}
