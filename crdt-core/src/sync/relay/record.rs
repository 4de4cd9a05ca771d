//! The stored form of a log: a snapshot followed by records. Each record's checksum covers all earlier records too.

use super::collector::CollectorEvent;
use super::{Batch, LogPosition, Metadata, Relay, Sender};
use crate::sync::message::{Entry, UpdateSpan};
use crate::sync::wire::{Wire, Writer, corrupt, wire};
use crate::{Doc, Result};

/// The first byte of what is stored says what it is, and in which format.
const SNAPSHOT_1: u8 = 1;
const RECORD_1: u8 = 2;

/// One thing that happened to a document. A record is a list of these, each with its time.
#[derive(Clone)]
pub(super) enum Event {
    Update(Sender, Vec<u8>),
    Collector(CollectorEvent),
}
wire!(enum Event { 0 => Update(sender, update), 1 => Collector(event) });

/// All that one commit adds to the log.
pub struct Record {
    /// What to store.
    pub bytes: Vec<u8>,
    /// What clients are sent of it, if anything.
    pub(in crate::sync) batch: Option<Batch>,
}

impl Record {
    /// Whether it changes the document.
    pub fn edits(&self) -> bool {
        self.batch.iter().flat_map(|batch| &batch.entries).any(|entry| matches!(entry, Entry::Update(_)))
    }

    /// Whether it collects history, so that a new snapshot would be smaller than the last.
    pub fn collects(&self) -> bool {
        self.batch.iter().flat_map(|batch| &batch.entries).any(|entry| matches!(entry, Entry::Collect(_)))
    }
}

/// A relay's state, which can be stored in place of the log that led to it.
pub struct Snapshot {
    metadata: Metadata,
    pub(super) doc: Vec<u8>,
}
wire!(struct Snapshot { metadata, doc });

impl Snapshot {
    /// Reads what [`Snapshot::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_wire(verify_checksum(bytes, SNAPSHOT_1, 0)?.0)
    }

    /// What to store.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode_with_checksum(self, SNAPSHOT_1, 0).0
    }

    /// The last record that it includes.
    pub fn head(&self) -> LogPosition {
        self.metadata.head
    }

    pub(super) fn client_head(&self) -> LogPosition {
        self.metadata.client_head
    }
}

impl Relay {
    /// The state as of [`Relay::head`]. Call [`Relay::take_record`] first. Costs O(document).
    pub fn snapshot(&self) -> Snapshot {
        debug_assert!(self.staged.is_empty());
        Snapshot { metadata: self.metadata.clone(), doc: self.doc.save() }
    }

    /// Starts from a snapshot. The relay's own edits will be those of `site`, which must be new.
    pub fn load(snapshot: &Snapshot, site: u64) -> Result<Self> {
        let doc = Doc::load(&snapshot.doc, site)?;
        Ok(Self::with(doc, snapshot.metadata.clone()))
    }

    /// Applies the next stored record. After an error the relay is of no further use.
    pub fn replay(&mut self, bytes: Vec<u8>) -> Result<Record> {
        let (body, digest) = verify_checksum(&bytes, RECORD_1, self.metadata.head.digest)?;
        let events: Vec<(u64, Event)> = Wire::from_wire(body)?;
        for (time, event) in &events {
            match event {
                Event::Update(sender, update) => {
                    self.doc.apply_in_order(update)?;
                    self.note_update(*sender, UpdateSpan::of(update)?.0, *time);
                }
                Event::Collector(event) => self.apply_collector_event(*event, *time),
            }
        }
        Ok(self.finish_record(bytes, digest, events))
    }

    /// Makes the next record of all the staged events, if there are any.
    pub fn take_record(&mut self) -> Option<Record> {
        let events = Some(std::mem::take(&mut self.staged)).filter(|events| !events.is_empty())?;
        let (bytes, digest) = encode_with_checksum(&events, RECORD_1, self.metadata.head.digest);
        Some(self.finish_record(bytes, digest, events))
    }

    /// Moves the head on to a record, and picks out what clients are sent of it.
    fn finish_record(&mut self, bytes: Vec<u8>, digest: u64, events: Vec<(u64, Event)>) -> Record {
        let position = LogPosition { sequence: self.sequence(), digest };
        let entries: Vec<Entry> = events
            .into_iter()
            .filter_map(|(_, event)| match event {
                Event::Update(_, update) => Some(Entry::Update(update)),
                Event::Collector(event) => event.entry(),
            })
            .collect();
        self.metadata.head = position;
        if entries.is_empty() {
            return Record { bytes, batch: None };
        }
        self.metadata.client_head = position;
        Record { bytes, batch: Some(Batch { position, entries }) }
    }
}

/// Continues the checksum `previous` over `bytes`.
fn digest(previous: u64, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous as u32);
    hasher.update(bytes);
    hasher.finalize()
}

/// Returns the format byte, the value and the checksum as bytes to store, and that checksum by itself.
fn encode_with_checksum(value: &impl Wire, format: u8, previous: u64) -> (Vec<u8>, u64) {
    let mut out = Writer(vec![format]);
    value.encode(&mut out);
    let mut bytes = out.0;
    let digest = digest(previous, &bytes);
    bytes.extend(digest.to_le_bytes());
    (bytes, digest.into())
}

/// The reverse of [`encode_with_checksum`]: returns the encoded value and the checksum.
fn verify_checksum(bytes: &[u8], format: u8, previous: u64) -> Result<(&[u8], u64)> {
    let (content, stored) = bytes.split_last_chunk().ok_or(corrupt("a record that is cut short"))?;
    let digest = digest(previous, content);
    if digest != u32::from_le_bytes(*stored) {
        return Err(corrupt("a record whose checksum is wrong"));
    }
    let body = content.strip_prefix(&[format]).ok_or(corrupt("a record in an unknown format"))?;
    Ok((body, digest.into()))
}
