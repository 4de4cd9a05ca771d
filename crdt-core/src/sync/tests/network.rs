//! A simulated network: a relay with its disk and clients with their journals. No bytes move until a test says so.

use fastrand::Rng;

use crate::simulation::{describe, undescribed};
use crate::sync::message::Entry;
use crate::sync::relay::{
    Feed, Inbox, Position, Relay, Request, Response, Retention, Rights, Session, Snapshot, ThreadFeed,
};
use crate::sync::{Action, Client, Refusal, Status};
use crate::{Doc, Limits, Patch};

pub const DAY: u64 = 86_400;

/// The relay's storage.
#[derive(Clone)]
pub struct Disk {
    /// A snapshot, and then the records since.
    pub rows: Vec<Vec<u8>>,
    /// A replica that has every stored update and never collects, to compare the others with.
    pub reference: Doc,
    pub threads: Vec<Vec<u8>>,
}

/// One client, with what its caller would keep for it and the rights that the server would give it.
pub struct Site {
    pub client: Client,
    pub journal: Vec<u8>,
    /// The text as rebuilt from patches alone.
    pub patched_text: Vec<u16>,
    /// The patches that it was made from, for a test to take.
    pub patches: Vec<Patch>,
    pub reachable: bool,
    pub credential: u64,
    pub can_edit: bool,
    pub author: Option<String>,
    /// How often its unsent work was merged in as text.
    pub rewrites: usize,
    /// The bytes that it has received and sent.
    pub received: usize,
    pub sent: usize,
    pipe: Option<Pipe>,
}

/// One connection, with the relay's state for it.
#[derive(Default)]
struct Pipe {
    /// The bytes on their way to the relay.
    up: Vec<u8>,
    /// The bytes on their way to the client.
    down: Vec<u8>,
    inbox: Inbox,
    session: Option<Session>,
    sent_to: Position,
    threads: Option<ThreadFeed>,
    refused: bool,
}

impl Pipe {
    fn refuse(&mut self, refusal: Refusal) {
        Response::Refused(refusal).write(&mut self.down);
        self.refused = true;
    }
}

pub struct Network {
    /// The source of new ids. A simulation replaces it with the generator of each step.
    pub rng: Rng,
    /// In seconds.
    pub now: u64,
    pub retention: Retention,
    pub relay: Relay,
    pub disk: Disk,
    pub sites: Vec<Site>,
    pub collections: usize,
    feed: Feed,
}

impl Network {
    pub fn new(seed: u64, xml: &str, undo_window: u64, offline_limit: u64) -> Self {
        let relay = Relay::new(Doc::from_xml(xml, 1).unwrap());
        let disk = Disk {
            rows: vec![relay.snapshot().to_bytes()],
            reference: relay.doc().fork(2),
            threads: Vec::new(),
        };
        let (feed, retention) =
            (Feed::new(relay.snapshot()), Retention { undo_window, offline_limit, pause: 0 });
        Self {
            rng: Rng::with_seed(seed),
            now: 1_700_000_000,
            retention,
            relay,
            disk,
            sites: Vec::new(),
            collections: 0,
            feed,
        }
    }

    pub fn random(&mut self) -> impl FnMut() -> u64 + Send + use<> {
        let mut rng = self.rng.fork();
        move || rng.u64(..)
    }

    pub fn add(&mut self, mut client: Client) -> usize {
        client.record_patches();
        client.keep_journal();
        let patched_text = client.doc().map(|doc| doc.to_xml().encode_utf16().collect()).unwrap_or_default();
        let (journal, patches, author, pipe) = Default::default();
        let (rewrites, received, sent) = Default::default();
        let (reachable, credential, can_edit) = (true, 7, true);
        self.sites.push(Site {
            client,
            journal,
            patched_text,
            patches,
            reachable,
            credential,
            can_edit,
            author,
            rewrites,
            received,
            sent,
            pipe,
        });
        self.sites.len() - 1
    }

    /// A new client that has yet to connect.
    pub fn add_new_client(&mut self) -> usize {
        let client = Client::new(self.random());
        self.add(client)
    }

    /// Adds a client and brings it up to date.
    pub fn join(&mut self) -> usize {
        let site = self.add_new_client();
        undescribed(|| self.deliver_all());
        site
    }

    /// Closes a tab without telling the relay, and opens another from its journal.
    pub fn reopen(&mut self, site: usize) {
        describe!("client {site} is closed, and starts again from its journal");
        self.poll(site);
        self.disconnect(site);
        let client = Client::restore(self.random(), &self.sites[site].journal, true).unwrap();
        assert_eq!(client.doc().unwrap().to_xml(), self.text(site));
        self.add(client);
        let old = self.sites.swap_remove(site);
        (self.sites[site].reachable, self.sites[site].rewrites) = (old.reachable, old.rewrites);
        self.sites[site].can_edit = old.can_edit;
        self.poll(site);
    }

    pub fn doc(&mut self, site: usize) -> &mut Doc {
        self.sites[site].client.doc_mut().unwrap()
    }

    pub fn text(&self, site: usize) -> String {
        self.sites[site].client.doc().unwrap().to_xml()
    }

    pub fn status(&mut self, site: usize) -> Status {
        self.sites[site].client.status()
    }

    /// Replaces the first `old` in a site's text.
    pub fn replace(&mut self, site: usize, old: &str, new: &str) -> crate::ChangeId {
        let text = self.text(site).replacen(old, new, 1);
        let change = self.doc(site).set_xml(&text).unwrap().unwrap();
        self.poll(site);
        change
    }

    pub fn set_reachable(&mut self, site: usize, reachable: bool) {
        describe!("client {site} {}", if reachable { "can reach the relay" } else { "goes offline" });
        self.sites[site].reachable = reachable;
        if reachable { self.sites[site].client.retry() } else { self.disconnect(site) }
    }

    /// Ends a connection, and loses what was in it.
    pub fn disconnect(&mut self, site: usize) {
        if let Some(session) = self.sites[site].pipe.take().and_then(|pipe| pipe.session) {
            self.relay.part(&session, self.now);
            self.commit();
        }
        self.sites[site].client.closed(self.now * 1000);
    }

    /// Carries out all of a client's actions.
    pub fn poll(&mut self, index: usize) {
        let now = self.now * 1000;
        while let Some(action) = self.sites[index].client.poll(now) {
            let site = &mut self.sites[index];
            match action {
                Action::Connect if site.reachable => {
                    describe!("client {index} connects");
                    site.pipe = Some(Pipe::default());
                    site.client.opened(now);
                }
                Action::Connect => site.client.closed(now),
                Action::Send(bytes) => {
                    site.sent += bytes.len();
                    site.pipe.as_mut().unwrap().up.extend(bytes);
                }
                Action::Disconnect => {
                    self.upload(index, usize::MAX);
                    self.disconnect(index);
                }
                Action::Store { fresh: true, bytes } => site.journal = bytes,
                Action::Store { bytes, .. } => site.journal.extend(bytes),
                Action::Loaded => {
                    assert!(site.client.take_patches().is_empty());
                    site.patched_text = site.client.doc().unwrap().to_xml().encode_utf16().collect();
                }
                Action::Rewritten { .. } => site.rewrites += 1,
                Action::Edited(_) | Action::Presence => {}
            }
        }
        let site = &mut self.sites[index];
        for patch in site.client.take_patches() {
            site.patched_text.splice(patch.from..patch.to, patch.text.encode_utf16());
            site.patches.push(patch);
        }
    }

    /// Lets up to `limit` bytes reach the relay. True if there were any.
    pub fn upload(&mut self, site: usize, limit: usize) -> bool {
        let Some(mut pipe) = self.sites[site].pipe.take() else { return false };
        let bytes: Vec<u8> = pipe.up.drain(..limit.min(pipe.up.len())).collect();
        if !bytes.is_empty() {
            describe!("the relay receives {} bytes from client {site}", bytes.len());
        }
        pipe.inbox.push(&bytes);
        while !pipe.refused
            && let Some(request) = pipe.inbox.next_request().unwrap()
        {
            if let Err(refusal) = self.serve(site, &mut pipe, request) {
                pipe.refuse(refusal);
            }
        }
        self.sites[site].pipe = Some(pipe);
        self.commit();
        !bytes.is_empty()
    }

    fn serve(&mut self, site: usize, pipe: &mut Pipe, request: Request) -> Result<(), Refusal> {
        match (request, &pipe.session) {
            (Request::Hello(hello), None) => {
                let Site { credential, can_edit, ref author, .. } = self.sites[site];
                let (member, author, limits) = (hello.replica, author.clone(), Limits::default());
                let rights = Rights {
                    credential,
                    member,
                    can_edit,
                    can_comment: true,
                    owner: hello.reviewer_key().unwrap(),
                    author,
                    max_len: 1 << 20,
                    max_history: usize::MAX,
                    limits,
                };
                let session = self.relay.join(hello, rights, self.now)?;
                self.commit();
                let (welcome, start) = self.relay.welcome(&session, &self.feed, "test.xml", 100 * DAY * 1000);
                pipe.threads = ThreadFeed::for_session(&session);
                (pipe.down, pipe.session, pipe.sent_to) = (welcome.concat(), Some(session), start);
                Ok(())
            }
            (Request::Review(name, command), Some(session)) => {
                let outcome =
                    session.actor(name, self.now).and_then(|actor| self.relay.review(&actor, &[command]));
                pipe.threads.as_mut().unwrap().answer(outcome);
                Ok(())
            }
            (request, session) => self.relay.handle(session.as_ref().unwrap(), request, self.now),
        }
    }

    /// Lets up to `limit` bytes reach a client. True if there were any.
    pub fn download(&mut self, index: usize, limit: usize) -> bool {
        let site = &mut self.sites[index];
        let Some(pipe) = &mut site.pipe else { return false };
        if pipe.session.is_some() && !pipe.refused && pipe.down.len() < limit {
            match self.feed.pull(&mut pipe.sent_to) {
                Ok(messages) => pipe.down.extend_from_slice(&messages),
                Err(refusal) => pipe.refuse(refusal),
            }
            if pipe.sent_to == self.feed.head() {
                pipe.threads.as_mut().unwrap().pull(self.relay.threads(), &mut pipe.down);
            }
        }
        let bytes: Vec<u8> = pipe.down.drain(..limit.min(pipe.down.len())).collect();
        if !bytes.is_empty() {
            describe!("client {index} receives {} bytes", bytes.len());
            site.received += bytes.len();
            site.client.received(&bytes, self.now * 1000);
            self.poll(index);
        }
        !bytes.is_empty()
    }

    /// Delivers everything, until nobody who can be reached has more to say.
    pub fn deliver_all(&mut self) {
        let mut busy = true;
        while std::mem::take(&mut busy) {
            for site in 0..self.sites.len() {
                if self.sites[site].reachable && matches!(self.status(site), Status::Offline(_)) {
                    self.sites[site].client.retry();
                }
                self.poll(site);
                busy |= self.upload(site, usize::MAX) | self.download(site, usize::MAX);
            }
        }
    }

    pub fn advance(&mut self) {
        describe!("the relay advances collection");
        self.relay.advance(self.retention, self.now);
        self.commit();
    }

    /// Takes collection through all its rounds, and says whether it got to the end.
    pub fn collect(&mut self) -> bool {
        for _ in 0..6 {
            self.advance();
            self.deliver_all();
        }
        self.relay.collected() >= self.relay.expired(self.retention, self.now)
    }

    /// Stores the relay's next record and publishes it, as the server does.
    pub fn commit(&mut self) {
        self.disk.threads.extend(self.relay.take_changed_threads().iter().map(|thread| thread.to_bytes()));
        let Some(record) = self.relay.take_record() else { return };
        for entry in record.batch.iter().flat_map(|batch| &batch.entries) {
            if let Entry::Update(update) = entry {
                assert_eq!(self.disk.reference.apply_in_order(update).ok(), Some(true));
            }
        }
        let collects = record.collects();
        self.disk.rows.push(record.bytes.clone());
        self.feed.push(record);
        self.collections += usize::from(collects);
        if collects || self.disk.rows.len() > 200 {
            self.disk.rows = vec![self.relay.snapshot().to_bytes()];
            self.feed.compact(self.relay.snapshot());
        }
    }

    /// Kills the relay, and starts it again from its disk.
    pub fn restart(&mut self) {
        describe!("the relay is killed and restarts");
        for site in &mut self.sites {
            site.pipe = None;
            site.client.closed(self.now * 1000);
        }
        let snapshot = Snapshot::from_bytes(&self.disk.rows[0]).unwrap();
        self.relay = Relay::load(&snapshot, self.rng.u64(..)).unwrap();
        self.relay.replay_threads(&self.disk.threads).unwrap();
        self.feed = Feed::new(snapshot);
        for row in &self.disk.rows[1..] {
            self.feed.push(self.relay.replay(row.clone()).unwrap());
        }
    }

    /// Brings everybody back, and returns the text on which all must then agree.
    pub fn converge(&mut self) -> String {
        describe!("everybody comes online, and everything is delivered");
        undescribed(|| {
            (0..self.sites.len()).for_each(|site| self.set_reachable(site, true));
            self.deliver_all();
        });
        let text = self.relay.doc().to_xml();
        assert_eq!(
            text,
            self.disk.reference.to_xml(),
            "the relay differs from a replica that never collects"
        );
        for site in 0..self.sites.len() {
            assert_eq!(self.status(site), Status::Saved);
            assert_eq!(self.text(site), text);
            assert_eq!(
                String::from_utf16(&self.sites[site].patched_text).unwrap(),
                self.sites[site].client.shown_doc().unwrap().to_xml(),
                "the patches went wrong"
            );
        }
        text
    }
}
