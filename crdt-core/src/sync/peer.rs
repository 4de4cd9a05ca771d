//! Replicas that sync with no server, and collect old history exactly as in section 5 of the paper.

use std::collections::BTreeMap;

use super::wire::{Inbox, Wire, corrupt, wire};
use crate::{Doc, Error, Result, Vector};

/// The version of the format in which a peer is saved.
const FORMAT: u64 = 1;

/// What a site last announced about its progress, from which peers work out how much history they may collect.
///
/// A report is always sent after every operation that its site had when it made the report. So it is enough that
/// each channel keeps its own order, and not every pair of peers needs a channel.
#[derive(Clone, Copy)]
struct Report {
    /// Counts the site's reports, so that a newer one replaces an older one.
    serial: u64,
    /// The site's entry in the paper's vector v: it will make no more operations at or below this clock.
    clock: u64,
    /// The paper's m: the site has every site's operations up to this clock.
    received: u64,
    /// The site's entry in the paper's vector V, which is m - k: it has promised to undo nothing at or below
    /// this clock.
    promised_floor: u64,
    left: bool,
}
wire!(struct Report { serial, clock, received, promised_floor, left });

/// The latest report of each site, by site id.
type Reports = BTreeMap<u64, Report>;

enum Message {
    /// The document's generation, and a [`Vector`] of what the sender has. Its tag is the protocol's version.
    Hello(u64, Vec<u8>),
    Update(Vec<u8>),
    Reports(Reports),
}
wire!(enum Message { 1 => Hello(generation, vector), 16 => Update(update), 17 => Reports(reports) });

/// A peer as it is stored, or sent as an invitation.
struct Saved {
    format: u64,
    site: u64,
    undo_window: u64,
    reports: Reports,
    doc: Vec<u8>,
}
wire!(struct Saved { format, site, undo_window, reports, doc });

#[derive(Default)]
struct Channel {
    inbox: Inbox,
    outbox: Vec<u8>,
    /// Whether the other end has been sent all that it lacked.
    caught_up: bool,
}

/// A replica in a peer-to-peer group, connected to others by reliable byte channels that may come and go.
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
    undo_window: u64,
    /// Has an entry for every site of the group, including this one.
    reports: Reports,
    channels: BTreeMap<u64, Channel>,
}

impl Peer {
    /// Starts a group. `undo_window` is the paper's k: a change can be undone for at least this many clock ticks.
    pub fn new(doc: Doc, undo_window: u64) -> Self {
        let own = Report { serial: 0, clock: doc.clock(), received: 0, promised_floor: 0, left: false };
        Self { reports: [(doc.site(), own)].into(), doc, undo_window, channels: BTreeMap::new() }
    }

    /// Admits a new site, and returns the invitation that it must [load](Peer::load). From now on the group
    /// collects nothing that this site might need, until it [leaves](Peer::leave).
    pub fn invite(&mut self, site: u64) -> Vec<u8> {
        self.broadcast_edits();
        let report = Report { serial: 0, ..self.reports[&self.doc.site()] };
        self.merge_reports([(site, report)].into());
        self.save_as(site)
    }

    /// Returns what [`Peer::load`] needs to continue as this peer. Load only the latest save, and only once.
    pub fn save(&self) -> Vec<u8> {
        self.save_as(self.doc.site())
    }

    /// Starts from an invitation or a saved peer.
    pub fn load(bytes: &[u8]) -> Result<Self> {
        let saved = Saved::from_wire(bytes)?;
        if saved.format != FORMAT || !saved.reports.contains_key(&saved.site) {
            return Err(corrupt("a peer in an unknown format"));
        }
        let doc = Doc::load(&saved.doc, saved.site)?;
        Ok(Self { doc, undo_window: saved.undo_window, reports: saved.reports, channels: BTreeMap::new() })
    }

    /// The document.
    pub fn doc(&self) -> &Doc {
        &self.doc
    }

    /// The document, to edit. Do not call [`Doc::take_update`] on it, since the peer does that.
    pub fn doc_mut(&mut self) -> &mut Doc {
        &mut self.doc
    }

    /// Starts a channel to another peer, under any number that the caller likes.
    pub fn open(&mut self, channel: u64) {
        let mut opened = Channel::default();
        Message::Hello(self.doc.generation(), self.doc.vector().encode()).append_to(&mut opened.outbox);
        self.channels.insert(channel, opened);
    }

    /// Forgets a channel. Whatever was lost in it is sent again through the next one.
    pub fn close(&mut self, channel: u64) {
        self.channels.remove(&channel);
    }

    /// The bytes to write to a channel, which may be none.
    pub fn transmit(&mut self, channel: u64) -> Vec<u8> {
        self.broadcast_edits();
        self.channels.get_mut(&channel).map(|channel| std::mem::take(&mut channel.outbox)).unwrap_or_default()
    }

    /// Takes bytes read from a channel, in pieces of any size. An error closes the channel.
    pub fn receive(&mut self, channel: u64, bytes: &[u8]) -> Result<()> {
        self.broadcast_edits();
        let mut from =
            self.channels.remove(&channel).ok_or(corrupt("bytes from a channel that is not open"))?;
        from.inbox.push(bytes);
        while let Some(message) = from.inbox.next()? {
            match message {
                Message::Hello(generation, _) if generation != self.doc.generation() => {
                    return Err(Error::OtherDocument);
                }
                Message::Hello(_, vector) => {
                    Message::Update(self.doc.update_for(&Vector::decode(&vector)?)?)
                        .append_to(&mut from.outbox);
                    Message::Reports(self.reports.clone()).append_to(&mut from.outbox);
                    from.caught_up = true;
                }
                Message::Update(update) => {
                    if self.doc.apply_in_order(&update)? {
                        self.broadcast(&Message::Update(update));
                    }
                }
                Message::Reports(reports) => self.merge_reports(reports),
            }
        }
        self.channels.insert(channel, from);
        Ok(())
    }

    /// Reports this site's progress to the group, and collects as much history as the group allows. Call it
    /// regularly, also when idle. Returns whether anything was collected, which costs O(document).
    pub fn heartbeat(&mut self) -> bool {
        self.announce(false);
        let (bound, received) =
            (self.minimum(|report| report.promised_floor), self.minimum(|report| report.received));
        // A site that has left is forgotten once everybody has received past its clock. They must all know by then
        // that it has left, since they would otherwise still be waiting for it.
        let own = self.doc.site();
        self.reports.retain(|&site, report| !report.left || report.clock >= received || site == own);
        bound > 0 && self.doc.collect(bound, received)
    }

    /// Tells the group that this site will edit no more. The message must still be [transmitted](Peer::transmit).
    pub fn leave(&mut self) {
        self.announce(true);
    }

    /// Makes a new report for this site, if it has anything new to say.
    fn announce(&mut self, leaving: bool) {
        self.broadcast_edits();
        let (site, clock) = (self.doc.site(), self.doc.clock());
        let last = self.reports[&site];
        let others = self.reports.iter().filter(|&(&other, report)| other != site && !report.left);
        let received = others.map(|(_, report)| report.clock).fold(clock, u64::min).max(last.received);
        if !last.left && (leaving || (clock, received) != (last.clock, last.received)) {
            let promised_floor = received.saturating_sub(self.undo_window);
            self.doc.set_undo_floor(promised_floor);
            self.merge_reports(
                [(site, Report { serial: last.serial + 1, clock, received, promised_floor, left: leaving })]
                    .into(),
            );
        }
    }

    /// The minimum over the sites that have not left.
    fn minimum(&self, of: impl Fn(&Report) -> u64) -> u64 {
        self.reports.values().filter(|report| !report.left).map(of).min().unwrap_or(0)
    }

    /// Keeps the reports that are news, and passes them on.
    fn merge_reports(&mut self, mut reports: Reports) {
        let received_by_all = self.minimum(|report| report.received);
        // A site that is unknown and behind the whole group is one that left and has been forgotten.
        reports.retain(|site, new| {
            self.reports.get(site).map_or(new.clock >= received_by_all, |old| new.serial > old.serial)
        });
        if !reports.is_empty() {
            self.reports.extend(&reports);
            self.broadcast(&Message::Reports(reports));
        }
    }

    fn broadcast_edits(&mut self) {
        if let Some(update) = self.doc.take_update() {
            self.broadcast(&Message::Update(update));
        }
    }

    fn broadcast(&mut self, message: &Message) {
        let mut framed = Vec::new();
        message.append_to(&mut framed);
        for channel in self.channels.values_mut().filter(|channel| channel.caught_up) {
            channel.outbox.extend_from_slice(&framed);
        }
    }

    fn save_as(&self, site: u64) -> Vec<u8> {
        Saved {
            format: FORMAT,
            site,
            undo_window: self.undo_window,
            reports: self.reports.clone(),
            doc: self.doc.save(),
        }
        .to_wire()
    }
}
