//! A job: one piece of work for a room's task.

use crdt_core::sync::relay::Relay;

use super::Published;

/// Applying more bytes of updates than this takes long enough to hold up the other tasks on the same thread.
pub const SLOW_UPDATE_BYTES: usize = 8 * 1024;

/// A job runs in two steps, with the commit between them.
pub struct Job {
    pub kind: JobKind,
    pub apply: Apply,
}

/// The first step. It gets the relay and the time in Unix seconds, and returns the second step.
pub type Apply = Box<dyn FnOnce(&mut Relay, u64) -> Finish + Send>;

/// The second step, which runs once what the first wrote is on disk. It is dropped if the commit fails.
pub type Finish = Box<dyn FnOnce(&Relay, &mut Published) + Send>;

/// Tells the task how to prepare for a job.
#[derive(Clone, Copy, PartialEq)]
pub enum JobKind {
    /// It needs nothing from storage.
    InMemory,
    /// It only makes the room apply what other relays have stored.
    CatchUp,
    /// It reads the up-to-date document, and is quick.
    QuickRead,
    /// It reads the up-to-date document, and may take long.
    Read,
    /// It may append to the log, and is quick.
    QuickWrite,
    /// It may append to the log, and may take long.
    SlowWrite,
    /// Like `SlowWrite`, and afterwards the task takes collection as far as it can go.
    Collect,
}

impl JobKind {
    /// Whether the task must hold the lock on the document's log.
    pub fn writes(self) -> bool {
        matches!(self, Self::QuickWrite | Self::SlowWrite | Self::Collect)
    }

    /// Whether the task should first hand its thread's other tasks to another thread.
    pub fn is_slow(self) -> bool {
        matches!(self, Self::Read | Self::SlowWrite | Self::Collect)
    }

    /// Whether it shows that somebody is using the document, which should therefore stay loaded.
    pub fn counts_as_use(self) -> bool {
        matches!(self, Self::QuickRead | Self::Read | Self::QuickWrite | Self::SlowWrite)
    }
}
