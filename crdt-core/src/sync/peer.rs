//! Replicas that sync with no server, and collect garbage exactly as in section 5 of the paper.

use std::collections::BTreeMap;

use super::wire::{Inbox, Wire, corrupt, wire};
use crate::{Doc, Error, Result, Vector};

const FORMAT: u64 = 1;

/// What a site last announced. It travels behind every operation that the site had by then, so channels need
/// only be FIFO one by one, and need not join every pair of peers.
#[derive(Clone, Copy)]
struct Report {
    serial: u64,
    /// Its entry in v: it will make no more operations at or below this clock.
    clock: u64,
    /// Its m: it has every site's operations up to this clock.
    received: u64,
    /// Its entry in V, m - k: it will undo nothing at or below this clock.
    undo_floor: u64,
    left: bool,
}
wire!(struct Report { serial, clock, received, undo_floor, left });

type Reports = BTreeMap<u64, Report>;

enum Message {
    /// The document's generation, and a [`Vector`] of what the sender has. Its tag is the protocol's version.
    Hello(u64, Vec<u8>),
    Update(Vec<u8>),
    Reports(Reports),
}
wire!(enum Message { 1 => Hello(generation, vector), 16 => Update(update), 17 => Reports(reports) });

struct Saved {
    format: u64,
    site: u64,
    window: u64,
    reports: Reports,
    doc: Vec<u8>,
}
wire!(struct Saved { format, site, window, reports, doc });

#[derive(Default)]
struct Channel {
    inbox: Inbox,
    outbox: Vec<u8>,
    /// Whether the other end has been sent all that it lacked.
    caught_up: bool,
}

/// A replica in a group of equals, joined by reliable byte channels that may come and go.
///
/// ```
/// use crdt_core::{Doc, sync::Peer};
///
/// let mut ann = Peer::new(Doc::from_xml("<p>hi</p>", 1)?, 1000);
/// let mut bob = Peer::load(&ann.invite(2))?;
/// ann.doc_mut().edit(5..5, "!")?;
///
/// ann.open(0);
/// bob.open(0);
/// ann.receive(0, &bob.transmit(0))?;
/// bob.receive(0, &ann.transmit(0))?;
/// assert_eq!(bob.doc().to_xml(), "<p>hi!</p>");
/// # Ok::<(), crdt_core::Error>(())
/// ```
pub struct Peer {
    doc: Doc,
    window: u64,
    /// One for each site of the group, this one too.
    reports: Reports,
    channels: BTreeMap<u64, Channel>,
}

impl Peer {
    /// Founds a group. `window` is the paper's k: for how many clock ticks, at least, a change can be undone.
    pub fn new(doc: Doc, window: u64) -> Self {
        let own = Report { serial: 0, clock: doc.clock(), received: 0, undo_floor: 0, left: false };
        Self { reports: [(doc.site(), own)].into(), doc, window, channels: BTreeMap::new() }
    }

    /// Admits a new site, and gives what it must [load](Peer::load). From now on the group collects nothing
    /// that this site might need, until it [leaves](Peer::leave).
    pub fn invite(&mut self, site: u64) -> Vec<u8> {
        self.share_edits();
        let report = Report { serial: 0, ..self.reports[&self.doc.site()] };
        self.hear([(site, report)].into());
        self.saved_as(site)
    }

    /// All that [`Peer::load`] needs to carry on as this peer. Load only the latest, and only once.
    pub fn save(&self) -> Vec<u8> {
        self.saved_as(self.doc.site())
    }

    /// Starts from an invitation or a saved peer.
    pub fn load(bytes: &[u8]) -> Result<Self> {
        let saved = Saved::from_wire(bytes)?;
        let own = saved.reports.get(&saved.site).filter(|_| saved.format == FORMAT);
        let own = own.ok_or(corrupt("a peer in an unknown format"))?;
        let mut doc = Doc::load(&saved.doc, saved.site)?;
        doc.set_undo_floor(own.undo_floor);
        Ok(Self { doc, window: saved.window, reports: saved.reports, channels: BTreeMap::new() })
    }

    /// The document.
    pub fn doc(&self) -> &Doc {
        &self.doc
    }

    /// The document, to edit. Leave its updates for the peer to take.
    pub fn doc_mut(&mut self) -> &mut Doc {
        &mut self.doc
    }

    /// Starts a channel to another peer, under any number that the caller likes.
    pub fn open(&mut self, channel: u64) {
        let mut opened = Channel::default();
        Message::Hello(self.doc.generation(), self.doc.vector().encode()).frame(&mut opened.outbox);
        self.channels.insert(channel, opened);
    }

    /// Forgets a channel. Whatever was lost in it goes through the next one.
    pub fn close(&mut self, channel: u64) {
        self.channels.remove(&channel);
    }

    /// The bytes to write to a channel, which may be none.
    pub fn transmit(&mut self, channel: u64) -> Vec<u8> {
        self.share_edits();
        self.channels.get_mut(&channel).map(|channel| std::mem::take(&mut channel.outbox)).unwrap_or_default()
    }

    /// Takes bytes read from a channel, cut anywhere. An error closes the channel.
    pub fn receive(&mut self, channel: u64, bytes: &[u8]) -> Result<()> {
        self.share_edits();
        let mut from =
            self.channels.remove(&channel).ok_or(corrupt("bytes from a channel that is not open"))?;
        from.inbox.push(bytes);
        while let Some(message) = from.inbox.next()? {
            match message {
                Message::Hello(generation, _) if generation != self.doc.generation() => {
                    return Err(Error::OtherDocument);
                }
                Message::Hello(_, vector) => {
                    Message::Update(self.doc.update_for(&Vector::decode(&vector)?)?).frame(&mut from.outbox);
                    Message::Reports(self.reports.clone()).frame(&mut from.outbox);
                    from.caught_up = true;
                }
                Message::Update(update) => {
                    if self.doc.apply_in_order(&update)? {
                        self.broadcast(&Message::Update(update));
                    }
                }
                Message::Reports(reports) => self.hear(reports),
            }
        }
        self.channels.insert(channel, from);
        Ok(())
    }

    /// Announces this site's clock and minimum, and collects what the group allows. Call it regularly, when idle
    /// too. True if something was collected, which costs O(document).
    pub fn heartbeat(&mut self) -> bool {
        self.announce(false);
        let (undo_floor, received) =
            (self.least(|report| report.undo_floor), self.least(|report| report.received));
        // Every site has heard that these have left, or its minimum could not have passed their clock.
        let own = self.doc.site();
        self.reports.retain(|&site, report| !report.left || report.clock >= received || site == own);
        undo_floor > 0 && self.doc.collect(undo_floor, received)
    }

    /// Tells the group that this site will edit no more. That must still be [transmitted](Peer::transmit).
    pub fn leave(&mut self) {
        self.announce(true);
    }

    fn announce(&mut self, leaving: bool) {
        self.share_edits();
        let (site, clock) = (self.doc.site(), self.doc.clock());
        let last = self.reports[&site];
        let others = self.reports.iter().filter(|&(&other, report)| other != site && !report.left);
        let received = others.map(|(_, report)| report.clock).fold(clock, u64::min).max(last.received);
        if !last.left && (leaving || (clock, received) != (last.clock, last.received)) {
            let undo_floor = received.saturating_sub(self.window);
            self.doc.set_undo_floor(undo_floor);
            self.hear(
                [(site, Report { serial: last.serial + 1, clock, received, undo_floor, left: leaving })]
                    .into(),
            );
        }
    }

    /// The minimum over the sites that have not left.
    fn least(&self, of: impl Fn(&Report) -> u64) -> u64 {
        self.reports.values().filter(|report| !report.left).map(of).min().unwrap_or(0)
    }

    fn hear(&mut self, mut reports: Reports) {
        let horizon = self.least(|report| report.received);
        // A site that is unknown and behind the whole group is one that left and has been forgotten.
        reports.retain(|site, new| {
            self.reports.get(site).map_or(new.clock >= horizon, |old| new.serial > old.serial)
        });
        if !reports.is_empty() {
            self.reports.extend(&reports);
            self.broadcast(&Message::Reports(reports));
        }
    }

    fn share_edits(&mut self) {
        if let Some(update) = self.doc.take_update() {
            self.broadcast(&Message::Update(update));
        }
    }

    fn broadcast(&mut self, message: &Message) {
        let mut framed = Vec::new();
        message.frame(&mut framed);
        for channel in self.channels.values_mut().filter(|channel| channel.caught_up) {
            channel.outbox.extend_from_slice(&framed);
        }
    }

    fn saved_as(&self, site: u64) -> Vec<u8> {
        Saved {
            format: FORMAT,
            site,
            window: self.window,
            reports: self.reports.clone(),
            doc: self.doc.save(),
        }
        .to_wire()
    }
}
