//! The simulation's way in.

use super::Doc;
use crate::Timestamp;
use crate::oplog::op::Op;
use crate::state::engine::Engine;

impl Doc {
    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }

    /// Makes an operation without asking whether it makes sense.
    pub(crate) fn force(&mut self, op: Op, text: &str, len: usize) {
        let pieces = op.pieces(text).unwrap();
        self.operate(|doc| {
            let run = doc.next_run(op, len);
            doc.engine.integrate(run, text, &pieces);
        });
    }

    pub(crate) fn force_effect(&mut self, operation: Timestamp, on: bool) {
        self.operate(|doc| doc.set_effect(operation, operation.clock + 1, on));
    }

    /// Makes an edit only if the short way takes it.
    pub(crate) fn try_keystroke(
        &mut self,
        range: &std::ops::Range<usize>,
        text: &str,
    ) -> Option<crate::ChangeId> {
        self.keystroke(range, text)
    }

    /// The value that a record's lost value lost to.
    pub(crate) fn winner_over(&self, id: &str) -> Option<String> {
        let record = self.records().iter().find(|record| record.id == id)?;
        let super::Subject::Value(lost) = &record.work else { return None };
        self.value_of(&self.attribute_of(lost)?, lost.standing)
    }
}
