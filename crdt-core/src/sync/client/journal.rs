//! What a client stores so that it can start again with no network: a checkpoint, then all that happened since.

use super::replica::Replica;
use crate::Result;
use crate::sync::message::{Batch, Position, Profile};
use crate::sync::wire::{Wire, corrupt, unframe, wire};

/// A journal may grow by this much, or by the size of its checkpoint, before it is started afresh.
const SLACK: usize = 256 * 1024;

pub(super) enum Note {
    Checkpoint(Checkpoint),
    Profile(Profile),
    Log(Batch),
    Unsent(Vec<u8>),
    UndoFloor(u64),
}
// A checkpoint's tag is also the version of the format.
wire!(enum Note { 1 => Checkpoint(checkpoint), 16 => Profile(profile), 17 => Log(batch), 18 => Unsent(update), 19 => UndoFloor(floor) });

pub(super) struct Checkpoint {
    pub id: u64,
    pub position: Position,
    pub snapshot: Vec<u8>,
    /// The updates in the snapshot that are not in the log.
    pub unsent: Vec<Vec<u8>>,
}
wire!(struct Checkpoint { id, position, snapshot, unsent });

#[derive(Default)]
pub(super) struct Journal {
    unwritten: Vec<u8>,
    fresh: bool,
    /// How many more bytes may be added before a checkpoint is due.
    room: usize,
}

impl Journal {
    pub fn write(&mut self, note: &Note) {
        if let Note::Checkpoint(checkpoint) = note {
            *self = Self { unwritten: Vec::new(), fresh: true, room: SLACK.max(checkpoint.snapshot.len()) };
            return note.frame(&mut self.unwritten);
        }
        let before = self.unwritten.len();
        note.frame(&mut self.unwritten);
        self.room = self.room.saturating_sub(self.unwritten.len() - before);
    }

    pub fn needs_checkpoint(&self) -> bool {
        self.room == 0
    }

    /// What to store, and whether it replaces all that was stored before.
    pub fn take(&mut self) -> Option<(Vec<u8>, bool)> {
        (!self.unwritten.is_empty())
            .then(|| (std::mem::take(&mut self.unwritten), std::mem::take(&mut self.fresh)))
    }
}

/// The replica's id, and the state in which the journal leaves it.
pub(super) fn replay(journal: &[u8], site: u64) -> Result<(u64, Replica, Profile)> {
    let mut notes = unframe(journal);
    let Some(Note::Checkpoint(checkpoint)) = notes.next().transpose()? else {
        return Err(corrupt("a journal with no checkpoint"));
    };
    let mut replica = Replica::load(&checkpoint.snapshot, checkpoint.position, site)?;
    checkpoint.unsent.into_iter().try_for_each(|update| replica.keep(update))?;
    let mut profile = Profile::default();
    for note in notes {
        match note? {
            Note::Checkpoint(_) => return Err(corrupt("a journal with two checkpoints")),
            Note::Profile(latest) => profile = latest,
            Note::Log(batch) => _ = replica.follow(&batch)?,
            Note::Unsent(update) => _ = replica.adopt(&update)?,
            Note::UndoFloor(floor) => replica.raise_undo_floor(floor),
        }
    }
    Ok((checkpoint.id, replica, profile))
}
