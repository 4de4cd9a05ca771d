//! The relay's side of the protocol, for the `coxml` server alone. It is not a stable API.
//!
//! A document is stored as a log of records. A [`Relay`] is the state that the log leads to: the replica, its members,
//! and how far collection has come. Any number of relays can share one log. The one that holds the log's lock:
//!
//! 1. catches up with [`Relay::replay`],
//! 2. handles requests, which it applies at once and *stages* for the next record,
//! 3. stores the record that [`Relay::take_record`] returns,
//! 4. and only then answers, and adds the record to the [`Feed`] from which connections pull.
//!
//! If storing fails, the relay is ahead of its log and must be loaded again.

mod collector;
mod cost;
mod feed;
mod fork;
mod record;
mod review;
mod roster;
mod session;
mod timeline;

use std::collections::BTreeMap;

pub use collector::Retention;
pub use cost::{Cost, Size};
pub use feed::Feed;
pub use fork::Fork;
pub use record::{Record, Snapshot};
pub use review::ThreadFeed;
pub use roster::{News, Roster};
pub use session::{Rights, Session, check_shape, is_large_update};

pub use super::message::{Batch, Hello, LogPosition as Position, Request, Response, Welcome};
pub use super::wire::Inbox;

use super::message::{LogPosition, UpdateSpan};
use super::wire::wire;
use crate::Doc;
use crate::review::Threads;
use collector::{Collector, CollectorEvent};
use record::Event;
use timeline::Timeline;

/// One document at one point in its log. Times are Unix seconds.
#[derive(Clone)]
pub struct Relay {
    doc: Doc,
    metadata: Metadata,
    /// The events that have been applied since the last record, each with its time. They make up the next record.
    staged: Vec<(u64, Event)>,
    /// Why a collection failed, until the server has asked.
    collection_failure: Option<crate::Error>,
    threads: Threads,
    /// The revision of the threads up to which they have been handed over for storing.
    stored_revision: u64,
}

/// The state that the log leads to, apart from the document itself.
#[derive(Clone, Default)]
struct Metadata {
    /// The last record.
    head: LogPosition,
    /// The last record that was sent to clients. They never see one that only changes the members.
    client_head: LogPosition,
    sites: BTreeMap<u64, Site>,
    timeline: Timeline,
    collector: Collector,
}
wire!(struct Metadata { head, client_head, sites, timeline, collector });

/// Who last sent an update of a site, and the last clock of that site that is stored.
#[derive(Clone)]
struct Site {
    sender: Sender,
    clock: u64,
}
wire!(struct Site { sender, clock });

/// Who sent an update. The default is the relay itself.
#[derive(Clone, Copy, Default)]
struct Sender {
    credential: u64,
    member: u64,
}
wire!(struct Sender { credential, member });

impl Relay {
    /// Starts the log of a new document. Store [`Relay::snapshot`] as its first record.
    pub fn new(mut doc: Doc) -> Self {
        doc.take_update();
        let head = LogPosition { sequence: 0, digest: doc.generation() & u64::from(u32::MAX) };
        let sites = [(doc.site(), Site { sender: Sender::default(), clock: doc.clock() })].into();
        Self::with(doc, Metadata { head, client_head: head, sites, ..Metadata::default() })
    }

    fn with(doc: Doc, metadata: Metadata) -> Self {
        Self {
            doc,
            metadata,
            staged: Vec::new(),
            collection_failure: None,
            threads: Threads::default(),
            stored_revision: 0,
        }
    }

    /// The replica.
    pub fn doc(&self) -> &Doc {
        &self.doc
    }

    /// The last record taken or replayed.
    pub fn head(&self) -> LogPosition {
        self.metadata.head
    }

    /// Lets the relay itself change the document, in somebody's name.
    pub fn edit<T>(&mut self, author: &str, now: u64, edit: impl FnOnce(&mut Doc) -> T) -> T {
        self.doc.set_author(author);
        self.doc.set_time(now);
        let outcome = edit(&mut self.doc);
        if let Some(update) = self.doc.take_update() {
            let (span, _) = UpdateSpan::of(&update).expect("a replica can read its own update");
            self.stage_update(Sender::default(), span, update, now);
            self.threads.follow_words(&self.doc, false);
        }
        outcome
    }

    /// Stages an update that the document already has.
    fn stage_update(&mut self, sender: Sender, span: UpdateSpan, update: Vec<u8>, now: u64) {
        self.note_update(sender, span, now);
        self.staged.push((now, Event::Update(sender, update)));
    }

    fn note_update(&mut self, sender: Sender, span: UpdateSpan, now: u64) {
        self.metadata.sites.insert(span.site, Site { sender, clock: span.last });
        self.metadata.timeline.note(now, self.doc.clock());
    }

    /// Applies an event and stages it.
    fn stage(&mut self, event: CollectorEvent, now: u64) {
        if let CollectorEvent::Collect(_) = event {
            self.threads.follow_words(&self.doc, true);
        }
        self.apply_collector_event(event, now);
        self.staged.push((now, Event::Collector(event)));
    }

    /// The sequence number of the record being made or replayed.
    fn sequence(&self) -> u64 {
        self.metadata.head.sequence + 1
    }
}
