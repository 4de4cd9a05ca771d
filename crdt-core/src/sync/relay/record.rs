//! The stored form of a log: a snapshot, then records, each with a checksum that covers all before it.

use super::collector::Step;
use super::{Batch, Ledger, Position, Relay, Sender};
use crate::sync::message::{Entry, Span};
use crate::sync::wire::{Wire, corrupt, wire};
use crate::{Doc, Result};

/// The first byte of what is stored says what it is, and in which format.
const SNAPSHOT_1: u8 = 1;
const RECORD_1: u8 = 2;

#[derive(Clone)]
pub(super) enum Event {
    Update(Sender, Vec<u8>),
    Step(Step),
}
wire!(enum Event { 0 => Update(sender, update), 1 => Step(step) });

/// All that one commit adds to the log.
pub struct Record {
    /// What to store.
    pub bytes: Vec<u8>,
    /// What clients are shown of it, if anything.
    pub(in crate::sync) batch: Option<Batch>,
}

impl Record {
    /// Whether it changes the document.
    pub fn edits(&self) -> bool {
        self.batch.iter().flat_map(|batch| &batch.entries).any(|entry| matches!(entry, Entry::Update(_)))
    }

    /// Whether it collects garbage, so that a new snapshot would be smaller than the last.
    pub fn collects(&self) -> bool {
        self.batch.iter().flat_map(|batch| &batch.entries).any(|entry| matches!(entry, Entry::Collect(_)))
    }
}

/// A relay's state, which can be stored in place of the log that led to it.
pub struct Snapshot {
    ledger: Ledger,
    pub(super) doc: Vec<u8>,
}
wire!(struct Snapshot { ledger, doc });

impl Snapshot {
    /// Reads what [`Snapshot::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_wire(verified(bytes, SNAPSHOT_1, 0)?.0)
    }

    /// What to store.
    pub fn to_bytes(&self) -> Vec<u8> {
        checksummed(self, SNAPSHOT_1, 0).0
    }

    /// The last record that it stands for.
    pub fn head(&self) -> Position {
        self.ledger.head
    }

    pub(super) fn shown(&self) -> Position {
        self.ledger.shown
    }
}

impl Relay {
    /// The state as of [`Relay::head`]. Take any record first. Costs O(document).
    pub fn snapshot(&self) -> Snapshot {
        debug_assert!(self.staged.is_empty());
        Snapshot { ledger: self.ledger.clone(), doc: self.doc.save() }
    }

    /// Starts from a snapshot. The relay's own edits will be those of `site`, which must be new.
    pub fn load(snapshot: &Snapshot, site: u64) -> Result<Self> {
        let mut doc = Doc::load(&snapshot.doc, site)?;
        doc.set_undo_floor(snapshot.ledger.collector.floor);
        Ok(Self { doc, ledger: snapshot.ledger.clone(), staged: Vec::new() })
    }

    /// Applies the next stored record. After an error the relay is of no further use.
    pub fn replay(&mut self, bytes: Vec<u8>) -> Result<Record> {
        let (body, digest) = verified(&bytes, RECORD_1, self.ledger.head.digest)?;
        let events: Vec<(u64, Event)> = Wire::from_wire(body)?;
        for (time, event) in &events {
            match event {
                Event::Update(sender, update) => {
                    self.doc.apply_in_order(update)?;
                    self.note_update(*sender, Span::of(update)?.0, *time);
                }
                Event::Step(step) => self.take_step(*step, *time),
            }
        }
        Ok(self.close_record(bytes, digest, events))
    }

    /// Everything that has happened since the last record, as the next one.
    pub fn take_record(&mut self) -> Option<Record> {
        let events = Some(std::mem::take(&mut self.staged)).filter(|events| !events.is_empty())?;
        let (bytes, digest) = checksummed(&events, RECORD_1, self.ledger.head.digest);
        Some(self.close_record(bytes, digest, events))
    }

    fn close_record(&mut self, bytes: Vec<u8>, digest: u64, events: Vec<(u64, Event)>) -> Record {
        let position = Position { sequence: self.sequence(), digest };
        let entries: Vec<Entry> = events
            .into_iter()
            .filter_map(|(_, event)| match event {
                Event::Update(_, update) => Some(Entry::Update(update)),
                Event::Step(step) => step.entry(),
            })
            .collect();
        self.ledger.head = position;
        if entries.is_empty() {
            return Record { bytes, batch: None };
        }
        self.ledger.shown = position;
        Record { bytes, batch: Some(Batch { position, entries }) }
    }
}

fn digest(previous: u64, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous as u32);
    hasher.update(bytes);
    hasher.finalize()
}

fn checksummed(value: &impl Wire, format: u8, previous: u64) -> (Vec<u8>, u64) {
    let mut bytes = vec![format];
    value.put(&mut bytes);
    let digest = digest(previous, &bytes);
    bytes.extend(digest.to_le_bytes());
    (bytes, digest.into())
}

fn verified(bytes: &[u8], format: u8, previous: u64) -> Result<(&[u8], u64)> {
    let (content, stored) = bytes.split_last_chunk().ok_or(corrupt("a record that is cut short"))?;
    let digest = digest(previous, content);
    if digest != u32::from_le_bytes(*stored) {
        return Err(corrupt("a record whose checksum is wrong"));
    }
    let body = content.strip_prefix(&[format]).ok_or(corrupt("a record in an unknown format"))?;
    Ok((body, digest.into()))
}
