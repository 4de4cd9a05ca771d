//! Transactions: several edits that are one change, or none.

use std::borrow::Cow;

use super::Doc;
use super::change::OpenChange;
use super::clipboard::Clipboard;
use crate::oplog::op::Op;
use crate::xml::piece::Pieces;
use crate::{ChangeId, Result, Timestamp, Version};

/// What a replica was like when a transaction began.
#[derive(Clone)]
pub(super) struct Savepoint {
    version: Version,
    change: OpenChange,
    clipboard: Clipboard,
    /// How many patches were waiting, unless they have been taken since.
    pub patches: Option<usize>,
}

impl Doc {
    /// Makes all edits until [`commit`](Self::commit) one change. Transactions nest. While one is open, the
    /// replica takes no updates and gives none, and [`fork`](Self::fork) and [`save`](Self::save) leave its
    /// edits out.
    pub fn begin(&mut self) {
        self.local.savepoints.push(Savepoint {
            version: self.version(),
            change: self.local.change,
            clipboard: self.local.clipboard.clone(),
            patches: self.engine.view.patches.as_ref().map(Vec::len),
        });
    }

    /// Ends the innermost transaction.
    pub fn commit(&mut self) -> Option<ChangeId> {
        let savepoint = self.local.savepoints.pop()?;
        self.end_change(savepoint.version != self.version())
    }

    /// Ends the innermost transaction as if it had never begun. The edges that it made never exist again.
    /// O(document), if it made any edit.
    pub fn rollback(&mut self) {
        let Some(Savepoint { version, change, clipboard, patches }) = self.local.savepoints.pop() else {
            return;
        };
        if version != self.version()
            && let Ok(earlier) = self.checkout(version)
        {
            if self.engine.edges.count() > earlier.engine.edges.count() {
                self.local.retired = self.local.retired.max(self.clock());
            }
            self.replace_engine(earlier.engine);
            if let (Some(all), Some(before)) = (&mut self.engine.view.patches, patches) {
                all.truncate(before);
            }
        }
        (self.local.change, self.local.clipboard) = (change, clipboard);
        self.end_change(false);
    }

    /// Runs `edits` as one change, which is rolled back if it fails.
    pub fn transact(&mut self, edits: impl FnOnce(&mut Self) -> Result<()>) -> Result<Option<ChangeId>> {
        self.begin();
        edits(self).inspect_err(|_| self.rollback())?;
        Ok(self.commit())
    }

    /// The replica without the edits of its open transactions, which may yet be rolled back.
    pub(super) fn committed(&self) -> Cow<'_, Self> {
        let begun = self.local.savepoints.first().filter(|savepoint| savepoint.version != self.version());
        begun
            .and_then(|savepoint| self.checkout(savepoint.version).ok())
            .map_or(Cow::Borrowed(self), Cow::Owned)
    }

    /// Uses up the ticks that named the edges of a rolled-back transaction, so that no new edge gets one of their
    /// names. A relay lets no clock jump, so the ticks go to spaces that are erased at once.
    pub(super) fn skip_retired_ticks(&mut self) {
        let len = self.local.retired.saturating_sub(self.clock()).div_ceil(2) as usize;
        if len > 0 {
            let first = self.push(Op::Text { after: Timestamp::START }, &" ".repeat(len), &Pieces::default());
            self.push_erase(first, len);
        }
    }
}
