//! One copy of a document with its history: what [`Doc::save`](crate::Doc::save) stores and updates add to.
//!
//! The engine trusts its input, so this layer checks every update before the engine sees it. It also holds what
//! the engine does not care about: authors, changes, versions and the undo floor. It does not know which site it
//! belongs to, and makes no operations of its own.

mod branch;
mod changes;
mod check;
mod collect;
mod exchange;
mod version;

use std::sync::Arc;

pub(crate) use branch::Branch;
use changes::Changes;
pub(crate) use changes::{CREATION_CLOCK, changes_begun};
use exchange::WaitingUpdates;
pub use exchange::{UpdateInfo, inspect};

use crate::oplog::codec::MAX_TEXT_BYTES;
use crate::oplog::log::Log;
use crate::oplog::op::Run;
use crate::state::engine::Engine;
use crate::xml::piece::Pieces;
use crate::{Error, Result, Timestamp};

/// The engine's state is always the result of loading `survivors` and then integrating the log's operations, so
/// any earlier version can be rebuilt by integrating fewer of them.
#[derive(Clone)]
pub(crate) struct Replica {
    engine: Engine,
    changes: Changes,
    /// The site that created the document.
    generation: u64,
    /// The encoded text that survived collection. Empty if nothing has been collected.
    survivors: Arc<[u8]>,
    oldest: OldestVersion,
    undo_floor: u64,
    waiting: WaitingUpdates,
}

/// The oldest version that collection has left readable.
#[derive(Clone, Copy, Default)]
struct OldestVersion {
    stamp: Timestamp,
    /// How many ticks of the log's operations belong to it.
    ticks: u64,
}

impl Replica {
    /// A replica with no operations yet, of the document that site `generation` creates.
    pub fn new(generation: u64) -> Self {
        Self {
            engine: Engine::new(),
            changes: Changes::default(),
            generation,
            survivors: Arc::default(),
            oldest: OldestVersion::default(),
            undo_floor: CREATION_CLOCK,
            waiting: WaitingUpdates::default(),
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// For flushing and for patches. Operations go through [`Self::append`], which keeps the changes in step.
    pub fn engine_mut(&mut self) -> &mut Engine {
        &mut self.engine
    }

    pub fn log(&self) -> &Log {
        self.engine.log()
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The clock at or below which this replica undoes and redoes nothing.
    pub fn undo_floor(&self) -> u64 {
        self.undo_floor
    }

    pub fn raise_undo_floor(&mut self, clock: u64) {
        self.undo_floor = self.undo_floor.max(clock);
    }

    /// A copy with any undo floor, even a lower one. Its operations must not reach other replicas.
    pub fn with_undo_floor(&self, undo_floor: u64) -> Self {
        Self { undo_floor, ..self.clone() }
    }

    /// Lets `add` give the engine operations that are known to be valid.
    pub fn append(&mut self, add: impl FnOnce(&mut Engine)) {
        add(&mut self.engine);
        if self.changes.indexed_runs() < self.engine.log().runs().len() {
            self.changes.index_new_runs(self.engine.log());
        }
    }

    /// Adds one run that is known to be valid, as [`Engine::integrate`] does.
    pub fn integrate(&mut self, run: Run, text: &str, pieces: &Pieces) {
        self.append(|engine| engine.integrate(run, text, pieces));
    }

    /// Takes the operations and the text of `other`, a rebuilt copy of this replica, in place of its own. The
    /// numbers of authors and the indices of runs change.
    pub fn replace_history(&mut self, other: Replica) {
        self.engine.replace(other.engine);
        self.changes = other.changes;
    }

    /// About how many bytes its text and operations take, including the deleted text.
    pub fn kept_bytes(&self) -> usize {
        self.log().text().len() + size_of_val(self.log().runs())
    }

    /// Checks that the log can take `bytes` more bytes of text.
    pub fn check_capacity(&self, bytes: usize) -> Result<()> {
        if self.engine.log().text().len() + bytes > MAX_TEXT_BYTES {
            return Err(Error::Refused(
                "a document holds at most 1 GiB of text, its history included".into(),
            ));
        }
        Ok(())
    }
}
