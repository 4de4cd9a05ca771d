//! The client's side of the protocol.

mod journal;
mod link;
mod receive;
mod replica;

use std::collections::{BTreeMap, VecDeque};

use super::message::{Hello, PROTOCOL, Profile, Request};
use super::wire::Wire;
use super::{Presence, Refusal, RefusalKind};
use crate::doc::Side;
use crate::{Clash, Doc, Error, Patch, Result};
use journal::{Checkpoint, Journal, Note};
use link::{Link, Phase, Socket};
use replica::Replica;

/// The fewest milliseconds between two presence messages.
const PRESENCE_PAUSE: u64 = 50;

/// What a [`Client`] asks of whoever drives it.
#[derive(Debug)]
pub enum Action {
    /// Open a socket, and report [`Client::opened`] or [`Client::closed`].
    Connect,
    /// Send these bytes.
    Send(Vec<u8>),
    /// Close the socket, and report nothing more of it.
    Disconnect,
    /// Append to the journal that [`Client::restore`] reads.
    Store {
        /// Empty the journal first, in the same atomic write.
        fresh: bool,
        /// What to append.
        bytes: Vec<u8>,
    },
    /// A local update, which other clients on this device can [adopt](Client::adopt).
    Edited(Vec<u8>),
    /// The document has arrived for the first time. Patches count from its text as it is now.
    Loaded,
    /// Unsent operations no longer fitted the document, so what they did was merged in as one new change.
    Rewritten {
        /// The text as it was here just before.
        before: String,
        /// Where others had changed the same words or value. Both sides' words are kept. Work that could not be,
        /// such as a value that lost, is [displaced](Doc::displaced).
        clashes: Vec<Clash>,
    },
    /// [`Client::others`] has changed.
    Presence,
}

/// What to tell the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// The first attempt to connect is under way.
    Connecting,
    /// Every edit is on the server's disk.
    Saved,
    /// Some edits are on their way.
    Saving,
    /// There is no connection, for the server's reason if it gave one. The client keeps trying.
    Offline(Option<String>),
    /// The client has given up until [`Client::retry`]. The document still holds any unsent work.
    Stopped(Refusal),
}

/// How a client that cannot simply resume gets back in step.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Recovery {
    Resume,
    /// Load a snapshot, and apply the unsent operations to it.
    Reload,
    /// Load a snapshot, and merge in the unsent text.
    Rewrite,
}

/// A replica that stays in step with a relay.
///
/// Edit [`Client::doc_mut`], report what the socket does, and after each of these and at
/// [`Client::deadline`] do what [`Client::poll`] says until it says nothing. Times are Unix milliseconds.
pub struct Client {
    random: Box<dyn FnMut() -> u64 + Send>,
    id: u64,
    token: String,
    author: String,
    profile: Profile,
    replica: Option<Replica>,
    journal: Option<Journal>,
    /// The revision of the document's records of displaced work that the journal has.
    records_stored: u64,
    /// Patches from documents that have been replaced, if patches are recorded.
    patches: Option<Vec<Patch>>,
    actions: VecDeque<Action>,
    link: Link,
    /// Connections lost since all was last saved, and the server's reason for the last.
    failures: u32,
    trouble: Option<String>,
    recovery: Recovery,
    /// Recoveries since all was last saved.
    recoveries: u32,
    presence: Option<String>,
    presence_changed: bool,
    presence_sent: u64,
    others: BTreeMap<u64, Presence>,
}

impl Client {
    /// A client with no document yet. `random` gives its sites and its backoff.
    pub fn new(mut random: impl FnMut() -> u64 + Send + 'static) -> Self {
        Self {
            id: random(),
            random: Box::new(random),
            token: String::new(),
            author: String::new(),
            profile: Profile::default(),
            replica: None,
            journal: None,
            records_stored: 0,
            patches: None,
            actions: VecDeque::new(),
            link: Link::Waiting { until: 0 },
            failures: 0,
            trouble: None,
            recovery: Recovery::Resume,
            recoveries: 0,
            presence: None,
            presence_changed: false,
            presence_sent: 0,
            others: BTreeMap::new(),
        }
    }

    /// Starts from what another client [stored](Action::Store). If that one is gone for good, `take_over` its
    /// place, so that the relay does not wait for both.
    pub fn restore(
        random: impl FnMut() -> u64 + Send + 'static,
        journal: &[u8],
        take_over: bool,
    ) -> Result<Self> {
        let mut client = Self::new(random);
        let (id, replica, profile) = journal::replay(journal, client.new_site())?;
        if take_over {
            client.id = id;
        }
        (client.replica, client.profile) = (Some(replica), profile);
        client.sign();
        Ok(client)
    }

    /// Sets the credential for the next connection.
    pub fn set_token(&mut self, token: &str) {
        self.token = token.into();
    }

    /// Sets the name on this client's changes and presence, unless its token fixes one.
    pub fn set_author(&mut self, author: &str) {
        self.author = author.into();
        self.presence_changed = true;
        self.sign();
    }

    /// Shows this client to the others, with any text of up to 2 KB. Only the latest is sure to be sent.
    pub fn set_presence(&mut self, state: &str) {
        self.presence_changed |= self.presence.as_deref() != Some(state);
        self.presence = Some(state.into());
    }

    /// Keeps patches for [`Client::take_patches`] from now on.
    pub fn record_patches(&mut self) {
        self.patches.get_or_insert_default();
        if let Some(doc) = self.doc_mut() {
            doc.record_patches(true);
        }
    }

    /// Starts a journal: see [`Action::Store`]. Call it again after a write to the journal has failed.
    pub fn keep_journal(&mut self) {
        self.journal = Some(Journal::default());
    }

    /// The document, once it has been loaded.
    pub fn doc(&self) -> Option<&Doc> {
        self.replica.as_ref().map(|replica| &replica.doc)
    }

    /// The document, to edit. Leave its updates and patches for the client to take.
    pub fn doc_mut(&mut self) -> Option<&mut Doc> {
        self.replica.as_mut().map(|replica| &mut replica.doc)
    }

    /// As [`Doc::take_patches`], but unbroken when the document is loaded afresh.
    pub fn take_patches(&mut self) -> Vec<Patch> {
        let mut patches = self.patches.as_mut().map(std::mem::take).unwrap_or_default();
        patches.extend(self.doc_mut().map(Doc::take_patches).unwrap_or_default());
        patches
    }

    /// The document's name on the server, which follows a rename.
    pub fn name(&self) -> &str {
        &self.profile.name
    }

    /// The name on this client's changes.
    pub fn author(&self) -> &str {
        self.profile.author.as_deref().unwrap_or(&self.author)
    }

    /// Whether the server takes edits from this client.
    pub fn can_edit(&self) -> bool {
        self.profile.can_edit
    }

    /// Who else is in the document.
    pub fn others(&self) -> impl Iterator<Item = &Presence> {
        self.others.values()
    }

    /// The updates that the server has not acknowledged, as of the last poll.
    pub fn unsent(&self) -> impl Iterator<Item = &[u8]> {
        self.replica.iter().flat_map(|replica| &replica.unsent).map(|unsent| &unsent.update[..])
    }

    /// Applies an update of another client with the same token, and sees to it that the server gets it.
    pub fn adopt(&mut self, update: &[u8]) -> Result<()> {
        self.adopt_by(|replica| replica.adopt(&[update], &Side::default()))
    }

    /// Takes over the unsent work of another client with the same token, which is gone for good, and its records
    /// of [displaced](Doc::displaced) work. The records are taken even if the work does not fit this replica yet.
    pub fn absorb(&mut self, other: &Client) -> Result<()> {
        let Some(other) = &other.replica else { return Ok(()) };
        self.adopt_by(|replica| {
            if replica.doc.generation() != other.doc.generation() {
                return Err(Error::OtherDocument);
            }
            replica.copy_records_of(&other.doc);
            replica.adopt_unsent_of(other)
        })
    }

    fn adopt_by(&mut self, adopt: impl FnOnce(&mut Replica) -> Result<()>) -> Result<()> {
        self.take_edits();
        let replica = self.replica.as_mut().ok_or(Error::MissingOperations)?;
        let (before, outcome) = (replica.unsent.len(), adopt(replica));
        if let Some(journal) = &mut self.journal {
            replica
                .unsent
                .range(before..)
                .for_each(|unsent| journal.write(&Note::Unsent(unsent.update.clone())));
        }
        outcome
    }

    /// Gives up an unsent update that another client has [rewritten](Action::Rewritten) and delivered, lest it
    /// be merged in twice. Call it while there is no connection: the next one loads the document afresh.
    pub fn disown(&mut self, update: &[u8]) -> Result<()> {
        self.take_edits();
        let (span, _) = super::message::Span::of(update)?;
        let Some(replica) = &mut self.replica else { return Ok(()) };
        let unsent = replica.unsent.len();
        replica.acknowledge(span.site, span.last);
        if replica.unsent.len() < unsent {
            self.recovery = Recovery::Rewrite;
        }
        Ok(())
    }

    /// What to tell the user.
    pub fn status(&mut self) -> Status {
        self.take_edits();
        match &self.link {
            Link::Stopped(refusal) => Status::Stopped(refusal.clone()),
            Link::Up(Socket { phase: Phase::Live, .. }) if self.unsent().next().is_some() => Status::Saving,
            Link::Up(Socket { phase: Phase::Live, .. }) => Status::Saved,
            Link::Up(_) | Link::Waiting { .. } if self.failures == 0 => Status::Connecting,
            _ => Status::Offline(self.trouble.clone()),
        }
    }

    /// The socket has opened.
    pub fn opened(&mut self, now: u64) {
        self.take_edits();
        let Link::Up(socket @ Socket { phase: Phase::Opening, .. }) = &mut self.link else { return };
        let replica = self.replica.as_ref();
        let mut sites = Vec::new();
        for unsent in replica.iter().flat_map(|replica| &replica.unsent) {
            if !sites.contains(&unsent.span.site) {
                sites.push(unsent.span.site);
            }
        }
        let hello = Hello {
            protocol: PROTOCOL,
            token: self.token.clone(),
            replica: self.id,
            generation: replica.map(|replica| replica.doc.generation()),
            position: replica.filter(|_| self.recovery == Recovery::Resume).map(|replica| replica.position),
            sites,
        };
        Request::Hello(hello).frame(&mut socket.outbox);
        (socket.phase, socket.heard) = (Phase::Greeting, now);
    }

    /// The socket has closed, or could not be opened.
    pub fn closed(&mut self, now: u64) {
        if matches!(self.link, Link::Up(_)) {
            self.back_off(None, now);
        }
    }

    /// Connects now if there is no connection: the network is back, or there is a new token.
    pub fn retry(&mut self) {
        if !matches!(self.link, Link::Up(_)) {
            (self.link, self.recoveries) = (Link::Waiting { until: 0 }, 0);
        }
    }

    /// Sends what is left and disconnects. If all was saved, the relay stops waiting for this replica.
    pub fn leave(&mut self) {
        let saved = self.status() == Status::Saved;
        if let Link::Up(socket) = &mut self.link
            && saved
        {
            Request::Leave.frame(&mut socket.outbox);
        }
        self.send(self.presence_sent);
        self.hang_up(Link::Left);
    }

    /// When to poll again if nothing else happens.
    pub fn deadline(&self) -> Option<u64> {
        match &self.link {
            Link::Waiting { until } => Some(*until),
            Link::Up(socket) => Some(socket.deadline().min(self.presence_due().unwrap_or(u64::MAX))),
            Link::Left | Link::Stopped(_) => None,
        }
    }

    /// The next thing to do.
    pub fn poll(&mut self, now: u64) -> Option<Action> {
        self.take_edits();
        if self.journal.as_ref().is_some_and(Journal::needs_checkpoint) {
            self.checkpoint();
        }
        self.store_records();
        if let Some((bytes, fresh)) = self.journal.as_mut().and_then(Journal::take) {
            return Some(Action::Store { fresh, bytes });
        }
        if self.actions.is_empty() {
            match &self.link {
                Link::Waiting { until } if *until <= now => {
                    self.link = Link::Up(Socket::new(now));
                    return Some(Action::Connect);
                }
                Link::Up(socket) if socket.deadline() <= now => self.back_off(None, now),
                _ => self.send(now),
            }
        }
        let action = self.actions.pop_front();
        if let Some(Action::Loaded) = action {
            self.take_patches();
        }
        action
    }

    fn send(&mut self, now: u64) {
        let presence_due = self.presence_due().is_some_and(|due| due <= now);
        let author = presence_due.then(|| self.author().to_owned());
        let Link::Up(socket) = &mut self.link else { return };
        if let (Phase::Live, Some(replica)) = (socket.phase, &mut self.replica) {
            let waiting = replica.unsent.iter().rev().take_while(|unsent| !unsent.in_flight).count();
            for unsent in replica.unsent.range_mut(replica.unsent.len() - waiting..) {
                Request::Update(unsent.update.clone()).frame(&mut socket.outbox);
                unsent.in_flight = true;
            }
            // After the updates, because it promises that there are no older ones to come.
            if std::mem::take(&mut socket.asked) && self.profile.can_edit {
                Request::Seen(replica.position.sequence).frame(&mut socket.outbox);
            }
            if let (Some(author), Some(state)) = (author, &self.presence) {
                Request::Presence(author, state.clone()).frame(&mut socket.outbox);
                (self.presence_changed, self.presence_sent) = (false, now);
            }
        }
        self.actions.extend(socket.take_frames().into_iter().map(Action::Send));
    }

    fn presence_due(&self) -> Option<u64> {
        let live = matches!(self.link, Link::Up(Socket { phase: Phase::Live, .. }));
        (live && self.presence_changed && self.presence.is_some())
            .then_some(self.presence_sent + PRESENCE_PAUSE)
    }

    fn take_edits(&mut self) {
        let Some(replica) = &mut self.replica else { return };
        let Some(update) = replica.doc.take_update() else { return };
        if let Err(error) = replica.keep(update.clone()) {
            return self.hang_up(Link::Stopped(Refusal::new(RefusalKind::Rejected, error.to_string())));
        }
        self.note(|| Note::Unsent(update.clone()));
        self.actions.push_back(Action::Edited(update));
    }

    fn back_off(&mut self, trouble: Option<String>, now: u64) {
        let until = now + link::backoff(self.failures, (self.random)());
        (self.failures, self.trouble) = (self.failures.saturating_add(1), trouble);
        self.hang_up(Link::Waiting { until });
    }

    fn hang_up(&mut self, next: Link) {
        if !matches!(next, Link::Left) {
            self.actions.retain(|action| !matches!(action, Action::Send(_)));
        }
        if let Link::Up(_) = std::mem::replace(&mut self.link, next) {
            self.actions.push_back(Action::Disconnect);
        }
        if !std::mem::take(&mut self.others).is_empty() {
            self.actions.push_back(Action::Presence);
        }
    }

    fn note(&mut self, note: impl FnOnce() -> Note) {
        if let Some(journal) = &mut self.journal {
            journal.write(&note());
        }
    }

    fn checkpoint(&mut self) {
        let (Some(journal), Some(replica)) = (&mut self.journal, &self.replica) else { return };
        let unsent = replica.unsent.iter().map(|unsent| unsent.update.clone()).collect();
        let (position, snapshot) = (replica.position, replica.doc.save());
        journal.write(&Note::Checkpoint(Checkpoint { id: self.id, position, snapshot, unsent }));
        journal.write(&Note::Profile(self.profile.clone()));
        journal.write(&Note::UndoFloor(replica.undo_floor));
        self.records_stored = 0;
    }

    fn store_records(&mut self) {
        let Some(Replica { doc, .. }) = &mut self.replica else { return };
        doc.forget_restored();
        if std::mem::replace(&mut self.records_stored, doc.records_revision()) != doc.records_revision()
            && let Some(journal) = &mut self.journal
        {
            journal.write(&Note::Displaced(doc.records().to_vec()));
        }
    }

    fn sign(&mut self) {
        let (author, can_edit) = (self.author().to_owned(), self.can_edit());
        if let Some(doc) = self.doc_mut() {
            doc.merge_values(can_edit);
            doc.set_author(&author);
        }
    }

    fn new_site(&mut self) -> u64 {
        (self.random)().max(1)
    }
}
