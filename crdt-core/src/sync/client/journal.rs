//! What a client stores so that it can start again with no network: a checkpoint, then all that happened since.

use super::replica::Replica;
use crate::doc::{InValue, LostWrite, Record, Side, Subject};
use crate::sync::message::{Batch, Position, Profile};
use crate::sync::wire::{Wire, corrupt, unframe, wire};
use crate::{Anchor, Result, Timestamp};

/// A journal may grow by this much, or by the size of its checkpoint, before it is started afresh.
const SLACK: usize = 256 * 1024;

pub(super) enum Note {
    Checkpoint(Checkpoint),
    /// The checkpoint of format 1, which had no records of displaced work.
    Checkpoint1(Checkpoint),
    Profile(Profile),
    Log(Batch),
    Unsent(Vec<u8>),
    UndoFloor(u64),
    /// All the records of displaced work, in place of those before.
    Displaced(Vec<Record>),
}
// A checkpoint's tag is also the version of the format.
wire!(enum Note {
    1 => Checkpoint1(checkpoint), 2 => Checkpoint(checkpoint), 16 => Profile(profile), 17 => Log(batch),
    18 => Unsent(update), 19 => UndoFloor(floor), 20 => Displaced(records),
});
wire!(struct Record { id, text, author, by, element, place, work });
wire!(enum Subject { 0 => Hidden(within, parts), 1 => Wrap(step), 2 => Move(step, edge), 3 => Value(lost) });
wire!(struct LostWrite { edge, attribute, standing, value });
wire!(struct Anchor { atom, units, in_value });
wire!(struct InValue { write, byte, is_left });
wire!(struct Timestamp { clock, site });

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
        // The records belong to the checkpoint. Were they counted, large ones would call for the next at once.
        if self.fresh && matches!(note, Note::Displaced(_)) {
            return;
        }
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
    let Some(Note::Checkpoint(checkpoint) | Note::Checkpoint1(checkpoint)) = notes.next().transpose()? else {
        return Err(corrupt("a journal with no checkpoint"));
    };
    let mut replica = Replica::load(&checkpoint.snapshot, checkpoint.position, site)?;
    checkpoint.unsent.into_iter().try_for_each(|update| replica.keep(update))?;
    let (mut profile, mut records) = (Profile::default(), Vec::new());
    for note in notes {
        match note? {
            Note::Checkpoint(_) | Note::Checkpoint1(_) => {
                return Err(corrupt("a journal with two checkpoints"));
            }
            Note::Profile(latest) => profile = latest,
            Note::Log(batch) => _ = replica.follow(&[batch])?,
            Note::Unsent(update) => replica.adopt(&[&update], &Side::default())?,
            Note::Displaced(latest) => records = latest,
            Note::UndoFloor(floor) => replica.raise_undo_floor(floor),
        }
    }
    // Replaying notes displaced work again, also what was dismissed.
    replica.doc.keep_records(|_, _| false);
    records.into_iter().for_each(|record| replica.doc.add_record(record));
    Ok((checkpoint.id, replica, profile))
}
