//! Keeps track of which of this site's operations have been given out, as updates leave and arrive.

use super::Editor;
use crate::oplog::codec::Update;
use crate::replica::Replica;
use crate::{Result, Timestamp};

impl Editor {
    pub fn take_update(&mut self) -> Option<Vec<u8>> {
        self.check_no_transaction().ok()?;
        let taken = std::mem::replace(&mut self.taken_clock, self.replica.log().known(self.site));
        let update = self.replica.operations_after([(self.site, taken)].into_iter());
        (!update.runs.is_empty()).then(|| update.encode())
    }

    /// The first of this site's operations that [`Self::take_update`] has yet to give out.
    pub fn first_untaken(&self) -> Option<Timestamp> {
        (self.last_own_clock() > self.taken_clock)
            .then_some(Timestamp { clock: self.taken_clock + 1, site: self.site })
    }

    /// The clock of this site's last operation.
    pub fn last_own_clock(&self) -> u64 {
        self.replica.log().known(self.site)
    }

    /// As [`Replica::apply_in_any_order`]. The caller flushes.
    pub fn apply_in_any_order(&mut self, update: &Update, bytes: &[u8]) -> Result<()> {
        self.applying(|replica| replica.apply_in_any_order(update, bytes))
    }

    /// As [`Replica::apply_in_order`]. The caller flushes.
    pub fn apply_in_order(&mut self, update: &Update) -> Result<bool> {
        self.applying(|replica| replica.apply_in_order(update))
    }

    /// An update may bring operations of this very site, which have then been given out already.
    fn applying<T>(&mut self, apply: impl FnOnce(&mut Replica) -> T) -> T {
        let before = self.last_own_clock();
        let result = apply(&mut self.replica);
        if self.last_own_clock() > before {
            self.taken_clock = self.last_own_clock();
        }
        result
    }
}
