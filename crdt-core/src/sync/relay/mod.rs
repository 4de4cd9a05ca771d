//! The relay's side of the protocol, for the `coxml` server alone. It is not a stable API.
//!
//! A document is a log of records. A [`Relay`] is the state that the log leads to: the replica, who is a
//! member, and how far collection has come. Any number of relays can share one log. The one that holds its lock
//! catches up with [`Relay::replay`], handles requests, and stores what [`Relay::take_record`] gives. Only then may it
//! answer, or put the record in the [`Feed`] from which connections pull. If storing fails, the relay is ahead of
//! its log and must be loaded again.

mod collector;
mod feed;
mod record;
mod roster;
mod session;
mod timeline;

use std::collections::BTreeMap;

pub use collector::Retention;
pub use feed::Feed;
pub use record::{Record, Snapshot};
pub use roster::{News, Roster};
pub use session::{Rights, Session};

pub use super::message::{Batch, Hello, Position, Request, Response, Welcome};
pub use super::wire::Inbox;

use super::message::Span;
use super::wire::wire;
use crate::Doc;
use collector::Collector;
use record::Event;
use timeline::Timeline;

/// One document at one place in its log. Times are Unix seconds.
#[derive(Clone)]
pub struct Relay {
    doc: Doc,
    ledger: Ledger,
    /// What has been applied since the last record, and when.
    staged: Vec<(u64, Event)>,
}

/// What the log says beside the document.
#[derive(Clone, Default)]
struct Ledger {
    head: Position,
    /// The last record that held anything for clients.
    shown: Position,
    sites: BTreeMap<u64, Site>,
    timeline: Timeline,
    collector: Collector,
}
wire!(struct Ledger { head, shown, sites, timeline, collector });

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
        let head = Position { sequence: 0, digest: doc.generation() & u64::from(u32::MAX) };
        let sites = [(doc.site(), Site { sender: Sender::default(), clock: doc.clock() })].into();
        Self { doc, ledger: Ledger { head, shown: head, sites, ..Ledger::default() }, staged: Vec::new() }
    }

    /// The replica.
    pub fn doc(&self) -> &Doc {
        &self.doc
    }

    /// The last record taken or replayed.
    pub fn head(&self) -> Position {
        self.ledger.head
    }

    /// Lets the relay itself change the document, in somebody's name.
    pub fn edit<T>(&mut self, author: &str, now: u64, edit: impl FnOnce(&mut Doc) -> T) -> T {
        self.doc.set_author(author);
        self.doc.set_time(now);
        let outcome = edit(&mut self.doc);
        if let Some(update) = self.doc.take_update() {
            let (span, _) = Span::of(&update).expect("a replica can read its own update");
            self.stage_update(Sender::default(), span, update, now);
        }
        outcome
    }

    /// Stages an update that the document already has.
    fn stage_update(&mut self, sender: Sender, span: Span, update: Vec<u8>, now: u64) {
        self.note_update(sender, span, now);
        self.staged.push((now, Event::Update(sender, update)));
    }

    fn note_update(&mut self, sender: Sender, span: Span, now: u64) {
        self.ledger.sites.insert(span.site, Site { sender, clock: span.last });
        self.ledger.timeline.note(now, self.doc.clock());
    }

    fn stage(&mut self, step: collector::Step, now: u64) {
        self.take_step(step, now);
        self.staged.push((now, Event::Step(step)));
    }

    /// The sequence number of the record being made or replayed.
    fn sequence(&self) -> u64 {
        self.ledger.head.sequence + 1
    }
}
