//! Transactions: several edits that become one change together, or are all rolled back.

use std::borrow::Cow;

use super::Editor;
use super::clipboard::Clipboard;
use super::operation::LatestChange;
use crate::oplog::op::Op;
use crate::replica::Replica;
use crate::xml::piece::Pieces;
use crate::{ChangeId, Error, Result, Timestamp, Version};

/// What an [`Editor`] was like when a transaction began.
#[derive(Clone)]
pub(super) struct Savepoint {
    version: Version,
    change: LatestChange,
    clipboard: Clipboard,
    /// How many patches had been gathered. `None` if they have been taken since.
    pub patches: Option<usize>,
}

impl Editor {
    pub fn begin(&mut self) {
        self.savepoints.push(Savepoint {
            version: self.replica.version(),
            change: self.change,
            clipboard: self.clipboard.clone(),
            patches: self.engine().patches().map(<[_]>::len),
        });
    }

    pub fn commit(&mut self) -> Option<ChangeId> {
        let savepoint = self.savepoints.pop()?;
        self.end_change(savepoint.version != self.replica.version())
    }

    /// Operations cannot be taken out of an engine, so this rebuilds the replica as it was.
    pub fn rollback(&mut self) {
        let Some(Savepoint { version, change, clipboard, patches }) = self.savepoints.pop() else { return };
        if version != self.replica.version()
            && let Ok(earlier) = self.replica.checkout(version)
        {
            if self.engine().edge_count() > earlier.engine().edge_count() {
                self.rolled_back_clock = self.rolled_back_clock.max(self.clock());
            }
            let author = self.author().to_owned();
            self.replica.replace_history(earlier);
            self.follow_rebuilt_log(&author);
            if let Some(len) = patches {
                self.replica.engine_mut().truncate_patches(len);
            }
        }
        (self.change, self.clipboard) = (change, clipboard);
        self.end_change(false);
    }

    /// Runs `edits` as one change, which is rolled back if it fails.
    pub fn transact(&mut self, edits: impl FnOnce(&mut Self) -> Result<()>) -> Result<Option<ChangeId>> {
        self.begin();
        edits(self).inspect_err(|_| self.rollback())?;
        Ok(self.commit())
    }

    pub fn is_in_transaction(&self) -> bool {
        !self.savepoints.is_empty()
    }

    pub fn check_no_transaction(&self) -> Result<()> {
        if self.is_in_transaction() { Err(Error::Refused("a transaction is open".into())) } else { Ok(()) }
    }

    /// The replica without the edits of the open transactions, which may yet be rolled back.
    pub fn committed(&self) -> Cow<'_, Replica> {
        let begun = self.savepoints.first().filter(|savepoint| savepoint.version != self.replica.version());
        let earlier = begun.and_then(|savepoint| self.replica.checkout(savepoint.version).ok());
        earlier.map_or(Cow::Borrowed(&self.replica), Cow::Owned)
    }

    /// Uses up the ticks of rolled-back transactions, so that a handle on one of their edges never comes to name a
    /// new edge. A relay lets no clock jump ahead, so the ticks are spent on spaces that are erased at once.
    pub(super) fn skip_rolled_back_ticks(&mut self) {
        let len = self.rolled_back_clock.saturating_sub(self.clock()).div_ceil(2) as usize;
        if len > 0 {
            let first = self.push(Op::Text { after: Timestamp::START }, &" ".repeat(len), &Pieces::default());
            self.push_erase(first, len);
        }
    }
}
